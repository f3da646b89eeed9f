"""Cuts footage into chunks: at a scene cut if one is near, else where a random-access point is due anyway."""

from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_128, xxh3_128_hexdigest

from mvcodec.core.errors import InputError
from mvcodec.core.frame import Plane
from mvcodec.encoder.instant import InputInstant

_DIGEST_BYTES = 16
_CUT_CHANGE, _CUT_LEAP = 0.5, 3.0
"""At a cut the picture changes by this share of its contrast, and this many times as much as just before and after.

A wrong guess costs one intra picture at most, so this is far cruder than the look-ahead's test.
"""
_LEAST_CONTRAST = 4.0


class Chunk(NamedTuple):
    """A run of frames that begins with an IDR picture."""

    first: int
    end: int
    digest: str
    """Of its footage."""


def cut_footage(instants: Iterable[InputInstant], length: int, keyint: int, at_scenes: bool) -> list[Chunk]:
    """Read the footage to its end. Chunks have from a half to one and a half times `length` frames."""
    digests, changes, before = bytearray(), array("f"), None
    for instant in instants:
        digests += _digest(instant)
        thumbnail = _thumbnail(instant.frames[0].y)
        changes.append(0 if before is None else _change(before, thumbnail))
        before = thumbnail
    edges, cuts = [0], _scene_cuts(np.array(changes)) if at_scenes else []
    while len(changes) - edges[-1] > 3 * length // 2:
        edges.append(_next_edge(edges[-1], len(changes), length, keyint, cuts))
    return [
        Chunk(first, end, xxh3_128_hexdigest(digests[_DIGEST_BYTES * first : _DIGEST_BYTES * end]))
        for first, end in pairwise([*edges, len(changes)])
    ]


def footage_of(chunks: Iterable[Chunk], instants: Iterable[InputInstant]) -> Iterator[Iterator[InputInstant]]:
    """The footage of each of some chunks, in one reading. Each is of use only until the next is asked for."""
    numbered = enumerate(instants)

    def checked(chunk: Chunk) -> Iterator[InputInstant]:
        digest = xxh3_128()
        for instant in islice((each for index, each in numbered if index >= chunk.first), chunk.end - chunk.first):
            digest.update(_digest(instant))
            yield instant
        if digest.hexdigest() != chunk.digest:
            raise InputError("the footage changed while it was being encoded; run the command again")

    return map(checked, chunks)


def _digest(instant: InputInstant) -> bytes:
    digest = xxh3_128(repr([list(instant.side), list(instant.in_force)]).encode())
    for plane in (plane for frame in instant.frames for plane in frame):
        digest.update(np.ascontiguousarray(plane).data)
    return digest.digest()


def _thumbnail(luma: Plane) -> NDArray[np.float64]:
    """16 by 16 means of 16 samples each."""
    rows, columns = (np.arange(1, 128, 2) * side // 128 for side in luma.shape)
    return luma[rows[:, None], columns].reshape(16, 4, 16, 4).mean(axis=(1, 3))


def _change(before: NDArray[np.float64], after: NDArray[np.float64]) -> float:
    contrast = max(np.abs(each - each.mean()).mean() for each in (before, after))
    return float(np.abs(after - before).mean() / (contrast + _LEAST_CONTRAST))


def _scene_cuts(changes: NDArray[np.float32]) -> list[int]:
    """A flash or a swift pan changes several frames in a row, and is no cut."""
    around = np.maximum(np.roll(changes, 1), np.roll(changes, -1))
    return np.flatnonzero(changes > np.maximum(_CUT_CHANGE, _CUT_LEAP * around)).tolist()


def _next_edge(first: int, total: int, length: int, keyint: int, cuts: list[int]) -> int:
    least = max(length // 2, 1)
    earliest, latest = first + least, min(first + 3 * length // 2, total - least)
    before = bisect_left(cuts, earliest)
    anchor = max([first, *cuts[:before][-1:]])
    due = [index for index in range(anchor, latest + 1, keyint) if index >= earliest]
    choices = cuts[before : bisect_right(cuts, latest)] or due or [min(first + length, latest)]
    return min(choices, key=lambda index: abs(index - first - length))

"""Block matching that ignores lost samples. Places and vectors are arrays of (y, x) pairs."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from mvcodec.core.frame import Plane
from mvcodec.core.jit import F32, I16, I32, U8, Ptr, Record, kernel
from mvcodec.core.simd import i16, i32, load, multiply_pairs, splat, total
from mvcodec.decoder.conceal.interpolation import BLOCK, Mask

Pairs = NDArray[np.intp]

MOTION_RANGE = (24, 32)
RING = 8
"""How far around a lost block its received neighbours are compared."""
_PAD = 2 * BLOCK
_NO_MATCH = float("inf")
_COST_PER_SAMPLE_MOVED = 0.02


class Matches(NamedTuple):
    """The best match of each window."""

    vectors: Pairs
    errors: NDArray[np.float32]
    """Mean squared; infinite where the window has no received sample."""
    offsets: NDArray[np.float32]
    """The mean of current - reference, if means were removed."""


class _Search(Record):
    current: Ptr[U8]
    received: Ptr[U8]
    reference: Ptr[U8]
    width: I32
    height: I32
    size: I32
    range_y: I32
    range_x: I32
    remove_mean: U8


def match_blocks(
    current: Plane,
    reference: Plane,
    places: Pairs,
    reach: tuple[int, int],
    lost: Mask | None = None,
    remove_mean: bool = False,
) -> Matches:
    """Where the 16x16 blocks at `places` lie in `reference`. With `lost`, their received surroundings are compared."""
    ring = 0 if lost is None else RING
    received = np.ones(current.shape, np.uint8) if lost is None else (~lost).view(np.uint8)
    search = _Search(
        current=np.ascontiguousarray(np.pad(current, _PAD, mode="edge")),
        received=np.ascontiguousarray(np.pad(received, _PAD)),
        reference=np.ascontiguousarray(np.pad(reference, _PAD, mode="edge")),
        width=current.shape[1] + 2 * _PAD,
        height=current.shape[0] + 2 * _PAD,
        size=BLOCK + 2 * ring,
        range_y=reach[0],
        range_x=reach[1],
        remove_mean=remove_mean,
    )
    corners = places.clip(-RING, np.subtract(current.shape, 1)) + _PAD - ring
    results = np.empty((len(places), 4), np.float32)
    _match_windows(search, np.ascontiguousarray(corners, np.int32), len(places), results)
    return Matches(results[:, :2].astype(np.intp), results[:, 2], results[:, 3])


def fetch_blocks(plane: NDArray, places: Pairs, size: int = BLOCK) -> NDArray:
    """The blocks whose top left corners are at `places`, as (count, size, size). The plane's border is repeated."""
    windows = sliding_window_view(np.pad(plane, size, mode="edge"), (size, size))
    rows, columns = (places.clip(-size, plane.shape) + size).T
    return windows[rows, columns]


def write_blocks(plane: NDArray, blocks: Pairs, samples: NDArray) -> None:
    """Store (count, size, size) samples at the given block rows and columns, but for what lies outside the plane."""
    size = samples.shape[1]
    height, width = plane.shape
    if height % size or width % size:
        whole = np.pad(plane, ((0, -height % size), (0, -width % size)))
        write_blocks(whole, blocks, samples)
        plane[...] = whole[:height, :width]
    else:
        sliding_window_view(plane, (size, size), writeable=True)[tuple(size * blocks.T)] = samples


@kernel
def _match_windows(search: _Search, corners: Ptr[I32], count: int, results: Ptr[F32]) -> None:
    """Try every second vector, then those around the best. Each result is y, x, error and offset."""
    for index in range(count):
        y, x, best = corners[2 * index], corners[2 * index + 1], results + 4 * index
        samples = 0
        for row in range(y, y + search.size):
            for column in range(x, x + search.size, 16):
                samples += total(load(search.received + row * search.width + column, 16))
        best[0], best[1], best[2], best[3] = 0.0, 0.0, _NO_MATCH, 0.0
        if samples:
            for down in range(-search.range_y, search.range_y + 1, 2):
                for across in range(-search.range_x, search.range_x + 1, 2):
                    _try_vector(search, y, x, down, across, samples, best)
            coarse_y, coarse_x = int(best[0]), int(best[1])
            for down in range(-1, 2):
                for across in range(-1, 2):
                    _try_vector(search, y, x, coarse_y + down, coarse_x + across, samples, best)
                    _try_vector(search, y, x, down, across, samples, best)


@kernel
def _try_vector(search: _Search, y: int, x: int, down: int, across: int, samples: int, best: Ptr[F32]) -> None:
    """Replace `best` if the window's error at this vector is lower."""
    size, width = search.size, search.width
    if not (0 <= y + down <= search.height - size and 0 <= x + across <= width - size):
        return
    # Short vectors win among equals, as in flat areas.
    limit = best[2] + _COST_PER_SAMPLE_MOVED * (abs(best[0]) + abs(best[1]) - abs(down) - abs(across))
    squares, sums = splat(0, I32, 8), splat(0, I16, 16)
    for row in range(size):
        start = (y + row) * width + x
        for at in range(start, start + size, 16):
            difference = i16(load(search.current + at, 16)) - i16(
                load(search.reference + at + down * width + across, 16)
            )
            difference *= i16(load(search.received + at, 16))
            squares += multiply_pairs(difference, difference)
            sums += difference
        if row & 3 == 3 and not search.remove_mean and total(squares) >= limit * samples:
            return
    mean = total(i32(sums)) / samples if search.remove_mean else 0.0
    error = total(squares) / samples - mean * mean
    if error < limit:
        best[0], best[1], best[2], best[3] = down, across, max(error, 0.0), mean

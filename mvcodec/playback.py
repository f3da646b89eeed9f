"""From the frames that a stream codes to those that its file shows. `decode`, `info` and `open` all go by this."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import TypeVar

from mvcodec.core.errors import MvcodecError
from mvcodec.core.frame import Frame
from mvcodec.decoder.access_units import read_access_units
from mvcodec.sequences.coded import CodedStream, Ledger
from mvcodec.sequences.timing import Pacer

Item = TypeVar("Item")

_FURTHER_SLICE = re.compile(rb"\x00\x00\x01[\x14\x34\x54\x74][\x00-\x7f](..)", re.DOTALL)
_SUBSET_SPS = re.compile(rb"\x00\x00\x01[\x2f\x4f\x6f][\x76\x80]")


class Playback:
    """One reading of a stream. Give `chunks` to a decoder, and what it finds to `shown`."""

    def __init__(self, stream: CodedStream) -> None:
        self.ledger, self.pacer = Ledger(), Pacer(stream.presentation)
        self.chunks = self.ledger.follow(stream.pieces())

    def shown(self, frames: Iterable[tuple[int | None, Item]]) -> Iterator[Item]:
        """Take frames in output order with their positions. Hide and repeat them as the container says."""
        placed = ((self.ledger.find(position)[0], item) for position, item in frames)
        return self.pacer.pace((piece.time, item) for piece, item in placed if piece.shown)


def late_views(stream: CodedStream) -> set[int]:
    """The views that a stream has after a 2D opening. To find that it has none, it is read to its end."""
    with suppress(MvcodecError):
        first = next(read_access_units(piece.data for piece in stream.pieces())) if stream.rereadable else None
        if first is None or len(first.pictures) > 1 or any(sps.views for sps in first.sequence_sets):
            return set()
        pieces = (piece.data for piece in stream.pieces())
        for data in pieces:
            if _SUBSET_SPS.search(data):
                headers = _FURTHER_SLICE.findall(b"".join([data, *islice(pieces, 32)]))
                return set(range(1 + len({int.from_bytes(header) >> 6 for header in headers}))) if headers else set()
    return set()


class ViewKeeper:
    """Gives every frame all the views, so that they stay in step where some have no picture."""

    def __init__(self, expected: Iterable[int] = (), first: int = 0) -> None:
        self._first = first
        self._last: dict[int, Frame | None] = dict.fromkeys(expected)
        self._filled: dict[tuple[int, bool], list[int]] = {}

    @property
    def notes(self) -> list[str]:
        """How the views were kept in step."""
        return [
            f"view {view} has no picture in {count} frames, the first being frame {first}; there it "
            + ("shows the base view, as the stream is 2D" if is_flat else "repeats its last, as it has a lower rate")
            for (view, is_flat), (first, count) in self._filled.items()
        ]

    def complete(self, index: int, frames: dict[int, Frame], is_flat: bool) -> dict[int, Frame]:
        """`is_flat` says that the stream has only one view here."""
        whole, base = dict(frames), next(iter(frames.values()), None)
        for view, last in self._last.items():
            if view not in frames and base is not None:
                self._last[view] = held = last if last and not is_flat and last.y.shape == base.y.shape else None
                whole[view] = copy_frame(held or base)
                self._filled.setdefault((view, held is None), [self._first + index, 0])[1] += 1
        self._last |= frames
        return whole


def copy_frame(frame: Frame) -> Frame:
    """A frame with its own memory."""
    return Frame(*(plane.copy() for plane in frame))

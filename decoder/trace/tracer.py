"""A decoder that also accounts for the bits of each NAL unit, in the order of the stream."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from mvcodec.core.syntax.nal import NalSplitter
from mvcodec.decoder.entropy.elements import KINDS, UNIT
from mvcodec.decoder.stream import DecodedUnit, StreamDecoder
from mvcodec.decoder.trace.element import SyntaxElement
from mvcodec.decoder.trace.headers import HeaderWalker, WalkedUnit, zero_bytes
from mvcodec.decoder.trace.macroblocks import SliceNotes, SliceWatcher

_LONGEST_WAIT = 128
"""A picture that has not been shown after so many later ones is taken to be one that never is."""


class TracedSlice(NamedTuple):
    """A slice and the other units in front of it. At the end of a stream, such units alone."""

    units: list[WalkedUnit]
    notes: SliceNotes | None
    """None if it was not decoded."""
    frame: int | None = None
    view: int | None = None

    def elements(self) -> Iterator[SyntaxElement]:
        """All its syntax elements."""
        for unit in self.units:
            notes = self.notes if unit.is_slice else None
            view = self.view if notes else None
            for part in (unit.padding, unit.opening, notes.elements() if notes else (), unit.closing(_length(notes))):
                for element in part:
                    yield element._replace(nal=unit.position, frame=self.frame, view=view)


def _length(notes: SliceNotes | None) -> int:
    return sum(notes.totals.values()) if notes else 0


class TracingDecoder(StreamDecoder):
    """A slice is accounted for once its frame has come out, which tells the frame's number."""

    def __init__(self, *, threads: int | None = None, keep_elements: bool = False) -> None:
        self._watcher = SliceWatcher(keep_elements)
        super().__init__(threads=threads, analyse=True, watch=self._watcher)
        self.traced: deque[TracedSlice] = deque(maxlen=None if keep_elements else 0)
        """With `keep_elements`: the slices that have been accounted for. The caller takes them out."""
        self._totals: dict[int | None, Counter[str]] = defaultdict(Counter)
        self._cutter, self._walker = NalSplitter(), HeaderWalker()
        self._waiting: deque[list[WalkedUnit]] = deque([[]])
        self._frames: dict[int, int] = {}
        self.size = self._passed = self._latest = 0

    def bits_by_kind(self, view: int | None = None) -> dict[str, float]:
        """The totals of the stream so far, or of one view's slices."""
        totals = sum(self._totals.values(), Counter()) if view is None else self._totals[view]
        return {kind: totals[kind] / UNIT for kind in KINDS}

    def feed(self, data: bytes) -> Iterator[DecodedUnit]:
        """Take more of the stream, and yield the frames that are ready, in output order."""
        self.size += len(data)
        self._walk(self._cutter.feed(data))
        return self._follow(super().feed(data))

    def finish(self) -> Iterator[DecodedUnit]:
        """Yield the remaining frames, and account for all that is left."""
        self._walk(self._cutter.finish())
        yield from self._follow(super().finish())
        while len(self._waiting) > 1:
            self._account(self._waiting.popleft())
        tail = zero_bytes("trailing_zero_8bits", self.size - self._walker.end)
        self._account([*self._waiting.pop(), WalkedUnit(self._walker.last_position, tail)])

    def decode_all(self, chunks: Iterable[bytes]) -> Iterator[DecodedUnit]:
        """The frames of a whole stream."""
        for chunk in chunks:
            yield from self.feed(chunk)
        yield from self.finish()

    def _walk(self, units: Iterable[bytes]) -> None:
        for data in units:
            unit = self._walker.walk(data, self._cutter.position)
            self._waiting[-1].append(unit)
            if unit.is_slice:
                self._waiting.append([])

    def _follow(self, units: Iterable[DecodedUnit]) -> Iterator[DecodedUnit]:
        for unit in units:
            for picture in unit.pictures.values():
                self._frames[picture.access_unit] = unit.index
                self._latest = max(self._latest, picture.access_unit)
            self._passed = max(self._passed, unit.position or 0)
            while len(self._waiting) > 1 and self._is_settled(self._waiting[0][-1].position):
                self._account(self._waiting.popleft())
            yield unit

    def _is_settled(self, position: int) -> bool:
        """Pictures finish in coding order, so a slice in front of a finished one has its notes or never will."""
        notes = self._watcher.found.get(position)
        if notes is None:
            return position < self._passed
        return notes.access_unit in self._frames or notes.access_unit + _LONGEST_WAIT < self._latest

    def _account(self, units: list[WalkedUnit]) -> None:
        notes = self._watcher.found.pop(units[-1].position, None) if units[-1].is_slice else None
        for unit in units:
            own = notes if unit.is_slice else None
            totals = self._totals[own.view if own else None]
            totals.update(own.totals if own else {})
            for element in (*unit.opening, *unit.closing(_length(own))):
                totals[element.kind] += round(UNIT * element.bits)
            self._totals[None]["framing"] += UNIT * sum(int(element.bits) for element in unit.padding)
        place = (self._frames.get(notes.access_unit), notes.view) if notes else (None, None)
        self.traced.append(TracedSlice(units, notes, *place))

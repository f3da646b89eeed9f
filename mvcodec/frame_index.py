"""Where decoding can start in a stream, and which coded frame lies behind each frame that its file shows."""

from array import array
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from mvcodec.core.errors import MvcodecError
from mvcodec.core.syntax.nal import START_CODE, NalType, NalUnit
from mvcodec.core.syntax.pps import read_pps
from mvcodec.core.syntax.research import standard_type
from mvcodec.decoder.access_units import AccessUnit
from mvcodec.decoder.inspect.scanning import Scanner, is_entry, skim
from mvcodec.decoder.layout import ViewLayout
from mvcodec.playback import Playback
from mvcodec.sequences.coded import CodedStream
from mvcodec.sequences.timing import Pacer


class Entry(NamedTuple):
    """A point at which decoding can start."""

    first: int
    """The number, among the coded frames in output order, of the first that it gives."""
    opening: bytes
    """The parameter sets in force, and what stands in front of the first slice."""
    mark: Any
    skip: int
    """The piece of the stream with that slice, and how far into it the slice begins."""
    absent_views: frozenset[int]
    """Those that the stream has had, but not here."""


class FrameIndex:
    """Scans the headers, as far as it is asked to, for the entries and for the coded frame behind each frame shown."""

    def __init__(self, stream: CodedStream) -> None:
        self.coded = array("q")
        self.entries: list[Entry] = []
        self.is_complete = False
        """Whether `coded` has every frame. It never will if the stream is damaged."""
        self.pacer = Pacer(stream.presentation)
        """Knows the time of the first frame, and how the frames so far were kept in time."""
        self._scan: Iterator[None] | None = self._run(stream)

    def reach(self, frame: int | None) -> None:
        """Scan to the end, or until the entry after `frame`, by when any loss before it has shown."""
        while self._scan and not (frame is not None and frame < len(self.coded) and self._is_settled(frame)):
            if next(self._scan, True):
                self._scan = None

    def entry_for(self, frame: int) -> Entry | None:
        """`None` says that decoding must start where the stream does."""
        self.reach(frame)
        if frame >= len(self.coded):
            return None
        place = bisect_right(self.entries, self.coded[frame], key=lambda entry: entry.first)
        return self.entries[place - 1] if place else None

    def _is_settled(self, frame: int) -> bool:
        return bool(self.entries) and self.entries[-1].first > self.coded[frame]

    def _run(self, stream: CodedStream) -> Iterator[None]:
        playback, scanner = Playback(stream), Scanner()
        self.pacer = playback.pacer
        candidates: dict[int, tuple[Entry, bool]] = {}
        units = self._noting_entries(skim(playback.chunks), playback, candidates)
        with suppress(MvcodecError):  # The decoder will name what is wrong, if it gets there.
            for coded in playback.shown(self._placing_entries(scanner.positions(units), candidates)):
                if not scanner.is_certain:
                    break
                self.coded.append(coded)
                yield None
            self.is_complete = scanner.is_certain and bool(self.coded)
        if not self.is_complete:
            del self.entries[-1:]
            del self.coded[bisect_right(self.coded, self.entries[-1].first - 1 if self.entries else -1) :]

    def _noting_entries(
        self, units: Iterable[AccessUnit], playback: Playback, candidates: dict[int, tuple[Entry, bool]]
    ) -> Iterator[AccessUnit]:
        sets, layout, seen = _SetsInForce(), ViewLayout(), set[int]()
        for unit in units:
            if is_entry(unit):
                layout.update(unit)
                views = {layout.ranks[view] for view in layout.present}
                seen |= views
                piece, skip = playback.ledger.find(unit.position - len(START_CODE))
                ahead = unit.raw[: next(place for place, raw in enumerate(unit.raw) if raw.view is not None)]
                opening = b"".join(START_CODE + data for data in [*sets.units, *(raw.data for raw in ahead)])
                if piece.mark is not None and len(unit.pictures) == len(views):
                    entry = Entry(0, opening, piece.mark, skip, frozenset(seen - views))
                    candidates[unit.position] = entry, unit.header.is_idr
            if len(unit.raw) > 1:
                sets.update(raw.data for raw in unit.raw if raw.view is None)
            yield unit

    def _placing_entries(
        self, positions: Iterable[int | None], candidates: dict[int, tuple[Entry, bool]]
    ) -> Iterator[tuple[int | None, int]]:
        """An IDR picture gives all that is coded after it. Any other entry gives the frames from its own on."""
        start = 0
        for number, position in enumerate(positions):
            if position is not None and position < start:  # A frame from before the entry is shown after it.
                del self.entries[-1]
                start = 0
            for place, (entry, is_idr) in list(candidates.items()) if candidates else ():
                if position is not None and (place == position or (is_idr and place < position)):
                    self.entries.append(entry._replace(first=number))
                    start = place
                    del candidates[place]
            yield position, number


class _SetsInForce:
    """The latest parameter set of each kind and id, in the order of their arrival."""

    def __init__(self) -> None:
        self._sets: dict[object, bytes] = {}

    @property
    def units(self) -> list[bytes]:
        return list(self._sets.values())

    def update(self, units: Iterable[bytes]) -> None:
        for data in units:
            kind = standard_type(data)
            if kind in (NalType.SPS, NalType.SUBSET_SPS, NalType.RESEARCH, NalType.PPS):
                is_plain_pps = data[0] & 31 == NalType.PPS
                key = read_pps(NalUnit.parse(data)).pic_parameter_set_id if is_plain_pps else data
                self._sets.pop(key, None)
                self._sets[key] = data

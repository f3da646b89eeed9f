"""Puts decoded access units into output order, and repeats frames in place of those that were lost."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from mvcodec.core.frame import Frame, VideoFormat
from mvcodec.core.syntax.side_data import SideData, SideKind
from mvcodec.decoder.faults import Fault, FaultLog

if TYPE_CHECKING:
    from mvcodec.decoder.inspect.analysis import PictureInfo

_MAX_CREDIT = 128


@dataclass
class DecodedUnit:
    """The views of one instant."""

    index: int
    """The frame number, in output order."""
    format: VideoFormat
    frames: dict[int, Frame]
    """By the rank of the view_id."""
    side: dict[SideKind, SideData]
    """The records in force: the unit's own, or else the latest before it in output order."""
    damaged: bool
    """Whether any of the frames may differ from what was encoded."""
    pictures: dict[int, "PictureInfo"] = field(default_factory=dict)
    """How each frame was coded, if the decoder was asked to analyse. A frame that was lost has no entry."""
    position: int | None = None
    """Where in the stream its first slice begins. A frame that was lost has no place."""
    declared_views: int = 0
    """How many views its sequence declares, where that is known."""


@dataclass
class UnitRecord:
    """An access unit on its way from the decoder to the output, in coding order."""

    number: int
    result: DecodedUnit
    poc: int
    reorder_depth: int
    starts_sequence: bool
    """All earlier units are output before it, and order counts start again."""
    random_access: bool
    faults: list[Fault]
    hidden: bool = False
    """It comes before the recovery point at which decoding started, and cannot be decoded."""
    checksum_record: SideData | None = None
    checksums: dict[int, int] = field(default_factory=dict)
    """Those of its decoded pictures, by rank."""
    concealed: int = 0
    """How many macroblocks were concealed."""
    maybe_lost: int = 0
    """Up to how many units were lost near it. They are put back where the order counts show a gap."""
    surely_lost: int = 0
    """How many units are known to be lost before it. Those that no gap accounts for are put back at the end."""


class OutputQueue:
    """Holds units back until no unit can come that precedes them (C.4.5.3)."""

    def __init__(self, log: FaultLog) -> None:
        self.count = 0
        self._log = log
        self._waiting: list[UnitRecord] = []
        self._side: dict[SideKind, SideData] = {}
        self._last: DecodedUnit | None = None
        self._last_poc: int | None = None
        self._poc_step = 2
        self._credit = self._debt = 0
        self._disturbed = False

    def push(self, unit: UnitRecord) -> Iterator[DecodedUnit]:
        """Take the next unit in coding order, and yield those that are due."""
        self._credit = min(self._credit + unit.maybe_lost, _MAX_CREDIT)
        self._disturbed |= bool(unit.faults)
        is_first = self._last is None and not self._waiting
        # After damage, order counts mislead: they fall back if an IDR picture is lost, and a high one never leaves.
        fell_back = bool(unit.faults) and self._last_poc is not None and unit.poc < self._last_poc
        if not is_first and (unit.starts_sequence or fell_back or (unit.random_access and self._disturbed)):
            yield from self.flush(unit.surely_lost)
            self._disturbed = bool(unit.faults)
        else:
            self._debt += unit.surely_lost
        if unit.starts_sequence:
            self._side, self._last_poc, self._credit = {}, None, unit.maybe_lost
        if fell_back or (is_first and (unit.surely_lost or not unit.random_access)):
            self._last_poc = -self._poc_step
        self._waiting.append(unit)
        while len(self._waiting) > unit.reorder_depth:
            yield from self._emit_first()

    def flush(self, surely_lost: int) -> Iterator[DecodedUnit]:
        """Yield all that waits."""
        self._debt += surely_lost
        while self._waiting:
            yield from self._emit_first()
        if self._last is not None:
            yield from self._repeat(self._last, self._debt)
        self._debt = 0

    def _emit_first(self) -> Iterator[DecodedUnit]:
        unit = self._waiting.pop(min(range(len(self._waiting)), key=lambda index: self._waiting[index].poc))
        result = unit.result
        if self._last_poc is not None and unit.poc > self._last_poc:
            distance = unit.poc - self._last_poc
            if self._credit:
                yield from self._repeat(self._last or result, min(distance // self._poc_step - 1, self._credit))
            elif not self._disturbed:
                self._poc_step = distance
        result.index, result.side = self.count, self._side | result.side
        for fault in unit.faults:
            if fault.view is not None:
                fault.frame = result.index
        self._side, self._last, self._last_poc = dict(result.side), result, unit.poc
        self.count += 1
        yield result

    def _repeat(self, source: DecodedUnit, count: int) -> Iterator[DecodedUnit]:
        for _ in range(count):
            frames = {rank: Frame(*(plane.copy() for plane in frame)) for rank, frame in source.frames.items()}
            self._log.add(Fault("it is lost, and another is shown in its place", None, frame=self.count))
            self._credit, self._debt, self.count = max(self._credit - 1, 0), self._debt - 1, self.count + 1
            if self._last_poc is not None:
                self._last_poc += self._poc_step
            yield DecodedUnit(self.count - 1, source.format, frames, self._side | source.side, damaged=True)

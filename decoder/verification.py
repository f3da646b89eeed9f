"""Holds decoded access units against the stream's checksums, and works out how many were lost."""

from collections.abc import Iterator

from mvcodec.core.checksums import MAX_GROUP, ChecksumGroup
from mvcodec.core.errors import DamagedStreamError, MvcodecError
from mvcodec.decoder.faults import Fault, FaultLog
from mvcodec.decoder.output import UnitRecord

_MOST_FRAGMENTS = 4
"""How many surplus units of a group are put down to corrupt headers, which split an access unit in two."""


class Verifier:
    """Passes units on in coding order. From the first mismatch on, it keeps them until their group ends."""

    def __init__(self, log: FaultLog) -> None:
        self.surely_lost = 0
        """The lost units that no unit has reported yet."""
        self._log = log
        self._group: ChecksumGroup | None = None
        self._passed = 0
        self._held: list[UnitRecord] = []
        self._maybe_lost = 0
        self._expects_group = False
        self._next_number = 0

    def push(self, unit: UnitRecord) -> Iterator[UnitRecord]:
        """Take the next unit. Its faults must be in the log already."""
        if unit.checksum_record or (unit.starts_sequence and not unit.faults):
            yield from self._close_group()
        self._next_number = unit.number + 1
        if self._group is None:
            self._open_group(unit)
        if self._group is None:
            yield from self._release(unit)
            return
        unit.maybe_lost = unit.surely_lost
        expected, remaining = self._group.units, len(self._group.units) - self._passed
        if not unit.hidden:
            self._check_pictures(unit, self._group)
        if not self._held and (unit.hidden or set(unit.checksums.values()) <= set(expected[self._passed])):
            self._passed += 1
            yield from self._release(unit)
        else:
            self._held.append(unit)
            if self._log.strict:
                self._report(unit, "an access unit before it is lost")
        if self._passed == len(expected) or len(self._held) > remaining + _MOST_FRAGMENTS:
            yield from self._close_group()

    def finish(self) -> Iterator[UnitRecord]:
        """Yield what is held at the end of the stream, and notice if the stream was cut."""
        yield from self._close_group()
        if self._expects_group:
            self.surely_lost = 0
            self._log.add(Fault("the stream is cut short: its last pictures are missing", self._next_number))

    def _open_group(self, unit: UnitRecord) -> None:
        try:
            if unit.checksum_record:
                self._group, self._passed = ChecksumGroup.from_side_data(unit.checksum_record), 0
            elif self._expects_group:
                raise DamagedStreamError("the checksums from here on are missing")
        except MvcodecError as error:
            # A stream keeps to one version, so an unknown one after a known one is damage.
            if not (isinstance(error, DamagedStreamError) or self._expects_group):
                raise
            self._report(unit, str(error).partition(";")[0])
            unit.maybe_lost = MAX_GROUP
        self._expects_group = self._group is not None and not self._group.last

    def _check_pictures(self, unit: UnitRecord, group: ChecksumGroup) -> None:
        known = {checksum for checksums in group.units for checksum in checksums}
        wrong = [rank for rank, checksum in unit.checksums.items() if checksum not in known]
        unit.result.damaged = any(rank in unit.result.frames for rank in wrong)
        for rank in wrong:
            if not any(fault.view == rank for fault in unit.faults):
                self._report(unit, "the picture differs from its checksum", rank)

    def _close_group(self) -> Iterator[UnitRecord]:
        if self._group is None:
            return
        held, missing = self._held, len(self._group.units) - self._passed - len(self._held)
        self._group, self._held = None, []
        if missing > 0:
            number = held[0].number if held else self._next_number
            fault = Fault(f"{missing} access unit{'s are' if missing > 1 else ' is'} lost near it", number)
            self._log.add(fault)
            self._maybe_lost += missing
            if held:
                held[0].faults.append(fault)
        elif missing < -_MOST_FRAGMENTS:
            self._maybe_lost, self._expects_group = MAX_GROUP, False
        else:
            for fragment in sorted(held, key=lambda unit: -unit.concealed)[:-missing]:
                fragment.hidden |= fragment.concealed > 0
        if held and not any(unit.faults for unit in held):
            self._report(held[0], "access units are repeated or out of order")
        for unit in held:
            yield from self._release(unit)
        self.surely_lost += max(missing, 0)

    def _release(self, unit: UnitRecord) -> Iterator[UnitRecord]:
        if not unit.hidden:
            unit.maybe_lost += self._maybe_lost
            unit.surely_lost += self.surely_lost
            self._maybe_lost = self.surely_lost = 0
            yield unit

    def _report(self, unit: UnitRecord, problem: str, view: int | None = None) -> None:
        unit.faults.append(Fault(problem, unit.number, view))
        self._log.add(unit.faults[-1])

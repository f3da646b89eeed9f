"""What went wrong in a damaged stream."""

from dataclasses import dataclass

from mvcodec.core.errors import DamagedStreamError

MAX_FAULTS = 10_000


@dataclass
class Fault:
    """One piece of damage, and where it is as far as that is known."""

    problem: str
    access_unit: int | None
    """Counted from 0 in coding order."""
    view: int | None = None
    frame: int | None = None
    """The frame that it hit, counted from 0 in output order."""

    def __str__(self) -> str:
        place = f"access unit {self.access_unit}" if self.frame is None else f"frame {self.frame}"
        return f"{place}{'' if self.view is None else f', view {self.view}'}: {self.problem}"


class FaultLog:
    """Keeps the first `MAX_FAULTS` faults or, if strict, stops at the first."""

    def __init__(self, strict: bool) -> None:
        self.faults: list[Fault] = []
        self.strict = strict

    def add(self, *faults: Fault) -> None:
        """Note faults, or if strict raise the first."""
        if faults and self.strict:
            self.faults.append(faults[0])
            raise DamagedStreamError(f"{faults[0]}; decode without --strict to conceal it")
        self.faults += faults[: MAX_FAULTS - len(self.faults)]

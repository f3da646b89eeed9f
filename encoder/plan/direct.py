"""Chooses between spatial and temporal direct prediction, by what earlier pictures found when they tried both."""

from collections import deque
from dataclasses import dataclass, field

from mvcodec.core.tasks import Task

_DELAY = 16
"""A picture goes by one that is at least so many access units older, so that it seldom has to wait for it.

Only where there is none, as at the start, does it go by the latest.
"""
_OLDEST = 3 * _DELAY


@dataclass
class DirectTrial:
    """A picture's comparison of the two modes."""

    level: int
    number: int
    """In coding order."""
    tasks: list[Task] = field(default_factory=list)
    """Those that must be done before `lead` is known."""
    lead: float = 0.0
    """The bits that temporal prediction would have saved."""


class DirectTrials:
    """The recent trials, of the base view."""

    def __init__(self, is_patient: bool) -> None:
        """Unless `is_patient`, a picture that compares, and so holds others up, takes only trials twice as old."""
        self._is_patient = is_patient
        self._trials: deque[DirectTrial] = deque()
        self._count = 0

    def next_picture(self, level: int, compares: bool) -> tuple[DirectTrial | None, DirectTrial | None]:
        """The trial that decides a picture's mode, one level above it, and its own if it `compares` the modes."""
        self._count += 1
        while self._trials and self._trials[0].number < self._count - _OLDEST:
            self._trials.popleft()
        above = [trial for trial in self._trials if trial.level == level - 1]
        may_wait = self._is_patient or not compares
        older = [trial for trial in above if trial.number <= self._count - _DELAY * (1 if may_wait else 2)]
        own = DirectTrial(level, self._count) if compares else None
        self._trials.extend(filter(None, [own]))
        return next(reversed(older or above * may_wait), None), own

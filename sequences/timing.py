"""From the times of frames to a constant rate, which is all that a coded stream or a Y4M file can have."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import islice, pairwise
from typing import TypeVar

from mvcodec.sequences.presentation import Presentation

Item = TypeVar("Item")

_SLACK = 0.75
"""How many frames early or late a frame may be. It is above a half, so that jitter does not drop and repeat in turn."""
_LONGEST_GAP = 20_000
"""In frames. Beyond it the clock is taken to be wrong."""
_LONGEST_RUN_OF_B = 16
_SAME_RATE = 5e-4
"""Half of the step from 29.97 to 30."""


def same_rate(first: Fraction, second: Fraction) -> bool:
    """Whether two rates differ by no more than a container's rounding."""
    return abs(first / second - 1) < _SAME_RATE


def usual_rate(rate: Fraction, tolerance: float = 1e-4) -> Fraction:
    """The whole or NTSC rate that a rounded one stands for, if there is one."""
    whole = max(round(rate), 1)
    known = [Fraction(whole)] + [Fraction(whole * 1000, 1001)] * (whole % 6 == 0 or whole == 15)
    nearest = min(known, key=lambda each: abs(each - rate))
    return nearest if abs(rate / nearest - 1) < tolerance else rate.limit_denominator(100_000)


def is_steady(times: Sequence[float], fps: Fraction) -> bool:
    """Whether frames at these times, in ascending order, follow each other at `fps`."""
    rate = float(fps)
    return all(abs((time - times[0]) * rate - index) < _SLACK for index, time in enumerate(times))


def fitting_rate(times: Sequence[float], claimed: Fraction | None) -> Fraction | None:
    """The rate that has a place for the frames at these ascending times: `claimed`, or else that of the densest."""
    # A frame that is never shown, as VP8 has them, comes within a tick of another.
    steps = sorted(step for before, after in pairwise(times) if (step := after - before) > 0.0015)
    if not steps or (claimed and is_steady(times, claimed)):
        return claimed
    shortest = steps[len(steps) // 20]
    usual = [step for step in steps if shortest <= step < 1.6 * shortest]
    dense = len(usual) / sum(usual)
    if claimed and abs(claimed / dense - 1) < 0.1:
        return claimed
    return usual_rate(Fraction(dense).limit_denominator(1000), 0.02)


class Pacer:
    """Repeats a frame where the next one is late, and unless it `keeps_all`, leaves out one that has no place."""

    def __init__(self, presentation: Presentation, *, keeps_all: bool = False) -> None:
        self._rate = float(presentation.fps or 0) if presentation.timed else 0.0
        self._tail, self._keeps_all = presentation.reorder_depth, keeps_all
        self.start: float | None = None
        """The time of the first frame."""
        self._repeated = self._dropped = self._first_gap = 0

    @property
    def conversions(self) -> list[str]:
        """What has been done so far, as phrases."""
        repeated = f"repeated {self._repeated} frames where the file has none, from frame {self._first_gap} on"
        dropped = f"left out {self._dropped} frames that came faster than {self._rate:.5g} a second"
        return [repeated] * bool(self._repeated) + [dropped] * bool(self._dropped)

    def pace(self, frames: Iterable[tuple[float | None, Item]]) -> Iterator[Item]:
        """Take frames in display order, each with its time if it has one, and give one for each tick of the rate."""
        source, count, origin, was_timed = iter(frames), 0, None, False
        ahead: deque[tuple[float | None, Item]] = deque()
        last: list[Item] = []
        while entry := ahead.popleft() if ahead else next(source, None):
            time, item = entry
            if self.start is None:
                self.start = time
            if time is not None and self._rate:
                late = 0.0 if origin is None else (time - origin) * self._rate - count
                if late >= _SLACK:
                    ahead += islice(source, max(self._tail, 1) - len(ahead))
                if late >= _SLACK and self._is_gap(time, late, [each for each, _ in ahead]):
                    self._first_gap = self._first_gap or count
                    self._repeated += round(late)
                    count += round(late)
                    yield from last * round(late)
                elif -2 < late <= -_SLACK and was_timed and not self._keeps_all:
                    self._dropped += 1
                    continue
                elif origin is None or abs(late) >= _SLACK:
                    origin = time - count / self._rate
            count, last, was_timed = count + 1, [item], time is not None
            yield item

    def _is_gap(self, time: float, late: float, following: list[float | None]) -> bool:
        """It is none if the time is wrong, or if the file was cut before the B pictures that lead up to its last."""
        if following and following[0] is not None and following[0] < time:
            return False
        return late < _LONGEST_GAP and not (len(following) < self._tail and late < _LONGEST_RUN_OF_B)

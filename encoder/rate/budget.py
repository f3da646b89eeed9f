"""What a picture may take, and the QPs with which it is coded again if it misses that."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

COARSEST = 81
"""A QP above 51 raises lambda alone. At this one, hardly anything but the cheapest modes is left."""

_MOST_AIMS = 3
_QP_PER_HALVING = 6
"""What halves the bits of an intra picture. Those of a predicted one fall about twice as fast."""


@dataclass
class Budget:
    """For one picture. The task that codes it calls `retry` after each attempt."""

    most: float = math.inf
    """A buffer's limit, which holds at any cost."""
    aim: float = 0.0
    """At the end of a clip, where no later picture could make up for a miss: the bits that meet the bit rate."""
    tolerance: float = math.inf
    shifts: tuple[float, float] = (0.0, 0.0)
    """How far down and up the QPs may go for the sake of `aim`."""
    shift: float = 0.0
    """How far they have gone."""
    _aims: int = 0

    @property
    def binds(self) -> bool:
        """Whether the picture may have to be coded again."""
        return min(self.most, self.tolerance) < math.inf

    def retry(self, qp_map: NDArray[np.float32], bits: int) -> NDArray[np.float32] | None:
        """The QPs for another attempt, or None to keep this one."""
        if bits > self.most and qp_map.min() < COARSEST:
            step = min(1 + _QP_PER_HALVING * math.log2(bits / max(self.most, 1)), 18)
            highest, self._aims = COARSEST, _MOST_AIMS
        elif abs(bits - self.aim) > self.tolerance and self._aims < _MOST_AIMS:
            wanted = self.shift + _QP_PER_HALVING / 2 * math.log2(bits / max(self.aim, 1))
            step = min(max(wanted, self.shifts[0]), self.shifts[1]) - self.shift
            highest, self._aims = 51, self._aims + 1
            # The next attempt will not come back past this one.
            halfway = self.shift + step / 4
            self.shifts = (halfway, self.shifts[1]) if step > 0 else (self.shifts[0], halfway)
            if abs(step) < 0.1:
                return None
        else:
            return None
        self.shift += step
        return np.clip(qp_map + np.float32(step), np.float32(0), np.float32(highest))

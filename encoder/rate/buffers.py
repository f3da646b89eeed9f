"""The decoder's coded picture buffer as the encoder follows it: the CPB of Annex C, which x264 calls the VBV."""

import math

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.syntax.timing import CLOCK
from mvcodec.encoder.plan.limits import Peak

COARSEST = 81
"""A QP above 51 raises lambda alone. At this one, hardly anything but the cheapest modes is left."""


class Buffer:
    """It fills at the peak rate until it is full. At each frame, an access unit is taken out at once."""

    def __init__(self, peak: Peak, fps: float, share: float = 1.0) -> None:
        self.peak, self.refill = peak, peak.rate / fps
        self.full_delay = CLOCK * peak.size // peak.rate
        """How long it takes to fill, in ticks of the 90 kHz clock."""
        self.size = self.full_delay * peak.rate / CLOCK
        self.fullness = share * self.size
        """The bits that it holds when the next access unit is due."""

    def start_period(self) -> int:
        """initial_cpb_removal_delay for the next access unit. What that rounds away is lost."""
        delay = min(max(math.floor(CLOCK * self.fullness / self.peak.rate), 1), self.full_delay)
        self.fullness = delay * self.peak.rate / CLOCK
        return delay

    def after(self, fullness: float, bits: float) -> float:
        """The fullness one frame later."""
        return min(fullness - bits + self.refill, self.size)

    def take(self, bits: float) -> bool:
        """Remove an access unit, and say whether it had arrived in full."""
        has_arrived, self.fullness = bits <= self.fullness, self.after(self.fullness, bits)
        return has_arrived


def coarser(qp_map: NDArray[np.float32], bits: int, most_bits: float) -> NDArray[np.float32] | None:
    """The QPs with which to code a picture again that came out too large; None if they cannot rise any further."""
    if qp_map.min() >= COARSEST:
        return None
    step = 1 + 6 * math.log2(bits / max(most_bits, 1))  # Six QPs halve the bits, and often do less.
    return np.minimum(qp_map + np.float32(min(step, 18)), np.float32(COARSEST))

"""The decoder's coded picture buffer as the encoder follows it: the CPB of Annex C, which x264 calls the VBV."""

import math

from mvcodec.core.syntax.timing import CLOCK
from mvcodec.encoder.plan.limits import Peak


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

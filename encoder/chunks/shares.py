"""Divides a bit rate among chunks, so that all come out at the same quality setting."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mvcodec.encoder.plan.limits import Limits
from mvcodec.encoder.rate.forecast import at, setting_at

_LOWEST, _HIGHEST = 1.0, 800_000.0
"""What --bitrate takes."""


def share_rate(logs: Sequence[NDArray[np.float32]], kbps: float, limits: Limits) -> list[float]:
    """Each chunk's kbit/s, from its first pass's log. What the peak rate denies one chunk goes to the others."""
    seconds = np.array([len(log) for log in logs]) / limits.demands.fps
    highest = max(limits.peaks[0].rate / 1000, _LOWEST) if limits.peaks else _HIGHEST
    needs = np.array([log.sum(axis=0, dtype=float) for log in logs]) / 1000 / seconds[:, None]
    needs = needs.clip(_LOWEST, highest)
    rates = at(needs, setting_at(1000 * seconds @ needs, 1000 * kbps * seconds.sum()))
    rates *= kbps * seconds.sum() / (seconds @ rates)
    # Rounding keeps the last bits of NumPy's sums, which differ between processors, out of the chunks' names.
    return [max(min(float(f"{rate:.4g}"), highest), _LOWEST) for rate in rates]

"""Holds the peak rate (the VBV), in two ways.

The forecasts raise the setting in good time, which spreads a shortage evenly. And each picture gets a limit that is
safe even if all those still being coded use up theirs. One that exceeds it is coded again, whatever was foretold.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.errors import InputError
from mvcodec.encoder.plan.limits import Limits
from mvcodec.encoder.rate.buffers import Buffer
from mvcodec.encoder.rate.forecast import SETTINGS, Forecast, at

Bits = NDArray[np.float64]
"""Of each picture of an access unit, in coding order."""

_PLANNED_FLOOR, _FLOOR = 0.12, 0.03
"""The shares of a buffer that the forecasts, and that the limits, leave untouched."""
_KEPT_FOR_THE_UNSEEN = 0.4
"""How full the buffer is to be at the end of the look-ahead."""
_LIMIT_FACTOR, _LIMIT_SHARE = 2.5, 0.1
"""A unit's limit, if there is room: this many times its forecast, and this share of the buffer."""
_BISECTIONS = 9


class PeakGuard:
    """`setting_for` and `limits_for` each unit in coding order, then `spent` for each, in the same order."""

    def __init__(self, limits: Limits, reserve: int, padding: int, fullness: tuple[float, float]) -> None:
        """`reserve` bits are held back throughout and `padding` at the start; see `Packer` and `RateControl`."""
        self._limits, self._reserve, self._final_share = limits, reserve, fullness[1]
        self.buffers = [Buffer(peak, limits.demands.fps, fullness[0]) for peak in limits.peaks]
        for buffer in self.buffers:
            buffer.fullness -= padding
        self._in_flight: deque[tuple[Bits, float]] = deque()
        """The limits of each unit, and its other bits."""
        self._count = 0

    def has_room(self, forecast: Forecast, setting: float) -> bool:
        """Whether a unit can have a generous limit without waiting for those in flight."""
        wanted = self._generous(at(forecast.curves, setting))
        return all(wanted[buffer.peak.views].sum() <= self._room(buffer, forecast) for buffer in self.buffers)

    def setting_for(
        self, wanted: float, upcoming: Sequence[Forecast], pending: Sequence[tuple[Bits, float]], is_ending: bool
    ) -> float:
        """The finest setting, from `wanted` on, that keeps the buffers from running low.

        `pending` has the pictures' and the other bits that are expected of the units in flight.
        """
        curves, others = np.array([each.curves for each in upcoming]), np.array([each.other_bits for each in upcoming])
        starts = [_fullness_after(buffer, pending) for buffer in self.buffers]

        def is_safe(setting: float) -> bool:
            bits = at(curves, setting)
            return bits[0].max() <= (1 - _PLANNED_FLOOR) * self._most_picture_bits() and all(
                self._lasts(buffer, start, bits[:, buffer.peak.views].sum(axis=1) + others, is_ending)
                for buffer, start in zip(self.buffers, starts, strict=True)
            )

        if is_safe(wanted):
            return wanted
        low, high = wanted, float(SETTINGS[-1])
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            low, high = (low, middle) if is_safe(middle) else (middle, high)
        return high

    def limits_for(self, forecast: Forecast, setting: float, units_left: int | None) -> Bits:
        """The most that each picture may take. `units_left` counts those after this one, once that is known."""
        expected = at(forecast.curves, setting)
        limits = np.minimum(self._generous(expected), self._most_picture_bits() - forecast.other_bits - self._reserve)
        for buffer in self.buffers:
            views, room = buffer.peak.views, self._room(buffer, forecast)
            if units_left is not None:  # Half of what arrives by the end is left to those units.
                room -= max(self._final_share * buffer.size - buffer.refill * (1 + units_left / 2), 0)
            if limits[views].sum() > room:
                shares = expected[views] + 0.1 * expected[views].mean()
                limits[views] = np.minimum(limits[views], max(room, 0) * shares / shares.sum())
        self._in_flight.append((limits, forecast.other_bits))
        return limits

    def spent(self, bits: Bits, is_anchor: bool) -> None:
        """Take the oldest unit out of the buffers. Raises `InputError` if even its coarsest coding does not fit."""
        other_bits = self._in_flight.popleft()[1]
        for buffer in self.buffers:
            if is_anchor:
                buffer.start_period()
            if not buffer.take(bits[buffer.peak.views].sum() + other_bits + self._reserve):
                raise InputError(
                    f"{buffer.peak.rate / 1000:g} kbit/s with a buffer of {buffer.peak.size / 1000:g} kbit cannot "
                    f"carry access unit {self._count} at any quality; raise --maxrate, --bufsize or --level"
                )
            buffer.fullness = min(buffer.fullness + self._reserve, buffer.size)
        self._count += 1

    def _most_picture_bits(self) -> float:
        demands = self._limits.demands
        return self._limits.most_picture_bits(not self._count and not self._in_flight) * min(2 / demands.views, 1)

    def _generous(self, expected: Bits) -> Bits:
        return _LIMIT_FACTOR * expected + _LIMIT_SHARE * self.buffers[0].size / len(expected)

    def _room(self, buffer: Buffer, forecast: Forecast) -> float:
        """What is certain to be there for the next unit's pictures."""
        return _fullness_after(buffer, self._in_flight) - _FLOOR * buffer.size - self._reserve - forecast.other_bits

    def _lasts(self, buffer: Buffer, fullness: float, unit_bits: NDArray[np.float64], is_ending: bool) -> bool:
        start = fullness
        for bits in unit_bits.tolist():
            if fullness - bits < min(_PLANNED_FLOOR * buffer.size + self._reserve, fullness / 2):
                return False
            fullness = buffer.after(fullness, bits)
            if fullness == buffer.size:  # Saving bits now would be of no use to what comes later.
                return True
        if is_ending:
            return not self._final_share or fullness >= min(self._final_share + _PLANNED_FLOOR, 1) * buffer.size
        return fullness >= min(_KEPT_FOR_THE_UNSEEN * buffer.size, start + buffer.refill * len(unit_bits) / 4)


def _fullness_after(buffer: Buffer, units: Sequence[tuple[Bits, float]]) -> float:
    fullness = buffer.fullness
    for bits, other_bits in units:
        fullness = buffer.after(fullness, bits[buffer.peak.views].sum() + other_bits)
    return fullness

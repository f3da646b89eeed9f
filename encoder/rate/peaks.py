"""Holds the peak rate (the VBV), in two ways.

The forecasts raise the setting in good time, which spreads a shortage evenly. And each picture gets a limit that is
safe even if all those still being coded use up theirs. One that exceeds it is coded again, whatever was foretold.
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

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
_PLANNED_SAVING, _FORCED_SAVING = 0.1, 0.5
"""To fill the buffer for a join, the forecasts and the limits count on saving these shares of the peak rate."""
_BISECTIONS = 9


class Joins(NamedTuple):
    """For a part of a longer stream: the shares of the buffers that are filled at its start, and must be at its end."""

    start: float | None
    """None for the first part."""
    end: float
    length: int
    """In access units."""


class PeakGuard:
    """`setting_for` and `limits_for` each unit in coding order, then `spent` for each, in the same order."""

    def __init__(self, limits: Limits, reserve: int, padding: int, joins: Joins | None) -> None:
        """`reserve` bits are held back throughout and `padding` at the start; see `Packer` and `RateControl`."""
        self._limits, self._reserve, self._joins = limits, reserve, joins or Joins(None, 0.0, 0)
        self.buffers = [Buffer(peak, limits.demands.fps, self._joins.start or 1.0) for peak in limits.peaks]
        for buffer in self.buffers:
            buffer.fullness -= padding * (self._joins.start is None)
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

    def limits_for(self, forecast: Forecast, setting: float) -> Bits:
        """The most that each picture may take."""
        expected = at(forecast.curves, setting)
        limits = np.minimum(self._generous(expected), self._most_picture_bits() - forecast.other_bits - self._reserve)
        for buffer in self.buffers:
            views, room = buffer.peak.views, self._room(buffer, forecast)
            room -= max(self._owed(buffer, 1, _FORCED_SAVING) - buffer.refill - _FLOOR * buffer.size, 0)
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
            has_arrived = buffer.take(bits[buffer.peak.views].sum() + other_bits + self._reserve)
            buffer.fullness = min(buffer.fullness + self._reserve, buffer.size)
            if not has_arrived or (
                self._count + 1 == self._joins.length and buffer.fullness < self._owed_at_end(buffer)
            ):
                raise InputError(
                    f"{buffer.peak.rate / 1000:g} kbit/s with a buffer of {buffer.peak.size / 1000:g} kbit cannot "
                    f"carry access unit {self._count} at any quality; raise --maxrate, --bufsize or --level"
                )
        self._count += 1

    def _most_picture_bits(self) -> float:
        demands = self._limits.demands
        return self._limits.most_picture_bits(not self._count and not self._in_flight) * min(2 / demands.views, 1)

    def _generous(self, expected: Bits) -> Bits:
        return _LIMIT_FACTOR * expected + _LIMIT_SHARE * self.buffers[0].size / len(expected)

    def _room(self, buffer: Buffer, forecast: Forecast) -> float:
        """What is certain to be there for the next unit's pictures."""
        return _fullness_after(buffer, self._in_flight) - _FLOOR * buffer.size - self._reserve - forecast.other_bits

    def _owed_at_end(self, buffer: Buffer) -> float:
        return self._joins.end * buffer.size

    def _owed(self, buffer: Buffer, units: int, saving: float) -> float:
        """What must be there after the next `units`, if the rest of a part saves this share of what arrives."""
        later = self._joins.length - self._count - len(self._in_flight) - units
        return self._owed_at_end(buffer) - saving * buffer.refill * later if self._joins.end else 0.0

    def _lasts(self, buffer: Buffer, fullness: float, unit_bits: NDArray[np.float64], is_ending: bool) -> bool:
        start = fullness
        for bits in unit_bits.tolist():
            if fullness - bits < min(_PLANNED_FLOOR * buffer.size + self._reserve, fullness / 2):
                return False
            fullness = buffer.after(fullness, bits)
            if fullness == buffer.size:  # Saving bits now would be of no use to what comes later.
                return True
        margin = _PLANNED_FLOOR * min(buffer.size, buffer.refill * self._joins.length) + self._reserve
        if self._joins.end and fullness < self._owed(buffer, len(unit_bits), _PLANNED_SAVING) + margin:
            return False
        return is_ending or fullness >= min(
            _KEPT_FOR_THE_UNSEEN * buffer.size, start + buffer.refill * len(unit_bits) / 4
        )


def _fullness_after(buffer: Buffer, units: Sequence[tuple[Bits, float]]) -> float:
    fullness = buffer.fullness
    for bits, other_bits in units:
        fullness = buffer.after(fullness, bits[buffer.peak.views].sum() + other_bits)
    return fullness

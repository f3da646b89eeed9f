"""Steers the quality setting so that the stream meets a bit rate, in one pass or two.

A forecast is a curve: the bits at each of `SETTINGS`. Each unit gets the one setting at which all that can be foreseen
uses up the bits that are due by then. That is the look-ahead's window or, in a second pass, the rest of the clip.
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.errors import InputError

Curves = NDArray[np.float64]

SETTINGS = np.arange(-15.0, 70.0, 3.0)
INTRA, KEY, BETWEEN, KINDS = range(4)

# A block whose look-ahead cost is c quantiser steps takes about a * log2(1 + (c / b) ** g) bits. These a, log2(b) and g
# were fitted on eight clips from CRF 15 to 45, and are within a quarter of the truth on most. Coding corrects the rest.
_MODEL = np.array([[282, 5.78, 1.37], [359, 5.90, 1.47], [471, 6.34, 1.56]])
_BINS_PER_DOUBLING, _LOWEST, _BIN_COUNT = 4, -4, 96
_in_steps = _LOWEST + (np.arange(_BIN_COUNT)[:, None] + 0.5) / _BINS_PER_DOUBLING - SETTINGS / 6
_BLOCK_BITS = np.array([a * np.log2(1 + np.exp2(g * (_in_steps - b))) for a, b, g in _MODEL])
_HEADER_BITS = 100

_FEEDBACK_DELAY = 3
"""A unit's QP may use the size of all but this many units before it. A fixed number keeps threads out of the result."""
_MEMORY = 0.95


def forecast_picture(kind: int, costs: NDArray[np.int32], qp_offsets: NDArray[np.float32]) -> Curves:
    """The bits of a picture whose blocks have these costs, and QPs this far above the setting."""
    bins = (_BINS_PER_DOUBLING * (np.log2(costs + 1.0) - qp_offsets / 6 - _LOWEST)).astype(int)
    return np.bincount(bins.clip(0, _BIN_COUNT - 1).ravel(), minlength=_BIN_COUNT) @ _BLOCK_BITS[kind] + _HEADER_BITS


class Forecast(NamedTuple):
    """One access unit."""

    curves: Curves
    """By kind of picture."""
    kinds: list[int]
    """Of its pictures, in coding order."""


PassLog = list[NDArray[np.float32]]
"""For each access unit, in coding order, a curve that goes through what it really took."""


class Steering:
    """`setting_for` each unit in coding order, then `spent` for each, in the same order."""

    def __init__(self, bits_per_unit: float, first_pass: PassLog | None) -> None:
        self._per_unit, self._first_pass = bits_per_unit, first_pass
        self._unstarted = np.sum(first_pass, axis=0, dtype=float) if first_pass else None
        self._in_flight: deque[tuple[Forecast, float, Curves]] = deque()
        """Each with its setting, and the bits that are expected of it by kind."""
        self._actual, self._expected = np.zeros(KINDS), np.zeros(KINDS)
        self._setting, self._spent, self._started, self._foreseen = 0.0, 0, 0, 0
        self.log: PassLog = []

    @property
    def most_in_flight(self) -> int:
        """How many units may be unfinished when the next one starts: fewer while much is unknown or little is left."""
        return min(self._started // 4, self._foreseen // 4, _FEEDBACK_DELAY)

    @property
    def overshoot(self) -> float:
        """The bits so far, over those that were due."""
        return self._spent / (self._per_unit * max(len(self.log), 1))

    def setting_for(self, upcoming: Sequence[Forecast]) -> float:
        """The quality setting for the first of the `upcoming` units."""
        first, ahead, count = upcoming[0].curves, sum(each.curves for each in upcoming), len(upcoming)
        if self._first_pass and self._unstarted is not None:
            if self._started >= len(self._first_pass):
                raise InputError("the second pass has more frames than the first")
            logged, only_kind = self._first_pass[self._started], np.eye(KINDS, 1)
            first, ahead, count = only_kind * logged, only_kind * self._unstarted, len(self._first_pass) - self._started
            self._unstarted = np.maximum(self._unstarted - logged, 1)
        # The prior keeps one picture's surprise from being taken for a law.
        prior = self._per_unit * (min(count, 16) if self._first_pass else 0.5)
        correction = (self._actual + prior) / (self._expected + prior)
        pending = sum(correction @ expected for _, _, expected in self._in_flight)
        budget = max(self._per_unit * (self._started + count) - self._spent - pending, 1)
        setting = float(np.interp(-np.log(budget), -np.log(correction @ ahead), SETTINGS))
        if self._started:
            step = 0.5 + 24 / count
            setting = min(max(setting, self._setting - step), self._setting + step)
        self._in_flight.append((upcoming[0], setting, _at(first, setting)))
        self._setting, self._started, self._foreseen = setting, self._started + 1, count
        return setting

    def spent(self, picture_bits: Sequence[int], other_bits: int) -> None:
        forecast, setting, expected = self._in_flight.popleft()
        actual = np.bincount(forecast.kinds, picture_bits, KINDS)
        actual[forecast.kinds[0]] += other_bits
        self.log.append(((actual / _at(forecast.curves, setting)) @ forecast.curves).astype(np.float32))
        self._spent += sum(picture_bits) + other_bits
        actual = np.eye(1, KINDS)[0] * actual.sum() if self._first_pass else actual
        memory = np.where(actual > 0, _MEMORY, 1)
        self._actual, self._expected = memory * self._actual + actual, memory * self._expected + expected * (actual > 0)


def _at(curves: Curves, setting: float) -> Curves:
    return np.exp([np.interp(setting, SETTINGS, np.log(np.maximum(curve, 1))) for curve in curves])

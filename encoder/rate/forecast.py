"""Foretells a picture's bits from the look-ahead's costs, and corrects itself by what pictures really take.

A forecast is a curve: the bits at each quality setting in `SETTINGS`.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Curves = NDArray[np.float64]

SETTINGS = np.arange(-15.0, 85.0, 3.0)
INTRA, KEY, BETWEEN, LEAF, KINDS = range(5)
"""The kinds of picture. Those between key pictures are leaves if nothing is predicted from them in time."""

MODEL = np.array([[180, 5.34, 1.39], [335, 6.21, 1.45], [600, 6.84, 1.46], [600, 6.66, 1.57]])
"""For each kind of picture: a, log2(b) and g. A block whose cost is c quantiser steps takes a log2(1 + (c / b) ** g)
bits. `python -m mvcodec.bench.rate_model` fits them. They are only where `Calibration` starts from."""

_BINS_PER_DOUBLING, _LOWEST, _BIN_COUNT = 4, -4, 96
_LOG_STEPS = _LOWEST + (np.arange(_BIN_COUNT)[:, None] + 0.5) / _BINS_PER_DOUBLING - SETTINGS / 6
SLICE_BITS = 90
"""A start code, a header, and the end of the arithmetic code."""
_MEMORY, _MEMORY_AT_A_CUT = 0.97, 0.2
_LARGEST_SURPRISE = 3.0


def block_bits(model: NDArray[np.float64]) -> Curves:
    """For one row of `MODEL`: the curve of a block in each bin of `count_blocks`."""
    a, log_b, g = model
    return a * np.log2(1 + np.exp2(g * (_LOG_STEPS - log_b)))


_BLOCK_BITS = np.array([block_bits(row) for row in MODEL])


def count_blocks(costs: NDArray[np.int32], qp_offsets: NDArray[np.float32]) -> NDArray[np.int64]:
    """A histogram of the blocks' costs in quantiser steps, given how far their QPs lie above the setting."""
    bins = (_BINS_PER_DOUBLING * (np.log2(costs + 1.0) - qp_offsets / 6 - _LOWEST)).astype(int)
    return np.bincount(bins.clip(0, _BIN_COUNT - 1).ravel(), minlength=_BIN_COUNT)


def of_picture(kind: int, costs: NDArray[np.int32], qp_offsets: NDArray[np.float32], slices: int) -> Curves:
    """The curve of a picture whose blocks have these costs, and QPs this far above the setting."""
    return count_blocks(costs, qp_offsets) @ _BLOCK_BITS[kind] + SLICE_BITS * slices


def after_a_fade(curve: Curves, intra: Curves, gain: float) -> Curves:
    """The curve of a picture that amplifies a darker reference, and so its errors, as if that had a coarser setting."""
    inherited = np.maximum(intra - curve, 0)
    left = np.interp(SETTINGS + 6 * np.log2(max(gain, 1)), SETTINGS, inherited)
    return curve + np.maximum(inherited - left, 0)


def at(curves: Curves, setting: float) -> Curves:
    """The bits at one setting. The settings run along the last axis."""
    index, part = divmod(min(max((setting - SETTINGS[0]) / 3, 0), len(SETTINGS) - 1.001), 1)
    return curves[..., int(index)] ** (1 - part) * curves[..., int(index) + 1] ** part


def setting_at(curve: Curves, bits: float) -> float:
    """The inverse of `at`, for one curve."""
    return float(np.interp(-np.log(max(bits, 1)), -np.log(np.minimum.accumulate(curve)), SETTINGS))


class Forecast(NamedTuple):
    """One access unit."""

    curves: Curves
    """Of each picture, in coding order."""
    kinds: NDArray[np.int64]
    """Of each picture. The further views have kinds of their own, from KINDS on."""
    other_bits: float
    """Parameter sets and SEI."""
    is_anchor: bool
    starts_scene: bool
    inherited: Curves | None
    """Of pictures that are predicted in time: the bits that their references, at the same setting, spare them."""

    @property
    def total(self) -> Curves:
        """The curve of the whole unit."""
        return self.curves.sum(axis=0) + self.other_bits

    def refined(self, reference_setting: float) -> "Forecast":
        """With what it takes to improve on references that were coded at a coarser setting.

        A still scene costs nothing at a steady setting, but as much as an intra picture when the setting drops.
        """
        if self.inherited is None:
            return self
        more = np.maximum(self.inherited - at(self.inherited, reference_setting)[:, None], 0)
        return self._replace(curves=self.curves + more)


class Calibration:
    """For each kind of picture, the ratio of the bits that recent ones took to those that were foretold.

    Pictures count by their bits, foretold and real. So black frames and stills, which the model does not describe,
    teach it nothing.
    """

    def __init__(self, prior_bits: float) -> None:
        """The model itself counts as much as pictures of `prior_bits`."""
        self._prior = prior_bits
        self._actual, self._expected = np.zeros(2 * KINDS), np.zeros(2 * KINDS)
        self._ratios = np.ones(2 * KINDS)

    def corrected(self, forecasts: Iterable[Forecast]) -> Iterator[Forecast]:
        """The forecasts of the next units, as they would have been right of late. Only half holds in a new scene."""
        ratios = self._ratios
        for each in forecasts:
            ratios = np.sqrt(ratios) if each.starts_scene else ratios
            yield each._replace(curves=each.curves * ratios[each.kinds, None])

    def learn(self, forecast: Forecast, setting: float, bits: NDArray[np.float64]) -> None:
        """Take note of what a unit's pictures took."""
        if forecast.starts_scene:
            self._expected, self._ratios = _MEMORY_AT_A_CUT * self._expected, np.sqrt(self._ratios)
            self._actual = self._expected * self._ratios
        expected = at(forecast.curves, setting)
        likely = expected * self._ratios[forecast.kinds]
        credible = bits.clip(likely / _LARGEST_SURPRISE, likely * _LARGEST_SURPRISE)
        weights = np.minimum(bits / credible, 1) ** 2
        self._actual = _MEMORY * self._actual + np.bincount(forecast.kinds, weights * credible, 2 * KINDS)
        self._expected = _MEMORY * self._expected + np.bincount(forecast.kinds, weights * expected, 2 * KINDS)
        # A kind of which little has been seen goes half the way with the others.
        common = np.sqrt((self._actual.sum() + self._prior) / (self._expected.sum() + self._prior))
        self._ratios = (self._actual + self._prior * common) / (self._expected + self._prior)

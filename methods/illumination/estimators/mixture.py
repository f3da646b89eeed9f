"""Splits a depth histogram into layers with a mixture of Gaussians (Lee and Yoo)."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mvcodec.methods.illumination.counting import Counts

_ITERATIONS = 60
_LEAST_VARIANCE = 1.0
_RANGE_FACTOR = 1.05
_DENSITY_FACTOR = 3.7
_MOST_UNKNOWN = 0.2
_SMALLEST_LAYER = 0.02


class Component(NamedTuple):
    """The depth levels that one Gaussian, or several merged ones, occupy."""

    lowest: int
    highest: int
    mass: float
    mean: float

    @property
    def density(self) -> float:
        return self.mass / (self.highest - self.lowest + 1)


def split_depth(counts: Counts, component_count: int, layer_count: int) -> tuple[int, ...]:
    """Return the depth level at which each layer after the first begins. Flat depth gives fewer layers."""
    shares = counts / counts.sum()
    if shares[0] < _MOST_UNKNOWN:
        shares[0] = 0  # Disparity maps write 0 for unknown. It stays in the background, but takes no Gaussian.
    layers = merge_components(fit_components(shares, max(component_count, layer_count)), layer_count)
    return tuple((far.highest + near.lowest + 1) // 2 for far, near in pairwise(layers))


def fit_components(shares: NDArray[np.float64], count: int) -> list[Component]:
    """Fit `count` Gaussians by expectation-maximisation and return the ranges that they occupy, farthest first."""
    levels = np.flatnonzero(shares)
    mass = shares[levels]
    lowest, highest = np.quantile(levels, [0.01, 0.99], weights=mass, method="inverted_cdf")
    width = (highest - lowest) / count
    means = lowest + (np.arange(count) + 0.5) * width
    variances = np.full(count, (width / 2) ** 2 + _LEAST_VARIANCE)
    weights = np.full(count, 1 / count)
    for _ in range(_ITERATIONS):
        scores = np.log(weights) - (np.log(variances) + (levels[:, None] - means) ** 2 / variances) / 2
        owned = np.exp(scores - scores.max(axis=1, keepdims=True)) + 1e-12
        owned *= (mass / owned.sum(axis=1))[:, None]
        weights = owned.sum(axis=0)
        means = levels @ owned / weights
        variances = ((levels[:, None] - means) ** 2 * owned).sum(axis=0) / weights + _LEAST_VARIANCE
    # A wide Gaussian also wins far out beyond a narrow one. Ranges must not interleave, so ranks may only move
    # away from the rank that wins at the median.
    ranks = np.argsort(np.argsort(means))[scores.argmax(axis=1)]
    middle = int(np.searchsorted(np.cumsum(mass), mass.sum() / 2))
    ranks[middle:] = np.maximum.accumulate(ranks[middle:])
    ranks[middle::-1] = np.minimum.accumulate(ranks[middle::-1])
    ranges = [(levels[ranks == rank], mass[ranks == rank]) for rank in np.unique(ranks)]
    return [Component(int(at[0]), int(at[-1]), part.sum(), np.average(at, weights=part)) for at, part in ranges]


def merge_components(components: list[Component], layer_count: int) -> list[Component]:
    """Merge neighbours until `layer_count` are left and none is too small to have a histogram.

    Neighbours that pass both published tests go first, then those that pass the test of range alone. Among equals,
    the merge that spreads depth least is taken.
    """
    layers = list(components)
    while len(layers) > 1 and (len(layers) > layer_count or any(map(_is_small, layers))):
        order = [
            (
                not (_is_small(far) or _is_small(near)),
                not _touch(far, near),
                not belong_together(far, near),
                _spread(far, near),
            )
            for far, near in pairwise(layers)
        ]
        index = order.index(min(order))
        far, near = layers[index : index + 2]
        mass = far.mass + near.mass
        mean = (far.mass * far.mean + near.mass * near.mean) / mass
        layers[index : index + 2] = [Component(far.lowest, near.highest, mass, mean)]
    return layers


def belong_together(far: Component, near: Component) -> bool:
    """The published tests: the ranges nearly touch, and the densities are within a factor of each other."""
    return _touch(far, near) and 1 / _DENSITY_FACTOR < far.density / near.density < _DENSITY_FACTOR


def _touch(far: Component, near: Component) -> bool:
    return _RANGE_FACTOR * (far.highest + 1) > near.lowest


def _is_small(component: Component) -> bool:
    return component.mass < _SMALLEST_LAYER


def _spread(far: Component, near: Component) -> float:
    """How much merging adds to the variance of depth within the layers."""
    return far.mass * near.mass / (far.mass + near.mass) * (far.mean - near.mean) ** 2

"""Bjøntegaard deltas: the mean distance between two rate-distortion curves, by piecewise cubic interpolation."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from mvcodec.bench.metrics import PSNR_CAP
from mvcodec.core.errors import InputError

Point = tuple[float, float]
"""A rate, in any unit, and a PSNR in dB."""

MIN_OVERLAP = 0.75
"""Below this share of their joint PSNR range, a BD-rate describes too small a part of the curves to go unremarked."""

_USUAL_POINTS = 4


class Delta(NamedTuple):
    """A curve against an anchor. A figure is None where the curves do not allow it, and `warnings` says why."""

    bd_rate: float | None
    """Percent more bits at equal PSNR: negative is better."""
    bd_psnr: float | None
    """dB more at equal rate: positive is better."""
    overlap: float
    """The PSNR range that both curves cover, as a share of the range that either does."""
    warnings: tuple[str, ...]


def compare_curves(anchor: Iterable[Point], test: Iterable[Point]) -> Delta:
    """BD-rate and BD-PSNR of `test` against `anchor`. The points may come in any order."""
    warnings: list[str] = []
    curves = [_rising_points(anchor, "the anchor", warnings), _rising_points(test, "the curve", warnings)]
    if min(map(len, curves)) < 2:
        return Delta(None, None, 0.0, tuple(warnings))
    by_rate = [[(math.log10(rate), quality) for rate, quality in curve] for curve in curves]
    by_quality = [[(quality, rate) for rate, quality in curve] for curve in by_rate]
    log_ratio, overlap = _mean_distance(*by_quality)
    gain, _ = _mean_distance(*by_rate)
    if log_ratio is None:
        warnings.append("the curves share no PSNR range; choose points of more similar quality")
    elif overlap < MIN_OVERLAP:
        warnings.append(f"the curves overlap in only {overlap:.0%} of their PSNR range")
    if gain is None:
        warnings.append("the curves share no range of rates, so there is no BD-PSNR")
    return Delta(None if log_ratio is None else 100 * (10**log_ratio - 1), gain, overlap, tuple(warnings))


def bd_rate(anchor: Iterable[Point], test: Iterable[Point]) -> float:
    """The BD-rate alone, in percent. Raises InputError where there is none; `compare_curves` gives the warnings too."""
    delta = compare_curves(anchor, test)
    if delta.bd_rate is None:
        raise InputError(f"there is no BD-rate: {'; '.join(delta.warnings)}")
    return delta.bd_rate


def _rising_points(points: Iterable[Point], name: str, warnings: list[str]) -> list[Point]:
    """The points on which PSNR rises strictly with the rate."""
    given = {(float(rate), float(quality)) for rate, quality in points}
    finite = [(rate, quality) for rate, quality in given if 0 < rate < math.inf and -math.inf < quality < PSNR_CAP]
    if len(finite) < len(given):
        warnings.append(f"{name} has lossless or invalid points; {len(given) - len(finite)} left out")
    rising: list[Point] = []
    for rate, quality in sorted(finite, key=lambda point: (point[0], -point[1])):
        if not rising or quality > rising[-1][1]:
            rising.append((rate, quality))
    if len(rising) < len(finite):
        warnings.append(f"{name} is not monotonic; {len(finite) - len(rising)} of its points left out")
    if len(rising) < _USUAL_POINTS:
        warnings.append(f"{name} has too few points: {len(rising)}, where {_USUAL_POINTS} are usual and 2 the least")
    return rising


def _mean_distance(anchor: Sequence[Point], test: Sequence[Point]) -> tuple[float | None, float]:
    """The mean of test(x) - anchor(x) where both are defined, and that range's share of the whole."""
    from scipy.interpolate import PchipInterpolator

    starts, ends = (anchor[0][0], test[0][0]), (anchor[-1][0], test[-1][0])
    low, high = max(starts), min(ends)
    if high <= low:
        return None, 0.0
    areas = [float(PchipInterpolator(*zip(*curve, strict=True)).integrate(low, high)) for curve in (anchor, test)]
    return (areas[1] - areas[0]) / (high - low), (high - low) / (max(ends) - min(starts))

"""`curve`: a smooth tone curve and a colour cast, fitted on matched pixels only and kept steady over time."""

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.frame import VideoFormat
from mvcodec.encoder.options import EncoderOptions
from mvcodec.methods.illumination.matched_samples import Samples, matched_samples
from mvcodec.methods.illumination.method import Method, NoCorrection, Pair
from mvcodec.methods.illumination.settings import Settings
from mvcodec.methods.illumination.tone import TINT_UNIT, Correction, Curve, ToneMap
from mvcodec.methods.illumination.tone_record import MAX_TINT

KNOTS = np.arange(0, 257, 32)

_EVERY = 4
"""Neighbouring frames say much the same, so only one in this many is matched."""
FEWEST_SAMPLES = 48
_ROUNDS = 3
_OUTLIER = 3.0
"""In robust standard deviations."""
_STIFFNESS = 2e-3
_LEAST_SLOPE = 1 / 8
_CHROMA_PRIOR = 4.0
_TINT_PRIOR = 100.0
"""Variances that pull the chroma gain to 1 and the tint to 0 where the picture has too little range to measure them."""
_LEAST_TINT = 3
"""A smaller tint corrects less than its rounding spoils."""
_TOLERANCE = 1.0
"""A map stays in force until a new fit differs from it by this many levels, as a root mean square."""


class MatchedCurve(Method):
    """Occlusions, borders and clipped highlights take no part in the fit, so they cannot bend it."""

    def __init__(self, settings: Settings, format: VideoFormat, options: EncoderOptions) -> None:
        super().__init__(settings, format, options)
        self.in_force: ToneMap | None = None

    def begin(self) -> None:
        self._samples: list[Samples] = []
        self._seen = 0

    def observe(self, pair: Pair) -> None:
        if self._seen % _EVERY == 0:
            self._samples.append(matched_samples(pair))
        self._seen += 1

    def fit(self) -> Correction:
        own, wanted = np.concatenate(self._samples, axis=2)
        if own.shape[1] >= FEWEST_SAMPLES:
            fitted = fit_tone_map(own, wanted)
            if self.in_force is None or distance(self.in_force, fitted, own) > _TOLERANCE:
                self.in_force = fitted
        if self.in_force is None:
            raise NoCorrection("too few pixels could be matched")
        return Correction(self.in_force)

    def schedule(self, count: int) -> list[Correction]:
        """Fade from the old map to a new one, which is reached in the middle of the span that it was fitted to."""
        old, new = self.in_force, self.fit()
        if old is None or old is new.whole:
            return [new] * count
        steps = (count + 1) // 2
        fade = [Correction(_blend(old, new.whole, step / steps)) for step in range(1, steps)]
        return fade + [new] * (count - len(fade))


def fit_tone_map(own: Samples, wanted: Samples) -> ToneMap:
    """Fit the map from `own` to `wanted`, both Y, Cb and Cr by sample, dropping outliers round by round."""
    kept = _inliers(wanted[:1] - own[:1])
    for _ in range(_ROUNDS):
        luma = _fit_luma(own[0, kept], wanted[0, kept])
        light = luma(own[0, kept]) - 128
        (cb, cb_tint), (cr, cr_tint) = (_fit_chroma(own[index, kept], wanted[index, kept], light) for index in (1, 2))
        tone_map = ToneMap((luma, cb, cr), tint=(cb_tint, cr_tint))
        kept = _inliers(wanted - predict(tone_map, own))
    return tone_map


def predict(tone_map: ToneMap, samples: Samples) -> Samples:
    """Return what the map makes of Y, Cb and Cr samples, neither rounded nor clipped."""
    mapped = np.array([curve(channel) for curve, channel in zip(tone_map.curves, samples, strict=True)])
    return mapped + np.outer((0, *tone_map.tint), mapped[0] - 128) / TINT_UNIT


def distance(first: ToneMap, second: ToneMap, samples: Samples) -> float:
    """The root mean square of the two maps' difference on `samples`, in the channel where it is largest."""
    return float(np.sqrt(np.mean((predict(first, samples) - predict(second, samples)) ** 2, axis=1)).max())


def _inliers(errors: Samples) -> NDArray[np.bool_]:
    """The samples that are near the median error in every channel."""
    deviations = np.abs(errors - np.median(errors, axis=1, keepdims=True))
    limits = _OUTLIER * 1.4826 * np.median(deviations, axis=1, keepdims=True) + 1
    return np.logical_and.reduce(deviations <= limits)


def _fit_luma(own: Samples, wanted: Samples) -> Curve:
    """A smoothing spline through the quantiles. Pairing by rank keeps noise from flattening the slope.

    Bending costs, so the curve runs on straight where there are no samples.
    """
    own, wanted = np.sort(own), np.sort(wanted)
    basis = np.maximum(1 - np.abs(own[:, None] - KNOTS) / (KNOTS[1] - KNOTS[0]), 0)
    bend, slope = (np.diff(np.eye(len(KNOTS)), order, axis=0) for order in (2, 1))
    normal = basis.T @ basis / len(own) + _STIFFNESS * bend.T @ bend + 1e-7 * slope.T @ slope
    outputs = KNOTS + np.linalg.solve(normal, basis.T @ (wanted - own) / len(own))
    floor = _LEAST_SLOPE * KNOTS
    return Curve.through(KNOTS, np.maximum.accumulate(outputs - floor) + floor)


def _fit_chroma(own: Samples, wanted: Samples, light: Samples) -> tuple[Curve, int]:
    """Fit wanted = gain * own + offset + tint * light. The gain is taken from what does not follow the light."""
    covariance = np.cov([own, wanted, light], bias=True)
    slopes = covariance[2, :2] / (covariance[2, 2] + _TINT_PRIOR)
    own_variance, wanted_variance = covariance.diagonal()[:2] - slopes * covariance[2, :2] + _CHROMA_PRIOR
    gain = float(np.sqrt(wanted_variance / own_variance))
    tint = int(np.clip(round((slopes[1] - gain * slopes[0]) * TINT_UNIT), -MAX_TINT, MAX_TINT))
    tint = tint if abs(tint) >= _LEAST_TINT else 0
    return Curve.line(gain, float(np.mean(wanted - gain * own - tint * light / TINT_UNIT))), tint


def _blend(old: ToneMap, new: ToneMap, share: float) -> ToneMap:
    def between(first: tuple[int, ...], second: tuple[int, ...]) -> list[int]:
        return [round(a + share * (b - a)) for a, b in zip(first, second, strict=True)]

    curves = (Curve(a.x, tuple(between(a.y, b.y))) for a, b in zip(old.curves, new.curves, strict=True))
    cb_tint, cr_tint = between(old.tint, new.tint)
    return ToneMap(tuple(curves), tint=(cb_tint, cr_tint))

"""`auto`: weighted prediction, and in front of it a fixed `curve` where a trial shows that this codes the input better.

Weights already follow each plane's gain and offset, at no loss. A curve can add only what they lack: a bend, and a
colour cast that grows with the light. It pays with rounding, so only coding both ways can tell.
"""

import math
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

import numpy as np

from mvcodec.core.frame import Frame, VideoFormat
from mvcodec.encoder.options import DEFAULT_CRF, EncoderOptions
from mvcodec.encoder.plan.views import plan_views
from mvcodec.encoder.stream import StreamEncoder
from mvcodec.methods.illumination.counting import count_levels
from mvcodec.methods.illumination.estimators.curve import FEWEST_SAMPLES, distance, fit_tone_map, predict
from mvcodec.methods.illumination.matched_samples import Samples, matched_samples
from mvcodec.methods.illumination.method import Method, NoCorrection, Pair
from mvcodec.methods.illumination.settings import Settings
from mvcodec.methods.illumination.tone import UNCHANGED, Correction, ToneMap

_LEAST_REMAINDER = (1.0, 0.5, 0.5)
"""A trial is worth its time if a plane's map is this many levels from the nearest line, as a root mean square."""
_LEAST_SAVING = 0.01
_SLOPES = (0.05, 0.35)
"""The bounds of how much the logarithm of the rate rises with each dB."""
_FRAMES_BETWEEN_TRIALS = 64
_NEW_MISMATCH = 4.0
"""In levels. Smaller drifts are left to the weights, since a change of map spoils prediction over time."""
_MOST_NEW_LOSS = 0.1
"""Later pictures may reach levels that the map clips. It is dropped when that adds this much mean squared error."""
_PLANE_SHARES = (6 / 8, 1 / 8, 1 / 8)


class _Trial(NamedTuple):
    log_rate: float
    psnr: float


class Auto(Method):
    """Decides on the first GOP, and again only when the cameras' mismatch has changed."""

    accepts = ()

    def __init__(self, settings: Settings, format: VideoFormat, options: EncoderOptions) -> None:
        super().__init__(settings, format, options)
        self._tried: ToneMap | None = None
        self._chosen: ToneMap | None = None
        self._loss = 0.0
        self._wait = 0

    def begin(self) -> None:
        self._pairs: list[Pair] = []

    def observe(self, pair: Pair) -> None:
        self._pairs.append(pair)

    def fit(self) -> Correction:
        if self._chosen and self._round_trip_loss(self._chosen) > self._loss + _MOST_NEW_LOSS:
            self._chosen = self._tried = None
        if self._wait <= 0 and self.options.inter_view != "none":
            self._reconsider()
        self._wait -= len(self._pairs)
        if self._chosen is None:
            raise NoCorrection("auto found that weighted prediction alone serves best")
        return Correction(self._chosen)

    def _reconsider(self) -> None:
        own, wanted = np.concatenate([matched_samples(pair) for pair in self._pairs[::8]], axis=2)
        if own.shape[1] < FEWEST_SAMPLES:
            return
        fitted = fit_tone_map(own, wanted)
        self._wait = _FRAMES_BETWEEN_TRIALS
        if self._tried is None or distance(self._tried, fitted, own) > _NEW_MISMATCH:
            self._tried, self._loss = fitted, self._round_trip_loss(fitted)
            self._chosen = fitted if _is_more_than_weights(fitted, own) and self._pays(fitted) else None

    def _round_trip_loss(self, tone_map: ToneMap) -> float:
        """The mean squared error that applying and undoing a curve leave, in the worst plane of the span."""
        levels = np.arange(256)
        errors = [(curve.inverse.table[curve.table] - levels) ** 2 for curve in tone_map.curves]
        return max(
            float(np.average(error, weights=count_levels(plane[::4])))
            for pair in self._pairs
            for error, plane in zip(errors, pair.picture, strict=True)
        )

    def _pays(self, tone_map: ToneMap) -> bool:
        plain, matched = (self._code(candidate, self.options) for candidate in (UNCHANGED, tone_map))

        def saves(slope: float) -> bool:
            return plain.log_rate - matched.log_rate + slope * (matched.psnr - plain.psnr) > _LEAST_SAVING

        if saves(_SLOPES[0]) == saves(_SLOPES[1]):
            return saves(_SLOPES[0])
        # The two differ in quality as well as in rate. A third trial gives the price of a dB.
        other = self._code(UNCHANGED, _other_quality(self.options))
        return other.psnr != plain.psnr and saves((other.log_rate - plain.log_rate) / (other.psnr - plain.psnr))

    def _code(self, tone_map: ToneMap, options: EncoderOptions) -> _Trial:
        """Code the span as a stereo stream, and measure it against the untouched pictures."""
        options = replace(options, cameras="line", illumination="weights", checksums=False)
        packets = []
        with StreamEncoder(self.format, plan_views(2, options), options) as encoder:
            for pair in self._pairs:
                packets += encoder.send([pair.reference, tone_map.apply(pair.picture)])
            packets += encoder.finish()
        qualities = []
        for packet in packets:
            pair, (reference, picture) = self._pairs[packet.index], packet.pictures
            qualities += [_psnr(pair.reference, reference.recon), _psnr(pair.picture, tone_map.undo(picture.recon))]
        return _Trial(math.log(sum(len(packet.data) for packet in packets)), fmean(qualities))


def _is_more_than_weights(tone_map: ToneMap, samples: Samples) -> bool:
    for given, mapped, least in zip(samples, predict(tone_map, samples), _LEAST_REMAINDER, strict=True):
        (variance, covariance), (_, mapped_variance) = np.cov(given, mapped)
        if mapped_variance - covariance**2 / max(variance, 1e-9) > least**2:
            return True
    return False


def _other_quality(options: EncoderOptions) -> EncoderOptions:
    if options.bitrate is not None:
        return replace(options, bitrate=options.bitrate / 1.5 if options.bitrate > 10 else options.bitrate * 1.5)
    if options.qp is not None:
        return replace(options, qp=options.qp + (3 if options.qp < 26 else -3))
    crf = DEFAULT_CRF if options.crf is None else options.crf
    return replace(options, crf=crf + (3 if crf < 26 else -3))


def _psnr(original: Frame, decoded: Frame) -> float:
    """6:1:1, but for a constant."""
    errors = [np.mean(np.square(np.subtract(a, b, dtype=np.int32))) for a, b in zip(original, decoded, strict=True)]
    return float(-10 * np.log10(np.maximum(errors, 1e-3)) @ _PLANE_SHARES)

"""Histogram matching by depth layer (Lee and Yoo)."""

import numpy as np

from mvcodec.core.frame import Frame
from mvcodec.methods.illumination.counting import Counts
from mvcodec.methods.illumination.estimators.disparity import estimate_disparity
from mvcodec.methods.illumination.estimators.histogram import Histogram
from mvcodec.methods.illumination.estimators.mixture import split_depth
from mvcodec.methods.illumination.method import Pair
from mvcodec.methods.illumination.tone import LEVELS, Correction, Curve, ToneMap

_LEAST_SAMPLES = 64


class Layers(Histogram):
    """The proposal: fits several Gaussians to the depth histogram, merges them into layers and matches each alone."""

    scope = "picture"
    accepts = (*Histogram.accepts, "layers", "components")  # type: ignore[assignment]

    def begin(self) -> None:
        self._counts = np.zeros((2, 256, 3, len(LEVELS)), np.int64)

    def observe(self, pair: Pair) -> None:
        if pair.depth is None or pair.reference_depth is None:
            pair.depth, pair.reference_depth = estimate_disparity(pair)
        self._counts[0] += self.space.count_by_depth(pair.picture, pair.depth)
        self._counts[1] += self.space.count_by_depth(pair.reference, pair.reference_depth)

    def fit(self) -> Correction:
        # One split serves both views, so that their layers hold the same things.
        thresholds = self._split(self._counts[:, :, 0].sum(axis=(0, 2)))
        whole = self._tone_map(*self._counts.sum(axis=1))
        if not thresholds:
            return Correction(whole)
        counts, wanted = (np.array([part.sum(axis=0) for part in np.split(view, thresholds)]) for view in self._counts)
        seen = np.minimum(counts.sum(axis=2), wanted.sum(axis=2)).min(axis=1) >= _LEAST_SAMPLES
        layers = [
            self._tone_map(*both) if enough else whole for enough, *both in zip(seen, counts, wanted, strict=True)
        ]
        return Correction(_average(layers, counts), tuple(layers), thresholds)

    def apply(self, correction: Correction, pair: Pair) -> Frame:
        if not correction.layers or pair.depth is None:
            return super().apply(correction, pair)
        return correction.assemble(self.space.apply(correction.layers, pair.picture), pair.depth)

    def _split(self, depth_counts: Counts) -> tuple[int, ...]:
        return split_depth(depth_counts, self.settings.components, self.settings.layers)


class TwoGaussianLayers(Layers):
    """The baseline: one Gaussian for the background and one for the foreground."""

    accepts = Histogram.accepts  # type: ignore[assignment]

    def _split(self, depth_counts: Counts) -> tuple[int, ...]:
        return split_depth(depth_counts, 2, 2)


def _average(layers: list[ToneMap], counts: Counts) -> ToneMap:
    """Return the map that takes each level to the mean of what the layers make of it."""
    curves = []
    for channel in range(3):
        used = np.flatnonzero(counts[:, channel].sum(axis=0))
        outputs = [layer.curves[channel](LEVELS[used]) for layer in layers]
        means = np.average(outputs, axis=0, weights=counts[:, channel, used])
        curves.append(Curve.through(LEVELS[used], np.sort(np.rint(means))))
    return ToneMap(tuple(curves), layers[0].rgb)

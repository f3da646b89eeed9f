"""Histogram matching by picture, by GOP and by sequence (Lee and Yoo)."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mvcodec.core.frame import Frame
from mvcodec.methods.illumination.counting import Counts
from mvcodec.methods.illumination.method import Method, Pair
from mvcodec.methods.illumination.tone import LEVELS, UNCHANGED, Correction, Curve, ToneMap
from mvcodec.methods.illumination.working_space import WorkingSpace


class Histogram(Method):
    """Gives each channel the reference's histogram, both taken over a GOP."""

    accepts = ("span", "space", "filter", "filtered", "rule")

    @cached_property
    def space(self) -> WorkingSpace:
        return WorkingSpace(self.settings, self.format)

    @property
    def blurs(self) -> bool:
        return self.space.filter is not None

    def begin(self) -> None:
        self._counts = np.zeros((2, 3, len(LEVELS)), np.int64)

    def observe(self, pair: Pair) -> None:
        self._counts += np.array([self.space.count(pair.picture), self.space.count(pair.reference)])

    def fit(self) -> Correction:
        return Correction(self._tone_map(*self._counts))

    def apply(self, correction: Correction, pair: Pair) -> Frame:
        return self.space.apply([correction.whole], pair.picture)[0]

    def apply_to_reference(self, frame: Frame) -> Frame:
        # Views that differ in sharpness predict each other badly, so a filter on luma is for all of them.
        return self.space.apply([UNCHANGED], frame)[0] if self.space.whole_picture else frame

    def _tone_map(self, counts: Sequence[Counts] | Counts, reference_counts: Sequence[Counts] | Counts) -> ToneMap:
        match = match_histogram_as_published if self.settings.rule == "published" else match_histogram
        return ToneMap(tuple(map(match, counts, reference_counts)), self.space.rgb)


class PictureHistogram(Histogram):
    """Matches each picture alone: closest between the views, but it flickers."""

    scope = "picture"
    accepts = ("space", "filter", "filtered", "rule")  # type: ignore[assignment]


class SequenceHistogram(PictureHistogram):
    """Matches with one map for the whole clip, from a first reading of it."""

    scope = "sequence"


def match_histogram(counts: Counts, reference_counts: Counts) -> Curve:
    """Return the curve that takes each level to the one where the reference's cumulative histogram is as high.

    Both histograms are over `LEVELS`. A level stands for the middle of its step in the cumulative histogram, which
    leaves the mean unbiased.
    """
    used = np.flatnonzero(counts)
    middles = (np.cumsum(counts) - counts / 2)[used] / counts.sum()
    targets = np.searchsorted(np.cumsum(reference_counts) / reference_counts.sum(), middles)
    return Curve.through(LEVELS[used], LEVELS[targets])


def match_histogram_as_published(counts: Counts, reference_counts: Counts) -> Curve:
    """Return the curve that takes each level v to the u for which c_R[u] <= c_D[v] <= c_R[u + 1].

    c_D and c_R are the cumulative histograms of the view and the reference. Where several levels fit, because c_R
    equals c_D[v] there, the one at which it gets there is taken.
    """
    used = np.flatnonzero(counts)
    heights, reference = np.cumsum(counts)[used] / counts.sum(), np.cumsum(reference_counts) / reference_counts.sum()
    reaching = np.searchsorted(reference, heights)
    return Curve.through(LEVELS[used], LEVELS[reaching] - (reference[reaching] > heights))

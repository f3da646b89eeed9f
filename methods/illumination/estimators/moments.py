"""`moments`: a gain and an offset from the means and deviations of whole pictures (Jeon and Lee's baseline)."""

import numpy as np

from mvcodec.core.frame import Frame
from mvcodec.methods.illumination.counting import Counts, count_levels
from mvcodec.methods.illumination.method import Method, NoCorrection, Pair
from mvcodec.methods.illumination.tone import Correction, Curve, ToneMap

_LARGEST_GAIN = 4.0
_LEAST_DEVIATION = 1.0


class Moments(Method):
    """Gives each of Y, Cb and Cr the reference's mean and standard deviation."""

    def begin(self) -> None:
        self._counts = np.zeros((2, 3, 256), np.int64)

    def observe(self, pair: Pair) -> None:
        self._count(pair.picture, pair.reference)

    def fit(self) -> Correction:
        lines = [fit_line(*self._counts[:, channel]) for channel in range(3)]
        if not 1 / _LARGEST_GAIN <= lines[0][0] <= _LARGEST_GAIN:
            raise NoCorrection(f"the contrasts differ by a factor of more than {_LARGEST_GAIN:g}")
        return Correction(ToneMap(tuple(Curve.line(*line) for line in lines)))

    def _count(self, picture: Frame, reference: Frame) -> None:
        self._counts += np.array([[count_levels(plane) for plane in frame] for frame in (picture, reference)])


def fit_line(counts: Counts, reference_counts: Counts) -> tuple[float, float]:
    """Return a and b in reference = a * level + b from two histograms. A flat plane gets an offset alone."""
    (mean, deviation), (wanted_mean, wanted_deviation) = _moments(counts), _moments(reference_counts)
    gain = wanted_deviation / deviation if min(deviation, wanted_deviation) >= _LEAST_DEVIATION else 1.0
    return gain, wanted_mean - gain * mean


def _moments(counts: Counts) -> tuple[float, float]:
    levels = np.arange(len(counts))
    mean = np.average(levels, weights=counts)
    return float(mean), float(np.sqrt(np.average((levels - mean) ** 2, weights=counts)))

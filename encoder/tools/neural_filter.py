"""Chooses how much of the correction of the tool `neural-filter` each class of samples gets."""

from typing import Any

import numpy as np

from mvcodec.core.jit import I16, I32, Ptr, kernel
from mvcodec.core.picture import Picture
from mvcodec.core.simd import load, store
from mvcodec.core.syntax.research import GAIN_COUNT, LARGEST_GAIN, ResearchHeader
from mvcodec.core.tools import neural_filter
from mvcodec.core.tools.neural_filter import CHANGE_SHIFT, OUTPUTS, classes_at, output_sample

_GAINS = np.arange(LARGEST_GAIN + 1, dtype=np.int32)
_GAIN_BITS = 3 * GAIN_COUNT


@kernel
def _measure_gains(savings: Ptr[I32], picture: Picture, original: Picture, corrections: Ptr[I16]) -> None:
    """By row of places, class and gain: how much squared error the corrections remove, once they are rounded."""
    gains = load(_GAINS, LARGEST_GAIN + 1)
    for y in range(picture.height >> 1):
        for x in range(picture.width >> 1):
            luma, chroma = classes_at(picture, x, y)
            for output in range(OUTPUTS):
                error = output_sample(original, x, y, output)[0] - output_sample(picture, x, y, output)[0]
                changes = (gains * corrections[output] + (1 << (CHANGE_SHIFT - 1))) >> CHANGE_SHIFT
                own = savings + (LARGEST_GAIN + 1) * (GAIN_COUNT * y + (luma if output < 4 else chroma))
                store(own, load(own, LARGEST_GAIN + 1) + changes * (-changes + 2 * error))
            corrections += 8


def fit_and_correct(
    header: ResearchHeader, picture: Picture, residuals: Any, original: Picture, bit_cost: float
) -> None:
    """Give `header` the best gains, if they pay for their bits, and apply them."""
    corrections = neural_filter.find_corrections(picture, residuals)
    by_row = np.zeros((len(corrections), GAIN_COUNT, LARGEST_GAIN + 1), np.int32)
    _measure_gains(by_row, picture, original, corrections)
    savings = by_row.sum(axis=0, dtype=np.int64)
    if savings.max(axis=1).sum() > bit_cost * _GAIN_BITS:
        header.gains = savings.argmax(axis=1).tolist()
        neural_filter.add_corrections(picture, corrections, np.array(header.gains, np.int32))

"""The probabilities of the tool `levels`: a logistic model for each kind of bin, which learns as it codes.

All arithmetic is in whole numbers, so that every machine gets the same probabilities.
"""

from collections.abc import Callable

import numpy as np

from mvcodec.core.jit import I8, I16, I32, U8, Ptr, Record, array, inline, kernel
from mvcodec.core.simd import i32, load, store, total

CODED, SIGNIFICANT, ABOVE_ONE, ABOVE_MORE, LAST, SIGN, BIN_KINDS = range(7)
LUMA_8X8, LUMA_4X4, CHROMA_AC, DC, BLOCK_KINDS = range(5)
FEATURES, PLACES = 16, 64
"""A model has a weight for each feature, and then a bias for each place in the block."""

CERTAIN = 4096
"""A probability of 1."""
UNIT = 64
"""A feature of 1, and odds of 2 to 1."""
_LARGEST_ODDS = 8 * UNIT
_LARGEST_WEIGHT = 1 << 20
"""A weight of 1 is 65536."""

_PROBABILITY = np.rint(CERTAIN / (1 + np.exp2(-np.arange(-_LARGEST_ODDS, _LARGEST_ODDS + 1) / UNIT))).astype(np.int16)
_LOGARITHM = np.rint(UNIT * np.log2(1 + np.arange(1024))).astype(np.int16)


class LevelModel(Record):
    """The model, and the arithmetic coder that it drives in either direction."""

    features: Ptr[I16] = array(FEATURES)
    weights: Ptr[Ptr[Ptr[I32]]] = array(BLOCK_KINDS, BIN_KINDS, FEATURES + PLACES)
    place: int
    engine: Ptr[U8]
    """The record of the encoder or the decoder."""
    code_bin: "Callable[[LevelModel, int, int], int]"
    """Given the probability of a 1, writes the value or reads one. Returns the value."""
    history: Ptr[I8]
    """16 levels for each 4x4 block of the slice so far, in six planes, each with zeros above and to its left."""
    history_stride: int
    history_plane: int


@inline
def logarithm(count: int) -> int:
    """log2(1 + count) as a feature."""
    return _LOGARITHM[min(count, 1023)]


@inline
def less_probable_span(span: int, probability: int) -> int:
    """rangeTabLPS for a probability of a 1 in place of a state."""
    return max((span * min(probability, CERTAIN - probability) + CERTAIN // 2) >> 12, 1)


@kernel
def code_learning(m: LevelModel, weights: Ptr[I32], value: int) -> int:
    """Code a bin by the features, and move the weights towards what it turned out to be."""
    features, before = i32(load(m.features, FEATURES)), load(weights, FEATURES)
    odds = (total((before >> 6) * features) + weights[FEATURES + m.place]) >> 10
    probability = _PROBABILITY[min(max(odds, -_LARGEST_ODDS), _LARGEST_ODDS) + _LARGEST_ODDS]
    value = m.code_bin(m, probability, value)
    error = CERTAIN * value - probability
    store(weights, min(max(before + ((features * error + 512) >> 10), -_LARGEST_WEIGHT), _LARGEST_WEIGHT))
    weights[FEATURES + m.place] = min(max(weights[FEATURES + m.place] + error, -_LARGEST_WEIGHT), _LARGEST_WEIGHT)
    return value

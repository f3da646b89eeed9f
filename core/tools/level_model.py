"""The probabilities of the tool `levels`: a logistic model for each kind of bin, which learns as it codes.

With `neural-cabac` a network corrects them. All arithmetic is in whole numbers, so that every machine agrees.
"""

from collections.abc import Callable

from mvcodec.core.jit import I8, I16, I32, U8, Ptr, Record, array, embedded, inline, kernel
from mvcodec.core.simd import i32, load, store, total
from mvcodec.core.tools.bin_network import (
    CERTAIN,
    LARGEST_WEIGHT,
    OUTPUTS,
    BinNetwork,
    network_learns,
    network_probability,
    probability_of,
)

CODED, SIGNIFICANT, ABOVE_ONE, ABOVE_MORE, LAST, SIGN, BIN_KINDS = range(7)
LUMA_8X8, LUMA_4X4, CHROMA_AC, DC, BLOCK_KINDS = range(5)
FEATURES, PLACES = 16, 64
"""A model has a weight for each feature, and then a bias for each place in the block."""

LEVEL_GROUPS = 3
"""The network's first groups: `CODED`, the sizes, and `SIGN`."""
FIRST_LEVEL_OUTPUT = OUTPUTS - BLOCK_KINDS * BIN_KINDS
BLOCK_INPUTS = FEATURES + 2
"""The network's inputs are the features, the column and the row, and from here on what describes the block."""


class LevelModel(Record):
    """The model, and the arithmetic coder that it drives in either direction."""

    features: Ptr[I16] = array(FEATURES)
    network: BinNetwork = embedded()
    weights: Ptr[Ptr[Ptr[I32]]] = array(BLOCK_KINDS, BIN_KINDS, FEATURES + PLACES)
    place: int
    engine: Ptr[U8]
    """The record of the encoder or the decoder."""
    code_bin: "Callable[[LevelModel, int, int], int]"
    """Given the probability of a 1, writes the value or reads one. Returns the value."""
    log: Ptr[I16]
    """Where the `code_bin` of `bench/fitting/` notes the bins."""
    history: Ptr[I8]
    """16 levels for each 4x4 block of the slice so far, in six planes, each with zeros above and to its left."""
    history_stride: int
    history_plane: int


@inline
def less_probable_span(span: int, probability: int) -> int:
    """rangeTabLPS for a probability of a 1 in place of a state."""
    return max((span * min(probability, CERTAIN - probability) + CERTAIN // 2) >> 12, 1)


@kernel
def code_by_network(m: LevelModel, group: int, output: int, odds: int, value: int) -> int:
    """Code a bin with these odds as the network corrects them."""
    probability = network_probability(m.network, group, output, odds)
    value = m.code_bin(m, probability, value)
    network_learns(m.network, probability, value)
    return value


@kernel
def code_learning(m: LevelModel, block_kind: int, bin_kind: int, value: int) -> int:
    """Code a bin by the features, and move the weights towards what it turned out to be."""
    weights, inputs = m.weights[block_kind][bin_kind], m.network.inputs
    features, before = i32(load(m.features, FEATURES)), load(weights, FEATURES)
    odds = (total((before >> 6) * features) + weights[FEATURES + m.place]) >> 10
    if m.network.rows:
        store(inputs, (load(m.features, FEATURES) >> 4) + 12)
        inputs[FEATURES], inputs[FEATURES + 1] = (m.place & 7) + 8 * block_kind, (m.place >> 3) + 8 * block_kind
        output = FIRST_LEVEL_OUTPUT + BIN_KINDS * block_kind + bin_kind
        value = code_by_network(m, (bin_kind > CODED) + (bin_kind == SIGN), output, odds, value)
    else:
        value = m.code_bin(m, probability_of(odds), value)
    error = CERTAIN * value - probability_of(odds)
    store(weights, min(max(before + ((features * error + 512) >> 10), -LARGEST_WEIGHT), LARGEST_WEIGHT))
    weights[FEATURES + m.place] = min(max(weights[FEATURES + m.place] + error, -LARGEST_WEIGHT), LARGEST_WEIGHT)
    return value

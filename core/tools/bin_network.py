"""The network of the tool `neural-cabac`, which corrects a simpler model's odds for each bin.

Each of its inputs is a small number that picks a trained row. The rows are added up and pass a ReLU. The weights
from there to the odds start as trained, and go on learning as the stream is coded.
"""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.jit import I16, I32, Ptr, Record, array, inline, kernel
from mvcodec.core.simd import i32, load, store, total

WEIGHTS_FILE = Path(__file__).with_suffix(".npz")
"""Part of the syntax: other weights need another tool number."""

INPUTS, VALUES, HIDDEN = 24, 32, 32
"""An input is below `VALUES`. The last one is the simpler model's odds."""
GROUPS, OUTPUTS = 9, 700
"""Bins of one group have the same inputs and rows. An output is one kind of bin, with a row and weights of its own."""

CERTAIN = 4096
"""A probability of 1."""
UNIT = 64
"""A feature of 1, and odds of 2 to 1."""
_LARGEST_ODDS = 8 * UNIT
LARGEST_WEIGHT = 1 << 20
"""A weight of 1 is 65536."""

_PROBABILITY = np.rint(CERTAIN / (1 + np.exp2(-np.arange(-_LARGEST_ODDS, _LARGEST_ODDS + 1) / UNIT))).astype(np.int16)
_LOGARITHM = np.rint(UNIT * np.log2(1 + np.arange(1024))).astype(np.int16)


class BinNetwork(Record):
    """The weights, and the bin that is being coded."""

    inputs: Ptr[I16] = array(INPUTS)
    hidden: Ptr[I16] = array(HIDDEN)
    group: int
    output: int
    odds: int
    """The simpler model's."""
    rows: Ptr[I16]
    """One for each output, and then by group, input and value. Null where the tool is off."""
    weights: Ptr[I32]
    """By output."""


@inline
def logarithm(count: int) -> int:
    """log2(1 + count) as a feature."""
    return _LOGARITHM[min(count, 1023)]


@inline
def probability_of(odds: int) -> int:
    """The probability of a 1 whose odds are 2 ** (odds / 64)."""
    return _PROBABILITY[min(max(odds, -_LARGEST_ODDS), _LARGEST_ODDS) + _LARGEST_ODDS]


@kernel
def network_probability(n: BinNetwork, group: int, output: int, odds: int) -> int:
    """The probability of a 1, given the inputs and a simpler model's odds. Inputs out of range count as the nearest."""
    n.group, n.output, n.odds, n.inputs[INPUTS - 1] = group, output, odds, (odds >> 5) + VALUES // 2
    summed, rows = load(n.rows + HIDDEN * output, HIDDEN), n.rows + HIDDEN * (OUTPUTS + group * INPUTS * VALUES)
    for index in range(INPUTS):
        summed += load(rows + HIDDEN * (VALUES * index + min(max(n.inputs[index], 0), VALUES - 1)), HIDDEN)
    hidden = min(max(summed, 0), 8 * UNIT)
    store(n.hidden, hidden)
    return probability_of(odds + (total((load(n.weights + HIDDEN * output, HIDDEN) >> 6) * i32(hidden)) >> 10))


@inline
def network_learns(n: BinNetwork, probability: int, value: int) -> None:
    """Move the weights of the last bin's output towards what it turned out to be."""
    weights, change = n.weights + HIDDEN * n.output, i32(load(n.hidden, HIDDEN)) * (CERTAIN * value - probability)
    store(weights, min(max(load(weights, HIDDEN) + ((change + 512) >> 10), -LARGEST_WEIGHT), LARGEST_WEIGHT))


@cache
def trained_network() -> tuple[NDArray[np.int16], NDArray[np.int32]]:
    """The rows, and the weights that a slice without a teacher starts from. The file has both in 64ths."""
    with np.load(WEIGHTS_FILE) as stored:
        return stored["rows"].astype(np.int16), stored["weights"].astype(np.int32) << 10

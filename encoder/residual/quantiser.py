"""Quantisation by rate and distortion (RDOQ).

A block's gain is the squared error that its levels remove, less lambda times their bits. The transforms are
orthogonal, so that is known without reconstructing the block: modes are compared by their gains, and only the winner
is transformed back.

The standard says what a level stands for (8.5.12.1, 8.5.13.1), and leaves the choice of levels to the encoder.
"""

import numpy as np

from mvcodec.core.entropy.contexts import AFTER_GREATER, AFTER_ONE
from mvcodec.core.jit import F32, F64, I16, I32, U8, Ptr, Record, inline, kernel
from mvcodec.core.residual.quantisation import INTER_4X4, INTER_8X8, level_scales
from mvcodec.core.simd import Vec, bitmask, count_ones, load, scratch, splat, store, trailing_zeros, where
from mvcodec.core.syntax.scaling import FLAT_LISTS
from mvcodec.encoder.residual.level_costs import BlockRates, size_bits
from mvcodec.encoder.residual.scan import SCANS, highest_bit

STEPS_4X4, STEPS_8X8, STEPS_DC = range(3)

_WORTH_TRYING = 0.57
"""In steps: a smaller coefficient does not pay for a level even among many others."""


_FORWARD_4 = np.array([[1, 1, 1, 1], [2, 1, -1, -2], [1, -1, -1, 1], [1, -2, 2, -1]])
_INVERSE_4 = _FORWARD_4 / [[1], [2], [1], [2]]
_ROWS_8 = np.array([[8] * 8, [12, 10, 6, 3] * 2, [8, 4, 4, 8] * 2, [12, 10, 6, 3] * 2] * 2) / 8
"""The basis functions of the transforms (8.5.12.2, 8.5.13), those of the 8x8 one without their signs and order. They
are orthogonal but not of length 1, so each position's step and error are scaled by their lengths."""

_STATES = 8
"""Of the contexts for a level's size (9.3.3.1.3): how many ones, and how many larger levels, came before."""
_NONE = -1e30


def _steps() -> tuple[np.ndarray, np.ndarray]:
    """By kind, QP and position: a step in the forward transform's units, and its squared error in samples."""
    scales = level_scales(FLAT_LISTS) / 4096
    gain_4 = (_FORWARD_4 * _INVERSE_4).sum(axis=1)
    norm_4, norm_8 = (_INVERSE_4**2).sum(axis=1), (_ROWS_8**2).sum(axis=1)
    gains = [np.tile(np.outer(gain_4, gain_4), 4).ravel(), np.outer(norm_8, norm_8).ravel()]
    norms = [np.tile(np.outer(norm_4, norm_4), 4).ravel(), gains[1]]
    steps = [scales[INTER_4X4] * gains[0], scales[INTER_8X8] * gains[1]]
    errors = [scales[INTER_4X4] ** 2 * norms[0], scales[INTER_8X8] ** 2 * norms[1]]
    steps.append(2 * steps[0][:, :1].repeat(64, axis=1))
    errors.append(errors[0][:, :1].repeat(64, axis=1))
    return np.array(steps), np.array(errors)


_STEP, _ERROR = _steps()
_PER_STEP, _STEP_ERROR = (1 / _STEP).astype(np.float32), _ERROR.astype(np.float32)
_THRESHOLD = np.floor(_WORTH_TRYING * _STEP).astype(np.int16)


class Quantiser(Record):
    """The steps of one kind of block at one QP."""

    per_step: Ptr[F32]
    step_error: Ptr[F32]
    threshold: Ptr[I16]
    bit_cost: float
    """Lambda: the squared error that a 256th of a bit is worth."""
    trellis: bool


@kernel
def set_quantiser(quantiser: Quantiser, kind: int, qp: int, bit_cost: float) -> None:
    """Take the steps of this QP (8.5.9), which double with every 6, and lambda."""
    quantiser.per_step, quantiser.step_error = _PER_STEP[kind][qp], _STEP_ERROR[kind][qp]
    quantiser.threshold, quantiser.bit_cost = _THRESHOLD[kind][qp], bit_cost


@inline
def worth_trying(coefficients: Vec, thresholds: Vec) -> int:
    """One bit for each coefficient that may get a level: none unless one is large enough to pay for a block alone."""
    sizes = abs(coefficients)
    if bitmask(sizes > thresholds + (thresholds >> 2) + (thresholds >> 3)) == 0:  # 11 / 8 of the threshold
        return 0
    return bitmask(sizes > thresholds)


@inline
def _level_gain(
    q: Quantiser, rates: BlockRates, position: int, state: int, steps: float, error: float, size: int
) -> float:
    """The squared error that a level of `size` takes off a coefficient of `steps`, less the cost of its bits."""
    return (2 * steps - size) * size * error - q.bit_cost * (rates.flag[position] + size_bits(rates, state, size))


@inline
def _after(state: int, size: int) -> int:
    return where(size > 1, AFTER_GREATER[state], AFTER_ONE[state])


@inline
def _greedy(
    q: Quantiser, rates: BlockRates, order: Ptr[U8], coefficients: Ptr[I16], mask: int, sizes: Ptr[I32]
) -> tuple[float, int]:
    """Round each level up or down on its own, from last to first, then cut the block where that gains most.

    Like `_trellis`, it fills `sizes` by scanning position, and returns the gain and the last position that counts.
    """
    summed, least_loss, state, last = 0.0, 1e30, 0, -1
    left = mask
    while left:
        position = highest_bit(left)
        left ^= 1 << position
        steps, error = abs(coefficients[order[position]]) * q.per_step[order[position]], q.step_error[order[position]]
        size = int(steps + 0.5)
        gain = _level_gain(q, rates, position, state, steps, error, size)
        if size > 1 and steps < size:
            lower = _level_gain(q, rates, position, state, steps, error, size - 1)
            size, gain = size - (lower > gain), max(lower, gain)
        kept = gain > 0
        loss = summed + q.bit_cost * rates.end[position]
        ends = kept & (loss < least_loss)
        least_loss, last = where(ends, loss, least_loss), where(ends, position, last)
        summed, state = summed + max(gain, 0.0), where(kept, _after(state, size), state)
        sizes[position] = size * kept
    return summed - least_loss, last


@inline
def _trellis(
    q: Quantiser, rates: BlockRates, order: Ptr[U8], coefficients: Ptr[I16], mask: int, sizes: Ptr[I32]
) -> tuple[float, int]:
    """Find the best levels together: a Viterbi search over the eight states of the level contexts.

    It runs from the last position to the first, as CABAC writes. `gains` holds the best path into each state, in which
    state 0 means no level yet, and `alive` has a bit for each state that has a path. `choices` keeps each step's size
    and former state, to walk back along.
    """
    gains, before, choices = scratch(F64, _STATES), scratch(F64, _STATES), scratch(I32, 64 * _STATES)
    store(gains, splat(_NONE, F64, _STATES))
    gains[0], alive, left = 0.0, 1, mask
    while left:
        position = highest_bit(left)
        left ^= 1 << position
        steps, error = abs(coefficients[order[position]]) * q.per_step[order[position]], q.step_error[order[position]]
        nearest, choice, waiting = int(steps + 0.5), choices + _STATES * position, alive
        store(before, load(gains, _STATES))
        store(choice, load(_STAY, _STATES))
        if nearest > 2:  # Zero is no option.
            store(gains, splat(_NONE, F64, _STATES))
            alive = 0
        while waiting:
            state = trailing_zeros(waiting)
            waiting &= waiting - 1
            start = before[state] - (state == 0) * q.bit_cost * rates.end[position]
            for size in range(nearest - (nearest > 1 and steps < nearest + 0.1), nearest + 1):
                gain, following = (
                    start + _level_gain(q, rates, position, state, steps, error, size),
                    _after(state, size),
                )
                choice[following] = where(gain > gains[following], _STATES * size + state, choice[following])
                gains[following] = max(gain, gains[following])
                alive |= 1 << following
    state = 1
    for other in range(2, _STATES):
        state = where(gains[other] > gains[state], other, state)
    best, left = gains[state], mask
    while left:
        position = trailing_zeros(left)
        left &= left - 1
        chosen = choices[_STATES * position + state]
        sizes[position], state = chosen // _STATES, chosen % _STATES
    return best, highest_bit(mask)


_STAY = np.arange(_STATES, dtype=np.int32)


@kernel
def quantise(
    q: Quantiser, rates: BlockRates, category: int, coefficients: Ptr[I16], levels: Ptr[I16], mask: int, overhead: int
) -> float:
    """Set the levels of one block, which must be zeros, and return its gain; or return 0 and leave it empty.

    `mask` names the coefficients worth trying, in scanning order. Coding the block at all costs `overhead` in bits.
    """
    order, sizes = SCANS[category], scratch(I32, 64)
    if q.trellis and count_ones(mask) > 1:
        gain, last = _trellis(q, rates, order, coefficients, mask, sizes)
    else:
        gain, last = _greedy(q, rates, order, coefficients, mask, sizes)
    gain -= q.bit_cost * overhead
    if gain <= 0:
        return 0.0
    mask &= (2 << last) - 1
    while mask:
        position = trailing_zeros(mask)
        mask &= mask - 1
        levels[order[position]] = where(coefficients[order[position]] < 0, -sizes[position], sizes[position])
    return gain

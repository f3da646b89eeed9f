"""The arithmetic encoder (9.3.4). With `counting` set it adds up bits instead, so the syntax is written only once.

CABAC narrows an interval, of width `range` from `low` on, by the probability of each bin. Whenever the width falls
below 256 both are doubled, and the bits that leave `low` at the top are the stream. The standard holds bits back until
no carry can reach them (bitsOutstanding). Here whole bytes are written at once, and a carry is added to them later.
"""

from collections.abc import Callable

import numpy as np

from mvcodec.core.entropy.cabac_tables import CONTEXT_COUNT, NEXT_STATE_LPS, NEXT_STATE_MPS, RANGE_LPS
from mvcodec.core.jit import U8, Ptr, Record, array, inline, kernel
from mvcodec.core.simd import leading_zeros, unlikely, where

BIT = 256
"""Counted bits are in 256ths."""

_state, _mps = np.divmod(np.arange(128), 2)
_after_lps = 2 * NEXT_STATE_LPS[_state] + (_mps ^ (_state == 0))
_after_mps = 2 * NEXT_STATE_MPS[_state] + _mps
_NEXT = np.array([np.where(_mps == value, _after_mps, _after_lps) for value in (0, 1)], np.uint8).T.copy()

_lps_probability = 0.5 * (0.01875 / 0.5) ** (_state / 63)
BIN_BITS = np.rint(-BIT * np.log2(np.where(_mps, _lps_probability, 1 - _lps_probability))).astype(np.uint16)
"""What a bin costs, by its context's state XOR its value."""


class Cabac(Record):
    """The encoder's registers, its contexts, and what mb_qp_delta remembers of the previous macroblock."""

    states: Ptr[U8] = array(CONTEXT_COUNT)
    counting: bool
    qp_changed: bool
    qp: U8
    bits: int
    low: int
    range: int
    pending: int
    """How many bits `low` holds above its ten, less eight."""
    output: Ptr[U8]
    length: int
    bins: int
    """How many have been written, which 7.4.2.10 holds against the bytes."""
    model: Ptr[U8]
    """If not null, a research tool writes the bins that have a context, given that, its state and the value."""
    write_modelled: "Callable[[Ptr[U8], int, int, int], None]"


@inline
def start_engine(cabac: Cabac) -> None:
    """InitEncoder (9.3.4.1)."""
    cabac.low, cabac.range, cabac.pending = 0, 510, -9


@kernel
def _write_bytes(cabac: Cabac) -> None:
    """Move the whole bytes at the top of `low` to the output, in place of PutBit (9.3.4.3)."""
    while cabac.pending >= 0:
        byte = cabac.low >> (cabac.pending + 10)
        cabac.low &= (1024 << cabac.pending) - 1
        cabac.pending -= 8
        position = cabac.length
        cabac.output[position] = byte
        cabac.length += 1
        while byte > 255:  # A carry into the bytes already written.
            position -= 1
            byte = cabac.output[position] + 1
            cabac.output[position] = byte


@inline
def _shift_out(cabac: Cabac, low: int, shift: int) -> None:
    cabac.low = low
    cabac.pending += shift
    if unlikely(cabac.pending >= 24):
        _write_bytes(cabac)


@inline
def _renormalise(cabac: Cabac, low: int, width: int) -> None:
    """RenormE (9.3.4.3): all the doublings that give `width` nine bits again, at once."""
    shift = leading_zeros(width) - 55
    cabac.range = width << shift
    _shift_out(cabac, low << shift, shift)


@inline
def encode_split(cabac: Cabac, lps: int, surprise: int) -> None:
    """One bin. The less probable value has `lps` of the range, and `surprise` is 1 if the bin has that value."""
    mps = cabac.range - lps
    _renormalise(cabac, cabac.low + (mps & -surprise), where(surprise, lps, mps))


@kernel
def _encode(cabac: Cabac, context: int, state: int, value: int) -> None:
    """Narrow the interval for one bin (9.3.4.2), by Table 9-44."""
    cabac.bins += 1
    if cabac.model:
        cabac.write_modelled(cabac.model, context, state, value)
    else:
        encode_split(cabac, RANGE_LPS[state >> 1][(cabac.range >> 6) & 3], (state ^ value) & 1)


@inline
def put(cabac: Cabac, context: int, value: int) -> None:
    """EncodeDecision (9.3.4.2): one bin, 0 or 1, with a context that learns from it."""
    state = cabac.states[context]
    cabac.states[context] = _NEXT[state][value]
    if cabac.counting:
        cabac.bits += BIN_BITS[state ^ value]
    else:
        _encode(cabac, context, state, value)


@inline
def put_bypass(cabac: Cabac, value: int, count: int) -> None:
    """EncodeBypass (9.3.4.4) for up to 16 equally likely bins, the highest first."""
    if cabac.counting:
        cabac.bits += BIT * count
    else:
        cabac.bins += count
        _shift_out(cabac, (cabac.low << count) + cabac.range * value, count)


@kernel
def put_exp_golomb(cabac: Cabac, value: int, order: int) -> None:
    """The suffix of a UEGk binarisation (9.3.2.3)."""
    value += 1 << order
    length = 63 - leading_zeros(value)
    put_bypass(cabac, (2 << (length - order)) - 2, length - order + 1)
    put_bypass(cabac, value - (1 << length), length)


@kernel
def put_terminate(cabac: Cabac, end: bool) -> None:
    """EncodeTerminate (9.3.4.5): end_of_slice_flag, or the bin that announces I_PCM.

    An end writes the stop bit and pads to a whole byte.
    """
    cabac.bins += not cabac.counting
    if cabac.counting:
        cabac.bits += 10 * BIT * end
    elif end:
        shift = 10 + (-(cabac.pending + 10) & 7)
        cabac.low = ((cabac.low + cabac.range - 2) | 1) << shift
        cabac.pending += shift
        _write_bytes(cabac)
    else:
        _renormalise(cabac, cabac.low, cabac.range - 2)

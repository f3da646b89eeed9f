"""The arithmetic decoder of CABAC (9.3.1.2, 9.3.3.2).

The standard shifts one bit at a time into codIOffset. Here `offset` carries `spare` further bits below those nine, so
renormalising only counts `spare` down, and the stream is read four bytes at a time.
"""

from collections.abc import Callable

import numpy as np

from mvcodec.core.entropy.cabac_tables import CONTEXT_COUNT, NEXT_STATE_LPS, NEXT_STATE_MPS, RANGE_LPS
from mvcodec.core.jit import I64, U8, Ptr, Record, Switch, array, embedded, inline, kernel
from mvcodec.core.simd import leading_zeros, shift_down, unlikely, where
from mvcodec.decoder.entropy.bitstream import Bitstream, bytes_at
from mvcodec.decoder.entropy.elements import TRACING

COUNTING = Switch("counting")
"""On in the copy of the kernels that counts bins and bits, for holding a stream to the limits of its level."""

# A context is one word: its four values of rangeTabLPS in the low bytes, and 2 * pStateIdx + valMPS above them.
_STATES = np.arange(128)
_CONTEXTS = _STATES << 32 | (RANGE_LPS[_STATES >> 1].astype(np.int64) << [0, 8, 16, 24]).sum(axis=1)
_AFTER_MPS = _CONTEXTS[2 * NEXT_STATE_MPS[_STATES >> 1] + (_STATES & 1)]
_AFTER_LPS = _CONTEXTS[2 * NEXT_STATE_LPS[_STATES >> 1] + ((_STATES & 1) ^ (_STATES < 2))]
_TRANSITIONS = np.concatenate([_AFTER_LPS[::-1], _AFTER_MPS])
"""Indexed by 128 plus the state after the most probable symbol, and by 128 plus its complement after the other."""


class Cabac(Record):
    """The decoding engine and its contexts."""

    span: int
    """codIRange."""
    offset: int
    spare: int
    in_field: bool
    """Whether the current macroblock is a field macroblock, whose levels have contexts of their own."""
    bins: int
    stream: Bitstream = embedded()
    model: Ptr[U8]
    """If not null, a research tool reads each bin of `read_bin`, given its context."""
    read_modelled: "Callable[[Ptr[U8], int], int]"
    contexts: Ptr[I64] = array(CONTEXT_COUNT)


@kernel
def set_states(cabac: Cabac, states: Ptr[U8]) -> None:
    """Give each context its 2 * pStateIdx + valMPS."""
    for index in range(CONTEXT_COUNT):
        cabac.contexts[index] = _CONTEXTS[states[index]]


@kernel
def copy_states(cabac: Cabac, states: Ptr[U8]) -> None:
    """The inverse of `set_states`."""
    for index in range(CONTEXT_COUNT):
        states[index] = context_state(cabac, index)


@inline
def context_state(cabac: Cabac, ctx_idx: int) -> int:
    """2 * pStateIdx + valMPS."""
    return cabac.contexts[ctx_idx] >> 32


@inline
def learn_bin(cabac: Cabac, ctx_idx: int, value: int) -> None:
    """The state transition (9.3.3.2.1.1) for a bin that was read without the context."""
    state = context_state(cabac, ctx_idx)
    cabac.contexts[ctx_idx] = _TRANSITIONS[128 + (state ^ -((state ^ value) & 1))]


@inline
def start_engine(cabac: Cabac) -> None:
    """9.3.1.2, at the stream's next whole byte."""
    cabac.stream.position = cabac.stream.position + 7 & -8
    cabac.span = 510
    cabac.offset, cabac.spare = _refilled(cabac, 0, -9)


@inline
def stop_engine(cabac: Cabac) -> None:
    """Give the bits that were read ahead back to the stream."""
    cabac.stream.position -= cabac.spare
    cabac.spare = 0


@inline
def _refilled(cabac: Cabac, offset: int, spare: int) -> tuple[int, int]:
    if unlikely(spare < 0):
        word = shift_down(bytes_at(cabac.stream, cabac.stream.position >> 3), 32)
        cabac.stream.position += 32
        return offset << 32 | word, spare + 32
    return offset, spare


@inline
def _count_bin(cabac: Cabac) -> None:
    if COUNTING:
        cabac.bins += 1


@inline
def decision(cabac: Cabac, context: Ptr[I64], span: int, offset: int, spare: int) -> tuple[int, int, int, int]:
    """DecodeDecision without a branch: the bin, then the registers."""
    _count_bin(cabac)
    word = context[0]
    lps_span = word >> (span >> 3 & 24) & 255
    span -= lps_span
    scaled = span << spare
    is_lps = offset >= scaled
    offset = where(is_lps, offset - scaled, offset)
    span = where(is_lps, lps_span, span)
    state = word >> 32 ^ -int(is_lps)
    context[0] = _TRANSITIONS[128 + state]
    shift = leading_zeros(span) - 55
    offset, spare = _refilled(cabac, offset, spare - shift)
    return state & 1, span << shift, offset, spare


@inline
def bypass(cabac: Cabac, span: int, offset: int, spare: int) -> tuple[int, int, int]:
    """DecodeBypass: the bin, `offset` and `spare`."""
    _count_bin(cabac)
    offset, spare = _refilled(cabac, offset, spare - 1)
    scaled = span << spare
    return int(offset >= scaled), where(offset >= scaled, offset - scaled, offset), spare


@inline
def read_bin(cabac: Cabac, ctx_idx: int) -> int:
    """One bin, with the registers in the record."""
    if cabac.model:
        return cabac.read_modelled(cabac.model, ctx_idx)
    value, cabac.span, cabac.offset, cabac.spare = decision(
        cabac, cabac.contexts + ctx_idx, cabac.span, cabac.offset, cabac.spare
    )
    return value


@inline
def read_bypass(cabac: Cabac) -> int:
    """One bin without a context."""
    value, cabac.offset, cabac.spare = bypass(cabac, cabac.span, cabac.offset, cabac.spare)
    return value


@inline
def read_split(cabac: Cabac, lps_span: int) -> int:
    """Whether a bin without a context has its less probable value, which takes this much of the range."""
    span = cabac.span - lps_span
    is_lps = cabac.offset >= span << cabac.spare
    offset, span = cabac.offset - is_lps * (span << cabac.spare), where(is_lps, lps_span, span)
    shift = leading_zeros(span) - 55
    cabac.span = span << shift
    cabac.offset, cabac.spare = _refilled(cabac, offset, cabac.spare - shift)
    return int(is_lps)


@inline
def read_terminate(cabac: Cabac) -> bool:
    """DecodeTerminate."""
    _count_bin(cabac)
    span = cabac.span - 2
    if cabac.offset >= span << cabac.spare:
        if TRACING:
            cabac.span = 1  # The engine stops here, so all that it has read is used up.
        return True
    shift = int(span < 256)
    cabac.span = span << shift
    cabac.offset, cabac.spare = _refilled(cabac, cabac.offset, cabac.spare - shift)
    return False


@kernel
def read_escape(cabac: Cabac, order: int) -> int:
    """The Exp-Golomb suffix of a UEGk bin string (9.3.2.3)."""
    value = 0
    while read_bypass(cabac):
        value += 1 << order
        order += 1
        if order > 17:
            cabac.stream.corrupt = True
            return 0
    for bit in range(order - 1, -1, -1):
        value += read_bypass(cabac) << bit
    return value

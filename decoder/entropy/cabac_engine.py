"""The arithmetic decoder of CABAC (9.3.1.2, 9.3.3.2). `bench/twins/cabac.py` has it as the standard's flowcharts do.

The stream is one long binary fraction. The decoder keeps an interval of width `span` (codIRange, 256 to 510) and the
fraction's `offset` in it. A bin splits the interval into a part for the more probable value (MPS) and, above that, one
for the less probable (LPS). The part that holds the offset gives the bin, and is doubled until it is wide enough again:

    0                    span - lps_span     span
    |--------- MPS ---------|----- LPS -----|
                   ^ offset

The standard shifts one bit into codIOffset for each doubling. Here `offset` carries `spare` further bits below those
nine, so doubling only counts `spare` down, and the stream is read six bytes at a time. Bins are unpredictable by
design, so the choices between MPS and LPS use `where`, not branches.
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

_REFILL_BITS = 48

# A state is 2 * pStateIdx + valMPS. A context is one word, so that one load fetches all that a bin needs:
#     bits 0 to 31   the state's row of rangeTabLPS (Table 9-44), a byte for each quarter of the range of `span`
#     bits 32 on     the state
_STATES = np.arange(128)
_CONTEXTS = _STATES << 32 | (RANGE_LPS[_STATES >> 1].astype(np.int64) << [0, 8, 16, 24]).sum(axis=1)
_MPS, _FLIPS = _STATES & 1, _STATES >> 1 == 0
_AFTER = _CONTEXTS[[2 * NEXT_STATE_MPS[_STATES >> 1] + _MPS, 2 * NEXT_STATE_LPS[_STATES >> 1] + (_MPS ^ _FLIPS)]]
"""By state: the context after the more probable value, and after the less probable one (Table 9-45)."""
_LPS_CHANGE = _AFTER[1] - _AFTER[0]
"""Adding this where needed lets both loads start before the bin is known."""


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


@inline
def _state_of(context: int) -> int:
    return context >> 32


@inline
def _lps_span(context: int, span: int) -> int:
    """rangeTabLPS[pStateIdx][qCodIRangeIdx]."""
    quarter = (span >> 6) & 3
    return (context >> 8 * quarter) & 255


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
    return _state_of(cabac.contexts[ctx_idx])


@inline
def learn_bin(cabac: Cabac, ctx_idx: int, value: int) -> None:
    """The state transition (9.3.3.2.1.1) for a bin that was read without the context."""
    state = context_state(cabac, ctx_idx)
    cabac.contexts[ctx_idx] = _AFTER[(state ^ value) & 1][state]


@inline
def start_engine(cabac: Cabac) -> None:
    """9.3.1.2, at the stream's next whole byte."""
    cabac.stream.position = cabac.stream.position + 7 & ~7
    cabac.span = 510
    cabac.offset, cabac.spare = _refilled(cabac, 0, -9)


@inline
def stop_engine(cabac: Cabac) -> None:
    """Give the bits that were read ahead back to the stream."""
    cabac.stream.position -= cabac.spare
    cabac.spare = 0


@inline
def _refilled(cabac: Cabac, offset: int, spare: int) -> tuple[int, int]:
    """`offset` and `spare`, with more of the stream if the spare bits have run out."""
    if unlikely(spare < 0):
        bits = shift_down(bytes_at(cabac.stream, cabac.stream.position >> 3), 64 - _REFILL_BITS)
        cabac.stream.position += _REFILL_BITS
        return offset << _REFILL_BITS | bits, spare + _REFILL_BITS
    return offset, spare


@inline
def _count_bin(cabac: Cabac) -> None:
    if COUNTING:
        cabac.bins += 1


@inline
def _split(span: int, offset: int, spare: int, lps_span: int) -> tuple[bool, int, int, int]:
    """Whether the offset lies in the LPS part; then the registers for the part that it lies in, after RenormD."""
    is_lps, mps_span = lps_span >= span - (offset >> spare), span - lps_span
    span, offset = where(is_lps, lps_span, mps_span), where(is_lps, offset - (mps_span << spare), offset)
    doublings = leading_zeros(span) - (64 - 9)
    return is_lps, span << doublings, offset, spare - doublings


@inline
def decision_by(
    cabac: Cabac, place: Ptr[I64], context: int, span: int, offset: int, spare: int
) -> tuple[int, int, int, int]:
    """`decision` for a caller that has already fetched the context from its `place`."""
    _count_bin(cabac)
    state = _state_of(context)
    after_mps, lps_change = _AFTER[0][state], _LPS_CHANGE[state]
    is_lps, span, offset, spare = _split(span, offset, spare, _lps_span(context, span))
    place[0] = after_mps + (lps_change & -int(is_lps))
    offset, spare = _refilled(cabac, offset, spare)
    return (state ^ is_lps) & 1, span, offset, spare


@inline
def decision(cabac: Cabac, context: Ptr[I64], span: int, offset: int, spare: int) -> tuple[int, int, int, int]:
    """DecodeDecision (9.3.3.2.1): the bin, then the registers, which a caller of many keeps in variables."""
    return decision_by(cabac, context, context[0], span, offset, spare)


@inline
def bypass(cabac: Cabac, span: int, offset: int, spare: int) -> tuple[int, int, int]:
    """DecodeBypass (9.3.3.2.3), for a bin whose values are equally likely: the bin, `offset` and `spare`."""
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
    is_lps, cabac.span, offset, spare = _split(cabac.span, cabac.offset, cabac.spare, lps_span)
    cabac.offset, cabac.spare = _refilled(cabac, offset, spare)
    return int(is_lps)


@inline
def read_terminate(cabac: Cabac) -> bool:
    """DecodeTerminate (9.3.3.2.4): a bin that is almost never 1, and so has the top 2 of the span."""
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

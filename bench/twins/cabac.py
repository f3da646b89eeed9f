"""CABAC's arithmetic decoder (9.3.3.2) and a block's levels (7.3.5.3.3), one bit at a time as in the flowcharts."""

import numpy as np

from mvcodec.bench.twins.harness import Argument, Case, Dice, Ints
from mvcodec.core.entropy import cabac_tables as ctx
from mvcodec.core.jit import I16, U8, Ptr, kernel
from mvcodec.decoder.entropy import cabac_elements, cabac_engine
from mvcodec.decoder.entropy.bitstream import PADDING
from mvcodec.decoder.entropy.cabac_engine import Cabac

# The plain engine's registers: codIRange, codIOffset, and how many bits it has read.
_RANGE, _OFFSET, _POSITION = range(3)
_BYPASS, _TERMINATE = -1, -2
"""What stands for these two kinds of bin in a list of context numbers."""
_BINS = 200
_INCREMENTS = np.array([[range(63), range(63)], [ctx.SIGNIFICANT_8X8, ctx.LAST_8X8]], np.int64).swapaxes(1, 2)
"""ctxIdxInc of the two flags by scanning position, in small blocks and in 8x8 ones (9.3.3.1.3)."""


def _read_bit(engine: Ints, data: Ints) -> int:
    position = engine[_POSITION]
    engine[_POSITION] += 1
    return (data[position // 8] >> (7 - position % 8)) & 1


def _start(data: Ints) -> Ints:
    """9.3.1.2."""
    engine = np.array([510, 0, 0])
    for _ in range(9):
        engine[_OFFSET] = 2 * engine[_OFFSET] + _read_bit(engine, data)
    return engine


def _renormalise(engine: Ints, data: Ints) -> None:
    """RenormD (9.3.3.2.2)."""
    while engine[_RANGE] < 256:
        engine[_RANGE] *= 2
        engine[_OFFSET] = 2 * engine[_OFFSET] + _read_bit(engine, data)


def _decision(engine: Ints, data: Ints, states: Ints, ctx_idx: int) -> int:
    """DecodeDecision (9.3.3.2.1)."""
    p_state_idx, val_mps = states[ctx_idx] // 2, states[ctx_idx] % 2
    range_lps = ctx.RANGE_LPS[p_state_idx, (engine[_RANGE] >> 6) & 3]
    engine[_RANGE] -= range_lps
    if engine[_OFFSET] >= engine[_RANGE]:
        value = 1 - val_mps
        engine[_OFFSET] -= engine[_RANGE]
        engine[_RANGE] = range_lps
        states[ctx_idx] = 2 * ctx.NEXT_STATE_LPS[p_state_idx] + (1 - val_mps if p_state_idx == 0 else val_mps)
    else:
        value = val_mps
        states[ctx_idx] = 2 * ctx.NEXT_STATE_MPS[p_state_idx] + val_mps
    _renormalise(engine, data)
    return value


def _bypass(engine: Ints, data: Ints) -> int:
    """DecodeBypass (9.3.3.2.3)."""
    engine[_OFFSET] = 2 * engine[_OFFSET] + _read_bit(engine, data)
    if engine[_OFFSET] < engine[_RANGE]:
        return 0
    engine[_OFFSET] -= engine[_RANGE]
    return 1


def _terminate(engine: Ints, data: Ints) -> int:
    """DecodeTerminate (9.3.3.2.4). Nothing is read after a 1, so the renormalisation that would follow is left out."""
    engine[_RANGE] -= 2
    if engine[_OFFSET] >= engine[_RANGE]:
        return 1
    _renormalise(engine, data)
    return 0


def bins(data: Ints, states: Ints, contexts: Ints, values: Ints) -> int:
    """Read a bin for each of `contexts`, up to a terminating 1. Give the number of bits that were read."""
    engine = _start(data)
    for index in range(_BINS):
        if contexts[index] == _TERMINATE:
            values[index] = _terminate(engine, data)
            if values[index]:
                break
        elif contexts[index] == _BYPASS:
            values[index] = _bypass(engine, data)
        else:
            values[index] = _decision(engine, data, states, contexts[index])
    return engine[_POSITION]


def _magnitude(engine: Ints, data: Ints, states: Ints, category: int, ones: int, greater: int) -> int:
    """coeff_abs_level_minus1 + 1 (9.3.2.3, 9.3.3.1.3), after that many levels of 1 and greater than 1."""
    first, value = ctx.COEFF_ABS_LEVEL_MINUS1[category], 0
    increment = 0 if greater else min(4, 1 + ones)
    while value < 14 and _decision(engine, data, states, first + increment):
        value, increment = value + 1, 5 + min(4 - (category == ctx.CHROMA_DC), greater)
    if value == 14:
        order = 0
        while _bypass(engine, data):
            value, order = value + (1 << order), order + 1
        for bit in range(order - 1, -1, -1):
            value += _bypass(engine, data) << bit
    return value + 1


def levels(data: Ints, states: Ints, category: int, values: Ints, count: int) -> int:
    """residual_block_cabac after the coded_block_flag, into `values` in scanning order."""
    engine, is_significant, last = _start(data), np.zeros(count, np.int64), count - 1
    for place in range(count - 1):
        increments = _INCREMENTS[int(count == 64), place]
        is_significant[place] = _decision(engine, data, states, ctx.SIGNIFICANT_COEFF_FLAG[category] + increments[0])
        last_context = ctx.LAST_SIGNIFICANT_COEFF_FLAG[category] + increments[1]
        if is_significant[place] and _decision(engine, data, states, last_context):
            last = place
            break
    is_significant[last], ones, greater = 1, 0, 0
    for place in range(last, -1, -1):
        if is_significant[place]:
            magnitude = _magnitude(engine, data, states, category, ones, greater)
            values[place] = -magnitude if _bypass(engine, data) else magnitude
            ones, greater = ones + (magnitude == 1), greater + (magnitude > 1)
    return engine[_POSITION]


_IN_ORDER = np.arange(64, dtype=np.uint8)


@kernel
def _restart(cabac: Cabac, states: Ptr[U8]) -> None:
    cabac.stream.position = 0
    cabac_engine.set_states(cabac, states)
    cabac_engine.start_engine(cabac)


@kernel
def _finish(cabac: Cabac, states: Ptr[U8]) -> int:
    cabac_engine.copy_states(cabac, states)
    cabac_engine.stop_engine(cabac)
    return cabac.stream.position


@kernel
def _fast_bins(cabac: Cabac, states: Ptr[U8], contexts: Ptr[I16], values: Ptr[I16]) -> int:
    _restart(cabac, states)
    for index in range(_BINS):
        if contexts[index] == _TERMINATE:
            values[index] = cabac_engine.read_terminate(cabac)
            if values[index]:
                break
        elif contexts[index] == _BYPASS:
            values[index] = cabac_engine.read_bypass(cabac)
        else:
            values[index] = cabac_engine.read_bin(cabac, contexts[index])
    return _finish(cabac, states)


@kernel
def _fast_levels(cabac: Cabac, states: Ptr[U8], category: int, values: Ptr[I16], count: int) -> int:
    _restart(cabac, states)
    if count == 64:
        cabac_elements.read_levels_8x8(cabac, values, _IN_ORDER)
    else:
        cabac_elements.read_levels(cabac, category, values, _IN_ORDER, count)
    return _finish(cabac, states)


def _engine(dice: Dice) -> list[Argument]:
    """Random bits are a valid stream, unless they start with an offset of 510 or 511."""
    data = np.frombuffer(bytes([dice.between(0, 254, 99)]) + dice.random.bytes(1023) + PADDING, np.uint8)
    cabac = Cabac()
    cabac.stream.data, cabac.stream.size = data, 1024  # type: ignore[assignment]
    states = dice.random.integers(0, dice.pick([40, 126, 4]), ctx.CONTEXT_COUNT)
    return [Argument((cabac,), lambda: (data.astype(np.int64),)), dice.numbers(states, np.uint8)]


def _bins(dice: Dice) -> list[Argument | int]:
    contexts = dice.random.choice([*range(dice.pick([20, 1, 460])), _BYPASS, _TERMINATE], _BINS)
    return [*_engine(dice), dice.numbers(contexts), dice.numbers(np.zeros(_BINS))]


def _levels(dice: Dice) -> list[Argument | int]:
    category = dice.pick([ctx.LUMA_8X8, *range(6)])
    return [*_engine(dice), category, dice.numbers(np.zeros(64)), (16, 15, 16, 4, 15, 64)[category]]


CASES = [
    Case("CABAC set-up and 200 bins", _fast_bins, _bins, bins),
    Case("CABAC set-up and a block", _fast_levels, _levels, levels),
]

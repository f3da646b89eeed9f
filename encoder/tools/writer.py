"""Writes which research tools a macroblock uses, and their values."""

from mvcodec.core.jit import inline, kernel
from mvcodec.core.macroblock import INTER
from mvcodec.core.tools.state import (
    MOST_VALUES,
    UNARY_BINS,
    ToolState,
    choice_context,
    ends_tools,
    flag_context,
    flag_count,
    value_context,
    values_per_flag,
)
from mvcodec.encoder.entropy.cabac import Cabac, put, put_bypass, put_exp_golomb


@inline
def _write_value(cabac: Cabac, t: ToolState, slot: int, index: int, value: int) -> None:
    if t.hooks[slot].raw_bits:
        put_bypass(cabac, value & ((1 << t.hooks[slot].raw_bits) - 1), t.hooks[slot].raw_bits)
        return
    for step in range(min(abs(value) + 1, UNARY_BINS)):
        put(cabac, value_context(slot, index, step), step < abs(value))
    if abs(value) >= UNARY_BINS:
        put_exp_golomb(cabac, abs(value) - UNARY_BINS, 1)
    if value:
        put_bypass(cabac, value < 0, 1)


@kernel
def write_tools(cabac: Cabac, t: ToolState) -> None:
    """For a macroblock that is not intra, after its motion."""
    mb = t.s.mb
    for choice in range(min(mb.tool_choice + 1, t.motion_count - 1) if mb.kind != INTER else 0):
        put(cabac, choice_context(t, choice), choice < mb.tool_choice)
    for slot in range(t.count):
        flags, count = flag_count(t, slot), values_per_flag(t, slot)
        parts = ((mb.tool_flags >> slot) & 1) * (mb.tool_parts if flags > 1 else 1)
        for part in range(flags):
            put(cabac, flag_context(t, slot), (parts >> part) & 1)
            for index in range(count * ((parts >> part) & 1)):
                _write_value(cabac, t, slot, index, mb.tool_values[(part * count + index) % MOST_VALUES])
        if flags and parts and ends_tools(t, slot, flags):
            return

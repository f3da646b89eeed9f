"""Reads which research tools a macroblock uses, and their values."""

from mvcodec.core.jit import inline, kernel
from mvcodec.core.macroblock import INTER
from mvcodec.core.predict.inter import predict_inter
from mvcodec.core.tools.state import (
    MOST_VALUES,
    UNARY_BINS,
    ToolState,
    apply_tools,
    choice_context,
    ends_tools,
    flag_context,
    flag_count,
    propose_motions,
    take_motion,
    value_context,
    values_per_flag,
)
from mvcodec.decoder.entropy import elements
from mvcodec.decoder.entropy.cabac_engine import Cabac, read_bin, read_bypass, read_escape
from mvcodec.decoder.entropy.notes import note
from mvcodec.decoder.entropy.residual import read_residual
from mvcodec.decoder.slice_state import SliceDecoder


@inline
def _read_value(cabac: Cabac, t: ToolState, slot: int, index: int) -> int:
    value = 0
    if t.hooks[slot].raw_bits:
        for _ in range(t.hooks[slot].raw_bits):
            value = 2 * value + read_bypass(cabac)
        return value
    while value < UNARY_BINS and read_bin(cabac, value_context(slot, index, value)):
        value += 1
    if value == UNARY_BINS:
        value += read_escape(cabac, 1)
    return -value if value and read_bypass(cabac) else value


@inline
def _read_motion_choice(cabac: Cabac, t: ToolState) -> None:
    propose_motions(t)
    choice = 0
    while choice < t.motion_count - 1 and read_bin(cabac, choice_context(t, choice)):
        choice += 1
    if choice:
        take_motion(t, choice)


@kernel
def read_tools(cabac: Cabac, t: ToolState) -> None:
    """For a macroblock that is not intra, once it has the standard's motion."""
    mb = t.s.mb
    if mb.kind != INTER:
        _read_motion_choice(cabac, t)
    for slot in range(t.count):
        flags, count, parts = flag_count(t, slot), values_per_flag(t, slot), 0
        for part in range(flags):
            if read_bin(cabac, flag_context(t, slot)):
                parts |= 1 << part
                for index in range(count):
                    mb.tool_values[(part * count + index) % MOST_VALUES] = _read_value(cabac, t, slot, index)
        if parts:
            mb.tool_flags, mb.tool_parts = mb.tool_flags | (1 << slot), parts
            if ends_tools(t, slot, flags):
                return


@kernel
def predict_with_tools(d: SliceDecoder) -> None:
    """A research slice predicts an inter macroblock before it reads the levels, whose coding may depend on that."""
    s = d.s
    if d.tools.count:
        read_tools(d.cabac, d.tools)
        note(d.cabac, elements.RESEARCH_TOOLS, 0, s.mb.tool_flags)
    predict_inter(s, s.luma, s.chroma, s.picture.stride)
    apply_tools(d.tools, s.luma, s.chroma, s.picture.stride)


@kernel
def read_levels_with_tools(d: SliceDecoder) -> None:
    """The levels of a macroblock in a research slice."""
    s, t = d.s, d.tools
    if t.models_levels:
        t.luma, t.chroma, t.stride = s.luma, s.chroma, s.picture.stride
        t.code_levels(t, d.residual)
        note(d.cabac, elements.RESEARCH_LEVELS, 0, s.mb.coded)
    else:
        read_residual(d)
    t.keep_levels(t, d.residual)

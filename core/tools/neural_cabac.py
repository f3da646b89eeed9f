"""`neural-cabac`: a small trained network gives the probability of every bin that CABAC would code with a context.

The levels are coded as in `levels`. This file is for all that precedes them. The syntax and its contexts stay the
standard's, and the network corrects the context's odds by what else is known. The encoder has the whole macroblock at
hand, so take care to look only at what the decoder has read by then.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mvcodec.core.entropy import cabac_tables as ctx
from mvcodec.core.jit import I16, U8, Ptr, Record, array, inline, kernel
from mvcodec.core.macroblock import CODING_ORDER, FIRST_BLOCK, I_8X8, UNAVAILABLE, block_offset, is_intra
from mvcodec.core.predict.intra import predicted_mode
from mvcodec.core.simd import count_ones, load, splat, store
from mvcodec.core.slice import Slice, block_above, block_left
from mvcodec.core.tools import surroundings as around
from mvcodec.core.tools.bin_network import INPUTS, UNIT
from mvcodec.core.tools.level_model import LEVEL_GROUPS, LevelModel, code_by_network
from mvcodec.core.tools.state import FIRST_CONTEXT, FIRST_SLOT_CONTEXT, SLOT_CONTEXTS, ToolState, do_nothing
from mvcodec.core.tools.surroundings import SHARED_INPUTS, size_class
from mvcodec.core.tools.tool import Tool

# The syntax elements. Each has its own memory of the macroblock's bins so far.
TYPE, SUB_TYPE, REF, CHOICE, FLAGS, MVD, PREDICTED_MODE, OTHER_MODE, CHROMA_MODE, PATTERN, QP, ELEMENTS = range(12)
_GROUP_OF = LEVEL_GROUPS + np.array([0, 0, 1, 1, 1, 2, 3, 3, 3, 4, 5], np.uint8)

_FIRST_CONTEXTS = {
    0: TYPE,
    ctx.SUB_MB_TYPE_P: SUB_TYPE,
    ctx.MB_SKIP_FLAG_B: TYPE,
    ctx.SUB_MB_TYPE_B: SUB_TYPE,
    ctx.MVD_X: MVD,
    ctx.REF_IDX: REF,
    ctx.MB_QP_DELTA: QP,
    ctx.INTRA_CHROMA_PRED_MODE: CHROMA_MODE,
    ctx.PREV_INTRA_PRED_MODE_FLAG: PREDICTED_MODE,
    ctx.REM_INTRA_PRED_MODE: OTHER_MODE,
    ctx.CBP_LUMA: PATTERN,
    FIRST_CONTEXT: CHOICE,
    ctx.TRANSFORM_SIZE_8X8_FLAG: PATTERN,
}
_ELEMENT_OF = np.repeat([*_FIRST_CONTEXTS.values()], np.diff([*_FIRST_CONTEXTS, ctx.CONTEXT_COUNT]))

_INTRA_OUTPUTS = 100
"""Outputs are numbered like contexts. Those of the standard's levels are free, and serve the intra modes."""
_TRAINED_TOOLS = 18
"""A tool with a lower number has outputs of its own, after all contexts, whatever its slot."""

_state, _mps = np.divmod(np.arange(128), 2)
_lps_probability = 0.5 * (0.01875 / 0.5) ** (_state / 63)
_ODDS = np.rint(UNIT * np.log2(1 / _lps_probability - 1) * (2 * _mps - 1)).astype(np.int16)


class HeaderModel(Record):
    """What the tool keeps while it codes the bins in front of the levels."""

    t: ToolState
    m: LevelModel
    elements: Ptr[U8] = array(ctx.CONTEXT_COUNT)
    outputs: Ptr[I16] = array(ctx.CONTEXT_COUNT)
    address: int
    """The macroblock that the other fields are about."""
    shared: Ptr[I16] = array(SHARED_INPUTS)
    counts: Ptr[I16] = array(ELEMENTS)
    bins: Ptr[I16] = array(ELEMENTS)
    """The last four of each element, below a leading 1; those of `TYPE` all, modulo 31."""
    sizes: Ptr[I16] = array(4)
    """The ones in this component of a vector difference, in the two before it, and in the whole macroblock."""


@inline
def _describe_vector(h: HeaderModel, s: Slice, context: int, own: Ptr[I16]) -> None:
    sizes, component = h.sizes, int(context >= ctx.MVD_Y)
    if (context - ctx.MVD_X) % (ctx.MVD_Y - ctx.MVD_X) < 3:
        sizes[2], sizes[1], sizes[0] = sizes[1], sizes[0], 0
    own[0], own[1], own[2], own[3] = sizes[0], sizes[1], sizes[2], size_class(sizes[3])
    own[4] = size_class(s.left.mvd[0][6 + component] + s.left.mvd[1][6 + component])
    own[5] = size_class(s.top.mvd[0][24 + component] + s.top.mvd[1][24 + component])
    own[6] = min(s.mb.ref[0][0], 3) + 1 + 5 * (min(s.mb.ref[1][0], 3) + 1)


@inline
def _describe_intra_block(h: HeaderModel, s: Slice, element: int, own: Ptr[I16]) -> int:
    """Returns the output: one for each predicted mode and each node of the tree of bins."""
    index, bit = (h.counts[PREDICTED_MODE] - (element == OTHER_MODE)) & 15, h.counts[OTHER_MODE] % 3
    block = FIRST_BLOCK[index & 3] if s.mb.kind == I_8X8 else CODING_ORDER[index]
    left, left_block = block_left(s, block)
    top, top_block = block_above(s, block)
    own[0], own[1] = around.intra_mode_of(left, left_block), around.intra_mode_of(top, top_block)
    own[2], own[3] = block + 16 * (s.mb.kind == I_8X8), h.bins[PREDICTED_MODE]
    own[4] = around.intra_mode_of(s.left, block | 3) if block & 3 else 31
    own[5] = around.intra_mode_of(s.top, block | 12) if block & 12 else 31
    node = (1 << bit) | (h.bins[OTHER_MODE] & ((1 << bit) - 1)) if element == OTHER_MODE else 0
    return _INTRA_OUTPUTS + 8 * predicted_mode(s, block) + node


@inline
def _describe_pattern(h: HeaderModel, s: Slice, context: int, own: Ptr[I16], luma: Ptr[U8], stride: int) -> None:
    """For a quadrant of an inter macroblock: its prediction's texture, and how that breaks with the samples beside."""
    mb, qp = s.mb, around.previous_qp(s)
    own[0], own[1] = size_class(h.sizes[3]), count_ones(s.left.coded & 0x8888) + 5 * count_ones(s.top.coded & 0xF000)
    own[2] = (s.left.cbp >> 4) + 3 * (s.top.cbp >> 4) + 9 * (s.left.transform_8x8 + s.top.transform_8x8)
    if not ctx.CBP_LUMA <= context < ctx.CBP_CHROMA:
        return
    quadrant = (h.counts[PATTERN] - is_intra(mb)) & 3
    block, rows = FIRST_BLOCK[quadrant], s.picture.stride
    own[3] = around.intra_mode_of(mb, block)
    if not is_intra(mb):
        predicted, decoded = luma + block_offset(block, stride), s.luma + block_offset(block, rows)
        across = around.difference(predicted, stride, predicted + 4, stride, 4, 8)
        own[4] = 1 + around.in_steps(
            across + around.difference(predicted, 2 * stride, predicted + stride, 2 * stride, 8, 4), qp
        )
        if quadrant < 2 and s.top.kind != UNAVAILABLE:
            own[5] = 1 + around.in_steps(8 * around.difference(predicted, 0, decoded - rows, 0, 8, 1), qp)
        if quadrant & 1 == 0 and s.left.kind != UNAVAILABLE:
            own[6] = 1 + around.in_steps(8 * around.difference(predicted, stride, decoded - 1, rows, 1, 8), qp)


@inline
def _describe_qp(h: HeaderModel, s: Slice, own: Ptr[I16]) -> None:
    qp = around.previous_qp(s)
    own[0] = 16 + (s.top.qp - qp) * (s.top.kind != UNAVAILABLE)
    own[1] = 16 + (s.top_right.qp - qp) * (s.top_right.kind != UNAVAILABLE)
    own[2], own[3] = 16 + s.top.qp - s.top_left.qp, count_ones(s.mb.cbp & 15) + 5 * (s.mb.cbp >> 4)
    for which in range(s.list_count):
        here = around.colocated_macroblock(s, which, 0).qp
        own[4 + which] = 16 + here - around.colocated_macroblock(s, which, -1).qp
        own[6] = 12 + qp - here


@inline
def _describe_tools(h: HeaderModel, s: Slice, element: int, own: Ptr[I16]) -> None:
    own[0], own[1], own[2] = s.left.tool_flags & 31, s.top.tool_flags & 31, h.bins[CHOICE]
    if element == CHOICE:
        own[3], own[4] = h.t.motion_count, min(s.left.tool_choice, 4) + 5 * min(s.top.tool_choice, 4)
    else:
        own[3], own[4] = 8 + around.motion_apart(s.mb, 0, s.left, 3), around.motion_apart(s.mb, 0, s.top, 12)
        own[5], own[6] = around.motion_apart(s.mb, 0, s.mb, 15), size_class(h.sizes[3])


@inline
def _start_macroblock(h: HeaderModel, s: Slice) -> None:
    around.describe_surroundings(s, h.shared)
    store(h.counts, splat(0, I16, ELEMENTS))
    store(h.bins, splat(1, I16, ELEMENTS))
    store(h.sizes, splat(0, I16, 4))


@inline
def _remember_bin(h: HeaderModel, element: int, value: int) -> None:
    bins = 2 * h.bins[element] + value
    h.bins[element] = bins % 31 if element == TYPE else bins if bins < 32 else 16 | (bins & 15)
    h.counts[element] += 1
    if element == MVD:
        h.sizes[0], h.sizes[3] = h.sizes[0] + value, h.sizes[3] + value


@kernel
def code_header_bin(h: HeaderModel, context: int, state: int, value: int, luma: Ptr[U8], stride: int) -> int:
    """Write or read a bin whose context has this state. `luma` is an inter macroblock's prediction, once it has one."""
    s, inputs, element, output = h.t.s, h.m.network.inputs, h.elements[context], h.outputs[context]
    address, own = s.mb_y * s.picture.width_in_mbs + s.mb_x, inputs + SHARED_INPUTS + 3
    if address != h.address:
        h.address = address
        _start_macroblock(h, s)
    store(inputs, splat(0, I16, INPUTS))
    store(inputs, load(h.shared, SHARED_INPUTS))
    own[-3], own[-2], own[-1] = h.bins[TYPE], h.bins[element], h.counts[element]
    if element == MVD:
        _describe_vector(h, s, context, own)
    elif PREDICTED_MODE <= element <= OTHER_MODE:
        output = _describe_intra_block(h, s, element, own)
    elif element == CHROMA_MODE:
        own[0], own[1] = around.intra_mode_of(s.mb, 0), around.intra_mode_of(s.mb, 15)
        own[6] = 1 + s.left.chroma_mode * is_intra(s.left) + 4 * s.top.chroma_mode * is_intra(s.top)
    elif element == PATTERN:
        _describe_pattern(h, s, context, own, luma, stride)
    elif element == QP:
        _describe_qp(h, s, own)
    elif CHOICE <= element <= FLAGS:
        _describe_tools(h, s, element, own)
    else:
        own[0] = min(s.left.ref[0][1], 3) + 2 + 6 * min(s.left.ref[1][1] + 2, 4)
        own[1] = min(s.top.ref[0][2], 3) + 2 + 6 * min(s.top.ref[1][2] + 2, 4)
        own[2], own[3] = s.list_length[0] + 8 * min(s.list_length[1], 3), h.bins[SUB_TYPE]
    value = code_by_network(h.m, _GROUP_OF[element], output, _ODDS[state], value)
    _remember_bin(h, element, value)
    return value


def header_model(t: ToolState, m: LevelModel, tools_by_slot: Sequence[Tool]) -> HeaderModel:
    """The record for a new slice."""
    h: Any = HeaderModel(t=t, m=m, address=-1, elements=_ELEMENT_OF, outputs=np.arange(ctx.CONTEXT_COUNT))
    for slot, tool in enumerate(tools_by_slot):
        own = FIRST_SLOT_CONTEXT + SLOT_CONTEXTS * slot + np.arange(SLOT_CONTEXTS)
        h.elements[own] = FLAGS if tool.propose is do_nothing else CHOICE
        if tool.number < _TRAINED_TOOLS:
            h.outputs[own] = ctx.CONTEXT_COUNT + SLOT_CONTEXTS * tool.number + np.arange(SLOT_CONTEXTS)
    model: HeaderModel = h
    return model


NEURAL_CABAC = Tool("neural-cabac", 14)

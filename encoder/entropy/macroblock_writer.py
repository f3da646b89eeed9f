"""Writes all of a macroblock but its levels with CABAC (7.3.5, 9.3.2)."""

import numpy as np

from mvcodec.core.entropy import cabac_tables as ctx
from mvcodec.core.entropy import contexts
from mvcodec.core.jit import I32, U8, Ptr, inline, kernel
from mvcodec.core.macroblock import (
    CODING_ORDER,
    COLUMNS,
    DIRECT,
    FIRST_BLOCK,
    I_8X8,
    I_16X16,
    I_PCM,
    QUARTERS,
    ROWS,
    SKIP,
    WHOLE,
    Macroblock,
    is_intra,
    is_part_start,
    mv_x,
    mv_y,
    part_size,
)
from mvcodec.core.predict.intra import predicted_mode
from mvcodec.core.predict.motion import covered_blocks, predict_mv, set_mvd
from mvcodec.core.simd import view
from mvcodec.core.slice import Slice
from mvcodec.core.tools.state import ToolState
from mvcodec.encoder.entropy.cabac import Cabac, put, put_bypass, put_exp_golomb, put_terminate, start_engine
from mvcodec.encoder.tools.writer import write_tools

_INTRA_TYPE_CONTEXTS = np.array([[3, 4, 5, 6, 7], [1, 2, 2, 3, 3]], np.uint8)
"""ctxIdxInc of the later bins of an intra mb_type, in I slices and in others."""

_B_16X8_TYPE = np.array([[4, 8, 12], [10, 6, 14], [16, 18, 20]], np.uint8)
"""mb_type by the lists of the two parts (Table 7-14). The 8x16 type is the next."""

_B_SUB_TYPE = np.array([[1, 4, 5, 10], [2, 6, 7, 11], [3, 8, 9, 12]], np.uint8)
"""sub_mb_type by the lists and the sub-partition (Table 7-18)."""

_B_INTRA, _B_L1_L0_8X16, _B_8X8 = 13, 14, 15


@inline
def _lists_used(mb: Macroblock, quadrant: int) -> int:
    """0 for list 0, 1 for list 1, 2 for both."""
    return (mb.ref[0][quadrant] >= 0) + 2 * (mb.ref[1][quadrant] >= 0) - 1


@kernel
def _write_long_b_type(cabac: Cabac, code: int, length: int) -> None:
    """The bins of a B slice's mb_type from the second on (Table 9-37): a 1, then `length` bits of `code`."""
    put(cabac, ctx.MB_TYPE_B_PREFIX + 3, 1)
    for index in range(length):
        put(cabac, ctx.MB_TYPE_B_PREFIX + 4 + (index > 0), (code >> (length - 1 - index)) & 1)


@inline
def _write_b_type(cabac: Cabac, s: Slice) -> None:
    mb = s.mb
    put(cabac, ctx.MB_TYPE_B_PREFIX + contexts.b_type_context(s), mb.kind != DIRECT)
    if mb.kind == DIRECT:
        return
    if is_intra(mb) or mb.partition == QUARTERS:
        _write_long_b_type(cabac, _B_INTRA if is_intra(mb) else _B_8X8, 4)
        return
    first = _lists_used(mb, 0)
    if mb.partition == WHOLE and first < 2:
        put(cabac, ctx.MB_TYPE_B_PREFIX + 3, 0)
        put(cabac, ctx.MB_TYPE_B_PREFIX + 5, first)
        return
    mb_type = 3 if mb.partition == WHOLE else _B_16X8_TYPE[first][_lists_used(mb, 3)] + (mb.partition == COLUMNS)
    if mb_type <= 11:
        _write_long_b_type(cabac, _B_L1_L0_8X16 if mb_type == 11 else mb_type - 3, 4)
    else:
        _write_long_b_type(cabac, mb_type + 4, 5)


@inline
def _write_p_type(cabac: Cabac, mb: Macroblock) -> None:
    put(cabac, ctx.MB_TYPE_P_PREFIX, is_intra(mb))
    if not is_intra(mb):
        halves = mb.partition == ROWS or mb.partition == COLUMNS
        put(cabac, ctx.MB_TYPE_P_PREFIX + 1, halves)
        put(cabac, ctx.MB_TYPE_P_PREFIX + 2 + halves, mb.partition & 1)


@inline
def _write_intra_type(cabac: Cabac, s: Slice) -> None:
    mb = s.mb
    base = ctx.MB_TYPE_I if s.list_count == 0 else ctx.MB_TYPE_P_SUFFIX if s.list_count == 1 else ctx.MB_TYPE_B_SUFFIX
    put(cabac, base + (contexts.i_type_context(s) if s.list_count == 0 else 0), mb.kind >= I_16X16)
    if mb.kind >= I_16X16:
        put_terminate(cabac, mb.kind == I_PCM)
    if mb.kind == I_16X16:
        later = _INTRA_TYPE_CONTEXTS[int(s.list_count > 0)]
        put(cabac, base + later[0], mb.cbp & 1)
        put(cabac, base + later[1], mb.cbp >= 16)
        if mb.cbp >= 16:
            put(cabac, base + later[2], mb.cbp >= 32)
        put(cabac, base + later[3], mb.luma_mode >> 1)
        put(cabac, base + later[4], mb.luma_mode & 1)


@kernel
def _write_intra_modes(cabac: Cabac, s: Slice) -> None:
    """transform_size_8x8_flag of I_NxN (7.3.5), and mb_pred of an intra macroblock (7.3.5.1)."""
    mb = s.mb
    if mb.kind != I_16X16:
        put(cabac, ctx.TRANSFORM_SIZE_8X8_FLAG + contexts.transform_size_context(s), mb.kind == I_8X8)
        for index in range(4 if mb.kind == I_8X8 else 16):
            block = FIRST_BLOCK[index] if mb.kind == I_8X8 else CODING_ORDER[index]
            mode, predicted = mb.intra_modes[block], predicted_mode(s, block)
            put(cabac, ctx.PREV_INTRA_PRED_MODE_FLAG, mode == predicted)
            for bit in range(3 * (mode != predicted)):
                put(cabac, ctx.REM_INTRA_PRED_MODE, ((mode - (mode > predicted)) >> bit) & 1)
    for index in range(min(mb.chroma_mode + 1, 3)):
        increment = 3 if index else contexts.chroma_mode_context(s)
        put(cabac, ctx.INTRA_CHROMA_PRED_MODE + increment, index < mb.chroma_mode)


@inline
def _write_sub_type(cabac: Cabac, s: Slice, quadrant: int) -> None:
    """Table 9-38. Parts below 8x8 have only one list, as levels from 3.1 on demand."""
    mb = s.mb
    if s.list_count == 1:
        partition = mb.sub_partition[quadrant]
        put(cabac, ctx.SUB_MB_TYPE_P, partition == WHOLE)
        if partition != WHOLE:
            put(cabac, ctx.SUB_MB_TYPE_P + 1, partition != ROWS)
        if partition >= COLUMNS:
            put(cabac, ctx.SUB_MB_TYPE_P + 2, partition == COLUMNS)
        return
    direct, lists = (mb.direct >> quadrant) & 1, _lists_used(mb, quadrant)
    put(cabac, ctx.SUB_MB_TYPE_B, 1 - direct)
    if direct:
        return
    sub_type = _B_SUB_TYPE[lists][mb.sub_partition[quadrant]]
    put(cabac, ctx.SUB_MB_TYPE_B + 1, sub_type > 2)
    if sub_type <= 2:
        put(cabac, ctx.SUB_MB_TYPE_B + 3, sub_type - 1)
        return
    put(cabac, ctx.SUB_MB_TYPE_B + 2, sub_type > 6)
    if sub_type > 6:
        put(cabac, ctx.SUB_MB_TYPE_B + 3, sub_type > 10)
    if sub_type <= 10:
        put(cabac, ctx.SUB_MB_TYPE_B + 3, ((sub_type + 1) >> 1) & 1)
    put(cabac, ctx.SUB_MB_TYPE_B + 3, (sub_type + 1) & 1)


@inline
def _write_component(cabac: Cabac, base: int, increment: int, value: int) -> None:
    size = abs(value)
    put(cabac, base + increment, size > 0)
    if size:
        for step in range(1, min(size, 8) + 1):
            put(cabac, base + min(step + 2, 6), step < size)
        if size >= 9:
            put_exp_golomb(cabac, size - 9, 3)
        put_bypass(cabac, value < 0, 1)


@kernel
def _write_mvd(cabac: Cabac, s: Slice, which: int, ref: int, block: int, width: int, height: int) -> None:
    """A part's vector less its prediction (8.4.1.3): unary up to 9, then Exp-Golomb, then the sign (9.3.2.3)."""
    mv, predicted = s.mb.mv[which][block], predict_mv(s, which, ref, block, width, height)
    x, y = mv_x(mv) - mv_x(predicted), mv_y(mv) - mv_y(predicted)
    x_increment, y_increment = contexts.mvd_contexts(s, which, block)
    _write_component(cabac, ctx.MVD_X, x_increment, x)
    _write_component(cabac, ctx.MVD_Y, y_increment, y)
    set_mvd(s.mb, which, covered_blocks(block, width, height), x, y)


@inline
def _is_sent(mb: Macroblock, which: int, quadrant: int) -> bool:
    return is_part_start(mb.partition, quadrant) and mb.ref[which][quadrant] >= 0 and not (mb.direct >> quadrant) & 1


@kernel
def _write_motion(cabac: Cabac, s: Slice) -> None:
    """mb_pred and sub_mb_pred (7.3.5.1, 7.3.5.2): first all reference indices, then all vectors."""
    mb = s.mb
    for quadrant in range(4 * (mb.partition == QUARTERS)):
        _write_sub_type(cabac, s, quadrant)
    for which in range(s.list_count):
        for quadrant in range(4 * (s.list_length[which] > 1)):
            if _is_sent(mb, which, quadrant):
                ref = mb.ref[which][quadrant]
                put(cabac, ctx.REF_IDX + contexts.ref_context(s, which, FIRST_BLOCK[quadrant]), ref > 0)
                for step in range(1, ref + 1):
                    put(cabac, ctx.REF_IDX + min(step + 3, 5), step < ref)
    for which in range(s.list_count):
        for quadrant in range(4):
            if _is_sent(mb, which, quadrant):
                sub = mb.sub_partition[quadrant]
                width, height = part_size(sub, 2) if sub else part_size(mb.partition, 4)
                for corner in range(4 if sub else 1):
                    if is_part_start(sub, corner):
                        block = FIRST_BLOCK[quadrant] + (FIRST_BLOCK[corner] >> 1)
                        _write_mvd(cabac, s, which, mb.ref[which][quadrant], block, width, height)


@inline
def has_small_parts(mb: Macroblock) -> bool:
    """Parts below 8x8 rule out the 8x8 transform."""
    return view(mb.sub_partition, I32)[0] != 0


@inline
def _write_pattern(cabac: Cabac, s: Slice) -> None:
    mb = s.mb
    for quadrant in range(4):
        put(cabac, ctx.CBP_LUMA + contexts.cbp_luma_context(s, mb.cbp, quadrant), (mb.cbp >> quadrant) & 1)
    put(cabac, ctx.CBP_CHROMA + contexts.cbp_chroma_context(s, 0), mb.cbp >= 16)
    if mb.cbp >= 16:
        put(cabac, ctx.CBP_CHROMA + contexts.cbp_chroma_context(s, 1), mb.cbp >= 32)
    if mb.cbp & 15 and not is_intra(mb) and not has_small_parts(mb):
        put(cabac, ctx.TRANSFORM_SIZE_8X8_FLAG + contexts.transform_size_context(s), mb.transform_8x8)


@inline
def _write_qp(cabac: Cabac, qp: int, changed_before: bool) -> None:
    delta = (qp - cabac.qp + 78) % 52 - 26
    code = 2 * delta - 1 if delta > 0 else -2 * delta
    put(cabac, ctx.MB_QP_DELTA + changed_before, code > 0)
    for step in range(1, code + 1):
        put(cabac, ctx.MB_QP_DELTA + min(step + 1, 3), step < code)
    cabac.qp, cabac.qp_changed = qp, delta != 0


@kernel
def write_header(cabac: Cabac, s: Slice, tools: ToolState) -> None:
    """macroblock_layer (7.3.5) of `s.mb` up to its levels or samples, after mb_skip_flag (7.3.4).

    Afterwards `cabac.qp` is the QP that a decoder sees.
    """
    mb, changed_before = s.mb, cabac.qp_changed
    cabac.qp_changed = False
    if s.list_count:
        base = ctx.MB_SKIP_FLAG_P if s.list_count == 1 else ctx.MB_SKIP_FLAG_B
        put(cabac, base + contexts.skip_context(s), mb.kind == SKIP)
        if mb.kind == SKIP:
            if tools.count:
                write_tools(cabac, tools)
            return
        if s.list_count == 1:
            _write_p_type(cabac, mb)
        else:
            _write_b_type(cabac, s)
    if is_intra(mb):
        _write_intra_type(cabac, s)
        if mb.kind == I_PCM:
            return
        _write_intra_modes(cabac, s)
    else:
        if mb.kind != DIRECT:
            _write_motion(cabac, s)
        if tools.count:
            write_tools(cabac, tools)
    if mb.kind != I_16X16:
        _write_pattern(cabac, s)
    if mb.cbp or mb.kind == I_16X16:
        _write_qp(cabac, mb.qp, changed_before)


@kernel
def write_samples(cabac: Cabac, pixels: Ptr[U8]) -> None:
    """The 384 samples of an I_PCM macroblock (7.3.5), whose chroma is interleaved in `pixels`."""
    output = cabac.output + cabac.length
    for index in range(256):
        output[index] = pixels[index]
    for index in range(64):
        output[256 + index], output[320 + index] = pixels[256 + 2 * index], pixels[257 + 2 * index]
    cabac.length += 384
    start_engine(cabac)

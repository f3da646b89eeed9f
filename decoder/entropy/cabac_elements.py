"""The syntax elements of a macroblock in CABAC: their bin strings (9.3.2) and contexts (9.3.3.1)."""

import numpy as np

from mvcodec.core.entropy import cabac_tables as ctx
from mvcodec.core.entropy.contexts import (
    AFTER_GREATER,
    AFTER_ONE,
    LEVEL_FIRST_BIN,
    LEVEL_LATER_BINS,
    b_type_context,
    cbp_chroma_context,
    cbp_luma_context,
    chroma_mode_context,
    i_type_context,
    mvd_contexts,
    ref_context,
)
from mvcodec.core.jit import I16, I64, U8, Const, Ptr, inline, kernel
from mvcodec.core.picture import INTERLACED
from mvcodec.core.simd import leading_zeros, unlikely, where
from mvcodec.core.slice import Slice
from mvcodec.decoder.entropy import elements
from mvcodec.decoder.entropy.bitstream import checked
from mvcodec.decoder.entropy.cabac_engine import (
    Cabac,
    bypass,
    decision,
    decision_by,
    read_bin,
    read_bypass,
    read_escape,
    read_terminate,
)
from mvcodec.decoder.entropy.notes import note, note_bins, part_index
from mvcodec.decoder.macroblock_types import FIRST_INTRA_TYPE, PCM_TYPE

_SIGNIFICANT_8X8 = np.array([[*ctx.SIGNIFICANT_8X8, 0], [*ctx.FIELD_SIGNIFICANT_8X8, 0]], np.uint8)
"""For frame and field blocks. The last position has no flag, but its context is fetched."""


@kernel
def _read_intra_type(cabac: Cabac, first: int, rest: int, in_i_slice: int) -> int:
    """Table 9-36. `first` is the ctxIdx of the first bin, and `rest` that of the third."""
    if not read_bin(cabac, first):
        return 0
    if read_terminate(cabac):
        return PCM_TYPE
    mb_type = 1 + 12 * read_bin(cabac, rest)
    if read_bin(cabac, rest + 1):
        mb_type += 4 + 4 * read_bin(cabac, rest + 1 + in_i_slice)
    mb_type += 2 * read_bin(cabac, rest + 2 + in_i_slice)
    return mb_type + read_bin(cabac, rest + 2 + 2 * in_i_slice)


@inline
def _read_p_type(cabac: Cabac) -> int:
    """Table 9-37."""
    if read_bin(cabac, ctx.MB_TYPE_P_PREFIX):
        return FIRST_INTRA_TYPE[1] + _read_intra_type(cabac, ctx.MB_TYPE_P_SUFFIX, ctx.MB_TYPE_P_SUFFIX + 1, 0)
    halves = read_bin(cabac, ctx.MB_TYPE_P_PREFIX + 1)
    last = read_bin(cabac, ctx.MB_TYPE_P_PREFIX + 2 + halves)
    return 2 - last if halves else 3 * last


@inline
def _read_b_type(cabac: Cabac, s: Slice) -> int:
    """Table 9-37."""
    if not read_bin(cabac, ctx.MB_TYPE_B_PREFIX + b_type_context(s)):
        return 0
    if not read_bin(cabac, ctx.MB_TYPE_B_PREFIX + 3):
        return 1 + read_bin(cabac, ctx.MB_TYPE_B_PREFIX + 5)
    bins = read_bin(cabac, ctx.MB_TYPE_B_PREFIX + 4)
    for _ in range(3):
        bins = 2 * bins + read_bin(cabac, ctx.MB_TYPE_B_PREFIX + 5)
    if bins < 8:
        return bins + 3
    if bins == 13:
        return FIRST_INTRA_TYPE[2] + _read_intra_type(cabac, ctx.MB_TYPE_B_SUFFIX, ctx.MB_TYPE_B_SUFFIX + 1, 0)
    if bins > 13:
        return 11 if bins == 14 else 22
    return 2 * bins + read_bin(cabac, ctx.MB_TYPE_B_PREFIX + 5) - 4


@kernel
def read_mb_type(cabac: Cabac, s: Slice) -> int:
    """mb_type (9.3.2.5), numbered as in CAVLC."""
    if s.list_count == 2:
        return _read_b_type(cabac, s)
    if s.list_count == 1:
        return _read_p_type(cabac)
    return _read_intra_type(cabac, ctx.MB_TYPE_I + i_type_context(s), ctx.MB_TYPE_I + 3, 1)


@kernel
def read_sub_mb_type(cabac: Cabac, list_count: int) -> int:
    """Table 9-38."""
    if list_count == 1:
        if read_bin(cabac, ctx.SUB_MB_TYPE_P):
            return 0
        return 3 - read_bin(cabac, ctx.SUB_MB_TYPE_P + 2) if read_bin(cabac, ctx.SUB_MB_TYPE_P + 1) else 1
    if not read_bin(cabac, ctx.SUB_MB_TYPE_B):
        return 0
    first, bins = 1, 1
    if read_bin(cabac, ctx.SUB_MB_TYPE_B + 1):
        first, bins = 3, 2
        if read_bin(cabac, ctx.SUB_MB_TYPE_B + 2):
            first, bins = (11, 1) if read_bin(cabac, ctx.SUB_MB_TYPE_B + 3) else (7, 2)
    value = 0
    for _ in range(bins):
        value = 2 * value + read_bin(cabac, ctx.SUB_MB_TYPE_B + 3)
    return first + value


@inline
def _read_unary(cabac: Cabac, first: int, second: int, last: int, most: int) -> int:
    """Ones up to a zero, or up to `most` ones. From the second bin on, ctxIdx counts up to `last`."""
    if not read_bin(cabac, first):
        return 0
    value = 1
    while value < most and read_bin(cabac, min(second + value - 1, last)):
        value += 1
    return value


@inline
def read_ref_idx(cabac: Cabac, s: Slice, which: int, block: int) -> int:
    """ref_idx_l0 or ref_idx_l1, in unary (9.3.2.2)."""
    ref = _read_unary(cabac, ctx.REF_IDX + ref_context(s, which, block), ctx.REF_IDX + 4, ctx.REF_IDX + 5, 32)
    return checked(cabac.stream, ref, 0, s.list_length[which] - 1)


@inline
def _read_mvd_component(cabac: Cabac, offset: int, increment: int) -> int:
    magnitude = _read_unary(cabac, offset + increment, offset + 3, offset + 6, 9)
    if magnitude == 0:
        return 0
    if magnitude == 9:
        magnitude += read_escape(cabac, 3)
    sign = read_bypass(cabac)
    return (magnitude ^ -sign) + sign


@inline
def read_mvd(cabac: Cabac, s: Slice, which: int, block: int) -> tuple[int, int]:
    """The horizontal and vertical mvd: unary up to 9, then Exp-Golomb, then the sign (9.3.2.3)."""
    x_increment, y_increment = mvd_contexts(s, which, block)
    x = _read_mvd_component(cabac, ctx.MVD_X, x_increment)
    note(cabac, elements.MVD + which, part_index(s.mb, block), x)
    y = _read_mvd_component(cabac, ctx.MVD_Y, y_increment)
    note(cabac, elements.MVD + which, part_index(s.mb, block) + 1, y)
    return x, y


@inline
def read_rem_intra_mode(cabac: Cabac) -> int:
    """rem_intra4x4_pred_mode or its 8x8 twin."""
    mode = 0
    for bit in range(3):
        mode |= read_bin(cabac, ctx.REM_INTRA_PRED_MODE) << bit
    return mode


@inline
def read_chroma_mode(cabac: Cabac, s: Slice) -> int:
    """intra_chroma_pred_mode, in unary up to 3 (9.3.2.2)."""
    later = ctx.INTRA_CHROMA_PRED_MODE + 3
    return _read_unary(cabac, ctx.INTRA_CHROMA_PRED_MODE + chroma_mode_context(s), later, later, 3)


@kernel
def read_cbp(cabac: Cabac, s: Slice, has_chroma: bool) -> int:
    """coded_block_pattern (9.3.2.6)."""
    cbp = 0
    for quadrant in range(4):
        cbp |= read_bin(cabac, ctx.CBP_LUMA + cbp_luma_context(s, cbp, quadrant)) << quadrant
    if has_chroma and read_bin(cabac, ctx.CBP_CHROMA + cbp_chroma_context(s, 0)):
        cbp += 16 + 16 * read_bin(cabac, ctx.CBP_CHROMA + cbp_chroma_context(s, 1))
    return cbp


@inline
def read_qp_delta(cabac: Cabac, previous: int) -> int:
    """mb_qp_delta (9.3.2.7), given that of the macroblock before."""
    code = _read_unary(cabac, ctx.MB_QP_DELTA + (previous != 0), ctx.MB_QP_DELTA + 2, ctx.MB_QP_DELTA + 3, 53)
    return (code + 1) >> 1 if code & 1 else -(code >> 1)


@inline
def _significance_contexts(cabac: Cabac, category: int) -> tuple[Ptr[I64], Ptr[I64], Ptr[U8]]:
    """The first context of significant_coeff_flag and of its `last` twin, and the former's ctxIdxInc in 8x8 blocks."""
    if INTERLACED and cabac.in_field:
        first, last = ctx.FIELD_SIGNIFICANT_COEFF_FLAG[category], ctx.FIELD_LAST_SIGNIFICANT_COEFF_FLAG[category]
        return cabac.contexts + first, cabac.contexts + last, _SIGNIFICANT_8X8[1]
    first, last = ctx.SIGNIFICANT_COEFF_FLAG[category], ctx.LAST_SIGNIFICANT_COEFF_FLAG[category]
    return cabac.contexts + first, cabac.contexts + last, _SIGNIFICANT_8X8[0]


@inline
def _read_significance_map(cabac: Cabac, category: int, count: int, is_8x8: Const) -> tuple[int, int, int, int, int]:
    """The scanning position of the last level, one bit for the position of each other one, and the registers.

    Each position has a significant_coeff_flag and, if that is set, a last_significant_coeff_flag. A branch on the
    former would often be mispredicted, so one loop reads both kinds, and fetches both possible next contexts.
    """
    span, offset, spare = cabac.span, cabac.offset, cabac.spare
    significant, last, increments_8x8 = _significance_contexts(cabac, category)
    places, place, asks_last, address, context = 0, 0, 0, significant, significant[0]
    while place < count - 1:
        if_set = last + (ctx.LAST_8X8[place] if is_8x8 else place)
        context_if_set = if_set[0]
        flag, span, offset, spare = decision_by(cabac, address, context, span, offset, spare)
        element = elements.LAST_SIGNIFICANT_COEFF_FLAG if asks_last else elements.SIGNIFICANT_COEFF_FLAG
        note_bins(cabac, element, place, flag, span, spare)
        if flag & asks_last:
            break
        places |= asks_last << place
        if_clear = significant + (increments_8x8[place + 1] if is_8x8 else place + 1)
        address, context = where(flag, if_set, if_clear), where(flag, context_if_set, if_clear[0])
        asks_last, place = flag, place + 1 - flag
    return place, places, span, offset, spare


@inline
def _read_block(cabac: Cabac, category: int, levels: Ptr[I16], scan: Ptr[U8], count: int, is_8x8: Const) -> None:
    """7.3.5.3.3 after the coded_block_flag: where the levels are, and then their values from the last to the first."""
    place, places, span, offset, spare = _read_significance_map(cabac, category, count, is_8x8)
    magnitudes, state = cabac.contexts + ctx.COEFF_ABS_LEVEL_MINUS1[category], 0
    while True:
        level = 1
        flag, span, offset, spare = decision(cabac, magnitudes + LEVEL_FIRST_BIN[state], span, offset, spare)
        if flag:
            context, state = magnitudes + LEVEL_LATER_BINS[state], AFTER_GREATER[state]
            while flag and level < 14:
                flag, span, offset, spare = decision(cabac, context, span, offset, spare)
                level += 1
            if unlikely(flag):
                cabac.span, cabac.offset, cabac.spare = span, offset, spare
                level = 15 + read_escape(cabac, 0)
                offset, spare = cabac.offset, cabac.spare
        else:
            state = AFTER_ONE[state]
        note_bins(cabac, elements.COEFF_ABS_LEVEL_MINUS1, place, level - 1, span, spare)
        sign, offset, spare = bypass(cabac, span, offset, spare)
        note_bins(cabac, elements.COEFF_SIGN_FLAG, place, sign, span, spare)
        levels[scan[place]] = (level ^ -sign) + sign
        if places == 0:
            break
        place = 63 - leading_zeros(places)
        places ^= 1 << place
    cabac.span, cabac.offset, cabac.spare = span, offset, spare


@kernel
def read_levels(cabac: Cabac, category: int, levels: Ptr[I16], scan: Ptr[U8], count: int) -> None:
    """The `count` levels of a coded block of this ctxBlockCat (7.3.5.3.3). `scan` says where each is stored."""
    _read_block(cabac, category, levels, scan, count, False)


@kernel
def read_levels_8x8(cabac: Cabac, levels: Ptr[I16], scan: Ptr[U8]) -> None:
    """The same for a block of the 8x8 transform, which has no coded_block_flag."""
    _read_block(cabac, ctx.LUMA_8X8, levels, scan, 64, True)

"""Writes a macroblock's transform coefficient levels with CABAC (7.3.5.3)."""

from mvcodec.core.entropy import cabac_tables as ctx
from mvcodec.core.entropy.contexts import (
    AFTER_GREATER,
    AFTER_ONE,
    LEVEL_FIRST_BIN,
    LEVEL_LATER_BINS,
    coded_around,
    coded_block_context,
)
from mvcodec.core.jit import I16, Ptr, inline, kernel
from mvcodec.core.macroblock import CODED_CB_AC, CODED_CB_DC, CODED_LUMA_DC, CODING_ORDER, I_16X16, Residual
from mvcodec.core.simd import bitmask, load
from mvcodec.core.slice import Slice
from mvcodec.encoder.entropy.cabac import Cabac, put, put_bypass, put_exp_golomb
from mvcodec.encoder.residual import scan
from mvcodec.encoder.residual.scan import block_mask, highest_bit, in_scan_order


@kernel
def _write_block(cabac: Cabac, category: int, levels: Ptr[I16], mask: int) -> None:
    """residual_block_cabac (7.3.5.3.3) after coded_block_flag: where the levels are, then their sizes, last first.

    `mask` has a bit for each level, in scanning order.
    """
    last = highest_bit(mask)
    significant_base, last_base = ctx.SIGNIFICANT_COEFF_FLAG[category], ctx.LAST_SIGNIFICANT_COEFF_FLAG[category]
    for position in range(min(last + 1, scan.LEVEL_COUNT[category] - 1)):
        put(cabac, significant_base + scan.SIGNIFICANT_CONTEXT[category][position], (mask >> position) & 1)
        if (mask >> position) & 1:
            put(cabac, last_base + scan.LAST_CONTEXT[category][position], position == last)
    base, state = ctx.COEFF_ABS_LEVEL_MINUS1[category], 0
    while mask:
        position = highest_bit(mask)
        mask ^= 1 << position
        level = levels[scan.SCANS[category][position]]
        size = abs(level)
        put(cabac, base + LEVEL_FIRST_BIN[state], size > 1)
        if size > 1:
            for step in range(2, min(size, 14) + 1):
                put(cabac, base + LEVEL_LATER_BINS[state], step < size)
            if size >= 15:
                put_exp_golomb(cabac, size - 15, 0)
            state = AFTER_GREATER[state]
        else:
            state = AFTER_ONE[state]
        put_bypass(cabac, level < 0, 1)


@kernel
def _write_flagged(cabac: Cabac, s: Slice, category: int, bit: int, levels: Ptr[I16], mask: int) -> None:
    """A block's coded_block_flag and, if it has any, its levels (7.3.5.3.3)."""
    left, top = coded_around(s)
    put(cabac, ctx.CODED_BLOCK_FLAG[category] + coded_block_context(s.mb.coded, left, top, bit), mask != 0)
    if mask:
        _write_block(cabac, category, levels, mask)


@inline
def _write_luma(cabac: Cabac, s: Slice, levels: Ptr[I16], quadrant: int) -> None:
    stored = bitmask(load(levels, 64) != 0)
    if s.mb.transform_8x8:
        _write_block(cabac, ctx.LUMA_8X8, levels, in_scan_order(stored, scan.UNSCAN_8X8))
        return
    mask, only_ac = in_scan_order(stored, scan.UNSCAN_4X4), s.mb.kind == I_16X16
    for index in range(4):
        category, bit = ctx.LUMA_AC if only_ac else ctx.LUMA_4X4, CODING_ORDER[4 * quadrant + index]
        _write_flagged(cabac, s, category, bit, levels + 4 * index, block_mask(mask, index, only_ac))


@kernel
def write_residual(cabac: Cabac, s: Slice, residual: Residual) -> None:
    """residual (7.3.5.3): the levels that `s.mb.cbp` announces."""
    mb = s.mb
    if mb.kind == I_16X16:
        mask = in_scan_order(bitmask(load(residual.luma_dc, 16) != 0), scan.UNSCAN_LUMA_DC)
        _write_flagged(cabac, s, ctx.LUMA_DC, CODED_LUMA_DC, residual.luma_dc, mask)
    for quadrant in range(4):
        if (mb.cbp >> quadrant) & 1:
            _write_luma(cabac, s, residual.luma[quadrant], quadrant)
    for plane in range(2 * (mb.cbp >= 16)):
        levels = residual.chroma_dc[plane]
        _write_flagged(cabac, s, ctx.CHROMA_DC, CODED_CB_DC + plane, levels, bitmask(load(levels, 4) != 0))
    for plane in range(2 * (mb.cbp >= 32)):
        levels = residual.chroma[plane]
        mask = in_scan_order(bitmask(load(levels, 64) != 0), scan.UNSCAN_4X4)
        for index in range(4):
            bit = CODED_CB_AC + 4 * plane + index
            _write_flagged(cabac, s, ctx.CHROMA_AC, bit, levels + 4 * index, block_mask(mask, index, True))

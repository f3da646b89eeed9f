"""Transforms and quantises a candidate's residual, setting its levels, `coded`, `cbp` and gains.

The standard leaves all of this to the encoder; 8.5 is the way back.
"""

import numpy as np

from mvcodec.core.entropy import cabac_tables as ctx
from mvcodec.core.entropy.contexts import coded_around, coded_block_context
from mvcodec.core.jit import I16, U8, Ptr, inline, kernel
from mvcodec.core.macroblock import (
    CODED_CB_AC,
    CODED_CB_DC,
    CODED_LUMA_DC,
    CODING_ORDER,
    FIRST_BLOCK,
    LUMA_BITS,
    QUADRANT_BITS,
    block_offset,
)
from mvcodec.core.residual.transform import hadamard_2x2, hadamard_4x4
from mvcodec.core.simd import load, load_rows, pick, scratch, splat, store, view
from mvcodec.encoder.coder import CHROMA, Candidate, Coder, in_bits
from mvcodec.encoder.entropy.cabac import BIT
from mvcodec.encoder.residual import scan
from mvcodec.encoder.residual.forward import transform_8x8, transform_chroma, transform_quadrant
from mvcodec.encoder.residual.quantiser import Quantiser, quantise, worth_trying
from mvcodec.encoder.residual.scan import block_mask, in_scan_order

_PATTERN_BITS = 3 * BIT // 2
"""About what one more set bit of coded_block_pattern costs."""

_EMPTY_QUADRANT_BITS = 10
"""A quadrant whose whole error is worth fewer bits is not transformed: no level would pay."""

_FROM_CODING_ORDER = pick(CODING_ORDER)


@inline
def clear_levels(levels: Ptr[I16]) -> None:
    """Zero a quadrant's levels."""
    store(levels, splat(0, I16, 64))


@inline
def flag_bits(c: Coder, category: int, coded: int, bit: int) -> tuple[int, int]:
    """What a block's coded_block_flag costs as 0, and how much more as 1."""
    left, top = coded_around(c.slice)
    costs = c.rates[category].coded[coded_block_context(coded, left, top, bit)]
    return costs[0], costs[1] - costs[0]


@kernel
def quantise_8x8(c: Coder, levels: Ptr[I16], source: Ptr[U8], prediction: Ptr[U8]) -> float:
    """Transform and quantise one 8x8 block, and return its gain."""
    coefficients = scratch(I16, 64)
    transform_8x8(coefficients, source, prediction)
    clear_levels(levels)
    stored = worth_trying(load(coefficients, 64), load(c.luma_8x8.threshold, 64))
    if stored == 0:
        return 0.0
    mask = in_scan_order(stored, scan.UNSCAN_8X8)
    gain = quantise(c.luma_8x8, c.rates[ctx.LUMA_8X8], ctx.LUMA_8X8, coefficients, levels, mask, _PATTERN_BITS)
    return gain + c.bit_cost * _PATTERN_BITS * (gain > 0)


@kernel
def _quantise_four(
    c: Coder, q: Quantiser, category: int, coefficients: Ptr[I16], levels: Ptr[I16], first: int
) -> float:
    """Four 4x4 blocks, from luma4x4BlkIdx or chroma bit `first` on. The gain counts all four flags."""
    clear_levels(levels)
    mask = in_scan_order(worth_trying(load(coefficients, 64), load(q.threshold, 64)), scan.UNSCAN_4X4)
    mb, gain = c.slice.mb, 0.0
    if mask == 0 and category == ctx.LUMA_4X4:
        return gain
    for index in range(4):
        bit = CODING_ORDER[first + index] if first < 16 else first + index
        empty, overhead = flag_bits(c, category, mb.coded, bit)
        gain -= q.bit_cost * empty
        block = block_mask(mask, index, category != ctx.LUMA_4X4)
        if block:
            won = quantise(
                q, c.rates[category], category, coefficients + 4 * index, levels + 4 * index, block, overhead
            )
            gain += won
            mb.coded |= (won > 0) << bit
    return gain


@kernel
def code_inter_luma(c: Coder, candidate: Candidate, transform_8x8: bool, to_beat: float) -> None:
    """Quantise with one transform size, and keep the result if it gains more than `to_beat`."""
    mb, total, pattern = candidate.mb, 0.0, 0
    c.slice.mb, before = mb, mb.coded
    mb.coded &= ~LUMA_BITS
    coefficients = scratch(I16, 64)
    for quadrant in range(4):
        offset, blocks = block_offset(FIRST_BLOCK[quadrant], 16), QUADRANT_BITS << FIRST_BLOCK[quadrant]
        levels = c.spare_levels + 64 * quadrant
        if in_bits(c, candidate.quadrant_errors[quadrant]) < _EMPTY_QUADRANT_BITS:
            gain = 0.0
        elif transform_8x8:
            gain = quantise_8x8(c, levels, c.source + offset, candidate.pixels + offset)
            mb.coded |= blocks
        else:
            transform_quadrant(coefficients, c.source + offset, candidate.pixels + offset)
            gain = _quantise_four(c, c.luma_4x4, ctx.LUMA_4X4, coefficients, levels, 4 * quadrant)
        if gain > c.bit_cost * _PATTERN_BITS:
            total, pattern = total + gain, pattern | (1 << quadrant)
        else:
            mb.coded &= ~blocks
    if total <= to_beat:
        mb.coded = before
        return
    candidate.luma_gain, mb.cbp, mb.transform_8x8 = total, (mb.cbp & 48) | pattern, transform_8x8 and pattern != 0
    if pattern:
        store(view(candidate.residual.luma, I16), load(c.spare_levels, 256))


@inline
def _take_dc(dc: Ptr[I16], coefficients: Ptr[I16]) -> None:
    """Move the DC coefficients of a quadrant's blocks out."""
    store(dc, load_rows(coefficients, 4, 1, 4))
    store(coefficients, load(coefficients, 16) & load(_AC_LANES, 16))


_AC_LANES = np.array([0, -1, -1, -1] * 4, np.int16)


@kernel
def code_intra_16x16(c: Coder, candidate: Candidate) -> None:
    """The luma of I_16X16: sixteen 4x4 blocks, whose DC coefficients are transformed once more (8.5.2 undoes it)."""
    mb, residual = candidate.mb, candidate.residual
    coefficients, dc, gain = scratch(I16, 64), scratch(I16, 16), 0.0
    c.slice.mb = mb
    mb.coded &= ~LUMA_BITS
    for quadrant in range(4):
        offset = block_offset(FIRST_BLOCK[quadrant], 16)
        transform_quadrant(coefficients, c.source + offset, candidate.pixels + offset)
        _take_dc(dc + 4 * quadrant, coefficients)
        gain += _quantise_four(c, c.luma_4x4, ctx.LUMA_AC, coefficients, residual.luma[quadrant], 4 * quadrant)
    mb.cbp |= 15
    if gain <= c.bit_cost * _PATTERN_BITS:
        gain, mb.cbp, mb.coded = 0.0, mb.cbp & 48, mb.coded & ~LUMA_BITS
        store(view(residual.luma, I16), splat(0, I16, 256))

    store(dc, (_FROM_CODING_ORDER(load(dc, 16)) + 1) >> 1)
    store(dc, hadamard_4x4(dc))
    store(residual.luma_dc, splat(0, I16, 16))
    empty, overhead = flag_bits(c, ctx.LUMA_DC, mb.coded, CODED_LUMA_DC)
    mask = in_scan_order(worth_trying(load(dc, 16), load(c.luma_dc.threshold, 16)), scan.UNSCAN_LUMA_DC)
    won = quantise(c.luma_dc, c.rates[ctx.LUMA_DC], ctx.LUMA_DC, dc, residual.luma_dc, mask, overhead)
    mb.coded |= (won > 0) << CODED_LUMA_DC
    candidate.luma_gain = gain + won - c.bit_cost * empty


@inline
def _code_chroma_dc(c: Coder, candidate: Candidate, plane: int, dc: Ptr[I16]) -> float:
    q, levels = c.chroma_dc, candidate.residual.chroma_dc[plane]
    dc[0], dc[1], dc[2], dc[3] = hadamard_2x2(dc[0], dc[1], dc[2], dc[3])
    store(levels, splat(0, I16, 4))
    empty, overhead = flag_bits(c, ctx.CHROMA_DC, 0, CODED_CB_DC + plane)
    mask = worth_trying(load(dc, 4), load(q.threshold, 4))
    won = quantise(q, c.rates[ctx.CHROMA_DC], ctx.CHROMA_DC, dc, levels, mask, overhead) if mask else 0.0
    candidate.mb.coded |= (won > 0) << (CODED_CB_DC + plane)
    return won - q.bit_cost * empty


@kernel
def code_chroma(c: Coder, candidate: Candidate) -> None:
    """Choose among no levels, DC levels alone, and all levels."""
    mb, residual = candidate.mb, candidate.residual
    coefficients, dc = scratch(I16, 128), scratch(I16, 4)
    dc_gain, ac_gain, any_ac = 0.0, 0.0, False
    c.slice.mb = mb
    mb.coded &= LUMA_BITS
    for plane in range(2):
        transform_chroma(coefficients + 64 * plane, c.source + CHROMA, candidate.pixels + CHROMA, plane)
        _take_dc(dc, coefficients + 64 * plane)
        dc_gain += _code_chroma_dc(c, candidate, plane, dc)
        any_ac |= worth_trying(load(coefficients + 64 * plane, 64), load(c.chroma_ac.threshold, 64)) != 0
    for plane in range(2 * any_ac):
        levels, first = residual.chroma[plane], CODED_CB_AC + 4 * plane
        ac_gain += _quantise_four(c, c.chroma_ac, ctx.CHROMA_AC, coefficients + 64 * plane, levels, first)
    least, pattern = c.chroma_ac.bit_cost * _PATTERN_BITS, 2
    if ac_gain <= least:
        ac_gain, pattern, mb.coded = 0.0, 1, mb.coded & ~(255 << CODED_CB_AC)
        store(view(residual.chroma, I16), splat(0, I16, 128))
    if dc_gain + ac_gain <= pattern * least:
        dc_gain, ac_gain, pattern, mb.coded = 0.0, 0.0, 0, mb.coded & LUMA_BITS
    mb.cbp = (mb.cbp & 15) | (pattern << 4)
    candidate.chroma_gain = c.chroma_weight * (dc_gain + ac_gain)

"""The order in which a macroblock's blocks of levels are read (7.3.5.3), in either entropy coding mode."""

import numpy as np

from mvcodec.core.entropy.cabac_tables import (
    CHROMA_AC,
    CHROMA_DC,
    CODED_BLOCK_FLAG,
    LUMA_4X4,
    LUMA_8X8,
    LUMA_AC,
    LUMA_DC,
)
from mvcodec.core.entropy.contexts import coded_around, coded_block_context
from mvcodec.core.jit import I16, U8, Ptr, inline, kernel
from mvcodec.core.macroblock import (
    CODED_CB_AC,
    CODED_CB_DC,
    CODED_LUMA_DC,
    CODING_ORDER,
    FIRST_BLOCK,
    I_16X16,
    LUMA_BITS,
    QUADRANT_BITS,
    QUADRANT_OF,
)
from mvcodec.core.picture import INTERLACED
from mvcodec.core.residual.quantisation import (
    FIELD_SCAN_4X4,
    FIELD_SCAN_8X8,
    FIELD_SCAN_LUMA_DC,
    SCAN_4X4,
    SCAN_8X8,
    SCAN_LUMA_DC,
)
from mvcodec.core.simd import splat, store, trailing_zeros, view, where
from mvcodec.core.slice import Slice, beside_row, block_above, block_left, has_mixed_left
from mvcodec.decoder.entropy import cabac_elements, cavlc_levels, elements
from mvcodec.decoder.entropy.cabac_engine import read_bin
from mvcodec.decoder.entropy.cavlc_tables import CHROMA_DC_TOKEN_TABLE
from mvcodec.decoder.entropy.notes import enter_block, note
from mvcodec.decoder.slice_state import SliceDecoder

_SCAN_CHROMA_DC = np.arange(4, dtype=np.uint8)
# For frame macroblocks, then for field macroblocks.
_SCANS_4X4, _SCANS_8X8 = np.stack([SCAN_4X4, FIELD_SCAN_4X4]), np.stack([SCAN_8X8, FIELD_SCAN_8X8])
_SCANS_LUMA_DC = np.stack([SCAN_LUMA_DC, FIELD_SCAN_LUMA_DC])
_INTERLEAVED_8X8 = np.ascontiguousarray(_SCANS_8X8.reshape(2, 16, 4).swapaxes(1, 2))
"""CAVLC deals an 8x8 block's levels out to four blocks of 16."""


@inline
def _token_table(s: Slice, bit: int) -> int:
    """For the block with this bit of `coded`."""
    if bit >= CODED_CB_DC:
        return CHROMA_DC_TOKEN_TABLE
    if CODED_CB_AC <= bit < CODED_LUMA_DC:
        left, left_bit = where(bit & 1, s.mb, s.left), bit ^ 1
        if has_mixed_left(s) and bit & 1 == 0:
            left, luma_block = beside_row(s, 4 * (bit & 2))
            left_bit = (bit & ~3) + QUADRANT_OF[luma_block]
        return cavlc_levels.token_table(left, left_bit, where(bit & 2, s.mb, s.top), bit ^ 2)
    left, left_block = block_left(s, bit % CODED_LUMA_DC)
    top, top_block = block_above(s, bit % CODED_LUMA_DC)
    return cavlc_levels.token_table(left, left_block, top, top_block)


@kernel
def _read_cavlc_block(d: SliceDecoder, bit: int, levels: Ptr[I16], scan: Ptr[U8], count: int) -> int:
    """Read the block with this bit of `coded` (9.2), and give that bit if it has levels."""
    total = cavlc_levels.read_levels(d.cabac.stream, _token_table(d.s, bit), levels, scan, count)
    if bit < CODED_LUMA_DC:
        d.s.mb.total_coeff[bit] = total
    return int(total != 0) << bit


@inline
def _read_block(
    d: SliceDecoder, coded: int, left: int, top: int, bit: int, category: int, levels: Ptr[I16], scan: Ptr[U8]
) -> int:
    """Read one block, and give `coded` back with the block's bit set if it has levels."""
    has_no_dc = int(category == LUMA_AC or category == CHROMA_AC)
    count = 4 if category == CHROMA_DC else 16 - has_no_dc
    enter_block(d.cabac, category, bit)
    if not d.uses_cabac:
        return coded | _read_cavlc_block(d, bit, levels, scan + has_no_dc, count)
    flag = read_bin(d.cabac, CODED_BLOCK_FLAG[category] + coded_block_context(coded, left, top, bit))
    note(d.cabac, elements.CODED_BLOCK_FLAG, 0, flag)
    if not flag:
        return coded
    cabac_elements.read_levels(d.cabac, category, levels, scan + has_no_dc, count)
    return coded | 1 << bit


@inline
def _read_8x8(d: SliceDecoder, quadrant: int, field: int) -> int:
    levels, coded = d.residual.luma[quadrant], int(d.uses_cabac)
    if d.uses_cabac:
        enter_block(d.cabac, LUMA_8X8, FIRST_BLOCK[quadrant])
        cabac_elements.read_levels_8x8(d.cabac, levels, _SCANS_8X8[field])
    else:
        for part in range(4):
            block = CODING_ORDER[4 * quadrant + part]
            enter_block(d.cabac, LUMA_4X4, block)
            coded |= _read_cavlc_block(d, block, levels, _INTERLEAVED_8X8[field][part], 16)
    return (coded != 0) * QUADRANT_BITS << FIRST_BLOCK[quadrant]


@kernel
def read_residual(d: SliceDecoder) -> None:
    """residual (7.3.5.3): read the blocks that coded_block_pattern announces, and set the macroblock's `coded`."""
    mb, residual, field = d.s.mb, d.residual, 0
    if INTERLACED:
        field, d.cabac.in_field = int(mb.is_field), mb.is_field
    left, top = coded_around(d.s)
    coded, category, quadrants = 0, where(mb.kind == I_16X16, LUMA_AC, LUMA_4X4), mb.cbp & 15
    if mb.kind == I_16X16:
        coded = _read_block(d, 0, left, top, CODED_LUMA_DC, LUMA_DC, residual.luma_dc, _SCANS_LUMA_DC[field])
    while quadrants:
        quadrant = trailing_zeros(quadrants)
        quadrants &= quadrants - 1
        if mb.transform_8x8:
            coded |= _read_8x8(d, quadrant, field)
            continue
        for part in range(4):
            block, levels = CODING_ORDER[4 * quadrant + part], residual.luma[quadrant] + 4 * part
            coded = _read_block(d, coded, left, top, block, category, levels, _SCANS_4X4[field])
    if mb.cbp >= 16:
        for plane in range(2):
            levels = residual.chroma_dc[plane]
            coded = _read_block(d, coded, left, top, CODED_CB_DC + plane, CHROMA_DC, levels, _SCAN_CHROMA_DC)
    if mb.cbp >= 32:
        for part in range(8):
            levels = residual.chroma[part >> 2] + 4 * (part & 3)
            coded = _read_block(d, coded, left, top, CODED_CB_AC + part, CHROMA_AC, levels, _SCANS_4X4[field])
    mb.coded = coded


@inline
def clear_residual(d: SliceDecoder) -> None:
    """Put zeros back where the macroblock had levels."""
    if d.s.mb.coded & LUMA_BITS:
        store(view(d.residual.luma, I16), splat(0, I16, 256))
        store(d.residual.luma_dc, splat(0, I16, 16))
    if d.s.mb.coded & ~LUMA_BITS:
        store(view(d.residual.chroma, I16), splat(0, I16, 128))
        store(view(d.residual.chroma_dc, I16), splat(0, I16, 8))

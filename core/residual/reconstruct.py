"""Prediction plus residual: a macroblock's samples before deblocking (8.3 to 8.5)."""

from mvcodec.core.jit import I16, U8, Ptr, inline, kernel
from mvcodec.core.macroblock import (
    CODING_ORDER,
    FIRST_BLOCK,
    I_4X4,
    I_8X8,
    I_16X16,
    LUMA_BITS,
    QUADRANT_BITS,
    Residual,
    block_offset,
    is_intra,
)
from mvcodec.core.predict import intra
from mvcodec.core.predict.inter import predict_inter
from mvcodec.core.residual.quantisation import INTER_4X4, INTER_8X8, INTRA_4X4, INTRA_8X8, chroma_qp, scales_for
from mvcodec.core.residual.transform import (
    NO_DC,
    add_4x4,
    add_8x8,
    add_chroma,
    add_quadrant,
    scale_chroma_dc,
    scale_luma_dc,
)
from mvcodec.core.simd import scratch, view
from mvcodec.core.slice import Slice


@kernel
def add_luma_residual(s: Slice, residual: Residual, luma: Ptr[U8], stride: int) -> None:
    """Add the luma residual of an inter or I_16X16 macroblock to its prediction (8.5.1 to 8.5.3).

    Within a coded quadrant, the levels of uncoded blocks must be zero.
    """
    mb = s.mb
    if mb.kind == I_16X16:
        scales, dc = scales_for(s.scales, INTRA_4X4, mb.qp), scratch(I16, 16)
        scale_luma_dc(dc, residual.luma_dc, scales[0])
        for quadrant in range(4):
            target = luma + block_offset(FIRST_BLOCK[quadrant], stride)
            add_quadrant(target, stride, residual.luma[quadrant], scales, dc + 4 * quadrant)
        return
    for quadrant in range(4):
        if (mb.coded >> FIRST_BLOCK[quadrant]) & QUADRANT_BITS:
            target = luma + block_offset(FIRST_BLOCK[quadrant], stride)
            if mb.transform_8x8:
                add_8x8(target, stride, residual.luma[quadrant], scales_for(s.scales, INTER_8X8, mb.qp))
            else:
                add_quadrant(target, stride, residual.luma[quadrant], scales_for(s.scales, INTER_4X4, mb.qp), NO_DC)


@kernel
def add_chroma_residual(s: Slice, residual: Residual, chroma: Ptr[U8], stride: int) -> None:
    """Add the residual of both chroma planes to their prediction (8.5.4)."""
    mb, dc = s.mb, scratch(I16, 8)
    first_list = INTRA_4X4 if is_intra(mb) else INTER_4X4
    cb = scales_for(s.scales, first_list + 1, chroma_qp(mb.qp, s.picture.chroma_qp_offsets[0]))
    cr = scales_for(s.scales, first_list + 2, chroma_qp(mb.qp, s.picture.chroma_qp_offsets[1]))
    scale_chroma_dc(dc, residual.chroma_dc[0], cb[0])
    scale_chroma_dc(dc + 4, residual.chroma_dc[1], cr[0])
    add_chroma(chroma, stride, view(residual.chroma, I16), cb, cr, dc)


@inline
def add_residual(s: Slice, residual: Residual, luma: Ptr[U8], chroma: Ptr[U8], stride: int) -> None:
    """All that is left to add: the luma of I_4X4 and I_8X8 is reconstructed block by block."""
    mb = s.mb
    if mb.coded & LUMA_BITS and mb.kind != I_4X4 and mb.kind != I_8X8:
        add_luma_residual(s, residual, luma, stride)
    if mb.coded & ~LUMA_BITS:
        add_chroma_residual(s, residual, chroma, stride)


@inline
def _reconstruct_4x4(s: Slice, residual: Residual, around: int) -> int:
    mb, stride, missing = s.mb, s.picture.stride, 0
    for index in range(16):
        block = CODING_ORDER[index]
        target = s.luma + block_offset(block, stride)
        neighbours = intra.with_left_pair(s, intra.NEIGHBOURS_4X4[around][block], block, 4)
        missing |= intra.BLOCK_MODE_NEEDS[mb.intra_modes[block]] & ~neighbours
        intra.predict_4x4(target, stride, mb.intra_modes[block], neighbours)
        if (mb.coded >> block) & 1:
            add_4x4(target, stride, residual.luma[index >> 2] + 4 * (index & 3), scales_for(s.scales, INTRA_4X4, mb.qp))
    return missing


@inline
def _reconstruct_8x8(s: Slice, residual: Residual, around: int) -> int:
    mb, stride, missing = s.mb, s.picture.stride, 0
    for quadrant in range(4):
        block = FIRST_BLOCK[quadrant]
        target = s.luma + block_offset(block, stride)
        neighbours = intra.with_left_pair(s, intra.NEIGHBOURS_8X8[around][block], block, 8)
        missing |= intra.BLOCK_MODE_NEEDS[mb.intra_modes[block]] & ~neighbours
        intra.predict_8x8(target, stride, mb.intra_modes[block], neighbours)
        if (mb.coded >> block) & 1:
            add_8x8(target, stride, residual.luma[quadrant], scales_for(s.scales, INTRA_8X8, mb.qp))
    return missing


@kernel
def reconstruct_macroblock(s: Slice, residual: Residual) -> bool:
    """Predict `s.mb` (8.3, 8.4) and add its residual (8.5) in the picture. It must not be I_PCM.

    The levels of uncoded blocks must be zero. False says that an intra mode read neighbours that are not there.
    """
    mb, stride, missing = s.mb, s.picture.stride, 0
    if is_intra(mb):
        around = intra.macroblock_neighbours(s)
        if mb.kind == I_4X4:
            missing = _reconstruct_4x4(s, residual, around)
        elif mb.kind == I_8X8:
            missing = _reconstruct_8x8(s, residual, around)
        else:
            neighbours = intra.with_left_pair(s, around, 0, 16)
            missing = intra.LUMA_MODE_NEEDS[mb.luma_mode] & ~neighbours
            intra.predict_16x16(s.luma, stride, s.luma, stride, mb.luma_mode, neighbours)
        missing |= intra.CHROMA_MODE_NEEDS[mb.chroma_mode] & ~around
        intra.predict_chroma(s.chroma, stride, s.chroma, stride, mb.chroma_mode, intra.chroma_neighbours(s, around))
    else:
        predict_inter(s, s.luma, s.chroma, stride)
    add_residual(s, residual, s.luma, s.chroma, stride)
    return missing == 0

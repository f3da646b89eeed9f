"""Inter prediction of a macroblock from its vectors, with weighting (8.4.2)."""

from mvcodec.core.jit import I16, U8, Const, Ptr, inline, kernel
from mvcodec.core.lanes import alternate
from mvcodec.core.macroblock import (
    FIRST_BLOCK,
    QUADRANT_OF,
    QUARTERS,
    WHOLE,
    Macroblock,
    block_offset,
    is_part_start,
    mv_x,
    mv_y,
    part_size,
)
from mvcodec.core.picture import INTERLACED
from mvcodec.core.predict.fields import chroma_shift, interpolate_outside, reaches_outside
from mvcodec.core.predict.interpolation import interpolate_chroma, interpolate_luma
from mvcodec.core.simd import average, clip_u8, i16, i32, interleave, load, multiply_pairs, scratch, store
from mvcodec.core.slice import IMPLICIT_WEIGHTS, ListEntry, Slice


@inline
def _step(width: int) -> int:
    """The distance between the rows of a second prediction: 16, unless it is two macroblocks wide."""
    return max(width, 16)


@inline
def _average(target: Ptr[U8], stride: int, other: Ptr[U8], rows: int, width: Const) -> None:
    for y in range(rows):
        store(target + y * stride, average(load(target + y * stride, width), load(other + _step(width) * y, width)))


@kernel
def average_block(target: Ptr[U8], stride: int, other: Ptr[U8], width: int, rows: int) -> None:
    """The default bi-prediction (8.4.2.3.1): average `other`, whose rows are 16 apart, into `target`."""
    if width == 32:
        _average(target, stride, other, rows, 32)
    elif width == 16:
        _average(target, stride, other, rows, 16)
    elif width == 8:
        _average(target, stride, other, rows, 8)
    else:
        _average(target, stride, other, rows, 4)


@inline
def _weigh(target: Ptr[U8], stride: int, other: Ptr[U8], rows: int, formula: Ptr[I16], width: Const) -> None:
    weights = interleave(alternate(formula[0], formula[1], width), alternate(formula[2], formula[3], width))
    shift = formula[6]
    bias = (i32(alternate(formula[4], formula[5], width)) << shift) + ((1 << shift) >> 1)
    for y in range(rows):
        pairs = i16(interleave(load(target + y * stride, width), load(other + _step(width) * y, width)))
        store(target + y * stride, clip_u8((multiply_pairs(pairs, weights) + bias) >> shift))


@kernel
def weigh_block(target: Ptr[U8], stride: int, other: Ptr[U8], width: int, rows: int, formula: Ptr[I16]) -> None:
    """target = round((target * w0 + other * w1) >> shift) + offset (8.4.2.3.2).

    `formula` holds w0, w1 and the offset, each for even and for odd columns, then the shift.
    """
    if width == 32:
        _weigh(target, stride, other, rows, formula, 32)
    elif width == 16:
        _weigh(target, stride, other, rows, formula, 16)
    elif width == 8:
        _weigh(target, stride, other, rows, formula, 8)
    else:
        _weigh(target, stride, other, rows, formula, 4)


@inline
def _single_formula(formula: Ptr[I16], s: Slice, entry: ListEntry, chroma: int) -> None:
    for column in range(2):
        plane = chroma * (1 + column)
        formula[column], formula[2 + column], formula[4 + column] = entry.weight[plane], 0, entry.offset[plane]
    formula[6] = s.log2_denom[chroma]


@kernel
def weigh_single(s: Slice, entry: ListEntry, target: Ptr[U8], stride: int, width: int, rows: int, chroma: int) -> None:
    """Apply one reference's explicit weights to a luma or chroma block (8.4.2.3.2)."""
    formula = scratch(I16, 8)
    _single_formula(formula, s, entry, chroma)
    weigh_block(target, stride, scratch(U8, 512), width, rows, formula)


@kernel
def combine(
    s: Slice, refs: int, target: Ptr[U8], stride: int, other: Ptr[U8], width: int, rows: int, chroma: int
) -> None:
    """Bi-prediction (8.4.2.3) from list 0's block in `target` and list 1's in `other`; `refs` is ref0 + 256 ref1."""
    first, second = s.lists[0][refs & 255], s.lists[1][refs >> 8]
    formula = scratch(I16, 8)
    if first.weighted or second.weighted:
        for column in range(2):
            plane = chroma * (1 + column)
            formula[column], formula[2 + column] = first.weight[plane], second.weight[plane]
            formula[4 + column] = (first.offset[plane] + second.offset[plane] + 1) >> 1
        formula[6] = s.log2_denom[chroma] + 1
    elif s.weighting == IMPLICIT_WEIGHTS and first.implicit_weight[refs >> 8] != 32:
        weight = first.implicit_weight[refs >> 8]
        formula[0], formula[1], formula[2], formula[3] = 64 - weight, 64 - weight, weight, weight
        formula[4], formula[5], formula[6] = 0, 0, 6
    else:
        average_block(target, stride, other, width, rows)
        return
    weigh_block(target, stride, other, width, rows, formula)


@inline
def _fetch(
    s: Slice,
    mb: Macroblock,
    which: int,
    block: int,
    x: int,
    width: int,
    height: int,
    luma: Ptr[U8],
    chroma: Ptr[U8],
    stride: int,
) -> None:
    """The prediction from one list (8.4.2.2). The macroblock starts at column `x`."""
    picture, mv = s.lists[which][mb.ref[which][QUADRANT_OF[block]]].picture, mb.mv[which][block]
    x, y = 4 * x + 16 * (block & 3) + mv_x(mv), 64 * s.mb_y + 4 * (block & 12) + mv_y(mv)
    shift = chroma_shift(s.picture, picture) if INTERLACED else 0
    if INTERLACED and picture.is_field and reaches_outside(picture, y, height):
        interpolate_outside(luma, chroma, stride, picture, x, y, shift, width, height)
    else:
        interpolate_luma(luma, stride, picture, x, y, width, height)
        interpolate_chroma(chroma, stride, picture, x, y + shift, width, height)


@inline
def _predict(
    s: Slice, mb: Macroblock, block: int, x: int, width: int, height: int, luma: Ptr[U8], chroma: Ptr[U8], stride: int
) -> None:
    ref0, ref1 = mb.ref[0][QUADRANT_OF[block]], mb.ref[1][QUADRANT_OF[block]]
    _fetch(s, mb, int(ref0 < 0), block, x, width, height, luma, chroma, stride)
    if ref0 >= 0 and ref1 >= 0:
        other = scratch(U8, 768)
        _fetch(s, mb, 1, block, x, width, height, other, other + 512, _step(width))
        combine(s, ref0 + 256 * ref1, luma, stride, other, width, height, 0)
        combine(s, ref0 + 256 * ref1, chroma, stride, other + 512, width, height >> 1, 1)
        return
    entry = s.lists[int(ref0 < 0)][max(ref0, ref1)]
    if entry.weighted:
        weigh_single(s, entry, luma, stride, width, height, 0)
        weigh_single(s, entry, chroma, stride, width, height >> 1, 1)


@kernel
def predict_part(s: Slice, block: int, width: int, height: int, luma: Ptr[U8], chroma: Ptr[U8], stride: int) -> None:
    """Predict the part of `s.mb` that starts at `block` (8.4.2). `luma` and `chroma` are those of the macroblock."""
    luma += block_offset(block, stride)
    chroma += 4 * (block & 3) + ((block & 12) >> 1) * stride
    _predict(s, s.mb, block, 16 * s.mb_x, width, height, luma, chroma, stride)


@kernel
def predict_macroblocks(s: Slice, mb: Macroblock, mb_x: int, count: int) -> None:
    """Predict one or two macroblocks that move as `mb` does (8.4.2), from `mb_x` on in the picture's current row."""
    offset = 16 * (mb_x - s.mb_x)
    _predict(s, mb, 0, 16 * mb_x, 16 * count, 16, s.luma + offset, s.chroma + offset, s.picture.stride)


@kernel
def predict_inter(s: Slice, luma: Ptr[U8], chroma: Ptr[U8], stride: int) -> None:
    """Predict all of `s.mb`, part by part (8.4)."""
    mb = s.mb
    if mb.partition == WHOLE:
        predict_part(s, 0, 16, 16, luma, chroma, stride)
        return
    width, height = part_size(mb.partition, 16)
    for quadrant in range(4):
        if mb.partition == QUARTERS:
            sub_width, sub_height = part_size(mb.sub_partition[quadrant], 8)
            for corner in range(4):
                if is_part_start(mb.sub_partition[quadrant], corner):
                    block = FIRST_BLOCK[quadrant] + (FIRST_BLOCK[corner] >> 1)
                    predict_part(s, block, sub_width, sub_height, luma, chroma, stride)
        elif is_part_start(mb.partition, quadrant):
            predict_part(s, FIRST_BLOCK[quadrant], width, height, luma, chroma, stride)

"""What the decoded samples above and left of a luma block say about its residual, for the tool `neural-cabac`.

A picture is mostly continuous, so a step between those samples and the block's prediction foretells the sizes and
the signs of its levels. To know the step, each block is reconstructed as soon as its levels are known.
"""

from mvcodec.core.jit import I16, I32, U8, Ptr, inline, kernel
from mvcodec.core.macroblock import UNAVAILABLE, block_offset, is_intra
from mvcodec.core.predict import intra
from mvcodec.core.residual.quantisation import INTRA_4X4, INTRA_8X8, scales_for
from mvcodec.core.residual.transform import add_4x4, add_8x8
from mvcodec.core.simd import clip_u8, i16, load, load_rows, scratch, splat, store, store_rows
from mvcodec.core.slice import Slice
from mvcodec.core.tools.motion import predict_above, predict_left

MISSES_SIZE, _STRIDE, _FIRST = 17 * 32, 32, 32 + 16
"""*Misses* are an inter macroblock's luma residual so far, plus 128, with one more row above and one more column."""


@kernel
def start_misses(s: Slice, misses: Ptr[U8]) -> None:
    """The extra row and column are what the macroblock's own motion misses of the samples there."""
    first, stride, pixels = misses + _FIRST, s.picture.stride, scratch(U8, 384)
    store(misses, splat(128, U8, MISSES_SIZE))
    if s.top.kind != UNAVAILABLE:
        predict_above(s, pixels)
        store(first - _STRIDE, clip_u8(i16(load(s.luma - stride, 16)) - i16(load(pixels + 3 * 16, 16)) + 128))
    if s.left.kind != UNAVAILABLE:
        predict_left(s, pixels)
        missed = i16(load_rows(s.luma - 1, stride, 1, 16)) - i16(load_rows(pixels + 3, 16, 1, 16))
        store_rows(first - 1, _STRIDE, 1, clip_u8(missed + 128))


@kernel
def predict_intra_block(s: Slice, block: int) -> None:
    """Predict a block of an I_4X4 or I_8X8 macroblock in the picture."""
    target, around = s.luma + block_offset(block, s.picture.stride), intra.macroblock_neighbours(s)
    if s.mb.transform_8x8:
        intra.predict_8x8(target, s.picture.stride, s.mb.intra_modes[block], intra.NEIGHBOURS_8X8[around][block])
    else:
        intra.predict_4x4(target, s.picture.stride, s.mb.intra_modes[block], intra.NEIGHBOURS_4X4[around][block])


@inline
def _step(sample: Ptr[U8], inwards: int) -> int:
    """Twice the gap between the two sides of an edge, each continued in a line up to it."""
    return 3 * (sample[-inwards] - sample[0]) - sample[-2 * inwards] + sample[inwards]


@kernel
def measure_steps(s: Slice, misses: Ptr[U8], block: int, steps: Ptr[I32]) -> None:
    """Twice the residual that is expected along a predicted block's top, and from `steps[8]` on along its left."""
    stride, own = s.picture.stride, misses + _FIRST + block_offset(block, _STRIDE)
    samples = s.luma + block_offset(block, stride)
    has_top, has_left = block > 3 or s.top.kind != UNAVAILABLE, block & 3 != 0 or s.left.kind != UNAVAILABLE
    for index in range(8 if s.mb.transform_8x8 else 4):
        if is_intra(s.mb):
            steps[index] = _step(samples + index, stride) if has_top else 0
            steps[8 + index] = _step(samples + index * stride, 1) if has_left else 0
        else:
            steps[index], steps[8 + index] = 2 * (own[index - _STRIDE] - 128), 2 * (own[index * _STRIDE - 1] - 128)


@kernel
def add_block(s: Slice, misses: Ptr[U8], block: int, levels: Ptr[I16]) -> None:
    """Add a block's residual to the picture if it is intra, and otherwise to the misses."""
    target, stride = misses + _FIRST, _STRIDE
    if is_intra(s.mb):
        target, stride = s.luma, s.picture.stride
    if s.mb.transform_8x8:
        add_8x8(target + block_offset(block, stride), stride, levels, scales_for(s.scales, INTRA_8X8, s.mb.qp))
    else:
        add_4x4(target + block_offset(block, stride), stride, levels, scales_for(s.scales, INTRA_4X4, s.mb.qp))

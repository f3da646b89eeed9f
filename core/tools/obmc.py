"""`obmc`: overlapped motion compensation. Near an edge across which motion differs, both sides' motion is blended."""

import numpy as np

from mvcodec.core.jit import U8, Const, Ptr, inline, kernel
from mvcodec.core.macroblock import FIRST_BLOCK, INTER, QUADRANT_OF, SKIP, Macroblock, block_offset
from mvcodec.core.simd import Vec, i16, load, load_rows, scratch, store_rows, u8
from mvcodec.core.slice import block_above, block_left
from mvcodec.core.tools.motion import predict_like
from mvcodec.core.tools.state import ToolState
from mvcodec.core.tools.tool import Tool

ABOVE, LEFT, BELOW, RIGHT = range(4)


def _masks(ramp: list[int], pairs: int) -> np.ndarray:
    """By side: the other motion's weight, out of 64, for each byte of a quadrant. Chroma comes in pairs."""
    down = np.repeat(ramp, len(ramp)).reshape(len(ramp), -1)
    sides = down, down.T, down[::-1], down.T[:, ::-1]
    return np.array([mask.repeat(pairs, axis=1).ravel() for mask in sides], np.int16)


_LUMA_MASKS, _CHROMA_MASKS = _masks([26, 19, 13, 8, 4, 2, 0, 0], 1), _masks([22, 10, 3, 0], 2)


@inline
def _across(t: ToolState, quadrant: int, side: int) -> tuple[Macroblock, int]:
    """The block beyond a side of a quadrant. Past the macroblock's lower and right edges, the quadrant's own."""
    block = FIRST_BLOCK[quadrant]
    if side == ABOVE:
        return block_above(t.s, block)
    if side == LEFT:
        return block_left(t.s, block)
    return t.s.mb, FIRST_BLOCK[quadrant | (2 if side == BELOW else 1)]


@kernel
def _differing_sides(t: ToolState, quadrant: int) -> int:
    mb, block, sides = t.s.mb, FIRST_BLOCK[quadrant], 0
    for side in range(4):
        other, other_block = _across(t, quadrant, side)
        for which in range(2 * (SKIP <= other.kind <= INTER)):
            moved = other.mv[which][other_block] != mb.mv[which][block]
            sides |= (moved or other.ref[which][QUADRANT_OF[other_block]] != mb.ref[which][quadrant]) << side
    return sides


@kernel
def flag_count(t: ToolState) -> int:
    """There is a flag if the motion differs across any side of a quadrant."""
    for quadrant in range(4):
        if _differing_sides(t, quadrant):
            return 1
    return 0


@inline
def _blend(target: Ptr[U8], stride: int, other: Ptr[U8], weights: Vec, rows: Const) -> None:
    own = i16(load_rows(target, stride, 8, rows))
    store_rows(target, stride, 8, u8(own + (((i16(load_rows(other, 16, 8, rows)) - own) * weights + 32) >> 6)))


@kernel
def adjust(t: ToolState) -> None:
    """Blend each quadrant with what the motion beyond its sides predicts."""
    pixels, stride = scratch(U8, 384), t.stride
    for quadrant in range(4):
        block, sides = FIRST_BLOCK[quadrant], _differing_sides(t, quadrant)
        for side in range(4):
            if (sides >> side) & 1:
                other, other_block = _across(t, quadrant, side)
                predict_like(t.s, other, other_block, 0, quadrant, 8, 8, pixels)
                luma = t.luma + block_offset(block, stride)
                _blend(luma, stride, pixels + block_offset(block, 16), load(_LUMA_MASKS[side], 64), 8)
                x, y = 8 * (quadrant & 1), 2 * (quadrant & 2)
                _blend(t.chroma + y * stride + x, stride, pixels + 256 + 16 * y + x, load(_CHROMA_MASKS[side], 32), 4)


OBMC = Tool("obmc", 8, flag_count=flag_count, adjust=adjust)

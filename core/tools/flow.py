"""`flow`: bi-directional optical flow, for quadrants that are predicted from the past and the future.

Where the two predictions disagree, their gradients say which way to move them towards each other. That is done once
for the quadrant, with new vectors, and then for each 4x4 block, to first order.
"""

from mvcodec.core.jit import U8, Const, Ptr, inline, kernel
from mvcodec.core.macroblock import FIRST_BLOCK, block_offset, mv_x, mv_y
from mvcodec.core.predict.interpolation import interpolate_luma
from mvcodec.core.simd import Vec, average, clip_u8, i16, load_rows, multiply_pairs, scratch, store_rows, total
from mvcodec.core.slice import Slice
from mvcodec.core.tools.state import ToolState
from mvcodec.core.tools.tool import Tool

_DAMPING = 5000
"""Keeps the flow small where the gradients are weak."""
_LARGEST_FLOW = 31
"""Nearly a sample. The change to a sample then stays within 16 bits."""
_MIDDLE = 4 * 16 + 4
"""Where the quadrant starts in the 16x16 samples around it."""


@inline
def _is_between(s: Slice, quadrant: int) -> bool:
    ref0, ref1 = s.mb.ref[0][quadrant], s.mb.ref[1][quadrant]
    if ref0 < 0 or ref1 < 0 or s.mb.sub_partition[quadrant]:
        return False
    first, second = s.lists[0][ref0], s.lists[1][ref1]
    return first.view_step == second.view_step and first.poc < s.poc < second.poc


@kernel
def flag_count(t: ToolState) -> int:
    """There is a flag if any quadrant lies between its two references in time."""
    s = t.s
    return int(_is_between(s, 0) or _is_between(s, 1) or _is_between(s, 2) or _is_between(s, 3))


@kernel
def _fetch_both(s: Slice, quadrant: int, pair: Ptr[U8], x: int, y: int) -> None:
    """The two predictions around a quadrant, 256 bytes apart, moved by (x, y) quarter samples in opposite ways."""
    left, top = 64 * s.mb_x + 32 * (quadrant & 1) - 16, 64 * s.mb_y + 16 * (quadrant & 2) - 16
    for which in range(2):
        mv, picture = s.mb.mv[which][FIRST_BLOCK[quadrant]], s.lists[which][s.mb.ref[which][quadrant]].picture
        sign = 1 - 2 * which
        interpolate_luma(pair + 256 * which, 16, picture, left + mv_x(mv) + sign * x, top + mv_y(mv) + sign * y, 16, 16)


@inline
def _square(samples: Ptr[U8], side: Const) -> Vec:
    return i16(load_rows(samples, 16, side, side))


@inline
def _gradient(samples: Ptr[U8], step: int, side: Const) -> Vec:
    return _square(samples + step, side) - _square(samples - step, side)


@inline
def _dot(a: Vec, b: Vec) -> int:
    return total(multiply_pairs(a, b))


@inline
def _flow(pair: Ptr[U8]) -> tuple[int, int]:
    """The least-squares shift of an 8x8 window, in 32nds of a sample."""
    across = _gradient(pair, 1, 8) + _gradient(pair + 256, 1, 8)
    down = _gradient(pair, 16, 8) + _gradient(pair + 256, 16, 8)
    difference = _square(pair + 256, 8) - _square(pair, 8)
    xx, yy, xy = _dot(across, across) + _DAMPING, _dot(down, down) + _DAMPING, _dot(across, down)
    xd, yd, determinant = _dot(across, difference), _dot(down, difference), xx * yy - xy * xy
    x, y = 64 * (xd * yy - yd * xy) // determinant, 64 * (yd * xx - xd * xy) // determinant
    return min(max(x, -_LARGEST_FLOW), _LARGEST_FLOW), min(max(y, -_LARGEST_FLOW), _LARGEST_FLOW)


@inline
def _mean(pair: Ptr[U8]) -> Vec:
    return i16(average(load_rows(pair, 16, 8, 8), load_rows(pair + 256, 16, 8, 8)))


@inline
def _add(target: Ptr[U8], stride: int, change: Vec, side: Const) -> None:
    store_rows(target, stride, side, clip_u8(i16(load_rows(target, stride, side, side)) + change))


@kernel
def adjust(t: ToolState) -> None:
    """Move each such quadrant's two predictions towards each other."""
    pair = scratch(U8, 512)
    for quadrant in range(4):
        if _is_between(t.s, quadrant):
            target = t.luma + block_offset(FIRST_BLOCK[quadrant], t.stride)
            _fetch_both(t.s, quadrant, pair, 0, 0)
            before = _mean(pair + _MIDDLE)
            x, y = _flow(pair + _MIDDLE)
            _fetch_both(t.s, quadrant, pair, (x + 4) >> 3, (y + 4) >> 3)
            _add(target, t.stride, _mean(pair + _MIDDLE) - before, 8)
            for corner in range(4):
                block = pair + _MIDDLE + block_offset(FIRST_BLOCK[corner] >> 1, 16)
                x, y = _flow(block - 2 * 16 - 2)
                change = (_gradient(block, 1, 4) - _gradient(block + 256, 1, 4)) * x
                change += (_gradient(block, 16, 4) - _gradient(block + 256, 16, 4)) * y
                _add(target + block_offset(FIRST_BLOCK[corner] >> 1, t.stride), t.stride, (change + 64) >> 7, 4)


FLOW = Tool("flow", 12, flag_count=flag_count, adjust=adjust)

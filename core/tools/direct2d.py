"""`direct2d`: the 2D direct mode of Lee, Hur and Lee, temporal direct prediction that may cross views.

Where the co-located block refers to another view at an earlier time, each direction is a mix of two views.
"""

from mvcodec.core.jit import U8, Const, Ptr, inline, kernel
from mvcodec.core.macroblock import FIRST_BLOCK, Macroblock, block_offset, make_mv, mv_x, mv_y
from mvcodec.core.picture import Picture
from mvcodec.core.predict.direct import CORNER_BLOCK, colocated
from mvcodec.core.predict.interpolation import interpolate_chroma, interpolate_luma
from mvcodec.core.simd import Vec, average, i16, load_rows, scratch, store_rows, u8
from mvcodec.core.slice import ListEntry, Slice
from mvcodec.core.tools.motion import nearest_entry, scaled_mv, set_motion
from mvcodec.core.tools.state import ToolState, new_motion, offer_motion
from mvcodec.core.tools.tool import Tool


@inline
def _derive_quadrant(s: Slice, mb: Macroblock, quadrant: int) -> None:
    col, later = colocated(s), s.lists[1][0]
    which = int(col.ref[0][quadrant] < 0)
    theirs, view_step, span, mv = col.ref[which][quadrant], 0, 1, 0
    if theirs >= 0 and later.picture.poc_steps[which][theirs]:
        view_step, span = later.picture.view_steps[which][theirs], later.picture.poc_steps[which][theirs]
        mv = col.mv[which][CORNER_BLOCK[quadrant]]
    ref = nearest_entry(s, 0, view_step, s.poc)
    if ref < 0:
        ref, mv = nearest_entry(s, 0, 0, s.poc), 0
    if ref >= 0:
        earlier = s.lists[0][ref].poc
        forward = scaled_mv(mv, earlier - s.poc, span)
        whole = scaled_mv(mv, earlier - later.poc, span)
        set_motion(s, mb, 0, quadrant, ref, forward)
        set_motion(s, mb, 1, quadrant, 0, make_mv(mv_x(forward) - mv_x(whole), mv_y(forward) - mv_y(whole)))


@kernel
def propose(t: ToolState) -> None:
    """Offer the co-located motion, split between the past and the future."""
    s = t.s
    if s.list_count == 2 and s.lists[1][0].view_step == 0 and s.lists[1][0].poc > s.poc:
        mb = new_motion(t)
        for quadrant in range(4):
            _derive_quadrant(s, mb, quadrant)
        offer_motion(t)


@kernel
def _fetch(s: Slice, picture: Picture, which: int, quadrant: int, target: Ptr[U8]) -> None:
    """Eight rows of luma and four of chroma, 8 bytes each."""
    mv = s.mb.mv[which][FIRST_BLOCK[quadrant]]
    x, y = 64 * s.mb_x + 32 * (quadrant & 1) + mv_x(mv), 64 * s.mb_y + 16 * (quadrant & 2) + mv_y(mv)
    interpolate_luma(target, 8, picture, x, y, 8, 8)
    interpolate_chroma(target + 64, 8, picture, x, y, 8, 8)


@inline
def _partner(s: Slice, which: int, entry: ListEntry, view_step: int) -> Picture:
    """The picture of another view at an entry's time. Where the list has none, the entry's own stands in."""
    ref = nearest_entry(s, which, view_step, entry.poc)
    return s.lists[which][ref].picture if ref >= 0 and s.lists[which][ref].poc == entry.poc else entry.picture


@inline
def _mix(blocks: Ptr[U8], weight: int, rows: Const) -> Vec:
    first, second = i16(load_rows(blocks, 8, 8, rows)), i16(load_rows(blocks + 96, 8, 8, rows))
    return u8((first * weight + second * (4 - weight) + 2) >> 2)


@kernel
def adjust(t: ToolState) -> None:
    """Mix two views in each direction, where the motion crosses views."""
    s, blocks = t.s, scratch(U8, 4 * 96)
    for quadrant in range(4):
        earlier, later = s.lists[0][s.mb.ref[0][quadrant]], s.lists[1][0]
        if earlier.view_step:
            weight = max(4 - abs(earlier.view_step), 1)
            _fetch(s, earlier.picture, 0, quadrant, blocks)
            _fetch(s, _partner(s, 0, earlier, 0), 0, quadrant, blocks + 96)
            _fetch(s, later.picture, 1, quadrant, blocks + 192)
            _fetch(s, _partner(s, 1, later, -earlier.view_step), 1, quadrant, blocks + 288)
            luma = t.luma + block_offset(FIRST_BLOCK[quadrant], t.stride)
            chroma = t.chroma + 8 * (quadrant & 1) + 2 * (quadrant & 2) * t.stride
            store_rows(luma, t.stride, 8, average(_mix(blocks, weight, 8), _mix(blocks + 192, 3, 8)))
            store_rows(chroma, t.stride, 8, average(_mix(blocks + 64, weight, 4), _mix(blocks + 256, 3, 4)))


DIRECT_2D = Tool("direct2d", 3, propose=propose, adjust=adjust, across_time=True)

"""`motion-skip`: each quadrant takes its motion from the matching block of the neighbouring view.

The match is found without a search. Every macroblock keeps a disparity: the vector that it uses into the other view, or
else the disparity of the place that its motion comes from.
"""

from mvcodec.core.jit import inline, kernel
from mvcodec.core.macroblock import FIRST_BLOCK, QUADRANT_OF, UNAVAILABLE, Macroblock, mv_x, mv_y
from mvcodec.core.picture import Picture
from mvcodec.core.slice import Slice
from mvcodec.core.tools.motion import block_at, nearest_entry, scaled_mv, set_motion
from mvcodec.core.tools.state import ToolState, new_motion, offer_motion
from mvcodec.core.tools.tool import Tool


@inline
def _other_view(s: Slice) -> int:
    """The first entry of list 0 that is another view at the same time, or -1."""
    for ref in range(s.list_length[0]):
        if s.lists[0][ref].view_step and s.lists[0][ref].poc == s.poc:
            return ref
    return -1


@inline
def _sent_disparity(mb: Macroblock, other: Picture) -> tuple[bool, int]:
    """The vector of the last quadrant that is predicted from `other`, if there is one."""
    for quadrant in range(3, -1, -1):
        for which in range(2):
            if mb.ref_id[which][quadrant] == other.id:
                return True, mb.mv[which][FIRST_BLOCK[quadrant]]
    return False, 0


@inline
def _displaced(s: Slice, picture: Picture, x: int, y: int, mv: int) -> tuple[Macroblock, int]:
    return block_at(picture, 16 * s.mb_x + x + ((mv_x(mv) + 2) >> 2), 16 * s.mb_y + y + ((mv_y(mv) + 2) >> 2))


@kernel
def _disparity_of(s: Slice, mb: Macroblock, other: Picture) -> int:
    """The disparity that the current macroblock has if it moves like `mb`."""
    sent, disparity = _sent_disparity(mb, other)
    if sent:
        return disparity
    for which in range(2):
        ref = mb.ref[which][3]
        if ref >= 0 and s.lists[which][ref].view_step == 0:
            origin, _ = _displaced(s, s.lists[which][ref].picture, 8, 8, mb.mv[which][10])
            return origin.disparity
    return s.top.disparity if s.left.kind == UNAVAILABLE else s.left.disparity


@kernel
def remember(t: ToolState) -> None:
    """Keep the macroblock's disparity for later ones."""
    s, other = t.s, _other_view(t.s)
    if other >= 0:
        s.mb.disparity = _disparity_of(s, s.mb, s.lists[0][other].picture)


@inline
def _copy_quadrant(s: Slice, mb: Macroblock, quadrant: int, other: Picture, disparity: int) -> None:
    match, block = _displaced(s, other, 4 + 8 * (quadrant & 1), 4 + 4 * (quadrant & 2), disparity)
    for which in range(s.list_count):
        theirs = match.ref[which][QUADRANT_OF[block]]
        if theirs >= 0 and other.view_steps[which][theirs] == 0 and other.poc_steps[which][theirs]:
            step = other.poc_steps[which][theirs]
            ref = nearest_entry(s, which, 0, s.poc + step)
            if ref >= 0:
                mv = scaled_mv(match.mv[which][block], s.lists[which][ref].poc - s.poc, step)
                set_motion(s, mb, which, quadrant, ref, mv)


@kernel
def _offer_for(t: ToolState, index: int, disparity: int) -> None:
    s, mb = t.s, new_motion(t)
    for quadrant in range(4):
        _copy_quadrant(s, mb, quadrant, s.lists[0][index].picture, disparity)
        if mb.ref[0][quadrant] < 0 and mb.ref[1][quadrant] < 0:
            set_motion(s, mb, 0, quadrant, index, disparity)
    offer_motion(t)


@kernel
def propose(t: ToolState) -> None:
    """Offer the other view's motion, at this macroblock's disparity and at those of two neighbours."""
    s, index = t.s, _other_view(t.s)
    if index < 0:
        return
    _offer_for(t, index, _disparity_of(s, t.motions[0], s.lists[0][index].picture))
    _offer_for(t, index, s.left.disparity)
    _offer_for(t, index, s.top.disparity)


MOTION_SKIP = Tool("motion-skip", 5, propose=propose, remember=remember)

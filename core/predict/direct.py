"""Direct prediction in B slices (8.4.1.2): motion that is derived instead of sent."""

import numpy as np

from mvcodec.core.jit import inline, kernel
from mvcodec.core.macroblock import (
    COLUMNS,
    FIRST_BLOCK,
    NO_REFERENCE,
    QUADRANT_BITS,
    QUADRANT_OF,
    QUARTERS,
    ROWS,
    WHOLE,
    Macroblock,
    make_mv,
    mv_x,
    mv_y,
    scale_mv,
)
from mvcodec.core.picture import INTERLACED, wait_for_rows
from mvcodec.core.predict.fields import interlaced_colocated
from mvcodec.core.predict.motion import choose_mv, neighbour_motion, set_mv, set_reference, set_whole_motion
from mvcodec.core.simd import i8, lane_mask, load, store, where
from mvcodec.core.slice import Slice

CORNER_BLOCK = np.array([0, 3, 12, 15], np.uint8)
_BLOCKS_OF = np.array(
    [sum(QUADRANT_BITS << first for bit, first in enumerate((0, 2, 8, 10)) if mask >> bit & 1) for mask in range(16)],
    np.uint16,
)


@inline
def colocated(s: Slice) -> Macroblock:
    """The macroblock at the same place in the first picture of list 1 (8.4.1.2.1)."""
    if INTERLACED:
        return interlaced_colocated(s)
    picture = s.lists[1][0].picture
    wait_for_rows(picture, 16 * s.mb_y + 1)
    return picture.mbs[s.mb_y * picture.width_in_mbs + s.mb_x]


@inline
def _is_still(col: Macroblock, block: int) -> bool:
    """colZeroFlag: the co-located block moves by at most a quarter sample from the first picture of its list."""
    which = int(col.ref[0][QUADRANT_OF[block]] < 0)
    mv = col.mv[which][block]
    return (col.ref[which][QUADRANT_OF[block]] == 0) & (abs(mv_x(mv)) <= 1) & (abs(mv_y(mv)) <= 1)


@inline
def _still_blocks(s: Slice) -> int:
    if s.lists[1][0].long_term or s.lists[1][0].inter_view:
        return 0
    col, still = colocated(s), 0
    if s.direct_8x8_inference:
        for quadrant in range(4):
            still |= _is_still(col, CORNER_BLOCK[quadrant]) * QUADRANT_BITS << FIRST_BLOCK[quadrant]
    else:
        for block in range(16):
            still |= _is_still(col, block) << block
    return still


@inline
def _spatial_motion(s: Slice, which: int) -> tuple[int, int]:
    """MinPositive of the neighbours' references, for which negative ones count as large, and its vector."""
    ref_a, mv_a, ref_b, mv_b, ref_c, mv_c = neighbour_motion(s, which, 0, 4)
    ref = i8(min(ref_a & 255, ref_b & 255, ref_c & 255))
    if ref < 0:
        return NO_REFERENCE, 0
    return ref, choose_mv(ref, ref_a, mv_a, ref_b, mv_b, ref_c, mv_c)


@inline
def _spatial(s: Slice, quadrants: int) -> None:
    """8.4.1.2.2: the neighbours' lowest references and predicted vectors, or no motion where the scene is still."""
    ref0, mv0 = _spatial_motion(s, 0)
    ref1, mv1 = _spatial_motion(s, 1)
    if ref0 < 0 and ref1 < 0:
        ref0 = ref1 = 0
    blocks, still = _BLOCKS_OF[quadrants], 0
    if (ref0 == 0 and mv0 != 0) or (ref1 == 0 and mv1 != 0):
        still = _still_blocks(s) & blocks
    if quadrants == 15 and (still == 0 or still == blocks):
        set_whole_motion(s, 0, ref0, 0 if still and ref0 == 0 else mv0)
        set_whole_motion(s, 1, ref1, 0 if still and ref1 == 0 else mv1)
        s.mb.partition = WHOLE
        return
    set_reference(s, 0, blocks, ref0)
    set_reference(s, 1, blocks, ref1)
    set_mv(s.mb, 0, blocks, mv0)
    set_mv(s.mb, 1, blocks, mv1)
    set_mv(s.mb, 0, still * (ref0 == 0), 0)
    set_mv(s.mb, 1, still * (ref1 == 0), 0)
    _join_quadrants(s, quadrants)


@inline
def index_in_list(s: Slice, which: int, identity: int) -> int:
    """The lowest reference index of a picture, or NO_REFERENCE."""
    for index in range(s.list_length[which]):
        if s.lists[which][index].picture.id == identity:
            return index
    return NO_REFERENCE


@inline
def set_scaled_motion(mb: Macroblock, blocks: int, mv: int, scale: int) -> None:
    """Split the co-located vector into a forward and a backward one, `scale` / 256 of the way."""
    forward = scale_mv(mv, scale)
    set_mv(mb, 0, blocks, forward)
    set_mv(mb, 1, blocks, make_mv(mv_x(forward) - mv_x(mv), mv_y(forward) - mv_y(mv)))


@inline
def _temporal(s: Slice, col: Macroblock, quadrant: int) -> bool:
    """8.4.1.2.3: the co-located vector, scaled by the distances in time."""
    first = FIRST_BLOCK[quadrant]
    which = int(col.ref[0][quadrant] < 0)
    found = index_in_list(s, 0, col.ref_id[which][quadrant]) if col.ref[which][quadrant] >= 0 else 0
    set_reference(s, 0, QUADRANT_BITS << first, max(found, 0))
    set_reference(s, 1, QUADRANT_BITS << first, 0)
    scale = s.lists[0][max(found, 0)].direct_scale
    if s.direct_8x8_inference:
        set_scaled_motion(s.mb, QUADRANT_BITS << first, col.mv[which][CORNER_BLOCK[quadrant]], scale)
    else:
        for corner in range(4):
            block = first + (FIRST_BLOCK[corner] >> 1)
            set_scaled_motion(s.mb, 1 << block, col.mv[which][block], scale)
    return found >= 0


@inline
def _same_motion(mb: Macroblock, a: int, b: int) -> bool:
    first, second = FIRST_BLOCK[a], FIRST_BLOCK[b]
    vectors = (mb.mv[0][first] ^ mb.mv[0][second]) | (mb.mv[1][first] ^ mb.mv[1][second])
    return vectors | (mb.ref[0][a] ^ mb.ref[0][b]) | (mb.ref[1][a] ^ mb.ref[1][b]) == 0


@inline
def coarsest_partition(mb: Macroblock) -> int:
    """The largest parts that cover four quadrants of one motion each."""
    rows = not (_same_motion(mb, 0, 2) and _same_motion(mb, 1, 3))
    columns = not (_same_motion(mb, 0, 1) and _same_motion(mb, 2, 3))
    return rows * ROWS | columns * COLUMNS


@inline
def _join_quadrants(s: Slice, quadrants: int) -> None:
    if quadrants == 15:
        s.mb.partition = coarsest_partition(s.mb) if s.direct_8x8_inference else QUARTERS


@kernel
def derive_direct(s: Slice, quadrants: int) -> bool:
    """Give the quadrants in this bit mask their direct motion (8.4.1.2). With all four, set the partition too.

    False says that the co-located block's reference is not in list 0, which a stream must avoid.
    """
    mb, allowed = s.mb, True
    mb.direct = quadrants
    derived, split = lane_mask(quadrants, 4), WHOLE if s.direct_8x8_inference else QUARTERS
    store(mb.sub_partition, where(derived, split, load(mb.sub_partition, 4)))
    if s.direct_spatial:
        _spatial(s, quadrants)
        return True
    col = colocated(s)
    for quadrant in range(4):
        if (quadrants >> quadrant) & 1:
            allowed &= _temporal(s, col, quadrant)
    _join_quadrants(s, quadrants)
    return allowed

"""Storing a macroblock's motion, and predicting vectors from the neighbours (8.4.1). Sizes are in blocks."""

import numpy as np

from mvcodec.core.jit import I8, I32, U16, inline, kernel
from mvcodec.core.macroblock import (
    CODING_ORDER,
    NO_NEIGHBOUR,
    QUADRANT_OF,
    SKIP,
    Macroblock,
    make_mv,
    mv_x,
    mv_y,
)
from mvcodec.core.simd import load, splat, store, u16, view, where
from mvcodec.core.slice import Slice, beside_row, block_above, block_left, has_mixed_left

_COVER = np.array(
    [[sum(1 << x + 4 * y for x in range(width) for y in range(height)) for height in range(5)] for width in range(5)],
    np.uint16,
)
_BLOCK_BITS = 1 << np.arange(16, dtype=np.int32)
_QUADRANT_BITS = np.array([1, 1 << 2, 1 << 8, 1 << 10], np.int32)


@inline
def covered_blocks(block: int, width: int, height: int) -> int:
    """One bit for each block of the part that starts at `block`."""
    return _COVER[width][height] << block


@inline
def set_reference(s: Slice, which: int, blocks: int, ref: int) -> None:
    """Give the quadrants among `blocks` a reference index below the list's length, or NO_REFERENCE."""
    inside = (load(_QUADRANT_BITS, 4) & blocks) != 0
    identity = s.lists[which][ref].picture.id if ref >= 0 else 0
    store(s.mb.ref[which], where(inside, ref, load(s.mb.ref[which], 4)))
    store(s.mb.ref_id[which], where(inside, identity, load(s.mb.ref_id[which], 4)))


@inline
def set_mv(mb: Macroblock, which: int, blocks: int, mv: int) -> None:
    """Give the blocks whose bits are set in `blocks` a vector."""
    store(mb.mv[which], where((load(_BLOCK_BITS, 16) & blocks) != 0, mv, load(mb.mv[which], 16)))


@inline
def set_mvd(mb: Macroblock, which: int, blocks: int, x: int, y: int) -> None:
    """Note a vector difference for the contexts of later ones."""
    pairs = view(mb.mvd[which], U16)
    inside = (u16(load(_BLOCK_BITS, 16)) & blocks) != 0
    store(pairs, where(inside, min(abs(x), 127) | (min(abs(y), 127) << 8), load(pairs, 16)))


@inline
def set_whole_motion(s: Slice, which: int, ref: int, mv: int) -> None:
    """Give the whole macroblock one reference and one vector in a list."""
    store(s.mb.ref[which], splat(ref, I8, 4))
    store(s.mb.ref_id[which], splat(s.lists[which][ref].picture.id if ref >= 0 else 0, I32, 4))
    store(s.mb.mv[which], splat(mv, I32, 16))


@inline
def _motion(mb: Macroblock, which: int, block: int) -> tuple[int, int]:
    return mb.ref[which][QUADRANT_OF[block]], mb.mv[which][block]


@inline
def _diagonal(s: Slice, block: int, width: int) -> tuple[Macroblock, int]:
    """Neighbour C, or D where C is missing or not yet coded (8.4.1.3.2)."""
    x = block & 3
    if block < 4:
        right = s.top if x + width < 4 else s.top_right
        if right is not s.unavailable:
            return right, 12 + ((x + width) & 3)
        return s.top if x else s.top_left, 12 + ((x - 1) & 3)
    if x + width < 4 and CODING_ORDER[block - 4 + width] < CODING_ORDER[block]:
        return s.mb, block - 4 + width
    if has_mixed_left(s) and x == 0:
        return beside_row(s, block - 1)
    return s.mb if x else s.left, ((block - 4) & 12) | ((x - 1) & 3)


@inline
def neighbour_motion(s: Slice, which: int, block: int, width: int) -> tuple[int, int, int, int, int, int]:
    """The reference index and vector of neighbours A, B and C."""
    left, left_block = block_left(s, block)
    top, top_block = block_above(s, block)
    diagonal, diagonal_block = _diagonal(s, block, width)
    ref_a, mv_a = _motion(left, which, left_block)
    ref_b, mv_b = _motion(top, which, top_block)
    ref_c, mv_c = _motion(diagonal, which, diagonal_block)
    return ref_a, mv_a, ref_b, mv_b, ref_c, mv_c


@inline
def _median(a: int, b: int, c: int) -> int:
    return max(min(a, b), min(max(a, b), c))


@inline
def median_mv(a: int, b: int, c: int) -> int:
    """The median of the horizontal parts, and that of the vertical ones."""
    return make_mv(_median(mv_x(a), mv_x(b), mv_x(c)), _median(mv_y(a), mv_y(b), mv_y(c)))


@inline
def choose_mv(ref: int, ref_a: int, mv_a: int, ref_b: int, mv_b: int, ref_c: int, mv_c: int) -> int:
    """8.4.1.3.1: the vector of the only neighbour with the same reference, or else the median of the three."""
    if ref_b == NO_NEIGHBOUR and ref_c == NO_NEIGHBOUR:
        return mv_a
    only = where(ref_a == ref, mv_a, where(ref_b == ref, mv_b, mv_c))
    return where((ref_a == ref) + (ref_b == ref) + (ref_c == ref) == 1, only, median_mv(mv_a, mv_b, mv_c))


@kernel
def predict_mv(s: Slice, which: int, ref: int, block: int, width: int, height: int) -> int:
    """mvpLX (8.4.1.3) for a part of `s.mb`, whose earlier parts have their motion."""
    ref_a, mv_a, ref_b, mv_b, ref_c, mv_c = neighbour_motion(s, which, block, width)
    is_half = width * height == 8
    if is_half:  # Figure 8-3: each half of a macroblock prefers one neighbour.
        is_upper, is_right = width == 4 and block == 0, block == 2
        if (ref_b if is_upper else ref_c if is_right else ref_a) == ref:
            return mv_b if is_upper else mv_c if is_right else mv_a
    return choose_mv(ref, ref_a, mv_a, ref_b, mv_b, ref_c, mv_c)


@kernel
def derive_p_skip(s: Slice) -> None:
    """Make the blank `s.mb` a P_Skip macroblock (8.4.1.1)."""
    ref_a, mv_a, ref_b, mv_b, ref_c, mv_c = neighbour_motion(s, 0, 0, 4)
    still = ref_a == NO_NEIGHBOUR or ref_b == NO_NEIGHBOUR or ref_a | mv_a == 0 or ref_b | mv_b == 0
    s.mb.kind = SKIP
    set_whole_motion(s, 0, 0, 0 if still else choose_mv(0, ref_a, mv_a, ref_b, mv_b, ref_c, mv_c))

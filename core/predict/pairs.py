"""A macroblock's neighbours in an MBAFF frame (6.4.12.2, Table 6-4).

Such a frame is coded in pairs of macroblocks, 16x32 samples, and each pair is split in one of two ways:

    a frame pair   upper macroblock: rows 0 to 15        lower macroblock: rows 16 to 31
    a field pair   upper macroblock: rows 0, 2, ... 30   lower macroblock: rows 1, 3, ... 31

The whole of Table 6-4 follows from one rule: the neighbour is the macroblock that holds the next sample to the left, or
the next above in the current macroblock's own field or frame. A neighbour of the other kind has its motion in other
units, so the current macroblock is given a converted copy. All other prediction then works as without pairs.
"""

import numpy as np

from mvcodec.core.jit import I8, I16, U8, inline, kernel
from mvcodec.core.macroblock import CODED_CB_AC, CODED_CR_AC, CODED_LUMA_DC, INTER, QUADRANT_OF, SKIP, Macroblock
from mvcodec.core.picture import frame_of, row_of_records
from mvcodec.core.simd import copy_record, load, store, view, where
from mvcodec.core.slice import Slice, beside_row, move_to, reset_macroblock

_IS_VERTICAL = np.tile(np.array([0, 1], np.uint8), 32)
_DC_BITS = 0b111 << CODED_LUMA_DC
_CHROMA_BITS = 0b10 << CODED_CB_AC | 0b10 << CODED_CR_AC
"""The bits of `coded` for the top right block of each chroma plane."""
_TOP, _TOP_RIGHT, _TOP_LEFT, _UPPER_LEFT, _LOWER_LEFT = range(5)
"""The places of the copies in `Slice.converted`."""


def _left_places(is_field: bool, lower: int) -> list[int]:
    """For each luma row: the block to its left in a pair of the other kind, plus 16 in its lower macroblock."""
    rows = [2 * y + lower if is_field else 16 * lower + y for y in range(16)]
    places = [(row % 2, row // 2) if not is_field else divmod(row, 16) for row in rows]
    return [16 * macroblock + y // 4 * 4 + 3 for macroblock, y in places]


_LEFT_PLACES = np.array([[_left_places(is_field, lower) for lower in (0, 1)] for is_field in (False, True)], np.uint8)


@inline
def _in_pair(s: Slice, x: int, pair_y: int, lower: int) -> Macroblock:
    """One macroblock of an earlier pair, if that is in the slice (6.4.10). `s.first_mb` counts pairs."""
    frame = frame_of(s.picture)
    if 0 <= x < frame.width_in_mbs and pair_y * frame.width_in_mbs + x >= s.first_mb:
        return row_of_records(frame, 2 * pair_y + lower)[x]
    return s.unavailable


@inline
def _in_pair_above(s: Slice, x: int, pair_y: int, lower: int, is_field: bool) -> Macroblock:
    """Only the top field goes on in the upper macroblock of the pair above, and only if that is a field pair."""
    last = _in_pair(s, x, pair_y - 1, 1)
    return _in_pair(s, x, pair_y - 1, 0) if is_field and not lower and last.is_field else last


@inline
def inferred_field_flag(s: Slice, x: int, pair_y: int) -> bool:
    """mb_field_decoding_flag until it is read, and of a pair that is skipped (7.4.4)."""
    left = _in_pair(s, x - 1, pair_y, 0)
    return left.is_field if left is not s.unavailable else _in_pair(s, x, pair_y - 1, 0).is_field


@inline
def field_flag_context(s: Slice, x: int, pair_y: int) -> int:
    """ctxIdxInc of mb_field_decoding_flag (9.3.3.1.1.2)."""
    return _in_pair(s, x - 1, pair_y, 0).is_field + _in_pair(s, x, pair_y - 1, 0).is_field


@inline
def pair_skip_context(s: Slice, x: int, pair_y: int, lower: int, is_field: bool, upper_is_skipped: bool) -> int:
    """ctxIdxInc of mb_skip_flag (9.3.3.1.1.1), which is needed before either macroblock may have been started."""
    left = _in_pair(s, x - 1, pair_y, lower)
    if left.is_field != is_field:
        left = _in_pair(s, x - 1, pair_y, 0)
    if lower and not is_field:
        return (left.kind > SKIP) + (not upper_is_skipped)
    return (left.kind > SKIP) + (_in_pair_above(s, x, pair_y, lower, is_field).kind > SKIP)


@kernel
def _convert(copy: Macroblock, mb: Macroblock) -> None:
    """Copy a frame macroblock's motion in the units of a field, or the reverse (8.4.1.3.2, 9.3.3.1.1.6, 9.3.3.1.1.7).

    A field has half as many rows, and twice as many pictures to refer to.
    """
    copy_record(copy, mb)
    mv, mvd, ref = load(view(mb.mv, I16), 64), load(view(mb.mvd, U8), 64), load(view(mb.ref, I8), 8)
    if mb.is_field:
        new_mv, new_mvd, new_ref = mv << 1, mvd << 1, ref >> 1
    else:
        new_mv, new_mvd, new_ref = where(mv < 0, mv + 1, mv) >> 1, mvd >> 1, ref << 1
    vertical = load(_IS_VERTICAL, 64) != 0
    store(view(copy.mv, I16), where(vertical, new_mv, mv))
    store(view(copy.mvd, U8), where(vertical, new_mvd, mvd))
    store(view(copy.ref, I8), where(ref > 0, new_ref, ref))


@inline
def _in_own_units(s: Slice, place: int, mb: Macroblock) -> Macroblock:
    if mb.is_field == s.picture.is_field or not SKIP <= mb.kind <= INTER:
        return mb
    _convert(s.converted[place], mb)
    return s.converted[place]


@inline
def _find_left(s: Slice, x: int, pair_y: int, lower: int) -> None:
    s.left = _in_pair(s, x - 1, pair_y, lower)
    s.left_differs = s.left is not s.unavailable and s.left.is_field != s.picture.is_field
    if s.left_differs:
        s.upper_left = s.left = _in_own_units(s, _UPPER_LEFT, _in_pair(s, x - 1, pair_y, 0))
        s.lower_left = _in_own_units(s, _LOWER_LEFT, _in_pair(s, x - 1, pair_y, 1))
        store(s.left_places, load(_LEFT_PLACES[int(s.picture.is_field)][lower], 16))


@inline
def _corner_in_field_pair(s: Slice) -> Macroblock:
    """Up and left of a lower frame macroblock lies row 7 of the bottom field. The copy has it as its last block."""
    corner = s.converted[_TOP_LEFT]
    copy_record(corner, s.lower_left)
    for which in range(2):
        corner.mv[which][15], corner.ref[which][3] = corner.mv[which][7], corner.ref[which][1]
    return corner


@kernel
def start_in_pair(s: Slice, x: int, pair_y: int, lower: int) -> None:
    """`start_macroblock` in an MBAFF frame (6.4.12.2). For a field macroblock, `s` is the slice of its field."""
    is_field = s.picture.is_field
    move_to(s, x, pair_y if is_field else 2 * pair_y + lower)
    _find_left(s, x, pair_y, lower)
    if lower and not is_field:
        s.top, s.top_right = _in_pair(s, x, pair_y, 0), s.unavailable
        s.top_left = _corner_in_field_pair(s) if s.left_differs else _in_pair(s, x - 1, pair_y, 0)
    else:
        s.top = _in_own_units(s, _TOP, _in_pair_above(s, x, pair_y, lower, is_field))
        s.top_right = _in_own_units(s, _TOP_RIGHT, _in_pair_above(s, x + 1, pair_y, lower, is_field))
        s.top_left = _in_own_units(s, _TOP_LEFT, _in_pair_above(s, x - 1, pair_y, lower, is_field))
    reset_macroblock(s, s.mb)


@kernel
def coded_in_left_pair(s: Slice) -> int:
    """Where the left pair differs: the `coded` bits that a neighbour of the same kind would have (9.3.3.1.1.9)."""
    coded = s.left.coded & _DC_BITS
    for row in range(4):
        mb, block = beside_row(s, 4 * row)
        coded |= (mb.coded >> block & 1) << 4 * row + 3
        if row & 1 == 0:
            coded |= (mb.coded >> 2 * (block >> 3) & _CHROMA_BITS) << row
    return coded


@inline
def pattern_in_left_pair(s: Slice) -> int:
    """The same for the luma bits of coded_block_pattern."""
    upper, upper_block = beside_row(s, 0)
    lower, lower_block = beside_row(s, 8)
    return (upper.cbp >> QUADRANT_OF[upper_block] & 1) << 1 | (lower.cbp >> QUADRANT_OF[lower_block] & 1) << 3

"""Asks for the memory that the next macroblocks will need, which is seldom in the processor's cache."""

import ctypes

from mvcodec.core.jit import I8, U8, inline, kernel
from mvcodec.core.macroblock import FIRST_BLOCK, PART_STARTS, Macroblock, mv_x, mv_y, part_size
from mvcodec.core.picture import Picture
from mvcodec.core.simd import bitmask, load, prefetch, trailing_zeros, view, where
from mvcodec.core.slice import Slice

AHEAD = 160
"""In samples. The line must have arrived when the first of the four macroblocks that share it needs it."""
_RECORDS_AHEAD = 8
_RECORD_BYTES = ctypes.sizeof(Macroblock)


@inline
def prefetch_blocks(picture: Picture, x: int, y: int, turn: int) -> None:
    """A quarter of the rows of the block at (x, y). A cache line spans four macroblocks, which take turns."""
    stride = picture.stride
    if x >= stride:  # The next macroblocks are at the start of the next row.
        x, y = x - stride, y + 16
    luma, chroma = picture.luma + (y + 4 * turn) * stride + x, picture.chroma + ((y >> 1) + 2 * turn) * stride + x
    for row in range(4):
        prefetch(luma + row * stride)
    prefetch(chroma)
    prefetch(chroma + stride)


@inline
def prefetch_ahead(s: Slice, address: int) -> None:
    """The samples and records that the next macroblocks will write, and the co-located records."""
    prefetch_blocks(s.picture, 16 * s.mb_x + AHEAD, 16 * s.mb_y, s.mb_x & 3)
    for offset in range(0, _RECORD_BYTES, 64):
        prefetch(view(s.picture.mbs + address + _RECORDS_AHEAD, U8) + offset)
    if s.list_count == 2:
        for offset in range(0, 192, 64):
            prefetch(view(s.lists[1][0].picture.mbs + address + _RECORDS_AHEAD, U8) + offset)


@inline
def _prefetch_moved(s: Slice, which: int, ref: int, mv: int) -> None:
    x, y = 16 * s.mb_x + (mv_x(mv) >> 2) + AHEAD, 16 * s.mb_y + (mv_y(mv) >> 2) + 3
    prefetch_blocks(s.lists[which][ref].picture, x, y, s.mb_x & 3)


@inline
def prefetch_references(s: Slice) -> None:
    """What the next macroblocks will read if they move like this one, or like the last to use a list's first entry."""
    for which in range(s.list_count):
        ref, mv = s.mb.ref[which][0], s.mb.mv[which][0]
        s.usual_mv[which] = where(ref == 0, mv, s.usual_mv[which])
        _prefetch_moved(s, which, 0, s.usual_mv[which])


@kernel
def prefetch_unusual(s: Slice) -> None:
    """What the current macroblock reads from any other entry. It can arrive while the levels are read."""
    mb = s.mb
    parts = bitmask(load(view(mb.ref, I8), 8) > 0) & PART_STARTS[mb.partition] * 0x11
    width, height = part_size(mb.partition, 16)
    while parts:
        which, quadrant = trailing_zeros(parts) >> 2, trailing_zeros(parts) & 3
        parts &= parts - 1
        picture, mv = s.lists[which][mb.ref[which][quadrant]].picture, mb.mv[which][FIRST_BLOCK[quadrant]]
        x, y = 16 * s.mb_x + 8 * (quadrant & 1) + (mv_x(mv) >> 2), 16 * s.mb_y + 4 * (quadrant & 2) + (mv_y(mv) >> 2)
        for row in range(y - 2, y + height + 3):
            prefetch(picture.luma + row * picture.stride + x + width)
        for row in range(y >> 1, (y + height >> 1) + 1):
            prefetch(picture.chroma + row * picture.stride + x + width)

"""Asks for the memory that the next macroblocks will need, which is seldom in the processor's cache."""

import ctypes

from mvcodec.core.jit import U8, inline
from mvcodec.core.macroblock import Macroblock, mv_x, mv_y
from mvcodec.core.picture import Picture
from mvcodec.core.simd import prefetch, view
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
def prefetch_references(s: Slice) -> None:
    """What the next macroblocks will read if they move like this one."""
    for which in range(2):
        ref, mv = s.mb.ref[which][0], s.mb.mv[which][0]
        if ref >= 0:
            x, y = 16 * s.mb_x + (mv_x(mv) >> 2) + AHEAD, 16 * s.mb_y + (mv_y(mv) >> 2) + 3
            prefetch_blocks(s.lists[which][ref].picture, x, y, s.mb_x & 3)

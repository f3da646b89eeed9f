"""CABAC's choice of context from the neighbours (9.3.3.1.1). Each function gives a ctxIdxInc for `s.mb`."""

import numpy as np

from mvcodec.core.jit import inline
from mvcodec.core.macroblock import (
    ALL_CODED,
    DIRECT,
    I_4X4,
    I_8X8,
    QUADRANT_OF,
    SKIP,
    UNAVAILABLE,
    Macroblock,
    is_intra,
)
from mvcodec.core.predict.pairs import coded_in_left_pair, pattern_in_left_pair
from mvcodec.core.simd import where
from mvcodec.core.slice import Slice, block_above, block_left, has_mixed_left

# Coding a block's levels from last to first steps through eight states: 0 to 3 count the levels of 1 while there
# are no greater ones, 4 to 7 count the greater ones (9.3.3.1.3).
LEVEL_FIRST_BIN = np.array([1, 2, 3, 4, 0, 0, 0, 0], np.uint8)
LEVEL_LATER_BINS = np.array([5, 5, 5, 5, 6, 7, 8, 9], np.uint8)
"""Chroma DC has only four levels, so it never reaches the last state, where its context would differ."""
AFTER_ONE = np.array([1, 2, 3, 3, 4, 5, 6, 7], np.uint8)
AFTER_GREATER = np.array([4, 4, 4, 4, 5, 6, 7, 7], np.uint8)


@inline
def skip_context(s: Slice) -> int:
    """For mb_skip_flag: how many neighbours are not skipped (9.3.3.1.1.1)."""
    return (s.left.kind > SKIP) + (s.top.kind > SKIP)


@inline
def _is_not_nxn(mb: Macroblock) -> bool:
    return mb.kind != UNAVAILABLE and mb.kind != I_4X4 and mb.kind != I_8X8


@inline
def i_type_context(s: Slice) -> int:
    """For mb_type in I slices: how many neighbours are other than I_NxN (9.3.3.1.1.3)."""
    return _is_not_nxn(s.left) + _is_not_nxn(s.top)


@inline
def b_type_context(s: Slice) -> int:
    """For mb_type in B slices: how many neighbours are neither skipped nor direct (9.3.3.1.1.3)."""
    return (s.left.kind > DIRECT) + (s.top.kind > DIRECT)


@inline
def transform_size_context(s: Slice) -> int:
    """For transform_size_8x8_flag: how many neighbours have it set (9.3.3.1.1.10)."""
    return s.left.transform_8x8 + s.top.transform_8x8


@inline
def chroma_mode_context(s: Slice) -> int:
    """For intra_chroma_pred_mode: how many neighbours have a mode other than DC (9.3.3.1.1.8)."""
    return (s.left.chroma_mode != 0) + (s.top.chroma_mode != 0)


@inline
def _has_later_reference(mb: Macroblock, which: int, block: int) -> bool:
    quadrant = QUADRANT_OF[block]
    return (mb.ref[which][quadrant] > 0) & ((mb.direct >> quadrant) & 1 == 0)


@inline
def ref_context(s: Slice, which: int, block: int) -> int:
    """For ref_idx: which neighbours sent an index above 0 (9.3.3.1.1.6). Set `s.mb.direct` first."""
    left, left_block = block_left(s, block)
    top, top_block = block_above(s, block)
    return _has_later_reference(left, which, left_block) + 2 * _has_later_reference(top, which, top_block)


@inline
def mvd_contexts(s: Slice, which: int, block: int) -> tuple[int, int]:
    """For the two parts of mvd: how large those of the neighbours are (9.3.3.1.1.7)."""
    left, left_block = block_left(s, block)
    top, top_block = block_above(s, block)
    x = left.mvd[which][2 * left_block] + top.mvd[which][2 * top_block]
    y = left.mvd[which][2 * left_block + 1] + top.mvd[which][2 * top_block + 1]
    return (x > 2) + (x > 32), (y > 2) + (y > 32)


@inline
def cbp_luma_context(s: Slice, cbp: int, quadrant: int) -> int:
    """For a luma bin of coded_block_pattern: which neighbouring quadrants have no levels (9.3.3.1.1.4).

    `cbp` holds the bits of the earlier quadrants. An I_PCM macroblock must have the pattern 47.
    """
    left = where(quadrant & 1, cbp, pattern_in_left_pair(s) if has_mixed_left(s) else s.left.cbp) >> (quadrant ^ 1)
    top = where(quadrant & 2, cbp, s.top.cbp) >> (quadrant ^ 2)
    return 3 - (left & 1) - 2 * (top & 1)


@inline
def cbp_chroma_context(s: Slice, bin_index: int) -> int:
    """For a chroma bin of coded_block_pattern: which neighbours have that bin set (9.3.3.1.1.4)."""
    return 4 * bin_index + (s.left.cbp >> 4 > bin_index) + 2 * (s.top.cbp >> 4 > bin_index)


def _coded_neighbours(bit: int) -> list[int]:
    """For a bit of `coded`: the bit to its left and the bit above, plus 32 where that is in the next macroblock."""
    if bit >= 24:
        return [32 + bit, 32 + bit]
    side, first = (4, 0) if bit < 16 else (2, bit & ~3)
    y, x = divmod(bit - first, side)
    return [bit - 1 if x else 32 + bit + side - 1, bit - side if y else 32 + bit + side * (side - 1)]


_CODED_NEIGHBOURS = np.array([_coded_neighbours(bit) for bit in range(27)], np.uint8)


@inline
def _coded_beside(s: Slice, mb: Macroblock) -> int:
    return where(mb.kind == UNAVAILABLE, is_intra(s.mb) * ALL_CODED, mb.coded)


@inline
def coded_around(s: Slice) -> tuple[int, int]:
    """The left and top neighbours' `coded` for `coded_block_context`. An I_PCM macroblock must have ALL_CODED."""
    left = coded_in_left_pair(s) if has_mixed_left(s) else _coded_beside(s, s.left)
    return left << 32, _coded_beside(s, s.top) << 32


@inline
def coded_block_context(coded: int, left: int, top: int, bit: int) -> int:
    """For the coded_block_flag of this bit of `coded`, which holds the macroblock's earlier blocks (9.3.3.1.1.9)."""
    return (((coded | left) >> _CODED_NEIGHBOURS[bit][0]) & 1) + 2 * (((coded | top) >> _CODED_NEIGHBOURS[bit][1]) & 1)

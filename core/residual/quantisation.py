"""The tables that turn levels back into coefficients (8.5.9), and the order that levels are stored in.

A quadrant's 64 levels are stored column by column, so that the inverse transform needs one transposition. With the
4x4 transform its four blocks lie side by side: column u, row v of block b is at 16 u + 4 b + v.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.jit import I32, Ptr, inline

# The scaling lists of Table 7-2. Add the plane (0 Y, 1 Cb, 2 Cr) to the first two.
INTRA_4X4, INTER_4X4, INTRA_8X8, INTER_8X8 = 0, 3, 6, 7

CHROMA_QP = np.array(
    [*range(30), 29, 30, 31, 32, 32, 33, 34, 34, 35, 35, 36, 36, 37, 37, 37, 38, 38, 38, *[39] * 4], np.uint8
)
"""Table 8-15."""


def zigzag(size: int) -> list[tuple[int, int]]:
    """The column and row of each scanning position (Tables 8-13 and 8-14)."""
    cells = [(u, v) for u in range(size) for v in range(size)]
    return sorted(cells, key=lambda cell: (sum(cell), cell[sum(cell) % 2]))


SCAN_4X4 = np.array([16 * u + v for u, v in zigzag(4)], np.uint8)
"""Where each scanning position of block 0 of a quadrant is stored; add 4 b for block b."""
SCAN_8X8 = np.array([8 * u + v for u, v in zigzag(8)], np.uint8)
SCAN_LUMA_DC = np.array([4 * u + v for u, v in zigzag(4)], np.uint8)

# The field scans of the same tables, as row and column. A field's rows are further apart, so more of its energy lies in
# the vertical frequencies, which these scans reach first.
_FIELD_4X4 = "00 10 01 20 30 11 21 31 02 12 22 32 03 13 23 33"
_FIELD_8X8 = """
    00 10 20 01 11 30 40 21 02 31 50 60 70 41 12 03 22 51 61 71 32 13 04 23 42 52 62 72 33 14 05 24
    43 53 63 73 34 15 06 25 44 54 64 74 35 16 26 45 55 65 75 36 07 17 46 56 66 76 27 37 47 57 67 77
"""
FIELD_SCAN_4X4, FIELD_SCAN_8X8, FIELD_SCAN_LUMA_DC = (
    np.array([step * int(u) + int(v) for v, u in map(tuple, cells.split())], np.uint8)
    for step, cells in ((16, _FIELD_4X4), (8, _FIELD_8X8), (4, _FIELD_4X4))
)

# normAdjust (8-315, 8-318) by QP modulo 6, and which of its entries each coefficient takes.
_NORM_4X4 = np.array([[10, 16, 13], [11, 18, 14], [13, 20, 16], [14, 23, 18], [16, 25, 20], [18, 29, 23]])
_NORM_8X8 = np.array(
    [
        [20, 18, 32, 19, 25, 24],
        [22, 19, 35, 21, 28, 26],
        [26, 23, 42, 24, 33, 31],
        [28, 25, 45, 26, 35, 33],
        [32, 28, 51, 30, 40, 38],
        [36, 32, 58, 34, 46, 43],
    ]
)
_CLASS_4X4 = np.tile([[0, 2], [2, 1]], (2, 8)).ravel()
_CLASS_8X8 = np.tile([[0, 3, 4, 3], [3, 1, 5, 1], [4, 5, 2, 5], [3, 1, 5, 1]], (2, 2)).ravel()


@lru_cache(maxsize=8)
def level_scales(lists: tuple[tuple[int, ...], ...]) -> NDArray[np.int32]:
    """By scaling list, QP and stored position: the factor f for which a coefficient is (level * f + 32) >> 6."""
    qp = np.arange(52)
    scales = np.empty((8, 52, 64), np.int32)
    weights = np.empty(64, np.int32)
    for index, scaling_list in enumerate(lists):
        if index < INTRA_8X8:
            weights[SCAN_4X4 + 4 * np.arange(4)[:, None]] = scaling_list
            norms = 4 * _NORM_4X4[:, _CLASS_4X4]
        else:
            weights[SCAN_8X8] = scaling_list
            norms = _NORM_8X8[:, _CLASS_8X8]
        scales[index] = weights * norms[qp % 6] << qp[:, None] // 6
    return scales


@inline
def scales_for(scales: Ptr[I32], scaling_list: int, qp: int) -> Ptr[I32]:
    """The 64 factors of one list and QP in the result of `level_scales`."""
    return scales + 64 * (52 * scaling_list + qp)


@inline
def chroma_qp(qp: int, offset: int) -> int:
    """QPC for a luma QP and a plane's offset (8.5.8)."""
    return CHROMA_QP[min(max(qp + offset, 0), 51)]

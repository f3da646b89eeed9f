"""The order in which a block's levels are coded, as bit masks: loops then visit only the levels that are not zero."""

import numpy as np

from mvcodec.core.entropy.cabac_tables import CHROMA_DC, LAST_8X8, LUMA_8X8, SIGNIFICANT_8X8
from mvcodec.core.jit import U8, Ptr, inline
from mvcodec.core.residual.quantisation import SCAN_4X4, SCAN_8X8, SCAN_LUMA_DC
from mvcodec.core.simd import leading_zeros, trailing_zeros

LEVEL_COUNT = np.array([16, 15, 16, 4, 15, 64], np.uint8)
"""maxNumCoeff by ctxBlockCat, which also indexes the next three tables."""


def _by_category(*rows: np.ndarray) -> np.ndarray:
    return np.array([np.resize(row, 64) for row in rows], np.uint8)


SCANS = _by_category(SCAN_LUMA_DC, SCAN_4X4[1:], SCAN_4X4, np.arange(4), SCAN_4X4[1:], SCAN_8X8)
"""Where each scanning position is stored."""
SIGNIFICANT_CONTEXT = _by_category(*[np.arange(64)] * LUMA_8X8, SIGNIFICANT_8X8)
LAST_CONTEXT = _by_category(*[np.arange(64)] * LUMA_8X8, LAST_8X8)
SIGNIFICANT_CONTEXT[CHROMA_DC, 2:] = LAST_CONTEXT[CHROMA_DC, 2:] = 2

# From a stored position to a scanning position. The four blocks of a quadrant take 16 bits each.
UNSCAN_4X4 = np.argsort((SCAN_4X4 + 4 * np.arange(4)[:, None]).ravel()).astype(np.uint8)
UNSCAN_8X8 = np.argsort(SCAN_8X8).astype(np.uint8)
UNSCAN_LUMA_DC = np.argsort(SCAN_LUMA_DC).astype(np.uint8)


@inline
def in_scan_order(stored: int, unscan: Ptr[U8]) -> int:
    """Reorder a mask with one bit for each stored position into zig-zag order (8.5.6, 8.5.7)."""
    scanned = 0
    while stored:
        scanned |= 1 << unscan[trailing_zeros(stored)]
        stored &= stored - 1
    return scanned


@inline
def highest_bit(mask: int) -> int:
    """The place of the highest set bit: in a mask of levels, the last scanning position."""
    return 63 - leading_zeros(mask)


@inline
def block_mask(quadrant_mask: int, index: int, without_dc: bool) -> int:
    """One of the four blocks in a quadrant's mask."""
    return ((quadrant_mask >> 16 * index) & 0xFFFF) >> without_dc

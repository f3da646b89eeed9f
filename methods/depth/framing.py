"""Planes with a margin, so that the published methods' kernels can look around a block without checking bounds."""

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.frame import Plane
from mvcodec.decoder.conceal.interpolation import BLOCK, Mask, as_blocks

MARGIN = BLOCK
LOST = -1


def framed(plane: NDArray) -> NDArray:
    """A contiguous copy with its edges repeated: to whole blocks, and then by `MARGIN` on every side."""
    return np.ascontiguousarray(np.pad(plane, [(MARGIN, MARGIN + -size % BLOCK) for size in plane.shape], mode="edge"))


def framed_levels(depth: Plane, lost: Mask) -> NDArray[np.int16]:
    """The framed map, in which lost samples read `LOST`."""
    return framed(np.where(lost, np.int16(LOST), depth))


def unframed(plane: NDArray, shape: tuple[int, ...]) -> NDArray:
    """The part of a framed plane that is the picture."""
    return plane[MARGIN : MARGIN + shape[0], MARGIN : MARGIN + shape[1]]


def damaged_blocks(lost: Mask) -> Mask:
    """Which 16x16 blocks have a lost sample."""
    return np.asarray(as_blocks(lost).any(axis=(2, 3)))


def block_starts(blocks: Mask) -> NDArray[np.int64]:
    """Where each flagged block begins in a framed plane, as an index into all of its samples."""
    rows, columns = np.nonzero(blocks)
    stride = blocks.shape[1] * BLOCK + 2 * MARGIN
    return ((rows * BLOCK + MARGIN) * stride + columns * BLOCK + MARGIN).astype(np.int64)

"""Region-based concealment: W. Kim, J. Shin, B. T. Oh, 2015. A lost block's neighbours choose one of four fills."""

from enum import IntEnum
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.frame import Plane
from mvcodec.decoder.conceal.interpolation import (
    BLOCK,
    BOTH,
    HORIZONTAL,
    VERTICAL,
    Mask,
    as_blocks,
    blocks_to_samples,
    interpolate,
)


class Region(IntEnum):
    """The class of a block. Bit 0 says that depth varies horizontally, bit 1 vertically."""

    FLAT = 0
    """Filled from all four sides (NWI)."""
    VERTICAL_EDGE = 1
    """Filled from above and below (VWI)."""
    HORIZONTAL_EDGE = 2
    """Filled from the left and the right (HWI)."""
    COMPLEX = 3
    """Filled from the corners inward (RAI)."""


class Thresholds(NamedTuple):
    """The paper does not publish these. The defaults come from `mvcodec bench concealment --part tune`."""

    flat: float = 1.0
    """A block is flat when the six covariances of its neighbours sum to less."""
    covariance: float = 32.0
    """Opposite neighbours differ when their covariance is below this..."""
    difference: float = 16.0
    """...and their mean absolute difference is above this."""


TUNED = Thresholds()

_DIRECTIONS = np.array([BOTH, VERTICAL, HORIZONTAL, BOTH], np.uint8)
"""For each class. Complex blocks are interpolated too, to give their lost neighbours a first estimate."""


def classify(depth: Plane, lost: Mask, thresholds: Thresholds = TUNED) -> NDArray[np.uint8]:
    """The `Region` of each 16x16 block that has a lost sample; the other blocks read `FLAT`.

    The paper needs all four neighbours. Where one of an opposite pair is lost or outside the picture, the variation
    in that direction is measured across the neighbours that are there.
    """
    damaged = as_blocks(lost).any(axis=(2, 3))
    rows, columns = np.nonzero(damaged)
    around = (rows + np.array([[-1], [1], [0], [0]]), columns + np.array([[0], [0], [-1], [1]]))
    intact = np.pad(~damaged, 1)[around[0] + 1, around[1] + 1]
    inside = around[0].clip(0, damaged.shape[0] - 1), around[1].clip(0, damaged.shape[1] - 1)
    neighbours = as_blocks(depth)[inside].astype(np.float32)  # top, bottom, left, right

    centred = neighbours - neighbours.mean(axis=(2, 3), keepdims=True)
    covariance = {(a, b): (centred[a] * centred[b]).mean(axis=(1, 2)) for a, b in combinations(range(4), 2)}
    flat = intact.all(axis=0) & (sum(covariance.values()) < thresholds.flat)

    def varies(a: int, b: int, axis: int) -> Mask:
        difference = np.abs(neighbours[a] - neighbours[b]).mean(axis=(1, 2))
        between = (covariance[a, b] < thresholds.covariance) & (difference > thresholds.difference)
        across = np.abs(neighbours.take(0, axis) - neighbours.take(-1, axis)).mean(axis=2)
        within = ((across > thresholds.difference) & intact).any(axis=0)
        return np.where(intact[a] & intact[b], between, within) & ~flat

    classes = np.zeros(damaged.shape, np.uint8)
    classes[damaged] = varies(2, 3, axis=3) * Region.VERTICAL_EDGE + varies(0, 1, axis=2) * Region.HORIZONTAL_EDGE
    return classes


def conceal_region(depth: Plane, lost: Mask, thresholds: Thresholds = TUNED) -> None:
    """Restore the lost samples in place, each block with the fill of its class."""
    classes = classify(depth, lost, thresholds)
    interpolate(depth, lost, blocks_to_samples(_DIRECTIONS[classes], depth.shape))
    fill_from_corners(depth, lost, classes == Region.COMPLEX)


def fill_from_corners(depth: Plane, lost: Mask, blocks: Mask) -> None:
    """RAI: each lost sample of `blocks` becomes the mean of its two neighbours toward its quadrant's outer corner.

    Around a block, samples that are lost too must already hold an estimate.
    """
    block_rows, block_columns = np.nonzero(blocks)
    framed = np.arange(-1, BLOCK + 1)
    rows, columns = np.broadcast_arrays(
        BLOCK * block_rows[:, None, None] + framed[:, None], BLOCK * block_columns[:, None, None] + framed
    )
    inside = rows.clip(0, depth.shape[0] - 1), columns.clip(0, depth.shape[1] - 1)
    patches = depth[inside].astype(np.float32)
    wanted = lost[inside] & (rows == inside[0]) & (columns == inside[1])
    wanted[:, [0, -1]] = wanted[:, :, [0, -1]] = False
    for down, across in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        quadrant, missing = patches[:, ::down, ::across], wanted[:, ::down, ::across]
        for y in range(1, BLOCK // 2 + 1):
            for x in range(1, BLOCK // 2 + 1):
                np.copyto(
                    quadrant[:, y, x], (quadrant[:, y - 1, x] + quadrant[:, y, x - 1]) / 2, where=missing[:, y, x]
                )
    depth[rows[wanted], columns[wanted]] = patches[wanted] + 0.5

"""Region-based concealment: W. Kim, J. Shin, B. T. Oh, 2015. A lost block's neighbours choose one of four fills."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.frame import Plane
from mvcodec.core.jit import F32, I64, U8, Ptr, inline, kernel
from mvcodec.core.simd import scratch
from mvcodec.decoder.conceal.interpolation import (
    BLOCK,
    BOTH,
    HORIZONTAL,
    VERTICAL,
    Mask,
    blocks_to_samples,
    interpolate,
)
from mvcodec.methods.depth.framing import block_starts, damaged_blocks, framed, unframed

_ABOVE, _BELOW, _LEFT, _RIGHT = range(4)
_SAMPLES = BLOCK * BLOCK
_QUADRANT = BLOCK // 2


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

_VARIES_HORIZONTALLY, _VARIES_VERTICALLY = Region.VERTICAL_EDGE.value, Region.HORIZONTAL_EDGE.value
_DIRECTIONS = np.array([BOTH, VERTICAL, HORIZONTAL, BOTH], np.uint8)
"""For each class. Complex blocks are interpolated too, to give their lost neighbours a first estimate."""


def classify(depth: Plane, lost: Mask, thresholds: Thresholds = TUNED) -> NDArray[np.uint8]:
    """The `Region` of each 16x16 block that has a lost sample; the other blocks read `FLAT`.

    The paper needs all four neighbours. Where one of an opposite pair is lost or outside the picture, the variation
    in that direction is measured across the neighbours that are there.
    """
    damaged, plane = damaged_blocks(lost), framed(depth)
    intact = np.pad(~damaged, 1)
    sides = intact[:-2, 1:-1], intact[2:, 1:-1], intact[1:-1, :-2], intact[1:-1, 2:]
    has_side = np.ascontiguousarray(np.stack([side[damaged] for side in sides], axis=1), np.uint8)
    found, classes = np.zeros(len(has_side), np.uint8), np.zeros(damaged.shape, np.uint8)
    _classify(plane, plane.shape[1], block_starts(damaged), has_side, found, len(found), *map(float, thresholds))
    classes[damaged] = found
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
    estimate, starts = framed(depth), block_starts(blocks)
    filled = estimate.copy()
    _fill_quadrants(estimate, framed(lost).view(np.uint8), filled, filled.shape[1], starts, len(starts))
    depth[...] = unframed(filled, depth.shape)


@kernel
def _classify(
    plane: Ptr[U8],
    stride: int,
    starts: Ptr[I64],
    has_sides: Ptr[U8],
    classes: Ptr[U8],
    count: int,
    flat: float,
    covariance: float,
    difference: float,
) -> None:
    around = scratch(I64, 4)
    around[_ABOVE], around[_BELOW], around[_LEFT], around[_RIGHT] = -BLOCK * stride, BLOCK * stride, -BLOCK, BLOCK
    for index in range(count):
        block, has = plane + starts[index], has_sides + 4 * index
        if (
            has[_ABOVE]
            and has[_BELOW]
            and has[_LEFT]
            and has[_RIGHT]
            and _all_covariances(block, around, stride) < flat
        ):
            continue
        for first in range(_ABOVE, _RIGHT, 2):
            is_vertical, varies = first == _ABOVE, False
            if has[first] and has[first + 1]:
                a, b = block + around[first], block + around[first + 1]
                varies = _covariance(a, b, stride) < covariance and _difference(a, b, stride, BLOCK, BLOCK) > difference
            else:
                for side in range(4):
                    if has[side] and _change_across(block + around[side], stride, is_vertical) > difference:
                        varies = True
            if varies:
                classes[index] |= _VARIES_VERTICALLY if is_vertical else _VARIES_HORIZONTALLY


@inline
def _all_covariances(block: Ptr[U8], around: Ptr[I64], stride: int) -> float:
    total = 0.0
    for first in range(4):
        for second in range(first):
            total += _covariance(block + around[first], block + around[second], stride)
    return total


@kernel
def _covariance(a: Ptr[U8], b: Ptr[U8], stride: int) -> float:
    sum_a, sum_b, products = 0, 0, 0
    for y in range(BLOCK):
        for x in range(BLOCK):
            first, second = a[y * stride + x], b[y * stride + x]
            sum_a, sum_b, products = sum_a + first, sum_b + second, products + first * second
    return (products - sum_a * sum_b / _SAMPLES) / _SAMPLES


@kernel
def _difference(a: Ptr[U8], b: Ptr[U8], stride: int, width: int, height: int) -> float:
    """The mean absolute difference."""
    total = 0
    for y in range(height):
        for x in range(width):
            total += abs(a[y * stride + x] - b[y * stride + x])
    return total / (width * height)


@inline
def _change_across(block: Ptr[U8], stride: int, is_vertical: bool) -> float:
    """How much a block's first and last row differ, or its first and last column."""
    if is_vertical:
        return _difference(block, block + (BLOCK - 1) * stride, stride, BLOCK, 1)
    return _difference(block, block + BLOCK - 1, stride, 1, BLOCK)


@kernel
def _fill_quadrants(
    estimate: Ptr[U8], lost: Ptr[U8], filled: Ptr[U8], stride: int, starts: Ptr[I64], count: int
) -> None:
    outer = scratch(F32, _QUADRANT)  # the row before this one, not rounded
    for block in range(count):
        for quadrant in range(4):
            is_lower, is_right = quadrant >= 2, quadrant % 2 == 1
            corner = starts[block] + (BLOCK - 1) * ((stride if is_lower else 0) + (1 if is_right else 0))
            down, across = -stride if is_lower else stride, -1 if is_right else 1
            for x in range(_QUADRANT):
                outer[x] = estimate[corner - down + x * across]
            for y in range(_QUADRANT):
                level = float(estimate[corner + y * down - across])
                for x in range(_QUADRANT):
                    at = corner + y * down + x * across
                    level = (level + outer[x]) / 2 if lost[at] else float(estimate[at])
                    outer[x], filled[at] = level, int(level + 0.5)

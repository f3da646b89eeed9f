"""Hsia's concealment, as the region-based paper describes it: find a block's edge direction, and copy along it."""

import math

import numpy as np

from mvcodec.core.frame import Plane
from mvcodec.core.jit import F64, I16, I64, Ptr, inline, kernel
from mvcodec.core.simd import scratch
from mvcodec.decoder.conceal.interpolation import BLOCK, Mask, interpolate
from mvcodec.methods.depth.framing import LOST, MARGIN, block_starts, damaged_blocks, framed_levels, unframed

DIRECTIONS = 16
"""The number of edge directions in a half turn."""
RING = 4
"""How far around a block its gradients are taken."""
REACH = 24
"""How far an edge is followed: enough to cross a block at any angle."""

_ANGLES = np.arange(DIRECTIONS) * np.pi / DIRECTIONS
_DOWN, _ACROSS = np.sin(_ANGLES), np.cos(_ANGLES)
_STEPS_DOWN, _STEPS_ACROSS = (np.rint(np.outer(own, range(REACH + 1))).astype(np.int64) for own in (_DOWN, _ACROSS))


def conceal_hsia(depth: Plane, lost: Mask) -> None:
    """Restore the lost samples in place. Those with no received sample along the edge are interpolated."""
    levels, starts = framed_levels(depth, lost), block_starts(damaged_blocks(lost))
    restored = levels.copy()
    _restore_blocks(levels, restored, levels.shape[1], starts, len(starts), depth.shape[1], depth.shape[0])
    restored = unframed(restored, depth.shape)
    np.copyto(depth, restored, casting="unsafe")
    if (left_over := restored == LOST).any():
        interpolate(depth, left_over)


@kernel
def _restore_blocks(
    levels: Ptr[I16], restored: Ptr[I16], stride: int, starts: Ptr[I64], count: int, width: int, height: int
) -> None:
    picture = levels + MARGIN * stride + MARGIN
    for block in range(count):
        direction = _edge_direction(levels + starts[block], stride)
        top, left = starts[block] // stride - MARGIN, starts[block] % stride - MARGIN
        for y in range(top, min(top + BLOCK, height)):
            for x in range(left, min(left + BLOCK, width)):
                if picture[y * stride + x] == LOST:
                    level = _nearest_along(picture, stride, y, x, direction, width, height)
                    restored[(y + MARGIN) * stride + x + MARGIN] = level


@inline
def _nearest_along(picture: Ptr[I16], stride: int, y: int, x: int, direction: int, width: int, height: int) -> int:
    for distance in range(1, REACH + 1):
        for sign in range(-1, 2, 2):
            row, column = y + sign * _STEPS_DOWN[direction][distance], x + sign * _STEPS_ACROSS[direction][distance]
            if 0 <= row < height and 0 <= column < width and picture[row * stride + column] != LOST:
                return picture[row * stride + column]
    return LOST


@inline
def _edge_direction(block: Ptr[I16], stride: int) -> int:
    """Each Sobel gradient of received samples around the block votes, with its size, for the edge across it."""
    votes = scratch(F64, DIRECTIONS)
    for direction in range(DIRECTIONS):
        votes[direction] = 0.0
    votes[DIRECTIONS // 2] = 0.5  # no gradient at all: copy vertically, the short way across a lost slice
    for y in range(-RING, BLOCK + RING):
        for x in range(-RING, BLOCK + RING):
            at = block + y * stride + x
            if at[0] == LOST:
                continue
            a, b, c, d = at[-stride - 1], at[-stride], at[-stride + 1], at[-1]
            e, f, g, h = at[1], at[stride - 1], at[stride], at[stride + 1]
            across, down = c + 2 * e + h - a - 2 * d - f, f + 2 * g + h - a - 2 * b - c
            if (across or down) and min(a, b, c, d, e, f, g, h) != LOST:
                votes[_direction_across(across, down)] += math.sqrt(across * across + down * down)
    best = 0
    for direction in range(DIRECTIONS):
        if votes[direction] > votes[best]:
            best = direction
    return best


@inline
def _direction_across(across: int, down: int) -> int:
    """The direction along which this gradient changes the level least."""
    best, least = 0, math.inf
    for direction in range(DIRECTIONS):
        change = abs(across * _ACROSS[direction] + down * _DOWN[direction])
        if change < least:
            best, least = direction, change
    return best

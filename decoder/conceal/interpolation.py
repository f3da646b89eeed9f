"""Weighted interpolation from the nearest received samples, for lost areas of any shape."""

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.frame import Plane
from mvcodec.core.jit import I32, U8, Ptr, inline, kernel
from mvcodec.core.simd import scratch

Mask = NDArray[np.bool_]

BLOCK = 16
MID_GREY = 128
VERTICAL, HORIZONTAL, BOTH = 1, 2, 3
_RECEIVED, _LOST = 0, 1
"""The states of a sample; a wall has a third."""


def blocks_to_samples(blocks: NDArray, shape: tuple[int, ...], size: int = BLOCK) -> NDArray:
    """Repeat one value per block over the block's samples, cut to `shape`."""
    return blocks.repeat(size, axis=0).repeat(size, axis=1)[: shape[0], : shape[1]]


def as_blocks(plane: NDArray) -> NDArray:
    """The plane as (block rows, block columns, 16, 16), its last row and column repeated to fill whole blocks."""
    padded = np.pad(plane, [(0, -size % BLOCK) for size in plane.shape], mode="edge")
    return padded.reshape(padded.shape[0] // BLOCK, BLOCK, -1, BLOCK).swapaxes(1, 2)


def interpolate(plane: Plane, lost: Mask, directions: Plane | int = BOTH, walls: Mask | None = None) -> Plane:
    """Fill the lost samples in place from the nearest received ones in their column, their row, or both.

    A sample at distance d weighs N + 1 - d. N is 16, or the narrowest gap where that is wider. `directions` is given
    for all samples or for each; one that finds nothing in its direction takes the other. It looks past `walls` only if
    they enclose it. Returns the distance from each lost sample to the nearest one used, up to 255.
    """
    if lost.all():
        plane[...] = MID_GREY
        return np.full(plane.shape, 255, np.uint8)
    height, width = plane.shape
    filled, distances = np.ascontiguousarray(plane), np.zeros(plane.shape, np.uint8)
    cells = np.array(lost, np.uint8, order="C")
    waiting = np.ascontiguousarray(cells * directions, np.uint8)

    def fill(cells: Plane) -> None:
        _fill_gaps(filled, cells, waiting, distances, np.full(2 * width, -1, np.int32), width, height)

    if walls is not None:
        fill(np.ascontiguousarray(cells + cells * walls))
    fill(cells)
    if waiting.any():  # samples with nothing in their row or column take from those that have just been filled
        fill(np.minimum(waiting, _LOST))
    plane[...] = filled
    return distances


@kernel
def _fill_gaps(
    plane: Ptr[U8], cells: Ptr[U8], waiting: Ptr[U8], nearest: Ptr[U8], ends: Ptr[I32], width: int, height: int
) -> None:
    """Fill the samples that have directions in `waiting`, and clear those. `ends` holds each column's current gap."""
    distances, values = scratch(I32, 4), scratch(I32, 4)  # above, below, left, right
    for y in range(height):
        left, right = -1, -1
        for x in range(width):
            at = y * width + x
            if cells[at] != _LOST:
                continue
            if ends[2 * x + 1] < y:
                ends[2 * x], ends[2 * x + 1] = y - 1, _end_of_gap(cells + x, width, y, height)
            if right < x:
                left, right = x - 1, _end_of_gap(cells + y * width, 1, x, width)
            if not waiting[at]:
                continue
            found = 0
            for side in range(4):
                row = ends[2 * x + side] if side < 2 else y
                column = x if side < 2 else left if side == 2 else right
                distances[side] = 0
                if 0 <= row < height and 0 <= column < width and cells[row * width + column] == _RECEIVED:
                    distances[side], values[side] = abs(row - y) + abs(column - x), plane[row * width + column]
                    found |= VERTICAL if side < 2 else HORIZONTAL
            if found:
                plane[at], nearest[at] = _weigh(
                    distances, values, found & waiting[at] if found & waiting[at] else found
                )
                waiting[at] = 0


@inline
def _end_of_gap(cells: Ptr[U8], step: int, start: int, size: int) -> int:
    end = start
    while end < size and cells[end * step] == _LOST:
        end += 1
    return end


@inline
def _weigh(distances: Ptr[I32], values: Ptr[I32], directions: int) -> tuple[int, int]:
    """The weighted mean of the sides in `directions` whose distance is not 0, and the least such distance."""
    reach = 1 << 30
    for axis in range(2):
        first, second = distances[2 * axis], distances[2 * axis + 1]
        if directions >> axis & 1:
            # A gap that is open on one side counts as wider the further the sample lies beyond one block.
            reach = min(reach, first + second - 1 if first and second else 2 * (first + second) - BLOCK)
    summed, weights, nearest = 0, 0, 255
    for side in range(4):
        if directions >> (side >> 1) & 1 and distances[side]:
            weight = max(max(reach, BLOCK) + 1 - distances[side], 0)
            summed, weights, nearest = summed + weight * values[side], weights + weight, min(nearest, distances[side])
    return (summed + weights // 2) // weights, nearest

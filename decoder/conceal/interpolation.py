"""Weighted interpolation from the nearest received samples, for lost areas of any shape."""

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.frame import Plane

Mask = NDArray[np.bool_]

BLOCK = 16
MID_GREY = 128
_ABSENT = 1 << 20


def blocks_to_samples(blocks: NDArray, shape: tuple[int, ...], size: int = BLOCK) -> NDArray:
    """Repeat one value per block over the block's samples, cut to `shape`."""
    return blocks.repeat(size, axis=0).repeat(size, axis=1)[: shape[0], : shape[1]]


def as_blocks(plane: NDArray) -> NDArray:
    """The plane as (block rows, block columns, 16, 16), its last row and column repeated to fill whole blocks."""
    padded = np.pad(plane, [(0, -size % BLOCK) for size in plane.shape], mode="edge")
    return padded.reshape(padded.shape[0] // BLOCK, BLOCK, -1, BLOCK).swapaxes(1, 2)


def distances_to(targets: Mask, lost: Mask) -> NDArray[np.int32]:
    """How far above, below, left and right of each lost sample the nearest target lies, as (4, lost samples)."""
    distances = []
    for axis, size in enumerate(lost.shape):
        index = np.expand_dims(np.arange(size, dtype=np.int32), 1 - axis)
        before = np.maximum.accumulate(np.where(targets, index, -_ABSENT), axis)
        after = np.flip(np.minimum.accumulate(np.flip(np.where(targets, index, size + _ABSENT), axis), axis), axis)
        distances += [(index - before)[lost], (after - index)[lost]]
    return np.minimum(distances, _ABSENT)


def interpolate(
    plane: Plane, lost: Mask, vertical: Mask | bool = True, horizontal: Mask | bool = True, walls: Mask | None = None
) -> None:
    """Fill the lost samples in place from the nearest received ones in their column, their row, or both.

    A sample at distance d weighs N + 1 - d. N is 16, or the narrowest gap where that is wider. `vertical` and
    `horizontal` choose the directions, for all lost samples or for each in raster order; a sample that finds nothing
    in its directions takes the others. It looks past `walls` only if they enclose it.
    """
    if lost.all():
        plane[...] = MID_GREY
        return
    distances = distances_to(~lost, lost)
    steps = np.array([[-plane.shape[1]], [plane.shape[1]], [-1], [1]])
    values = plane.take(np.flatnonzero(lost) + steps * distances, mode="clip")
    present = distances < _ABSENT
    if walls is not None:
        in_sight = distances < distances_to(walls, lost)
        present &= in_sight | ~in_sight.any(axis=0)
    used = present.copy()
    used[:2] &= vertical
    used[2:] &= horizontal
    used |= present & ~used.any(axis=0)

    distances = np.where(used, distances, _ABSENT)
    # A gap that is open on one side counts as wider the further the sample lies beyond one block.
    first, second = distances[0::2], distances[1::2]
    gaps = np.where(used[0::2] & used[1::2], first + second - 1, np.maximum(2 * np.minimum(first, second) - BLOCK, 0))
    reach = np.maximum(gaps.min(axis=0), BLOCK)
    weights = np.maximum(reach + 1 - distances, 0) * used
    total = weights.sum(axis=0)
    plane[lost] = ((weights * values).sum(axis=0) + total // 2) // np.maximum(total, 1)

    if not total.all():
        unreached = np.zeros_like(lost)
        unreached[lost] = total == 0
        interpolate(plane, unreached)

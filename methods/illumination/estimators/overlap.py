"""`overlap`: a gain and an offset from the region that two rectified views share (Jeon and Lee's proposal)."""

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.frame import Frame, Plane
from mvcodec.core.jit import I16, I32, U8, Ptr, inline, kernel
from mvcodec.core.simd import Vec, i16, i32, load, load_rows, splat, total
from mvcodec.methods.illumination.estimators.moments import Moments
from mvcodec.methods.illumination.method import Pair

BLOCK_WIDTH = 40
BLOCK_HEIGHT = 32
OUTSIDE = 1 << 30
"""The cost of a block that would lie outside the other picture."""

_WORST_ERROR = 30_000
_LEAST_REACH = 100
_MOST_BLOCK_ROWS = 16


class Overlap(Moments):
    """Takes the moments after cutting off the border that only one of the two cameras sees."""

    def begin(self) -> None:
        super().begin()
        self._shift: tuple[int, int] | None = None

    def observe(self, pair: Pair) -> None:
        if self._shift is None:
            self._shift = _global_shift(pair)
        x, y = self._shift
        self._count(_without_border(pair.picture, -x, -y), _without_border(pair.reference, x, y))


def global_disparity(picture: Plane, reference: Plane) -> int:
    """Return how many columns further right `reference` shows things, as the mean over blocks of `picture`."""
    width = picture.shape[1]
    reach = min(max(_LEAST_REACH, width // 4), width // 2)
    costs = block_costs(picture, reference, reach)
    if not len(costs):
        return 0
    # The paper searches to one side, knowing which view is the left one. Here the side that matches better is taken.
    right, left = costs[:, reach:], costs[:, reach::-1]
    sign, costs = (1, right) if np.log1p(right.min(axis=1)).sum() <= np.log1p(left.min(axis=1)).sum() else (-1, left)
    errors = costs.min(axis=1)
    kept = errors <= max(_WORST_ERROR, errors.min())
    return sign * round(float(costs.argmin(axis=1)[kept].mean()))


def block_costs(picture: Plane, reference: Plane, reach: int) -> NDArray[np.int32]:
    """Return the mean-removed SAD of each block at each horizontal disparity from -`reach` to `reach`."""
    picture, reference = np.ascontiguousarray(picture), np.ascontiguousarray(reference)
    height, width = picture.shape
    tops = range(0, height - BLOCK_HEIGHT + 1, BLOCK_HEIGHT)
    tops = tops[:: len(tops) // (_MOST_BLOCK_ROWS + 1) + 1]
    costs = np.full((len(tops), width // BLOCK_WIDTH, 2 * reach + 1), OUTSIDE, np.int32)
    sums = np.empty(width, np.int32)
    for top, row_costs in zip(tops, costs, strict=True):
        _row_costs(picture[top:], reference[top:], width, reach, sums, row_costs)
    return costs.reshape(-1, 2 * reach + 1)


def _global_shift(pair: Pair) -> tuple[int, int]:
    """Cameras in one row differ horizontally, and those in one column of a grid vertically."""
    across, down = pair.direction
    if across and down:
        return pair.matches.mean_vector()
    if down:
        return 0, global_disparity(pair.picture.y.T, pair.reference.y.T)
    return global_disparity(pair.picture.y, pair.reference.y), 0


def _without_border(frame: Frame, x: int, y: int) -> Frame:
    """Cut `x` columns off the left and `y` rows off the top; negative numbers cut the right and the bottom."""
    planes = []
    for plane, scale in zip(frame, (1, 2, 2), strict=True):
        left, top = int(x / scale), int(y / scale)
        planes.append(plane[max(top, 0) : len(plane) + min(top, 0), max(left, 0) : plane.shape[1] + min(left, 0)])
    return Frame(*planes)


@inline
def _block_sum(block: Ptr[U8], stride: int) -> int:
    result = 0
    for y in range(BLOCK_HEIGHT):
        result += total(i32(load(block + y * stride, 32))) + total(i32(load(block + y * stride + 32, 8)))
    return result


@inline
def _errors(block: Vec, match: Vec, offset: int) -> Vec:
    return abs(i16(block) - i16(match) - offset)


@inline
def _mean_removed_sad(block: Ptr[U8], match: Ptr[U8], stride: int, offset: int) -> int:
    """A row is 32 + 8 samples, so the last eight of four rows share a vector."""
    errors = splat(0, I16, 32)
    for top in range(0, BLOCK_HEIGHT * stride, 4 * stride):
        for row in range(4):
            errors += _errors(load(block + top + row * stride, 32), load(match + top + row * stride, 32), offset)
        errors += _errors(load_rows(block + top + 32, stride, 8, 4), load_rows(match + top + 32, stride, 8, 4), offset)
    return total(i32(errors))


@kernel
def _row_costs(picture: Ptr[U8], reference: Ptr[U8], width: int, reach: int, sums: Ptr[I32], costs: Ptr[I32]) -> None:
    samples = BLOCK_WIDTH * BLOCK_HEIGHT
    for x in range(width - BLOCK_WIDTH + 1):
        sums[x] = _block_sum(reference + x, width)
    for column in range(width // BLOCK_WIDTH):
        left = column * BLOCK_WIDTH
        own_sum = _block_sum(picture + left, width)
        for x in range(max(left - reach, 0), min(left + reach, width - BLOCK_WIDTH) + 1):
            offset = (own_sum - sums[x] + samples // 2) // samples
            cost = _mean_removed_sad(picture + left, reference + x, width, offset)
            costs[column * (2 * reach + 1) + reach + x - left] = cost

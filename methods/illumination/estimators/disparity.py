"""Coarse disparity maps, for splitting pictures into layers when there are no depth maps."""

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.frame import Plane
from mvcodec.methods.illumination.matching import BLOCK, correlate, reduce_plane, reduction
from mvcodec.methods.illumination.method import Pair

_STEP = 2
_MARGIN = 2
_SLANT_PENALTY = 0.15
_JUMP_PENALTY = 1.0


def estimate_disparity(pair: Pair) -> tuple[Plane, Plane]:
    """Return maps for the picture and for the reference, on one scale from 1 to 255 where brighter is nearer."""
    scale = reduction(pair.picture.y)
    picture, reference = reduce_plane(pair.picture.y, scale), reduce_plane(pair.reference.y, scale)
    found = pair.matches.vectors[pair.matches.trusted]
    if not len(found):
        return np.ones_like(pair.picture.y), np.ones_like(pair.picture.y)
    # Depth is measured along the axis on which the cameras are further apart. The other one only drifts.
    axis = int(abs(pair.direction[1]) > abs(pair.direction[0]))
    margin = np.array([0, _MARGIN] if axis else [_MARGIN, 0])
    lowest, highest = found.min(axis=0) - margin, found.max(axis=0) + margin
    maps = []
    for first, second, sign in ((picture, reference, 1), (reference, picture, -1)):
        costs = 1 - _scores(first, second, lowest, highest, sign).max(axis=2 + axis)
        best = _smoothed(costs).argmin(axis=2)
        last = costs.shape[2] - 1
        nearness = best if pair.direction[axis] > 0 else last - best
        maps.append(_enlarged((1 + nearness * 254 // last).astype(np.uint8), scale, pair.picture.y.shape))
    return maps[0], maps[1]


def _scores(
    picture: Plane, other: Plane, lowest: NDArray[np.intp], highest: NDArray[np.intp], sign: int
) -> NDArray[np.float32]:
    """The correlations for `sign` times each vector from `lowest` to `highest`."""
    x, y = np.maximum(abs(lowest), abs(highest)).tolist()
    scores = correlate(picture, other, _STEP, (x, y))[..., ::sign, ::sign]
    return scores[..., y + lowest[1] : y + highest[1] + 1, x + lowest[0] : x + highest[0] + 1]


def _smoothed(costs: NDArray[np.float32]) -> NDArray[np.float32]:
    """Semi-global matching: add up the cheapest paths from the four sides, which pay for each change of disparity."""
    totals = np.zeros_like(costs)
    for lines, sums in ((costs, totals), (costs.swapaxes(0, 1), totals.swapaxes(0, 1))):
        for order in (1, -1):
            path = np.zeros_like(lines[0])
            for line, line_sums in zip(lines[::order], sums[::order], strict=True):
                path -= path.min(axis=1, keepdims=True)
                arriving, slanted = np.minimum(path, _JUMP_PENALTY), path + _SLANT_PENALTY
                np.minimum(arriving[:, 1:], slanted[:, :-1], out=arriving[:, 1:])
                np.minimum(arriving[:, :-1], slanted[:, 1:], out=arriving[:, :-1])
                path = line + arriving
                line_sums += path
    return totals


def _enlarged(cells: Plane, scale: int, shape: tuple[int, ...]) -> Plane:
    """Give each sample the value of the block whose centre is nearest."""
    rows, columns = (
        np.clip((np.arange(size) // scale - (BLOCK - _STEP) // 2) // _STEP, 0, count - 1)
        for size, count in zip(shape, cells.shape, strict=True)
    )
    return cells[rows][:, columns]

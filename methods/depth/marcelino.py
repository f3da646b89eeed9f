"""Marcelino's concealment, as the region-based paper describes it: the colour's edges continue the map's contours.

Canny's detector is written out here, and not taken from scikit-image, so that this method's time can be compared with
that of the other two, which are plain kernels too.
"""

import numpy as np

from mvcodec.core.frame import Plane
from mvcodec.core.jit import I16, I32, U8, Ptr, inline, kernel
from mvcodec.decoder.conceal.interpolation import Mask, interpolate
from mvcodec.methods.depth.framing import LOST, MARGIN, framed, framed_levels, unframed

CONTOUR_STEP = 4
"""The least step in depth, in levels, that is a contour."""
CANNY_LOW, CANNY_HIGH = 8, 20
"""The sizes of Sobel gradient that continue an edge and that start one."""

_UNIT = 16  # of the blurred picture and its gradients, per level
_NO_EDGE, _WEAK, _STRONG, _EDGE, _BROKEN_END, _CONTOUR = range(6)


def conceal_marcelino(depth: Plane, lost: Mask, colour: Plane | None) -> None:
    """Continue the map's broken contours along the Canny edges of `colour`, and interpolate on each side of them."""
    if colour is None:
        interpolate(depth, lost)
        return
    levels, (height, width) = framed_levels(depth, lost), depth.shape
    stride, size = levels.shape[1], levels.size
    across, down, blurred = np.zeros((3, size), np.int16)
    marks, waiting = np.zeros(levels.shape, np.uint8), np.empty(size, np.int32)
    _find_gradients(framed(colour), blurred, across, down, stride, size)
    _mark_ridges(across, down, marks, stride, width, height)
    _spread(marks, waiting, stride, size, _STRONG, _WEAK, _EDGE)
    _keep_near_losses(marks, levels, stride, size)
    _spread(marks, waiting, stride, size, _BROKEN_END, _EDGE, _CONTOUR)
    interpolate(depth, lost, walls=(unframed(marks, depth.shape) == _CONTOUR) & lost)


@kernel
def _find_gradients(
    picture: Ptr[U8], blurred: Ptr[I16], across: Ptr[I16], down: Ptr[I16], stride: int, size: int
) -> None:
    """Blur by (1, 4, 6, 4, 1), whose sigma is 1, and apply Sobel's masks. Rows run into each other in the margin."""
    for at in range(2 * stride, size - 2 * stride):
        near, far = picture[at - stride] + picture[at + stride], picture[at - 2 * stride] + picture[at + 2 * stride]
        down[at] = 6 * picture[at] + 4 * near + far
    for at in range(2, size - 2):
        blurred[at] = (6 * down[at] + 4 * (down[at - 1] + down[at + 1]) + down[at - 2] + down[at + 2] + 8) >> 4
    for at in range(stride + 1, size - stride - 1):
        falling = blurred[at + stride + 1] - blurred[at - stride - 1]
        rising = blurred[at - stride + 1] - blurred[at + stride - 1]
        across[at] = falling + rising + 2 * (blurred[at + 1] - blurred[at - 1])
        down[at] = falling - rising + 2 * (blurred[at + stride] - blurred[at - stride])


@kernel
def _mark_ridges(across: Ptr[I16], down: Ptr[I16], marks: Ptr[U8], stride: int, width: int, height: int) -> None:
    """Mark the samples whose gradient is large, and no smaller than at either side of the edge."""
    for y in range(MARGIN, MARGIN + height):
        for at in range(y * stride + MARGIN, y * stride + MARGIN + width):
            own = _squared_size(across, down, at)
            if own < (CANNY_LOW * _UNIT) ** 2:
                continue
            # The nearest of the eight neighbours along the gradient: 2 / 5 is about tan(22.5 degrees).
            step_across = (1 if across[at] > 0 else -1) if 5 * abs(across[at]) > 2 * abs(down[at]) else 0
            step_down = (stride if down[at] > 0 else -stride) if 5 * abs(down[at]) > 2 * abs(across[at]) else 0
            step = step_across + step_down
            if own >= _squared_size(across, down, at + step) and own >= _squared_size(across, down, at - step):
                marks[at] = _STRONG if own >= (CANNY_HIGH * _UNIT) ** 2 else _WEAK


@inline
def _squared_size(across: Ptr[I16], down: Ptr[I16], at: int) -> int:
    return across[at] * across[at] + down[at] * down[at]


@kernel
def _spread(marks: Ptr[U8], waiting: Ptr[I32], stride: int, size: int, seed: int, path: int, result: int) -> None:
    """Mark as `result` each `seed`, and all that is connected to one through samples marked `path`."""
    count = 0
    for at in range(size):
        if marks[at] == seed:
            marks[at], waiting[count] = result, at
            count += 1
    while count:
        count -= 1
        middle = waiting[count]
        for row in range(middle - stride, middle + stride + 1, stride):
            for at in range(row - 1, row + 2):
                if marks[at] == path:
                    marks[at], waiting[count] = result, at
                    count += 1


@kernel
def _keep_near_losses(marks: Ptr[U8], levels: Ptr[I16], stride: int, size: int) -> None:
    """Drop the edges more than two samples from a loss, and mark where the others lie on a received contour."""
    for at in range(size):
        if marks[at] != _EDGE:
            continue
        is_near, lowest, highest = False, 255, 0
        for row in range(at - 2 * stride, at + 2 * stride + 1, stride):
            for other in range(row - 2, row + 3):
                if levels[other] == LOST:
                    is_near = True
                else:
                    lowest, highest = min(lowest, levels[other]), max(highest, levels[other])
        if not is_near:
            marks[at] = _NO_EDGE
        elif levels[at] != LOST and highest - lowest >= CONTOUR_STEP:
            marks[at] = _BROKEN_END

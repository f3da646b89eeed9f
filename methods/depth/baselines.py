"""The three methods that the region-based paper compares itself with, as it describes them."""

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.frame import Plane
from mvcodec.decoder.conceal.interpolation import BLOCK, Mask, as_blocks, interpolate

DIRECTIONS = 16
"""Hsia: the number of edge directions in a half turn."""
RING = 4
"""Hsia: how far around a block its gradients are taken."""
REACH = 24
"""Hsia: how far an edge is followed: enough to cross a block at any angle."""
CONTOUR_STEP = 4
"""Marcelino: the least step in depth, in levels, that is a contour."""
CANNY_SIGMA, CANNY_LOW, CANNY_HIGH = 1.0, 8.0, 20.0


def conceal_copy(depth: Plane, lost: Mask, previous: Plane | None) -> None:
    """Block copy from the previous map. The first map of a video has none, and is interpolated."""
    if previous is None:
        interpolate(depth, lost)
    else:
        np.copyto(depth, previous, where=lost)


def conceal_marcelino(depth: Plane, lost: Mask, colour: Plane | None) -> None:
    """Continue the map's broken contours along the Canny edges of `colour`, and interpolate on each side of them."""
    if colour is None:
        interpolate(depth, lost)
        return
    from scipy import ndimage
    from skimage.feature import canny

    highest = ndimage.maximum_filter(np.where(lost, 0, depth), 5).astype(np.int16)
    lowest = ndimage.minimum_filter(np.where(lost, 255, depth), 5)
    near_loss = ndimage.maximum_filter(lost, 5)
    broken_ends = (highest - lowest >= CONTOUR_STEP) & near_loss & ~lost
    edges = canny(colour.astype(np.float32), CANNY_SIGMA, CANNY_LOW, CANNY_HIGH, mode="nearest") & near_loss
    curves, _ = ndimage.label(edges, np.ones((3, 3)))
    contours = np.isin(curves, curves[broken_ends & edges]) & lost
    interpolate(depth, lost, walls=contours)


def conceal_hsia(depth: Plane, lost: Mask) -> None:
    """Find each block's edge direction with Sobel masks, and copy the nearest received sample along it."""
    rows, columns = np.nonzero(lost)
    angles = edge_directions(depth, lost)[rows // BLOCK, columns // BLOCK]
    down, across = np.sin(angles), np.cos(angles)
    received = np.pad(~lost, REACH)
    left_over = lost.copy()
    for distance in range(1, REACH + 1):
        for step in (-distance, distance):
            y, x = rows + np.rint(step * down).astype(int), columns + np.rint(step * across).astype(int)
            found = received[y + REACH, x + REACH]
            depth[rows[found], columns[found]] = depth[y[found], x[found]]
            left_over[rows[found], columns[found]] = False
            rows, columns, down, across = rows[~found], columns[~found], down[~found], across[~found]
    if rows.size:
        interpolate(depth, left_over)


def edge_directions(depth: Plane, lost: Mask) -> NDArray[np.float64]:
    """For each damaged block, the angle to the x axis of the edge direction with the most gradient around it."""
    damaged = as_blocks(lost).any(axis=(2, 3))
    block_rows, block_columns = np.nonzero(damaged)
    framed = np.arange(-RING - 1, BLOCK + RING + 1)
    rows = (BLOCK * block_rows[:, None, None] + framed[:, None]).clip(0, depth.shape[0] - 1)
    columns = (BLOCK * block_columns[:, None, None] + framed).clip(0, depth.shape[1] - 1)
    patches = np.where(lost[rows, columns], np.float32("nan"), depth[rows, columns])

    along_x, along_y = patches[:, :, 2:] - patches[:, :, :-2], patches[:, 2:] - patches[:, :-2]
    gradient_x = along_x[:, :-2] + 2 * along_x[:, 1:-1] + along_x[:, 2:]
    gradient_y = along_y[:, :, :-2] + 2 * along_y[:, :, 1:-1] + along_y[:, :, 2:]
    strength = np.hypot(gradient_x, gradient_y)
    usable = strength > 0  # false where a mask touches a lost sample
    direction = np.rint(np.arctan2(gradient_x[usable], -gradient_y[usable]) * DIRECTIONS / np.pi).astype(int)
    votes = np.zeros((block_rows.size, DIRECTIONS))
    votes[:, DIRECTIONS // 2] = 0.5  # no gradient at all: copy vertically, the short way across a lost slice
    np.add.at(votes, (np.nonzero(usable)[0], direction % DIRECTIONS), strength[usable])

    angles = np.zeros(damaged.shape)
    angles[damaged] = votes.argmax(axis=1) * np.pi / DIRECTIONS
    return angles

"""The filters that double and halve a plane around histogram matching."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.frame import Plane

Samples = NDArray[np.float32]


def _repeat(above: Samples, below: Samples) -> Samples:
    return above


def _bilinear(above: Samples, below: Samples) -> Samples:
    return (above + below) / 2


def _edge_line_average(above: Samples, below: Samples) -> Samples:
    """Average along the vertical or the diagonal whose two ends differ least."""
    (above_left, above_right), (below_left, below_right) = _sides(above), _sides(below)
    total, difference = above + below, np.abs(above - below)
    for upper, lower in ((above_left, below_right), (above_right, below_left)):
        diagonal = np.abs(upper - lower)
        total = np.where(diagonal < difference, upper + lower, total)
        difference = np.minimum(diagonal, difference)
    return total / 2


def _modified_edge_line_average(above: Samples, below: Samples) -> Samples:
    """Judge each direction by several pairs of samples, and average four samples along a slanted edge."""
    (above_left, above_right), (below_left, below_right) = _sides(above), _sides(below)
    straight = np.abs(above - below)
    vertical = (np.abs(above_left - below_left) + straight + np.abs(above_right - below_right)) / 3
    falling = (np.abs(above_left - below) + np.abs(above - below_right)) / 2
    rising = (np.abs(above_right - below) + np.abs(above - below_left)) / 2
    falls = (falling < np.minimum(rising, vertical)) & (np.abs(above_left - below_right) < straight)
    rises = (rising < np.minimum(falling, vertical)) & (np.abs(above_right - below_left) < straight)
    slanted = np.select([falls, rises], [above_left + below_right, above_right + below_left], above + below)
    return (above + below + slanted) / 4


UP_FILTERS: dict[str, Callable[[Samples, Samples], Samples]] = {
    "repeat": _repeat,
    "bilinear": _bilinear,
    "ela": _edge_line_average,
    "mela": _modified_edge_line_average,
}
"""Each makes the rows that lie between two sets of rows."""


def upsample(plane: Plane | Samples, name: str) -> Samples:
    """Double the width and the height with the filter `name`. The given samples keep the even positions."""
    samples = plane.astype(np.float32)
    for _ in range(2):
        rows = samples.T
        samples = np.empty((2 * rows.shape[0], rows.shape[1]), np.float32)
        samples[::2] = rows
        samples[1::2] = UP_FILTERS[name](samples[::2], np.concatenate([samples[2::2], samples[-2:-1]]))
    return samples


def downsample(samples: Samples) -> Samples:
    """Halve the width and the height with the co-sited filter (1, 2, 1) / 4, centred on the even positions."""
    padded = np.pad(samples, ((1, 0), (1, 0)), mode="edge")
    rows = padded[:-1:2] + 2 * padded[1::2] + padded[2::2]
    return (rows[:, :-1:2] + 2 * rows[:, 1::2] + rows[:, 2::2]) / 16


def to_plane(samples: NDArray[np.floating]) -> Plane:
    """Round and clip to 8 bits."""
    return np.clip(np.rint(samples), 0, 255).astype(np.uint8)


def _sides(rows: Samples) -> tuple[Samples, Samples]:
    """Return each sample's left and right neighbours."""
    padded = np.pad(rows, ((0, 0), (1, 1)), mode="edge")
    return padded[:, :-2], padded[:, 2:]

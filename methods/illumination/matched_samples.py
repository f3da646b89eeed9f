"""Pairs of samples that show the same point of the scene in two views."""

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.frame import Frame, Plane
from mvcodec.methods.illumination.matching import BLOCK, BlockMatches
from mvcodec.methods.illumination.method import Pair

Samples = NDArray[np.float64]

_CELL = 2
"""A sample is the mean of this many reduced samples a side, which hides noise and errors of a fraction of a pixel."""
_LARGEST_CELL = 8
_CLIP_MARGIN = 2


def matched_samples(pair: Pair) -> Samples:
    """Return the unclipped samples of the trusted blocks, by view (picture, reference), channel and place."""
    samples, clipped = sample_blocks(pair.picture, pair.reference, pair.matches)
    return samples[..., ~clipped]


def sample_blocks(picture: Frame, reference: Frame, matches: BlockMatches) -> tuple[Samples, NDArray[np.bool_]]:
    """Return samples by view, channel, trusted block and place in it, and which places either view has clipped."""
    scale, vectors, trusted = matches
    rows, columns = np.nonzero(trusted)
    down, across = np.mgrid[0:BLOCK:_CELL, 0:BLOCK:_CELL].reshape(2, 1, -1)
    y, x = (rows[:, None] * BLOCK + down) * scale, (columns[:, None] * BLOCK + across) * scale
    dx, dy = vectors[trusted].T[..., None] * scale
    size = min(_CELL * scale, _LARGEST_CELL)
    own, own_clipped = _cells(picture, y, x, size)
    wanted, wanted_clipped = _cells(reference, y + dy, x + dx, size)
    return np.array([own, wanted]), own_clipped | wanted_clipped


def _cells(frame: Frame, y: NDArray[np.intp], x: NDArray[np.intp], size: int) -> tuple[Samples, NDArray[np.bool_]]:
    """The channels' means over squares, and which squares reach the picture's darkest or brightest level."""
    luma = _squares(frame.y, y, x, size)
    chroma = [_squares(plane, y // 2, x // 2, size // 2) for plane in frame[1:]]
    darkest, brightest = int(frame.y.min()) + _CLIP_MARGIN, int(frame.y.max()) - _CLIP_MARGIN
    clipped = (luma.min(axis=0) <= darkest) | (luma.max(axis=0) >= brightest)
    return np.array([squares.mean(axis=0) for squares in (luma, *chroma)]), clipped


def _squares(plane: Plane, y: NDArray[np.intp], x: NDArray[np.intp], size: int) -> Plane:
    """The samples of each square, along a new first axis."""
    offsets = np.arange(size)[:, None] * plane.shape[1] + np.arange(size)
    return plane.take(offsets.reshape(-1, 1, 1) + (y * plane.shape[1] + x))

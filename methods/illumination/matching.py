"""Finds the blocks that two views share, whatever their gains and offsets, on reduced pictures."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.frame import Plane
from mvcodec.core.jit import F32, I32, U8, Ptr, kernel
from mvcodec.core.simd import f32, i16, i32, load, load_rows, multiply_pairs, splat, store, total

BLOCK = 8
_AREA = BLOCK * BLOCK

_REDUCED_SAMPLES = 160 * 120
_DRIFT = 4
"""How far the search goes across the line between the cameras, in reduced samples."""
_LANES = 16
_VARIANCE_FLOOR = 0.25
"""Added to each variance, so that flat blocks correlate with nothing."""
_LEAST_CORRELATION = 0.75
_FEWEST_BLOCKS = 24
_LEAST_SHARE = 0.04


class BlockMatches(NamedTuple):
    """For each block of a picture that was reduced by `scale`, where the reference shows it."""

    scale: int
    vectors: NDArray[np.intp]
    """x and y in reduced samples, by row and column."""
    trusted: NDArray[np.bool_]
    """The blocks that correlate well and move as their neighbours do."""

    def overlap(self, lenient: bool = False) -> bool:
        """Whether the views show the same scene. Pictures that are too small to tell are taken to."""
        wanted = max(_LEAST_SHARE * self.trusted.size, 4) / (2 if lenient else 1)
        return self.trusted.size < _FEWEST_BLOCKS or bool(self.trusted.sum() >= wanted)

    def mean_vector(self) -> tuple[int, int]:
        """The mean of the trusted vectors, in samples of the full picture."""
        x, y = self.vectors[self.trusted].mean(axis=0) * self.scale if self.trusted.any() else (0, 0)
        return round(x), round(y)


def match_blocks(picture: Plane, reference: Plane, direction: tuple[int, int]) -> BlockMatches:
    """Search the reference for each block of `picture`: far along the axes on which the cameras differ."""
    scale = reduction(picture)
    small, small_reference = reduce_plane(picture, scale), reduce_plane(reference, scale)
    height, width = small.shape
    if min(height, width) < BLOCK:
        return BlockMatches(scale, np.zeros((0, 0, 2), np.intp), np.zeros((0, 0), bool))
    reach = (width * 2 // 5 if direction[0] else _DRIFT, height // 4 if direction[1] else _DRIFT)
    scores = correlate(small, small_reference, BLOCK, reach)
    flat_scores = scores.reshape(*scores.shape[:2], -1)
    best = flat_scores.argmax(axis=2)
    vectors = np.stack(np.unravel_index(best, scores.shape[2:])[::-1], axis=-1) - reach
    good = flat_scores.max(axis=2) > _LEAST_CORRELATION
    return BlockMatches(scale, vectors, _agreeing_neighbours(vectors, good) >= 2)


def reduction(plane: Plane) -> int:
    """The factor that brings a picture to about the size that is searched."""
    return max(1, round((plane.size / _REDUCED_SAMPLES) ** 0.5))


def reduce_plane(plane: Plane, scale: int) -> Plane:
    """Return the rounded means of the squares of `scale` samples."""
    height, width = (size - size % scale for size in plane.shape)
    rows = plane[:height, :width].reshape(height // scale, scale, width).sum(axis=1, dtype=np.uint32)
    sums = sum(rows[:, phase::scale] for phase in range(scale))
    return np.asarray((sums + scale * scale // 2) // (scale * scale), np.uint8)


def correlate(picture: Plane, reference: Plane, step: int, reach: tuple[int, int]) -> NDArray[np.float32]:
    """Return the normalised cross-correlation of a block at every `step` samples with each displaced block.

    The axes are the block's row and column, and the displacement's y and x from -`reach`. Outside it is 0.
    """
    reach_x, reach_y = reach
    across, down = 2 * reach_x + 1, 2 * reach_y + 1
    margins = ((reach_y, reach_y), (reach_x, reach_x + _LANES))
    padded = np.pad(reference, margins)
    samples = reference.astype(np.int32)
    means, squares = _block_means(samples), _block_means(samples * samples)
    statistics = np.zeros((2, *padded.shape), np.float32)
    inside = statistics[:, reach_y : reach_y + means.shape[0], reach_x : reach_x + means.shape[1]]
    inside[:] = means, 1 / np.sqrt(squares - means * means + _VARIANCE_FLOOR)
    rows, columns = ((size - BLOCK) // step + 1 for size in picture.shape)
    scores = np.empty((rows, columns, down, across + -across % _LANES), np.float32)
    picture = np.ascontiguousarray(picture)
    for row in range(rows):
        top = row * step
        window = (padded[top:], statistics[0, top:], statistics[1, top:], padded.shape[1])
        _correlate_row(picture[top:], picture.shape[1], step, *window, scores.shape[3], down, scores[row])
    return scores[..., :across]


def _block_means(samples: NDArray[np.int32]) -> NDArray[np.float64]:
    """The mean of the block at every position."""
    for size in (1, 2, 4):
        samples = samples[size:] + samples[:-size]
        samples = samples[:, size:] + samples[:, :-size]
    return samples / _AREA


def _agreeing_neighbours(vectors: NDArray[np.intp], good: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Count each good block's good neighbours whose vector is within a sample of its own."""
    counts = np.zeros(good.shape, np.intp)
    for first, second in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
        agree = (np.abs(vectors[first] - vectors[second]).max(axis=-1) <= 1) & good[first] & good[second]
        counts[first] += agree
        counts[second] += agree
    return counts


@kernel
def _correlate_row(
    picture: Ptr[U8],
    width: int,
    step: int,
    reference: Ptr[U8],
    means: Ptr[F32],
    inverse_deviations: Ptr[F32],
    stride: int,
    across: int,
    down: int,
    scores: Ptr[F32],
) -> None:
    """Each lane takes one horizontal displacement."""
    for column in range((width - BLOCK) // step + 1):
        block = picture + column * step
        samples = i16(load_rows(block, width, BLOCK, BLOCK))
        mean = total(i32(samples)) / _AREA
        variance = total(multiply_pairs(samples, samples)) / _AREA - mean * mean
        inverse_deviation = 1 / math.sqrt(variance + _VARIANCE_FLOOR)
        for dy in range(down):
            for dx in range(0, across, _LANES):
                at = dy * stride + column * step + dx
                products = splat(0, I32, _LANES)
                for y in range(BLOCK):
                    for x in range(BLOCK):
                        products += i32(load(reference + at + y * stride + x, _LANES)) * block[y * width + x]
                covariances = f32(products) * (1 / _AREA) - load(means + at, _LANES) * mean
                correlations = covariances * load(inverse_deviations + at, _LANES) * inverse_deviation
                store(scores + (column * down + dy) * across + dx, correlations)

"""The illumination kernels against plain twins."""

import numpy as np
import pytest

from mvcodec.methods.illumination.counting import count_levels
from mvcodec.methods.illumination.estimators.overlap import OUTSIDE, block_costs
from mvcodec.methods.illumination.matching import correlate, reduce_plane


def planes(seed, height, width):
    random = np.random.default_rng(seed)
    extremes = seed % 2
    return (random.integers(0, 2 if extremes else 256, (2, height, width)) * (255 if extremes else 1)).astype(np.uint8)


@pytest.mark.parametrize("seed", range(4))
def test_count_levels(seed):
    plane = planes(seed, 21, 40 + seed)[0]
    for part in (plane, plane[3:, 5:], plane[::-1], plane.T, plane[:, :1]):
        assert np.array_equal(count_levels(part), np.bincount(part.ravel(), minlength=256))


@pytest.mark.parametrize("seed", range(4))
def test_mean_removed_block_costs(seed):
    picture, reference = planes(seed, 64 + seed, 80 + 3 * seed)
    expected = np.full((2, 2, 21), OUTSIDE)
    for row, column, index in np.ndindex(expected.shape):
        x = 40 * column + index - 10
        if 0 <= x <= picture.shape[1] - 40:
            rows = slice(32 * row, 32 * row + 32)
            error = picture[rows, 40 * column : 40 * column + 40].astype(int) - reference[rows, x : x + 40]
            expected[row, column, index] = np.abs(error - np.floor(error.mean() + 0.5)).sum()
    assert np.array_equal(block_costs(picture, reference, 10), expected.reshape(4, 21))


@pytest.mark.parametrize("seed", range(4))
def test_correlation(seed):
    picture, reference = planes(seed, 17 + seed, 27 + seed)
    step = 8 if seed < 2 else 5
    scores = correlate(picture, reference, step, (9, 2))
    expected = np.zeros_like(scores)
    for row, column, dy, dx in np.ndindex(scores.shape):
        y, x = step * row + dy - 2, step * column + dx - 9
        if 0 <= y <= len(picture) - 8 and 0 <= x <= picture.shape[1] - 8:
            a, b = picture[step * row :, step * column :][:8, :8], reference[y : y + 8, x : x + 8]
            covariance = np.mean((a - a.mean()) * (b - b.mean()))
            expected[row, column, dy, dx] = covariance / np.sqrt((a.var() + 0.25) * (b.var() + 0.25))
    assert scores == pytest.approx(expected, abs=1e-4)


def test_reduction_takes_rounded_means():
    plane = planes(0, 14, 20)[0]
    assert np.array_equal(reduce_plane(plane, 3), np.floor(plane[:12, :18].reshape(4, 3, 6, 3).mean((1, 3)) + 0.5))

"""The vector kernels of synthesis and concealment against their plain twins, on seeded random input."""

from itertools import groupby, product

import numpy as np
import pytest
from scipy.ndimage import maximum_filter, minimum_filter

from mvcodec.decoder.conceal.matching import match_blocks
from mvcodec.methods.depth import scanlines
from mvcodec.methods.depth import synthesis_kernels as kernels
from mvcodec.methods.depth.maps import DepthScale
from mvcodec.methods.depth.synthesis import Geometry, fill_unknown, find_geometry, render, warp

pytestmark = pytest.mark.parametrize("seed", range(6))


def patchy(random, shape, values):
    """Runs of equal values, both shorter and longer than a vector."""
    runs = np.repeat(random.choice(values, np.prod(shape)), random.choice([1, 2, 5, 40], np.prod(shape)))
    return runs[: np.prod(shape)].reshape(shape)


def rim(plane, y, x, down, across, gap):
    """The distance to the first sample in a direction that is not `gap`, and its place: None beyond the border."""
    distance = 1
    while (
        0 <= (row := y + distance * down) < plane.shape[0] and 0 <= (column := x + distance * across) < plane.shape[1]
    ):
        if plane[row, column] != gap:
            return distance, (row, column)
        distance += 1
    return distance, None


def rims(plane, y, x, gap):
    return [rim(plane, y, x, *direction, gap) for direction in ((0, -1), (0, 1), (-1, 0), (1, 0))]


def test_fill_unknown(seed):
    random = np.random.default_rng(seed)
    depth = patchy(random, (12, random.integers(1, 70)), [0, 0, 30, 90, 200]).astype(np.uint8)
    expected = depth.copy()
    for y, x in np.argwhere(depth == 0):
        sides = rims(depth, y, x, 0)
        sideways, upright = (min((depth[at] for _, at in pair if at), default=0) for pair in (sides[:2], sides[2:]))
        narrower = sides[2][0] + sides[3][0] < sides[0][0] + sides[1][0]
        expected[y, x] = upright if upright and (narrower or not sideways) else sideways
    assert np.array_equal(fill_unknown(depth), expected)


def test_warp(seed):
    random = np.random.default_rng(seed)
    depth = patchy(random, (8, random.integers(1, 120)), [0, 2, 4, 7, 60, 255]).astype(np.uint8)
    shifts = np.arange(256) * random.integers(-64, 64) / 64
    expected = np.full(depth.shape, -1)
    for y, row in enumerate(depth.astype(int)):
        places = np.floor(np.arange(row.size) + shifts[row] + 0.5).astype(int)
        for x, level in enumerate(row):
            first = min(places[x - 1] + 1, places[x]) if x and abs(level - row[x - 1]) <= 3 else places[x]
            for place in range(max(first, 0), min(places[x] + 1, row.size)):
                expected[y, place] = max(expected[y, place], level)
    assert np.array_equal(warp(depth, shifts, 3), expected)


def test_find_geometry(seed):
    random = np.random.default_rng(seed)
    shape = 9, random.integers(17, 90)
    maps = patchy(random, (2, *shape), [1, 2, 4, 9, 12, 60, 200]).astype(np.uint8)
    geometry = find_geometry(*maps, DepthScale(0.5), 0.25)
    warped = []
    for depth, way in zip(maps, (-0.25, 0.75), strict=True):
        nearest = maximum_filter(depth, 3)
        moved = warp(np.where(nearest - depth > 4, nearest, depth), way * np.arange(256) / 2, 4)
        warped.append(np.pad(moved, ((0, 0), (0, -shape[1] % 16)), mode="edge"))
    from_left, from_right = (warped >= np.max(warped, axis=0) - 4) & (np.array(warped) >= 0)
    levels = np.where(from_left & from_right, (sum(warped) + 1) // 2, np.max(warped, axis=0))
    edges = maximum_filter(levels, 3) - minimum_filter(levels, 3) > 4
    assert np.array_equal(geometry.levels, levels)
    assert np.array_equal(geometry.shares, from_right * np.where(from_left, 16, 64))
    assert np.array_equal(geometry.edges, np.flatnonzero(np.pad(edges[1:-1, 1:-1], 1)))


def plain_blend(left, right, geometry):
    height, width = left.shape
    rows, columns = np.indices(left.shape)

    def resampled(plane, way):
        shifts = np.rint(64 * way * geometry.disparities).astype(int)[geometry.levels.clip(0)]
        sources = (columns + (shifts >> 6))[..., None] + np.arange(-2, 4)
        return ((plane[rows[..., None], sources.clip(0, width - 1)] * kernels.TAPS[shifts & 63]).sum(axis=2) + 32) >> 6

    first, second = resampled(left, 0.25), resampled(right, -0.75)
    shares = geometry.shares.astype(int)
    usable = (shares == 16) & (abs(second - first) <= kernels.MISMATCH_LIMIT)
    down = np.tril(kernels.MISMATCH_DOWN ** np.subtract.outer(np.arange(height), np.arange(height)))
    across = kernels.MISMATCH_ACROSS ** abs(np.subtract.outer(np.arange(width) // 16, np.arange(width) // 16))
    mismatch = np.rint(4 * (down @ ((second - first) * usable) @ across) / (down @ usable @ across + 1e-3)).astype(int)
    return (first + ((shares * (second - first) + (((16 - shares) * mismatch) >> 2) + 32) >> 6)).clip(0, 255)


def plain_fill_holes(plane, levels, jump):
    for y, x in np.argwhere(levels == -1):
        sides = rims(levels, y, x, -1)
        limit = min((levels[at] + jump for _, at in sides[:2] if at), default=255)
        if found := [(distance, plane[at]) for distance, at in sides if at and levels[at] <= limit]:
            plane[y, x] = int(sum(value / far for far, value in found) / sum(1 / far for far, _ in found) + 0.5)


def test_render(seed):
    random = np.random.default_rng(seed)
    shape = 10, 16 * random.integers(1, 6)
    left, right = random.integers(0, [[[256 if seed % 2 else 30]], [[256 if seed % 2 else 50]]], (2, *shape)).astype(
        np.uint8
    )
    levels = patchy(random, shape, [-1, 0, 1, 2, 50, 255]).astype(np.int16)
    shares = patchy(random, shape, [0, 16, 16, 64]).astype(np.uint8)
    geometry = Geometry(levels, shares, np.arange(256) * random.uniform(0, 2), 0.25, 3, None)
    expected = plain_blend(left, right, geometry)
    plain_fill_holes(expected, levels, 3)
    assert np.array_equal(render(left, right, geometry), expected)


@pytest.mark.parametrize("remove_mean", [False, True])
def test_match_blocks(seed, remove_mean):
    random = np.random.default_rng(seed)
    current, reference = random.integers(0, 256, (2, 64, 64), np.uint8)
    lost = random.random((64, 64)) < 0.4
    found = match_blocks(current, reference, np.array([[24, 24]]), (4, 6), lost, remove_mean)

    def measure(vector):
        window = np.s_[16:48, 16:48]
        difference = (current.astype(int) - np.roll(reference, np.negative(vector), (0, 1)))[window][~lost[window]]
        return (difference.var(), difference.mean()) if remove_mean else (np.mean(difference**2), 0)

    coarse = min(product(range(-4, 5, 2), range(-6, 7, 2)), key=measure)
    fine = [(y + down, x + across) for y, x in (coarse, (0, 0)) for down, across in product((-1, 0, 1), repeat=2)]
    best = min(fine, key=measure)
    assert tuple(found.vectors[0]) == best
    assert (found.errors[0], found.offsets[0]) == pytest.approx(measure(best), abs=0.01)


def plain_costs(y, x, levels, features, other, offsets, hints):
    places = scanlines.PHASES * x + offsets[levels]
    inside = (places >= 0) & (places < other.shape[1])
    limits = scanlines.BRIGHTNESS_LIMIT, scanlines.GRADIENT_LIMIT
    costs = np.minimum(abs(other[y, places * inside].astype(int) - features[y, x]), limits).sum(axis=1)
    costs[~inside] = (costs[inside].min(initial=sum(limits)) + costs[inside].sum() // max(inside.sum(), 1) + 1) // 2
    for hinted, weight in hints[:, :, y, x].astype(int):
        distance = abs(levels - hinted)
        doubt = np.minimum(distance, scanlines.HINT_LIMIT) + np.minimum(distance, scanlines.FAR_LIMIT) // 4
        costs += -(-doubt * weight // scanlines.HINT_SCALE)
    return costs


def test_solve_tile(seed):
    random = np.random.default_rng(seed)
    shape, levels = (7, 9), 40 + np.arange(32)
    depth, guide = random.integers(40, 72, (2, *shape), np.uint8)
    features, other = random.integers(0, 50, (*shape, 2), np.uint8), random.integers(0, 50, (7, 36, 2), np.uint8)
    offsets, hints = 50 - np.arange(256, dtype=np.int32), random.integers(0, 97, (2, 2, *shape), np.uint8)
    lost = random.random(shape) < 0.7

    sums = np.zeros((*shape, levels.size), int)
    change = abs(np.subtract.outer(levels, levels))
    lines = [[(y, x) for x in range(9)] for y in range(7)] + [[(y, x) for y in range(7)] for x in range(9)]
    for line in lines + [line[::-1] for line in lines]:
        path, last = np.zeros(levels.size, int), line[0]
        for is_lost, places in groupby(line, key=lambda at: lost[at]):
            for at in places:
                if is_lost:
                    jump = scanlines.JUMP_PENALTIES[abs(int(guide[at]) - int(guide[last]))]
                    penalties = np.where(change > 1, jump, change * scanlines.SLOPE_PENALTY)
                    path = (
                        (path + penalties).min(axis=1)
                        - path.min()
                        + plain_costs(*at, levels, features, other, offsets, hints)
                    )
                    sums[at] += path
                else:
                    path = 10_000 * (levels != depth[at])
                last = at

    chosen, volumes = np.zeros(lost.sum(), np.uint8), np.zeros((2, lost.size * levels.size), np.int16)
    problem = scanlines.Problem(width=9, height=7, rows=7, columns=9, lowest=40, levels=32, hint_count=2, hints=hints)
    problem.depth, problem.known, problem.guide = depth, (~lost).view(np.uint8), guide
    problem.features, problem.other_features, problem.offsets = features, other, offsets
    problem.slots = np.where(lost.ravel(), lost.cumsum(dtype=np.int32) - 1, -1)
    problem.costs, problem.sums, problem.chosen = *volumes, chosen
    scanlines.solve_tile(problem)
    assert np.array_equal(chosen, levels[sums[lost].argmin(axis=1)])

"""Chooses a level for each lost depth sample by semi-global optimisation (H. Hirschmüller, 2008).

Every level of a sample has a cost. Along the row and the column, from both ends, a path adds up the costs and a
penalty for each change of level, starting from the received sample where it enters the gap. The level with the least
sum over the four paths wins.
"""

import numpy as np

from mvcodec.core.jit import I16, I32, U8, Ptr, Record, kernel
from mvcodec.core.simd import bitmask, load, scratch, smallest, splat, store, trailing_zeros, where

LANES = 16
PHASES = 4
"""The other view's features are given at this many places per sample."""
HINT_LIMIT, FAR_LIMIT = 4, 128
"""Each level of distance from a hint adds 1 to the doubt up to the first limit, and a quarter up to the second."""
HINT_SCALE = 16
"""The weight of a hint at which a doubt of 1 costs 1."""
BRIGHTNESS_LIMIT, GRADIENT_LIMIT = 20, 24
"""The most that a difference from the other view costs, since that view may not see the point at all."""
SLOPE_PENALTY = 10
JUMP_PENALTIES = (60 + 300 * np.exp(-np.arange(256) / 8)).astype(np.int16)
"""For a larger change of level, by the step in the colour picture: depth seldom jumps where colour does not."""

_STEPS = np.arange(256, dtype=np.int16)
_BARRED = 16000


class Problem(Record):
    """Planes of `width` x `height`, and the tile that is being solved."""

    width: I32
    height: I32
    depth: Ptr[U8]
    known: Ptr[U8]
    """1 where `depth` holds a level that paths may start from."""
    lowest: I32
    levels: I32
    """The candidates are `lowest` and the `levels` - 1 above it: a multiple of `LANES`."""
    guide: Ptr[U8]
    features: Ptr[U8]
    """Brightness and gradient, interleaved."""
    other_features: Ptr[U8]
    """The same for the other view, `PHASES` times as wide; or none."""
    offsets: Ptr[I32]
    """For each level, from this view to the other, in phases."""
    hint_count: I32
    hints: Ptr[U8]
    """For each hint a plane of levels and a plane of weights."""
    top: I32
    left: I32
    rows: I32
    columns: I32
    slots: Ptr[I32]
    """For each sample of the tile its number among the lost ones, or -1."""
    costs: Ptr[I16]
    sums: Ptr[I16]
    """Like `costs`, `levels` zeros for each slot to begin with."""
    chosen: Ptr[U8]
    """The result, for each slot."""


@kernel
def solve_tile(problem: Problem) -> None:
    """Fill `chosen`."""
    rows, columns, levels = problem.rows, problem.columns, problem.levels
    count = 0
    for row in range(rows):
        for column in range(columns):
            if problem.slots[row * columns + column] >= 0:
                _find_costs(problem, problem.top + row, problem.left + column, problem.costs + count * levels)
                count += 1
    for row in range(rows):
        _follow_path(problem, row, 0, 0, 1)
        _follow_path(problem, row, columns - 1, 0, -1)
    for column in range(columns):
        _follow_path(problem, 0, column, 1, 0)
        _follow_path(problem, rows - 1, column, -1, 0)
    for slot in range(count):
        sums, least = problem.sums + slot * levels, splat(_BARRED, I16, LANES)
        for level in range(0, levels, LANES):
            least = min(least, load(sums + level, LANES))
        for level in range(0, levels, LANES):
            winners = bitmask(load(sums + level, LANES) == smallest(least))
            if winners:
                problem.chosen[slot] = problem.lowest + level + trailing_zeros(winners)
                break


@kernel
def _find_costs(problem: Problem, y: int, x: int, costs: Ptr[I16]) -> None:
    """How badly each level matches the other view's colour, and how far it is from the hints."""
    width, levels, at = problem.width, problem.levels, y * problem.width + x
    if problem.other_features:
        brightness, gradient = problem.features[2 * at], problem.features[2 * at + 1]
        other, offsets = problem.other_features + 2 * PHASES * y * width, problem.offsets + problem.lowest
        least, summed, inside = BRIGHTNESS_LIMIT + GRADIENT_LIMIT, 0, 0
        for level in range(levels):
            place, cost = PHASES * x + offsets[level], -1
            if 0 <= place < PHASES * width:
                cost = min(abs(other[2 * place] - brightness), BRIGHTNESS_LIMIT)
                cost += min(abs(other[2 * place + 1] - gradient), GRADIENT_LIMIT)
                least, summed, inside = min(least, cost), summed + cost, inside + 1
            costs[level] = cost
        # A level that points outside the other view must neither beat a true match nor lose to chance ones.
        outside = (least + summed // max(inside, 1) + 1) // 2
        for level in range(0, levels if inside < levels else 0, LANES):
            found = load(costs + level, LANES)
            store(costs + level, where(found < 0, splat(outside, I16, LANES), found))
    plane = width * problem.height
    for hint in range(problem.hint_count):
        hinted, weight = problem.hints[2 * hint * plane + at], problem.hints[(2 * hint + 1) * plane + at]
        for level in range(0, levels if weight else 0, LANES):
            distance = abs(load(_STEPS + level, LANES) - (hinted - problem.lowest))
            doubt = min(distance, HINT_LIMIT) + (min(distance, FAR_LIMIT) >> 2)
            store(costs + level, load(costs + level, LANES) + ((doubt * weight + HINT_SCALE - 1) >> 4))


@kernel
def _follow_path(problem: Problem, row: int, column: int, down: int, across: int) -> None:
    """Cross the tile from (row, column), adding to the sums of the lost samples on the way."""
    levels, width = problem.levels, problem.width
    before, now = scratch(I16, 258) + 1, scratch(I16, 258) + 1
    before[-1], before[levels], now[-1], now[levels] = _BARRED, _BARRED, _BARRED, _BARRED
    in_gap, least = False, 0
    while 0 <= row < problem.rows and 0 <= column < problem.columns:
        slot = problem.slots[row * problem.columns + column]
        if slot >= 0:
            y, x = problem.top + row, problem.left + column
            at = y * width + x
            last = at - down * width - across if 0 <= y - down < problem.height and 0 <= x - across < width else at
            if not in_gap:
                anchored = last != at and problem.known[last] != 0
                for level in range(0, levels, LANES):
                    store(before + level, splat(_BARRED if anchored else 0, I16, LANES))
                before[min(max(problem.depth[last] - problem.lowest, 0), levels - 1)] = 0
                least = 0
            jump = least + JUMP_PENALTIES[abs(problem.guide[at] - problem.guide[last])]
            costs, sums = problem.costs + slot * levels, problem.sums + slot * levels
            lowest = splat(_BARRED, I16, LANES)
            for level in range(0, levels, LANES):
                sloped = min(load(before + level - 1, LANES), load(before + level + 1, LANES)) + SLOPE_PENALTY
                path = min(min(load(before + level, LANES), sloped), jump) - least + load(costs + level, LANES)
                store(now + level, path)
                store(sums + level, load(sums + level, LANES) + path)
                lowest = min(lowest, path)
            before, now, least = now, before, smallest(lowest)
        in_gap = slot >= 0
        row, column = row + down, column + across

"""The compiled stages of view synthesis. Planes are contiguous, and shifts are in 64ths of a sample."""

import numpy as np

from mvcodec.core.jit import F32, I16, I32, U8, Ptr, Record, inline, kernel
from mvcodec.core.simd import Vec, bitmask, clip_u8, count_ones, i16, load, splat, store, total, trailing_zeros, where

ONE = 64
"""A whole sample as a shift, and the whole weight in a blend."""
LANES = 16
MARGIN = 32
"""Repeated samples on either side of a camera's rows."""
UNSEEN = -1
"""The level where nothing was warped to."""
REACH = 48
"""How far up and down a gap looks for its rim."""
MISMATCH_LIMIT = 24
"""A larger difference between the cameras is taken for a wrong match, not for a difference in brightness."""
MISMATCH_DOWN, MISMATCH_ACROSS = 0.95, 0.6
"""What is left of a measured mismatch one row lower, and one group of lanes to the side."""


def _lanczos_taps() -> np.ndarray:
    offsets = np.arange(-2, 4) - np.arange(ONE)[:, None] / ONE
    taps = np.sinc(offsets) * np.sinc(offsets / 3)
    running = np.rint(ONE * taps.cumsum(axis=1) / taps.sum(axis=1, keepdims=True))
    return np.diff(running, prepend=0).astype(np.int16)  # rounded so that each row sums to ONE


TAPS = _lanczos_taps()


@kernel
def fill_unknown(known: Ptr[U8], filled: Ptr[U8], width: int, height: int) -> None:
    """Give each 0 of `known` the farther level of the two that enclose it, in its row or, if narrower, its column."""
    for y in range(height):
        row, x = known + y * width, 0
        while x < width:
            if x + LANES <= width and not bitmask(load(row + x, LANES) == 0):
                x += LANES
                continue
            end = x
            while end < width and row[end] == 0:
                end += 1
            sideways = _farther(row[x - 1] if x else 0, row[end] if end < width else 0)
            for column in range(x, end):
                limit = min(end - x, REACH) if sideways else REACH
                up, down = 1, 1
                while up <= min(y, limit) and row[column - up * width] == 0:
                    up += 1
                while down <= min(height - 1 - y, limit) and row[column + down * width] == 0:
                    down += 1
                above = row[column - up * width] if up <= y else 0
                below = row[column + down * width] if y + down < height else 0
                upright = _farther(above, below)
                filled[y * width + column] = upright if upright and (up + down <= limit or not sideways) else sideways
            x = end + 1


@inline
def _farther(a: int, b: int) -> int:
    return min(a, b) if a and b else a + b


@kernel
def warp_levels(levels: Ptr[U8], warped: Ptr[I16], width: int, height: int, shifts: Ptr[I32], jump: int) -> None:
    """Move each level by `shifts[level]`; where several meet, the nearest stays. `warped` starts as `UNSEEN`.

    Neighbours within `jump` levels of each other are one surface, so no crack opens between them.
    """
    for y in range(height):
        source, target = levels + y * width, warped + y * width
        last_level, last_place, x = 0, width, 0
        while x < width:
            level = source[x]
            place = x + ((shifts[level] + ONE // 2) >> 6)
            if place > last_place + 1 and abs(level - last_level) <= jump:
                for crack in range(max(last_place + 1, 0), min(place, width)):
                    target[crack] = max(target[crack], level)
            run = 1
            if max(x, place) + LANES <= width and place >= 0:
                alike = load(source + x, LANES) == level
                run = trailing_zeros(~bitmask(alike))
                seen = load(target + place, LANES)
                store(target + place, where(alike, max(seen, level), seen))
            elif 0 <= place < width:
                target[place] = max(target[place], level)
            x += run
            last_level, last_place = level, place + run - 1


class Camera(Record):
    """One plane of a camera's picture, and where it shows what the new view shows."""

    samples: Ptr[U8]
    """Rows of the blend's width, with `MARGIN` more samples on either side."""
    shifts: Ptr[I32]
    """For each level, from the new view to this one."""
    row: Ptr[I16]
    """Room for one resampled row."""


class Blend(Record):
    """One plane of the new view. Its width is a multiple of `LANES`."""

    width: I32
    height: I32
    levels: Ptr[I16]
    shares: Ptr[U8]
    """The right camera's weight in each sample: 0, `share` or `ONE`."""
    share: I32
    mismatch: Ptr[F32]
    """Zeros to begin with, four for each group of lanes: sum and count in the column, and spread along the row."""
    output: Ptr[U8]


@inline
def _filter(source: Ptr[U8], phase: int) -> Vec:
    result = splat(ONE // 2, I16, LANES)
    for tap in range(6):
        result += i16(load(source + tap - 2, LANES)) * TAPS[phase][tap]
    return result >> 6


@kernel
def resample_row(camera: Camera, y: int, levels: Ptr[I16], width: int) -> None:
    """Fetch each sample of a row from where its level points. A group of lanes is filtered once per level in it."""
    source = camera.samples + y * (width + 2 * MARGIN) + MARGIN
    for x in range(0, width, LANES):
        group, result = load(levels + x, LANES), splat(0, I16, LANES)
        waiting = (1 << LANES) - 1
        while waiting:
            level = levels[x + trailing_zeros(waiting)]
            shift = camera.shifts[max(level, 0)]
            start = min(max(x + (shift >> 6), 2 - MARGIN), width + MARGIN - LANES - 3)
            alike = group == level
            result = where(alike, _filter(source + start, shift & (ONE - 1)), result)
            waiting &= ~bitmask(alike)
        store(camera.row + x, result)


@kernel
def blend_plane(blend: Blend, left: Camera, right: Camera) -> None:
    """Blend the two cameras. What only one of them sees is moved to the brightness that the blend has nearby."""
    width, share = blend.width, blend.share
    for y in range(blend.height):
        levels, shares = blend.levels + y * width, blend.shares + y * width
        resample_row(left, y, levels, width)
        resample_row(right, y, levels, width)
        _measure_mismatch(blend, shares, left.row, right.row)
        for x in range(0, width, LANES):
            spread = blend.mismatch + 4 * (x // LANES) + 2
            mismatch = round(4 * spread[0] / (spread[1] + 1e-3))
            first, second, weight = load(left.row + x, LANES), load(right.row + x, LANES), i16(load(shares + x, LANES))
            change = weight * (second - first) + (((share - weight) * mismatch) >> 2)
            store(blend.output + y * width + x, clip_u8(first + ((change + ONE // 2) >> 6)))


@kernel
def _measure_mismatch(blend: Blend, shares: Ptr[U8], left: Ptr[I16], right: Ptr[I16]) -> None:
    """Update the local means of right - left, over the samples that both cameras see."""
    groups = blend.width // LANES
    summed, count = 0.0, 0.0
    for group in range(groups):
        x, state = group * LANES, blend.mismatch + 4 * group
        difference = load(right + x, LANES) - load(left + x, LANES)
        usable = (load(shares + x, LANES) == blend.share) & (abs(difference) <= MISMATCH_LIMIT)
        state[0] = MISMATCH_DOWN * state[0] + total(where(usable, difference, splat(0, I16, LANES)))
        state[1] = MISMATCH_DOWN * state[1] + count_ones(bitmask(usable))
        summed, count = MISMATCH_ACROSS * summed + state[0], MISMATCH_ACROSS * count + state[1]
        state[2], state[3] = summed, count
    summed, count = 0.0, 0.0
    for group in range(groups - 1, -1, -1):
        state = blend.mismatch + 4 * group
        state[2] += summed
        state[3] += count
        summed, count = MISMATCH_ACROSS * (summed + state[0]), MISMATCH_ACROSS * (count + state[1])


@kernel
def fill_holes(plane: Ptr[U8], levels: Ptr[I16], width: int, height: int, jump: int) -> None:
    """Fill what neither camera sees from the background on its four sides, weighted by closeness."""
    for y in range(height):
        row, x = y * width, 0
        while x < width:
            if x + LANES <= width and not bitmask(load(levels + row + x, LANES) == UNSEEN):
                x += LANES
                continue
            end = x
            while end < width and levels[row + end] == UNSEEN:
                end += 1
            before, after = levels[row + x - 1] if x else UNSEEN, levels[row + end] if end < width else UNSEEN
            background = _farther(before + 1, after + 1) - 1
            nearest_allowed = 255 if background == UNSEEN else background + jump
            for column in range(x, end):
                summed, weights = 0.0, 0.0
                for side in range(4):
                    if side < 2:
                        step = 2 * side - 1
                        distance = end - column if side else column - x + 1
                        room = width - 1 - column if side else column
                    else:
                        step, distance = (2 * side - 5) * width, 1
                        room = min(REACH, y if side == 2 else height - 1 - y)
                        while distance <= room and levels[row + column + distance * step] == UNSEEN:
                            distance += 1
                    rim = row + column + distance * step
                    if distance <= room and levels[rim] <= nearest_allowed:
                        summed += plane[rim] / distance
                        weights += 1 / distance
                if weights > 0:
                    plane[row + column] = int(summed / weights + 0.5)
            x = end + 1


@kernel
def soften(plane: Ptr[U8], width: int, height: int, places: Ptr[I32], values: Ptr[U8], count: int) -> None:
    """Smooth the samples at `places` with the weights 1, 3, 1 in both directions. `values` is room for the results."""
    for index in range(count):
        y, x = places[index] // width, places[index] % width
        before, after = max(x - 1, 0), min(x + 1, width - 1)
        summed = 0
        for down in range(-1, 2):
            row = plane + min(max(y + down, 0), height - 1) * width
            summed += (row[before] + 3 * row[x] + row[after]) * (1 if down else 3)
        values[index] = (summed + 12) // 25
    for index in range(count):
        plane[places[index]] = values[index]

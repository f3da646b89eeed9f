"""The compiled stages of view synthesis. Planes are contiguous, and shifts are in 64ths of a sample."""

from typing import Any

import numpy as np

from mvcodec.core.jit import F32, I16, I32, U8, Ptr, Record, inline, kernel
from mvcodec.core.simd import (
    Vec,
    average,
    bitmask,
    clip_u8,
    count_ones,
    i16,
    load,
    splat,
    store,
    total,
    trailing_zeros,
    where,
)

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
def warp_rows(levels: Ptr[U8], warped: Ptr[I16], width: int, height: int, shifts: Ptr[I32], jump: int) -> None:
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


class DepthMap(Record):
    """A camera's map, and where its levels go in the new view."""

    levels: Ptr[U8]
    """With a border of one sample, around rows that are widened to a multiple of `LANES`."""
    shifts: Ptr[I32]
    grown: Ptr[U8]
    """Room for one row, like `warped`."""
    warped: Ptr[I16]


class NewView(Record):
    """What each sample of one plane of the new view shows."""

    width: I32
    """A multiple of `LANES`."""
    height: I32
    levels: Ptr[I16]
    shares: Ptr[U8]
    """The right camera's weight: 0, `ONE`, or `share` where both cameras see the point."""
    share: I32
    jump: I32
    """A larger step between levels is the edge of an object."""


@inline
def _extremes(centre: Ptr[Any], stride: int) -> tuple[Vec, Vec]:
    """The least and the greatest of the 3x3 neighbourhood of each lane."""
    least = greatest = load(centre, LANES)
    for down in range(-1, 2):
        for across in range(-1, 2):
            neighbours = load(centre + down * stride + across, LANES)
            least, greatest = min(least, neighbours), max(greatest, neighbours)
    return least, greatest


@kernel
def _project_row(depth: DepthMap, view: NewView, y: int, columns: int) -> None:
    # The samples beside an object carry some of its colour. They move with it, or they would leave a ghost.
    stride = view.width + 2
    for x in range(0, view.width, LANES):
        centre = depth.levels + (y + 1) * stride + x + 1
        own, (_, nearest) = load(centre, LANES), _extremes(centre, stride)
        store(depth.grown + x, where(nearest - own > view.jump, nearest, own))
        store(depth.warped + x, splat(UNSEEN, I16, LANES))
    warp_rows(depth.grown, depth.warped, columns, 1, depth.shifts, view.jump)
    for x in range(columns, view.width):
        depth.warped[x] = depth.warped[columns - 1]


@kernel
def project(view: NewView, left: DepthMap, right: DepthMap, columns: int) -> None:
    """Warp both maps, which have `columns` samples in a row; keep the nearer surface and note which cameras see it."""
    for y in range(view.height):
        _project_row(left, view, y, columns)
        _project_row(right, view, y, columns)
        for x in range(0, view.width, LANES):
            first, second = load(left.warped + x, LANES), load(right.warped + x, LANES)
            nearer = max(first, second)
            visible = max(nearer - view.jump, 0)
            both = min(first, second) >= visible
            alone = where(second >= visible, splat(ONE, U8, LANES), splat(0, U8, LANES))
            store(view.levels + y * view.width + x, where(both, average(first, second), nearer))
            store(view.shares + y * view.width + x, where(both, splat(view.share, U8, LANES), alone))


@kernel
def find_edges(view: NewView, places: Ptr[I32]) -> int:
    """List the samples on the edges of objects, but for the outermost rows and columns, and give their number."""
    count, width = 0, view.width
    for y in range(1, view.height - 1 if width > LANES else 0):
        for x in range(1, width - 1, LANES):
            start = min(x, width - 1 - LANES)
            least, greatest = _extremes(view.levels + y * width + start, width)
            found = bitmask(greatest - least > view.jump) >> (x - start)
            while found:
                places[count] = y * width + x + trailing_zeros(found)
                found &= found - 1
                count += 1
    return count


class Camera(Record):
    """One plane of a camera's picture, and where it shows what the new view shows."""

    samples: Ptr[U8]
    columns: I32
    shifts: Ptr[I32]
    """For each level, from the new view to this one."""
    padded: Ptr[U8]
    """Room for one row of the new view's width, with `MARGIN` more samples on either side."""
    row: Ptr[I16]
    """Room for one resampled row."""


@inline
def _filter(source: Ptr[U8], phase: int) -> Vec:
    result = splat(ONE // 2, I16, LANES)
    for tap in range(6):
        result += i16(load(source + tap - 2, LANES)) * TAPS[phase][tap]
    return result >> 6


@kernel
def resample_row(camera: Camera, y: int, levels: Ptr[I16], width: int) -> None:
    """Fetch each sample of a row from where its level points. A group of lanes is filtered once per level in it."""
    source, samples, columns = camera.padded + MARGIN, camera.samples + y * camera.columns, camera.columns
    whole = columns // LANES * LANES
    for x in range(-MARGIN, 0, LANES):
        store(source + x, splat(samples[0], U8, LANES))
    for x in range(0, whole, LANES):
        store(source + x, load(samples + x, LANES))
    for x in range(whole, width + MARGIN):
        source[x] = samples[min(x, columns - 1)]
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
def blend_plane(view: NewView, left: Camera, right: Camera, mismatches: Ptr[F32], output: Ptr[U8]) -> None:
    """Blend the two cameras. What only one of them sees is moved to the brightness that the blend has nearby.

    `mismatches` starts as four zeros for each group of lanes: a sum and a count for the column, and for the area.
    """
    width, share = view.width, view.share
    for y in range(view.height):
        levels, shares = view.levels + y * width, view.shares + y * width
        resample_row(left, y, levels, width)
        resample_row(right, y, levels, width)
        _measure_mismatch(view, mismatches, shares, left.row, right.row)
        for x in range(0, width, LANES):
            spread = mismatches + 4 * (x // LANES) + 2
            mismatch = round(4 * spread[0] / (spread[1] + 1e-3))
            first, second, weight = load(left.row + x, LANES), load(right.row + x, LANES), i16(load(shares + x, LANES))
            change = weight * (second - first) + (((share - weight) * mismatch) >> 2)
            store(output + y * width + x, clip_u8(first + ((change + ONE // 2) >> 6)))


@kernel
def _measure_mismatch(view: NewView, mismatches: Ptr[F32], shares: Ptr[U8], left: Ptr[I16], right: Ptr[I16]) -> None:
    """Update the local means of right - left, over the samples that both cameras see."""
    groups = view.width // LANES
    summed, count = 0.0, 0.0
    for group in range(groups):
        x, state = group * LANES, mismatches + 4 * group
        difference = load(right + x, LANES) - load(left + x, LANES)
        usable = (load(shares + x, LANES) == view.share) & (abs(difference) <= MISMATCH_LIMIT)
        state[0] = MISMATCH_DOWN * state[0] + total(where(usable, difference, splat(0, I16, LANES)))
        state[1] = MISMATCH_DOWN * state[1] + count_ones(bitmask(usable))
        summed, count = MISMATCH_ACROSS * summed + state[0], MISMATCH_ACROSS * count + state[1]
        state[2], state[3] = summed, count
    summed, count = 0.0, 0.0
    for group in range(groups - 1, -1, -1):
        state = mismatches + 4 * group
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
def soften(plane: Ptr[U8], width: int, places: Ptr[I32], values: Ptr[U8], count: int) -> None:
    """Smooth the samples at `places` with the weights 1, 3, 1 in both directions. `values` is room for the results."""
    for index in range(count):
        summed = 0
        for down in range(-1, 2):
            centre = plane + places[index] + down * width
            summed += (centre[-1] + 3 * centre[0] + centre[1]) * (1 if down else 3)
        values[index] = (summed + 12) // 25
    for index in range(count):
        plane[places[index]] = values[index]

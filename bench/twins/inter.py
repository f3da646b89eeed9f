"""Fractional sample interpolation and weighted prediction (8.4.2.2, 8.4.2.3)."""

from functools import partial

import numpy as np

from mvcodec.bench.twins.costs import PARTS
from mvcodec.bench.twins.harness import Argument, Case, Dice, Ints, either, planes_of, whole
from mvcodec.core.predict import inter, interpolation

_TAPS = np.array([1, -5, 20, 20, -5, 1])


def clip1(value: int) -> int:
    return min(max(value, 0), 255)


def _at(plane: Ints, width: int, height: int, x: int, y: int) -> int:
    return plane[min(max(y, 0), height - 1), min(max(x, 0), width - 1)]


def half_sample(luma: Ints, width: int, height: int, x: int, y: int) -> int:
    """G, b, h or j of Figure 8-4, at (x, y) half samples."""
    across, down, summed = x & 1, y & 1, 0
    for row in range(6 if down else 1):
        for column in range(6 if across else 1):
            sample = _at(luma, width, height, (x >> 1) + across * (column - 2), (y >> 1) + down * (row - 2))
            summed += (_TAPS[column] if across else 1) * (_TAPS[row] if down else 1) * sample
    shift = 5 * (across + down)
    return clip1((summed + (1 << shift >> 1)) >> shift)


def _nearest_halves(x: int, y: int) -> tuple[int, int, int, int]:
    """The two half-sample positions whose average is the sample at (x, y) quarter samples."""
    if x & y & 1:
        return x >> 1 | 1, (y + 1) >> 2 << 1, (x + 1) >> 2 << 1, y >> 1 | 1
    return x >> 1, y >> 1, (x + 1) >> 1, (y + 1) >> 1


def luma(target: Ints, plane: Ints, width: int, height: int, x: int, y: int, columns: int, rows: int) -> None:
    for row in range(rows):
        for column in range(columns):
            x0, y0, x1, y1 = _nearest_halves(x + 4 * column, y + 4 * row)
            first, second = half_sample(plane, width, height, x0, y0), half_sample(plane, width, height, x1, y1)
            target[row, column] = (first + second + 1) >> 1


def chroma(target: Ints, pairs: Ints, width: int, height: int, x: int, y: int, columns: int, rows: int) -> None:
    for which in range(2):
        plane = pairs[:, which::2]
        for row in range(rows // 2):
            for column in range(columns // 2):
                summed = 32
                for down in range(2):
                    for across in range(2):
                        sample = _at(plane, width // 2, height // 2, (x >> 3) + column + across, (y >> 3) + row + down)
                        summed += (x & 7 if across else 8 - (x & 7)) * (y & 7 if down else 8 - (y & 7)) * sample
                target[row, 2 * column + which] = summed >> 6


def half_planes(
    full: Ints, across: Ints, down: Ints, centre: Ints, _: Ints, width: int, height: int, first: int, end: int
) -> None:
    for y in range(first, end):
        for x in range(-32, width + 32):
            across[y, x] = half_sample(full, width, height, 2 * x + 1, 2 * y)
            down[y, x] = half_sample(full, width, height, 2 * x, 2 * y + 1)
            centre[y, x] = half_sample(full, width, height, 2 * x + 1, 2 * y + 1)


def average(target: Ints, other: Ints, width: int, rows: int) -> None:
    for y in range(rows):
        for x in range(width):
            target[y, x] = (target[y, x] + other[y, x] + 1) >> 1


def weigh(target: Ints, other: Ints, width: int, rows: int, w0: Ints, w1: Ints, offset: Ints, shift: int) -> None:
    for y in range(rows):
        for x in range(width):
            summed = target[y, x] * w0[x & 1] + other[y, x] * w1[x & 1]
            target[y, x] = clip1(((summed + 2 ** (shift - 1)) >> shift if shift else summed) + offset[x & 1])


def _window(plane: Ints, width: int, height: int, x: int, y: int, columns: int, rows: int) -> Ints:
    return plane[np.arange(y, y + rows).clip(0, height - 1)[:, None], np.arange(x, x + columns).clip(0, width - 1)]


def _numpy_luma(target: Ints, plane: Ints, width: int, height: int, x: int, y: int, columns: int, rows: int) -> None:
    def half(x: int, y: int) -> Ints:
        block = _window(plane, width, height, (x >> 1) - 2, (y >> 1) - 2, columns + 5, rows + 5)
        for fraction, count in ((y & 1, rows), (x & 1, columns)):
            windows = np.lib.stride_tricks.sliding_window_view(block, 6, axis=0)
            block = (windows @ _TAPS if fraction else 32 * block[2 : 2 + count]).T
        return ((block + 512) >> 10).clip(0, 255)

    x0, y0, x1, y1 = _nearest_halves(x, y)
    target[:rows, :columns] = (half(x0, y0) + half(x1, y1) + 1) >> 1


def _numpy_average(target: Ints, other: Ints, width: int, rows: int) -> None:
    target[:rows, :width] = (target[:rows, :width] + other[:rows, :width] + 1) >> 1


def _numpy_weigh(
    target: Ints, other: Ints, width: int, rows: int, w0: Ints, w1: Ints, offset: Ints, shift: int
) -> None:
    summed = target[:rows, :width].reshape(-1, 2) * w0 + other[:rows, :width].reshape(-1, 2) * w1
    target[:rows, :width] = (((summed + (1 << shift >> 1)) >> shift) + offset).clip(0, 255).reshape(rows, width)


def _displaced_block(plane: int, from_planes: bool, dice: Dice) -> list[Argument | int]:
    """Inside the picture, across its edges, or far outside."""
    picture, reach = dice.picture(3, 2, from_planes), dice.pick([0, 40, 160, 8000])
    if from_planes:
        interpolation.make_half_planes(picture)
    reference = either(picture, planes_of(picture)[plane], picture.width, picture.height)
    x, y = dice.between(-reach, 4 * 44 + reach, 41), dice.between(-reach, 4 * 28 + reach, 23)
    return [dice.block(), reference, x, y, *dice.pick(PARTS)]


def _rows_of_a_picture(dice: Dice) -> list[Argument | int]:
    picture = dice.picture(dice.pick([1, 2]), 1, half_planes=True)
    return [whole(picture), dice.pick([-32, -32, 8]), dice.pick([48, 48, 9])]


def _two_predictions(dice: Dice) -> list[Argument | int]:
    return [dice.block(), dice.block(stride=16), dice.pick([16, 8, 4]), dice.pick([16, 8, 4, 2])]


def _weighted(dice: Dice) -> list[Argument | int]:
    (w0, w1, offset), shift = dice.random.integers(-128, 128, (3, 2)), dice.between(0, 8, 6)
    if dice.pick([True, False]):
        w0, w1, offset = (1 << shift >> 1) + w0 // 32, (1 << shift >> 1) + w1 // 32, offset // 8
    return [*_two_predictions(dice), either(np.array([*w0, *w1, *offset, shift], np.int16), w0, w1, offset, shift)]


CASES = [
    Case(
        "luma interpolation 16x16",
        interpolation.interpolate_luma,
        partial(_displaced_block, 0, False),
        luma,
        _numpy_luma,
    ),
    Case(
        "luma 16x16 from half planes",
        interpolation.interpolate_luma,
        partial(_displaced_block, 0, True),
        luma,
        _numpy_luma,
        ("mc_luma_16x16",),
    ),
    Case(
        "chroma interpolation 8x8",
        interpolation.interpolate_chroma,
        partial(_displaced_block, -1, False),
        chroma,
        x264=("mc_chroma_8x8",),
    ),
    Case(
        "half planes of 80x80",
        interpolation.make_half_rows,
        _rows_of_a_picture,
        half_planes,
    ),
    Case("average 16x16", inter.average_block, _two_predictions, average, _numpy_average, ("avg_16x16",)),
    Case("weighting 16x16", inter.weigh_block, _weighted, weigh, _numpy_weigh),
]

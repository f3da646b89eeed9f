"""The temporal filter, and the visibility of errors in texture."""

from collections.abc import Callable

import numpy as np

from mvcodec.bench.twins.harness import Argument, Case, Dice, Ints, either
from mvcodec.core.jit import U8, Ptr, kernel
from mvcodec.encoder.lookahead import alignment, blending, texture
from mvcodec.encoder.lookahead.alignment import TAPS


def _shift(rows: int, step: int) -> Callable[[Ints, Ints, int, int], None]:
    def shift(target: Ints, origin: Ints, x: int, y: int) -> None:
        for row in range(rows):
            for column in range(16):
                summed = 0
                for down in range(6):
                    for across in range(6):
                        sample = origin[row + (y >> 4) + down - 2, column + step * ((x >> 4) + across - 2)]
                        summed += sample * int(TAPS[x & 15, across]) * int(TAPS[y & 15, down])
                target[row, column] = min(max((summed + 2048) >> 12, 0), 255)

    return shift


def measure_slopes(slopes: Ints, p: Ints, products: Ints) -> None:
    products[:3] = 0
    for y in range(16):
        for x in range(16):
            across, down = p[y, x + 1] - p[y, x - 1], p[y + 1, x] - p[y - 1, x]
            slopes[16 * y + x], slopes[256 + 16 * y + x] = across, down
            products[0] += (p[y, x + 1] - p[y, x]) ** 2
            products[1] += (p[y + 1, x] - p[y, x]) ** 2
            products[2] += across * down


def along_slopes(source: Ints, other: Ints, slopes: Ints, sums: Ints) -> None:
    sums[:2] = 0
    for y in range(16):
        for x in range(16):
            for axis in range(2):
                sums[axis] += (source[y, x] - other[y, x]) * slopes[256 * axis + 16 * y + x]


def accumulate(sums: Ints, weights: Ints, source: Ints, aligned: Ints, limit: int, trust: float) -> None:
    difference = np.minimum(np.maximum(aligned[:384] - source[:384], -31), 31).reshape(24, 16)
    for y in range(0, 24, 4):
        step = 1 if y < 16 else 2
        for x in range(16):
            left, error = x // (4 * step) * 4 * step + x % step, 0
            for top in (y, y + 2):
                for first in (left, left + 2 * step):
                    error += 2 * (difference[top : top + 2, first : first + 2 * step : step].sum() ** 2 >> 3)
            weight = (max(limit - error, 0) * (int(2**27 * trust) // limit) >> 16) ** 2 >> 16
            weights[4 * y + x] += weight
            for row in range(y, y + 4):
                sums[16 * row + x] += weight * difference[row, x]


def add_mean(samples: Ints, sums: Ints, weights: Ints, own_weight: int) -> None:
    for at in range(384):
        mean = sums[at] / (weights[at // 64 * 16 + at % 16] + own_weight)
        samples[at] = min(max(int(samples[at] + 0.5 + mean), 0), 255)


def visibility(block: Ints, darkness: int) -> float:
    samples = block[:8, :8]
    return (1 + darkness * max(1 - samples.mean() / 80, 0.0)) / (samples.var() + 58.5225)


@kernel
def _visibility(block: Ptr[U8], stride: int, darkness: float) -> float:
    return texture.visibility(block, stride, darkness)


def _to_shift(dice: Dice) -> list[Argument | int]:
    return [dice.block(stride=16), dice.block(), dice.between(-40, 40, 5), dice.between(-40, 40, 11)]


def _to_measure(dice: Dice) -> list[Argument | int]:
    return [dice.numbers([0] * 512), dice.block(), dice.numbers([0] * 3, np.int32)]


def _to_follow(dice: Dice) -> list[Argument | int]:
    slopes = dice.numbers(dice.samples(512).astype(int) - dice.samples(512))
    return [dice.block(stride=16), dice.block(), slopes, dice.numbers([0] * 2, np.int32)]


def _to_accumulate(dice: Dice) -> list[Argument | int]:
    source = dice.samples(384)
    aligned = (source + dice.random.integers(-9, 10, 384) * dice.pick([1, 0, 2, 9])).clip(0, 255)
    trust = dice.pick([1.0, 0.7, 0.1])
    totals = [dice.numbers(dice.samples(384)), dice.numbers(dice.samples(96))]
    blocks = [dice.numbers(each, np.uint8) for each in (source, aligned)]
    return [*totals, *blocks, dice.between(1, blending.MOST_ERROR, 3000), either(trust, trust)]


def _to_add(dice: Dice) -> list[Argument | int]:
    sums = dice.numbers(dice.random.integers(-2000, 2000, 384))
    return [dice.numbers(dice.samples(384), np.uint8), sums, dice.numbers(dice.samples(96)), dice.between(19, 999, 64)]


# The vector kernels round each product, and divide in single precision.
CASES = [
    Case("filter: shift luma", alignment.shift_luma, _to_shift, _shift(16, 1), tolerance=1),
    Case("filter: shift chroma", alignment.shift_chroma, _to_shift, _shift(8, 2), tolerance=1),
    Case("filter: slopes", alignment.measure_slopes, _to_measure, measure_slopes),
    Case("filter: error along slopes", alignment.along_slopes, _to_follow, along_slopes),
    Case("filter: weigh a neighbour", blending.accumulate, _to_accumulate, accumulate),
    Case("filter: mean", blending.add_mean, _to_add, add_mean, tolerance=1),
    Case("visibility 8x8", _visibility, lambda dice: [dice.block(), dice.pick([0, 1])], visibility),
]

"""The research tools `wiener`, `levels`, `neural-filter` and `neural-cabac`, after docs/research-syntax.md."""

import math
from typing import Any

import numpy as np

from mvcodec.bench.twins.harness import Argument, Case, Dice, Ints, planes_of, whole
from mvcodec.bench.twins.inter import clip1
from mvcodec.core.jit import kernel
from mvcodec.core.tools import bin_network, level_model, levels, neural_filter, wiener
from mvcodec.core.tools.level_model import LevelModel
from mvcodec.encoder.tools.wiener import add_products

_OFFSETS = np.array([[1, 0], [0, 1], [1, 1], [-1, 1], [2, 0], [0, 2], [1, 0], [0, 1], [1, 1], [-1, 1]])
_STRIDE = 48


def _limit(value: int, limit: int) -> int:
    return min(max(value, -limit), limit)


def tap_input(samples: Ints, guide: Ints, step: int, clip: int, x: int, y: int, tap: int) -> int:
    plane, limit = (samples, clip) if tap < 6 else (guide, 4 * clip)
    i, j = step * _OFFSETS[tap, 0], _OFFSETS[tap, 1]
    return _limit(plane[y + j, x + i] - plane[y, x], limit) + _limit(plane[y - j, x - i] - plane[y, x], limit)


def filter_rows(
    target: Ints, samples: Ints, guide: Ints, step: int, clip: int, _: int, rows: int, even: Ints, odd: Ints
) -> None:
    for y in range(rows):
        for x in range(16):
            summed = 32
            for tap in range(10):
                summed += (odd if x % 2 else even)[tap] * tap_input(samples, guide, step, clip, x, y, tap)
            target[y, x] = clip1(samples[y, x] + ((summed + 32768) % 65536 - 32768 >> 6))


def products(sums: Ints, samples: Ints, guide: Ints, step: int, clip: int, original: Ints, _: int, rows: int) -> None:
    terms = np.zeros(11, np.int64)
    for y in range(rows):
        for x in range(16):
            for tap in range(10):
                terms[tap] = tap_input(samples, guide, step, clip, x, y, tap)
            terms[10] = original[y, x] - samples[y, x]
            for first in range(11):
                start = 121 * (x % step) + 11 * first
                sums[start : start + first + 1] += terms[first] * terms[: first + 1]


def chroma_guide(guide: Ints, luma: Ints, _: Ints, width: int, height: int) -> None:
    for y in range(-1, height // 2 + 1):
        for x in range(-8, width // 2 + 8):
            summed = 2
            for row in range(2 * y, 2 * y + 2):
                for column in range(2 * x, 2 * x + 2):
                    summed += luma[min(max(row, 0), height - 1), min(max(column, 0), width - 1)]
            guide[y, 2 * x] = guide[y, 2 * x + 1] = summed >> 2


def spectrum(result: Ints, samples: Ints, step: int, side: int, qp: int) -> None:
    """Each row of the result has eight places."""
    cosines = np.zeros((side, 8), np.int64)
    for x in range(side):
        for u in range(side):
            cosines[x, u] = round(
                64 * math.sqrt((2 if u else 1) / side) * math.cos((2 * x + 1) * u * math.pi / (2 * side))
            )
    for v in range(side):
        for u in range(8):
            summed = 0
            for y in range(side):
                for x in range(side):
                    summed += cosines[x, u] * cosines[y, v] * samples[y, x * step]
            result[8 * v + u] = ((summed >> 10) * round(1024 * 2.0 ** ((4 - qp) / 6)) + 512) >> 10
    result[0] = 0


def probability(features: Ints, place: int, weights: Ints) -> int:
    """`weights` goes on with the biases."""
    summed = weights[16 + place]
    for index in range(16):
        summed += (weights[index] >> 6) * features[index]
    return round(4096 / (1 + 2.0 ** (-_limit(summed >> 10, 512) / 64)))


def learn(features: Ints, place: int, weights: Ints, value: int) -> int:
    error = 4096 * value - probability(features, place, weights)
    for index in range(16):
        weights[index] = _limit(weights[index] + ((features[index] * error + 512) >> 10), 1 << 20)
    weights[16 + place] = _limit(weights[16 + place] + error, 1 << 20)
    return value


def convolve(target: Ints, rows: Ints, weights: Ints, width: int) -> None:
    side = len(weights)
    for x in range(width):
        for channel in range(32):
            summed = 512
            for row in range(side):
                for column in range(side):
                    summed += (rows[row, x + column] * weights[row, column, :, channel]).sum()
            wrapped = (summed + (1 << 31)) % (1 << 32) - (1 << 31)
            target[32 * x + channel] = min(max(wrapped >> 10, 0 if side > 1 else -32767), 32767)


def code_by_network(inputs: Ints, rows: Ints, weights: Ints, group: int, output: int, odds: int, value: int) -> int:
    """`weights` are those of the output."""
    hidden = rows[output].astype(np.int64)
    for index in range(24):
        given = inputs[index] if index < 23 else (odds >> 5) + 16
        hidden += rows[700 + 32 * (24 * group + index) + min(max(given, 0), 31)]
    hidden = np.minimum(np.maximum(hidden, 0), 512)
    error = 4096 * value - round(
        4096 / (1 + 2.0 ** (-_limit(odds + (((weights >> 6) * hidden).sum() >> 10), 512) / 64))
    )
    for index in range(32):
        weights[index] = _limit(weights[index] + ((hidden[index] * error + 512) >> 10), 1 << 20)
    return value


@kernel
def _keep_value(m: LevelModel, probability: int, value: int) -> int:
    return value


def _plane(dice: Dice) -> tuple[Argument, int]:
    """Luma or chroma, and its number of rows."""
    samples, guide = dice.block(stride=_STRIDE), dice.block(stride=_STRIDE)
    step, clip = dice.pick([1, 2]), dice.pick([4, 1, 13, 32])
    plane = wiener.Plane(samples=samples.for_kernel[0], guide=guide.for_kernel[0], stride=_STRIDE, step=step, clip=clip)
    return Argument((plane,), lambda: (*samples.for_twin(), *guide.for_twin(), step, clip)), 16 // step


def _filtering(dice: Dice) -> list[Argument | int]:
    (plane, rows), (low, high) = _plane(dice), dice.pick([(-8, 8), (-63, 63), (63, 63)])
    taps = [dice.numbers(dice.random.integers(low, high + 1, 10)) for _ in range(2)]
    return [dice.block(stride=_STRIDE), plane, 0, rows, *taps]


def _fitting(dice: Dice) -> list[Argument | int]:
    plane, rows = _plane(dice)
    return [dice.numbers(dice.random.integers(0, 99, 242), np.float64), plane, dice.block(stride=_STRIDE), 0, rows]


def _halving(dice: Dice) -> list[Argument | int]:
    columns, rows = dice.pick([2, 1]), dice.pick([2, 1])
    target = dice.picture(columns, rows)
    return [Argument((target.chroma,), lambda: (planes_of(target)[-1],)), whole(dice.picture(columns, rows))]


def _prediction(dice: Dice) -> list[Argument | int]:
    step, side = dice.pick([(1, 8), (1, 4), (2, 4)])
    return [dice.numbers(np.ones(64), np.int32), dice.block(), step, side, dice.between(0, 51, 26)]


def _bin(dice: Dice) -> list[Argument | int]:
    features, place = dice.random.integers(-(reach := dice.pick([64, 1280])), reach + 1, 16), dice.between(0, 63, 1)
    weights = dice.random.integers(-(reach := dice.pick([1 << 15, 1 << 12, 1 << 21])), reach, 80).clip(
        -1 << 20, 1 << 20
    )
    model: Any = LevelModel(features=features, place=place, code_bin=_keep_value)
    own = model.weights[1][2]
    own[:] = weights
    return [Argument((model, 1, 2), lambda: (features, place, own.astype(np.int64))), dice.pick([1, 0])]


def _layer(dice: Dice) -> list[Argument | int]:
    (side, depth), largest = dice.pick([(3, 32), (3, 16), (1, 32)]), dice.pick([500, 32767])
    rows = dice.random.integers(-largest, largest + 1, (side, 10, depth)).astype(np.int16)
    weights = dice.random.integers(-largest, largest + 1, (side, side, depth, 32)).astype(np.int16)
    words = rows, np.arange(side, dtype=np.int32) * 10 * depth, side, depth, neural_filter.arrange(weights)
    return [
        dice.numbers(np.ones(8 * 32)),
        Argument(words, lambda: (rows.astype(np.int64), weights.astype(np.int64))),
        8,
    ]


def _network(dice: Dice) -> list[Argument | int]:
    rows, weights = bin_network.trained_network()
    inputs, reach = dice.random.integers(-3, 36, 24), dice.pick([1 << 15, 1 << 20])
    output, weights = dice.between(0, len(weights) - 1, 24), weights.copy()
    weights[output] = dice.random.integers(-reach, reach, 32)
    model: Any = LevelModel(code_bin=_keep_value)
    model.network.rows, model.network.weights, model.network.inputs = rows, weights, inputs
    state = Argument((model,), lambda: (inputs, rows, weights[output].astype(np.int64)))
    return [state, dice.between(0, 8, 3), output, dice.between(-900, 900, 50), dice.pick([1, 0])]


CASES = [
    Case("wiener filter 16x16", wiener.filter_rows, _filtering, filter_rows),
    Case("wiener products 16x16", add_products, _fitting, products),
    Case("wiener guide of 32x32", wiener.halve_luma, _halving, chroma_guide),
    Case("levels spectrum 8x8", levels.measure_spectrum, _prediction, spectrum),
    Case("levels model, one bin", level_model.code_learning, _bin, learn),
    Case("neural filter, 8 places", neural_filter.convolve, _layer, convolve),
    Case("neural CABAC, one bin", level_model.code_by_network, _network, code_by_network),
]

"""Whole pictures: copies, borders, and the look-ahead's work at half size."""

from typing import Any

import numpy as np

from mvcodec.bench.twins.costs import satd
from mvcodec.bench.twins.harness import Argument, Case, Dice, Ints, either, planes_of, whole
from mvcodec.bench.twins.intra import predict_block
from mvcodec.core.jit import kernel
from mvcodec.core.picture import BORDER_X, BORDER_Y, Picture, _copy_out, _extend_frame, _merge_chroma
from mvcodec.core.predict.intra import LEFT, TOP, TOP_LEFT
from mvcodec.encoder.lookahead import preview


def _extend(plane: Ints, width: int, height: int, scale: int) -> None:
    left, top = BORDER_X // scale, BORDER_Y // scale
    for y in range(-top, plane.shape[0] - top):
        for x in range(-left, plane.shape[1] - left):
            plane[y, x] = plane[min(max(y, 0), height // scale - 1), min(max(x, 0), width // scale - 1)]


def extend(luma: Ints, pairs: Ints, _width: int, _height: int, width: int, height: int) -> None:
    _extend(luma, width, height, 1)
    _extend(pairs[:, 0::2], width, height, 2)
    _extend(pairs[:, 1::2], width, height, 2)


def merge_chroma(_: Ints, pairs: Ints, _width: int, _height: int, cb: Ints, cr: Ints, width: int, height: int) -> None:
    for y in range(height):
        for x in range(width):
            pairs[y, 2 * x], pairs[y, 2 * x + 1] = cb[y * width + x], cr[y * width + x]


def copy_out(luma: Ints, pairs: Ints, samples: Ints, left: int, top: int, width: int, height: int) -> None:
    for y in range(height):
        for x in range(width):
            samples[y * width + x] = luma[top + y, left + x]
    for plane in range(2):
        start = width * height * (4 + plane) // 4
        for y in range(height // 2):
            for x in range(width // 2):
                samples[start + y * width // 2 + x] = pairs[top // 2 + y, left + 2 * x + plane]


def shrink(small: Ints, _: Ints, width: int, height: int, luma: Ints) -> None:
    for y in range(height):
        for x in range(width):
            upper, lower = (
                luma[2 * y, 2 * x] + luma[2 * y, 2 * x + 1],
                luma[2 * y + 1, 2 * x] + luma[2 * y + 1, 2 * x + 1],
            )
            small[y, x] = (upper + lower + 2) >> 2
    _extend(small, width, height, 1)


def intra_costs(costs: Ints, means: Ints, small: Ints, penalty: int, columns: int, rows: int) -> None:
    around, prediction = np.empty((9, 9), np.int32), np.empty((8, 8), np.int32)
    for block in range(columns * rows):
        for y in range(-1, 8):
            for x in range(-1, 8):
                around[y, x] = small[8 * (block // columns) + y, 8 * (block % columns) + x]
        costs[block], means[block] = 1 << 30, around[:8, :8].sum() // 64
        for mode in range(5):
            predict_block(prediction, around, 8, mode, LEFT | TOP | TOP_LEFT)
            costs[block] = min(costs[block], satd(around, prediction, 8, 8) + penalty)


def shifted_difference(small: Ints, reference: Ints, width: int, height: int, dx: int, dy: int) -> int:
    summed, left = 0, max(-dx, 0)
    rows, columns = range(max(-dy, 0), height - max(dy, 0), 1 + height // 24), (width - abs(dx)) // 16 * 16
    for y in rows:
        for x in range(left, left + columns):
            there = reference[y + dy, x + dx] - reference[y + dy, x + dx + 2]
            summed += min(abs(small[y, x] - small[y, x + 2] - there), 24)
    return 256 * summed // (len(rows) * columns)


@kernel
def _shifted_difference(small: Picture, reference: Picture, dx: int, dy: int) -> int:
    return preview._shifted_difference(small, reference, dx, dy)


def _luma(picture: Picture, *more: Any) -> Argument:
    return either(picture, planes_of(picture)[0], *more)


def _to_extend(dice: Dice) -> list[Argument | int]:
    picture = dice.picture(2, 2)
    memory: Any = picture.luma
    memory.base[:] = dice.random.integers(0, 256, memory.base.shape)
    return [whole(picture), 2 * dice.between(9, 16, 16), 2 * dice.between(9, 16, 16)]


def _to_merge(dice: Dice) -> list[Argument | int]:
    width, height = dice.between(1, 32, 32), dice.between(1, 32, 32)
    planes = [dice.numbers(dice.samples(height, width), np.uint8) for _ in "br"]
    return [whole(dice.picture(4, 4)), *planes, width, height]


def _to_copy(dice: Dice) -> list[Argument | int]:
    picture, left, top = dice.picture(4, 4), 2 * dice.between(0, 8, 0), 2 * dice.between(0, 8, 0)
    width, height = (2 * dice.between(1, 32 - start // 2, 32) for start in (left, top))
    samples = dice.numbers([77] * (width * height * 3 // 2), np.uint8)
    return [either(picture, *planes_of(picture)), samples, left, top, width, height]


def _to_shrink(dice: Dice) -> list[Argument | int]:
    columns, rows = dice.between(1, 4, 4), dice.between(1, 4, 4)
    return [whole(dice.picture((columns + 1) // 2, (rows + 1) // 2)), _luma(dice.picture(columns, rows))]


def _to_cost(dice: Dice) -> list[Argument | int]:
    small = _luma(dice.picture(1, 1), preview._INTRA_PENALTY)
    return [
        dice.numbers([0] * 4, np.int32),
        dice.numbers([0] * 4, np.float32),
        small,
        dice.pick([2, 1]),
        dice.pick([2, 1]),
    ]


def _to_shift(dice: Dice) -> list[Argument | int]:
    small, reference = _luma(dice.picture(4, 2)), _luma(dice.picture(4, 2), 64, 32)
    return [small, reference, dice.between(-21, 21, 0), dice.between(-8, 8, 0)]


CASES = [
    Case("border of 32x32", _extend_frame, _to_extend, extend),
    Case("interleave chroma of 64x64", _merge_chroma, _to_merge, merge_chroma),
    Case("copy out 64x64", _copy_out, _to_copy, copy_out),
    Case("halve 64x64", preview.shrink, _to_shrink, shrink),
    Case("look-ahead intra, four blocks", preview.intra_costs, _to_cost, intra_costs),
    Case("global disparity, one shift", _shifted_difference, _to_shift, shifted_difference),
]

"""Intra prediction (8.3). `p[y, x]` is the standard's p[x, y]."""

from functools import partial

import numpy as np

from mvcodec.bench.twins.harness import Argument, Case, Dice, Ints
from mvcodec.bench.twins.inter import clip1
from mvcodec.core.predict import intra
from mvcodec.core.predict.intra import LEFT, TOP, TOP_LEFT, TOP_RIGHT


def _three(a: int, b: int, c: int) -> int:
    return (a + 2 * b + c + 2) >> 2


def _mean(top: Ints, left: Ints, neighbours: int) -> int:
    size = len(top)
    if neighbours & TOP and neighbours & LEFT:
        return (top.sum() + left.sum() + size) // (2 * size)
    if neighbours & (TOP | LEFT):
        return ((top.sum() if neighbours & TOP else left.sum()) + size // 2) // size
    return 128


def _vertical_right(top: Ints, left: Ints, x: int, y: int) -> int:
    z, i = 2 * x - y, x - (y >> 1)
    if z >= 0:
        return _three(top[i - 2], top[i - 1], top[i]) if z & 1 else (top[i - 1] + top[i] + 1) >> 1
    return _three(left[0], left[-1], top[0]) if z == -1 else _three(left[-z - 1], left[-z - 2], left[-z - 3])


def _directional(top: Ints, left: Ints, size: int, mode: int, x: int, y: int) -> int:
    """Modes 0, 1 and 3 to 8 of Tables 8-2 and 8-3. Index -1 of either side is the corner."""
    if mode == 0:
        return top[x]
    if mode == 1:
        return left[y]
    if mode == 3:
        return _three(top[x + y], top[x + y + 1], top[min(x + y + 2, 2 * size - 1)])
    if mode == 4:
        side, i = top if x > y else left, abs(x - y)
        return _three(side[i - 2], side[i - 1], side[i]) if i else _three(top[0], top[-1], left[0])
    if mode == 5:
        return _vertical_right(top, left, x, y)
    if mode == 6:
        return _vertical_right(left, top, y, x)
    if mode == 7:
        i = x + (y >> 1)
        return _three(top[i], top[i + 1], top[i + 2]) if y & 1 else (top[i] + top[i + 1] + 1) >> 1
    if x + 2 * y > 2 * size - 3:
        return left[size - 1]
    i = y + (x >> 1)
    return _three(left[i], left[i + 1], left[min(i + 2, size - 1)]) if x & 1 else (left[i] + left[i + 1] + 1) >> 1


def _filtered(side: Ints, other: Ints, neighbours: int) -> Ints:
    """8.3.2.2.1. The corner matters only where both sides exist."""
    result, last = side.copy(), len(side) - 2
    for i in range(last + 1):
        result[i] = _three(side[i - 1] if i or neighbours & TOP_LEFT else side[0], side[i], side[min(i + 1, last)])
    result[-1] = _three(side[0], side[-1], other[0])
    return result


def predict_block(target: Ints, p: Ints, size: int, mode: int, neighbours: int) -> None:
    top, left = np.empty(2 * size + 1, np.int32), np.empty(size + 1, np.int32)
    for x in range(-1, 2 * size):
        top[x] = p[-1, x if neighbours & TOP_RIGHT else min(x, size - 1)]
    for y in range(-1, size):
        left[y] = p[y, -1]
    if size == 8:
        top, left = _filtered(top, left, neighbours), _filtered(left, top, neighbours)
    mean = _mean(top[:size], left[:size], neighbours)
    for y in range(size):
        for x in range(size):
            target[y, x] = mean if mode == 2 else _directional(top, left, size, mode, x, y)


def predict_4x4(p: Ints, mode: int, neighbours: int) -> None:
    predict_block(p, p, 4, mode, neighbours)


def predict_8x8(p: Ints, mode: int, neighbours: int) -> None:
    predict_block(p, p, 8, mode, neighbours)


def _plane(target: Ints, p: Ints, size: int, factor: int) -> None:
    middle, h, v = size // 2 - 1, 0, 0
    for i in range(1, size // 2 + 1):
        h += i * (p[-1, middle + i] - p[-1, middle - i])
        v += i * (p[middle + i, -1] - p[middle - i, -1])
    a, b, c = 16 * (p[size - 1, -1] + p[-1, size - 1]), (factor * h + 32) >> 6, (factor * v + 32) >> 6
    for y in range(size):
        for x in range(size):
            target[y, x] = clip1((a + b * (x - middle) + c * (y - middle) + 16) >> 5)


def predict_16x16(target: Ints, p: Ints, mode: int, neighbours: int) -> None:
    if mode == 3:
        _plane(target, p, 16, 5)
        return
    mean = _mean(p[-1, :16], p[:16, -1], neighbours)
    for y in range(16):
        for x in range(16):
            target[y, x] = p[-1, x] if mode == 0 else p[y, -1] if mode == 1 else mean


def _chroma_mean(p: Ints, x: int, y: int, neighbours: int) -> int:
    preferred = TOP if x > y else LEFT
    if x != y and neighbours & preferred:
        neighbours = preferred
    return _mean(p[-1, x : x + 4], p[y : y + 4, -1], neighbours)


def predict_chroma(targets: Ints, pairs: Ints, mode: int, neighbours: int) -> None:
    for which in range(2):
        target, p = targets[:, which::2], pairs[:, which::2]
        if mode == 3:
            _plane(target, p, 8, 34)
            continue
        for y in range(8):
            for x in range(8):
                if mode == 0:
                    target[y, x] = _chroma_mean(p, x & 4, y & 4, neighbours)
                else:
                    target[y, x] = p[y, -1] if mode == 1 else p[-1, x]


def _draw(blocks: int, needs: Ints, usual_mode: int, dice: Dice) -> list[Argument | int]:
    mode = dice.between(0, len(needs) - 1, usual_mode)
    return [*(dice.block() for _ in range(blocks)), mode, dice.between(0, 15, 15) | int(needs[mode])]


CASES = [
    Case(
        "intra 4x4, down right",
        intra.predict_4x4,
        partial(_draw, 1, intra.BLOCK_MODE_NEEDS, intra.DOWN_RIGHT),
        predict_4x4,
        x264=("intra_predict_4x4_ddr",),
    ),
    Case(
        "intra 8x8, down right",
        intra.predict_8x8,
        partial(_draw, 1, intra.BLOCK_MODE_NEEDS, intra.DOWN_RIGHT),
        predict_8x8,
        x264=("intra_predict_8x8_filter", "intra_predict_8x8_ddr"),
    ),
    Case(
        "intra 16x16, plane",
        intra.predict_16x16,
        partial(_draw, 2, intra.LUMA_MODE_NEEDS, intra.PLANE),
        predict_16x16,
        x264=("intra_predict_16x16_p",),
    ),
    Case(
        "intra chroma, plane",
        intra.predict_chroma,
        partial(_draw, 2, intra.CHROMA_MODE_NEEDS, intra.PLANE),
        predict_chroma,
        x264=("intra_predict_8x8c_p", "intra_predict_8x8c_p"),
    ),
]

"""Forward transforms, quantisation, scaling and inverse transforms (8.5).

Levels lie as `core/residual/quantisation.py` says: row v and column u at 16 u + 4 block + v, or at 8 u + v in an
8x8 block.
"""

from functools import partial
from typing import Any

import numpy as np

from mvcodec.bench.twins.harness import Argument, Case, Dice, Ints, either
from mvcodec.bench.twins.inter import clip1
from mvcodec.core.entropy.cabac_tables import LUMA_4X4, LUMA_8X8
from mvcodec.core.jit import I16, Ptr, kernel
from mvcodec.core.residual import quantisation, transform
from mvcodec.core.simd import load
from mvcodec.encoder.residual import forward, quantiser
from mvcodec.encoder.residual.level_costs import BlockRates

_FORWARD_4 = np.array([[1, 1, 1, 1], [2, 1, -1, -2], [1, -1, -1, 1], [1, -2, 2, -1]])
_FORWARD_8 = np.array(
    [
        [8, 8, 8, 8, 8, 8, 8, 8],
        [12, 10, 6, 3, -3, -6, -10, -12],
        [8, 4, -4, -8, -8, -4, 4, 8],
        [10, -3, -12, -6, 6, 12, 3, -10],
        [8, -8, -8, 8, 8, -8, -8, 8],
        [6, -12, 3, 10, -10, -3, 12, -6],
        [4, -8, 8, -4, -4, 8, -8, 4],
        [3, -6, 10, -12, 12, -10, 6, -3],
    ]
)
"""In eighths. The kernel rounds in its butterflies, so it comes near this product, and no decoder needs more."""
_INVERSE = {4: _FORWARD_4.T / [1, 2, 1, 2], 8: _FORWARD_8.T / 8}
_DC_MATRIX = np.sign(_FORWARD_4)

_V_4X4 = np.array([[10, 16, 13], [11, 18, 14], [13, 20, 16], [14, 23, 18], [16, 25, 20], [18, 29, 23]])
_V_8X8 = np.array(
    [[20, 22, 26, 28, 32, 36], [18, 19, 23, 25, 28, 32], [32, 35, 42, 45, 51, 58]]
    + [[19, 21, 24, 26, 30, 34], [25, 28, 33, 35, 40, 46], [24, 26, 31, 33, 38, 43]]
).T.copy()


def _place(size: int, block: int, v: int, u: int) -> int:
    return 16 * u + 4 * block + v if size == 4 else 8 * u + v


def _forward(coefficients: Ints, block: int, source: Ints, prediction: Ints, matrix: Ints) -> None:
    size, top, left = len(matrix), 4 * (block >> 1), 4 * (block & 1)
    half_done = np.empty(size, np.int64)
    for v in range(size):
        for x in range(size):
            half_done[x] = 0
            for y in range(size):
                half_done[x] += matrix[v, y] * (source[top + y, left + x] - prediction[top + y, left + x])
        for u in range(size):
            summed = 0
            for x in range(size):
                summed += half_done[x] * matrix[u, x]
            coefficients[_place(size, block, v, u)] = summed if size == 4 else (summed + 32) >> 6


def forward_4x4(coefficients: Ints, source: Ints, prediction: Ints) -> None:
    _forward(coefficients, 0, source, prediction, _FORWARD_4)


def forward_quadrant(coefficients: Ints, source: Ints, prediction: Ints) -> None:
    for block in range(4):
        _forward(coefficients, block, source, prediction, _FORWARD_4)


def forward_chroma(coefficients: Ints, source: Ints, prediction: Ints, plane: int) -> None:
    forward_quadrant(coefficients, source[:, plane::2], prediction[:, plane::2])


def forward_8x8(coefficients: Ints, source: Ints, prediction: Ints) -> None:
    _forward(coefficients, 0, source, prediction, _FORWARD_8)


def _numpy_quadrant(coefficients: Ints, source: Ints, prediction: Ints) -> None:
    blocks = (source[:8, :8] - prediction[:8, :8]).reshape(2, 4, 2, 4).swapaxes(1, 2).reshape(4, 4, 4)
    coefficients[:64] = (_FORWARD_4 @ blocks @ _FORWARD_4.T).transpose(2, 0, 1).ravel()


def _numpy_8x8(coefficients: Ints, source: Ints, prediction: Ints) -> None:
    coefficients[:64] = (_FORWARD_8 @ (source[:8, :8] - prediction[:8, :8]) @ _FORWARD_8.T + 32).T.ravel() >> 6


def _norm_adjust(size: int, qp: int, i: int, j: int) -> int:
    """8.5.9."""
    if size == 4:
        return _V_4X4[qp % 6, i % 2 if i % 2 == j % 2 else 2]
    if i % 2 and j % 2:
        return _V_8X8[qp % 6, 1]
    if i % 2 or j % 2:
        return _V_8X8[qp % 6, 3 if i % 4 == 0 or j % 4 == 0 else 5]
    return _V_8X8[qp % 6, i % 4 if i % 4 == j % 4 else 4]


def _shifted(value: int, qp: int, bits: int) -> int:
    """The last step of 8.5.10, 8.5.12.1 and 8.5.13.1."""
    return value << (qp // 6 - bits) if qp // 6 >= bits else (value + (1 << (bits - 1 - qp // 6))) >> (bits - qp // 6)


def _inverse(d: Ints) -> None:
    """One row or column, in place (8.5.12.2, 8.5.13.2)."""
    if len(d) == 4:
        e0, e1, e2, e3 = d[0] + d[2], d[0] - d[2], (d[1] >> 1) - d[3], d[1] + (d[3] >> 1)
        d[0], d[1], d[2], d[3] = e0 + e3, e1 + e2, e1 - e2, e0 - e3
        return
    e0, e1 = d[0] + d[4], -d[3] + d[5] - d[7] - (d[7] >> 1)
    e2, e3 = d[0] - d[4], d[1] + d[7] - d[3] - (d[3] >> 1)
    e4, e5 = (d[2] >> 1) - d[6], -d[1] + d[7] + d[5] + (d[5] >> 1)
    e6, e7 = d[2] + (d[6] >> 1), d[3] + d[5] + d[1] + (d[1] >> 1)
    f0, f1, f2, f3 = e0 + e6, e1 + (e7 >> 2), e2 + e4, e3 + (e5 >> 2)
    f4, f5, f6, f7 = e2 - e4, (e3 >> 2) - e5, e0 - e6, e7 - (e1 >> 2)
    d[0], d[1], d[2], d[3] = f0 + f7, f2 + f5, f4 + f3, f6 + f1
    d[4], d[5], d[6], d[7] = f6 - f1, f4 - f3, f2 - f5, f0 - f7


def _add(target: Ints, block: int, levels: Ints, weights: Ints, qp: int, dc: int) -> None:
    size, top, left = len(weights), 4 * (block >> 1), 4 * (block & 1)
    d = np.empty((size, size), np.int64)
    for i in range(size):
        for j in range(size):
            scaled = levels[_place(size, block, i, j)] * weights[i, j] * _norm_adjust(size, qp, i, j)
            d[i, j] = _shifted(scaled, qp, 4 if size == 4 else 6)
    d[0, 0] += dc
    for i in range(size):
        _inverse(d[i, :])
    for j in range(size):
        _inverse(d[:, j])
    for y in range(size):
        for x in range(size):
            target[top + y, left + x] = clip1(target[top + y, left + x] + ((d[y, x] + 32) >> 6))


def add_block(target: Ints, levels: Ints, weights: Ints, qp: int) -> None:
    _add(target, 0, levels, weights, qp, 0)


def add_quadrant(target: Ints, levels: Ints, weights: Ints, qp: int, dc: Ints) -> None:
    for block in range(4):
        _add(target, block, levels, weights, qp, dc[block])


def add_chroma(pairs: Ints, levels: Ints, cb: Ints, cb_qp: int, cr: Ints, cr_qp: int, dc: Ints) -> None:
    add_quadrant(pairs[:, 0::2], levels, cb, cb_qp, dc)
    add_quadrant(pairs[:, 1::2], levels[64:], cr, cr_qp, dc[4:])


def luma_dc(dc: Ints, levels: Ints, weight: int, qp: int) -> None:
    for y in range(4):
        for x in range(4):
            f = 0
            for v in range(4):
                for u in range(4):
                    f += _DC_MATRIX[y, v] * levels[4 * u + v] * _DC_MATRIX[u, x]
            block = 8 * (y // 2) + 4 * (x // 2) + 2 * (y % 2) + x % 2
            dc[block] = _shifted(f * weight * _norm_adjust(4, qp, 0, 0), qp, 6)


def worth_trying(coefficients: Ints, thresholds: Ints) -> int:
    mask, pays = 0, False
    for at in range(64):
        size, threshold = abs(coefficients[at]), thresholds[at]
        pays |= size > threshold + threshold // 4 + threshold // 8
        if size > threshold:
            mask += 1 << at if at < 63 else -(1 << 63)
    return mask if pays else 0


def quantise(steps: Any, norms: Any, coefficients: Ints, levels: Ints) -> float:
    """Where bits cost nothing, each coefficient gets the nearest level. Returns the squared error that this removes."""
    gain, size = 0.0, len(steps)
    for v in range(size):
        for u in range(size):
            at = _place(size, 0, v, u)
            levels[at] = round(coefficients[at] / steps[v, u])
            gain += (coefficients[at] ** 2 - (coefficients[at] - levels[at] * steps[v, u]) ** 2) / norms[v, u]
    return gain


@kernel
def _worth_trying(coefficients: Ptr[I16], thresholds: Ptr[I16]) -> int:
    return quantiser.worth_trying(load(coefficients, 64), load(thresholds, 64))


def _zigzag(size: int) -> list[tuple[int, int]]:
    """Row and column: up and down the diagonals, starting to the right."""
    diagonals = [[(v, total - v) for v in range(size) if 0 <= total - v < size] for total in range(2 * size - 1)]
    return [cell for total, cells in enumerate(diagonals) for cell in (cells if total % 2 else cells[::-1])]


def _step_sizes(weights: Ints, qp: int) -> Any:
    """What one level adds to a coefficient of the inverse transform."""
    size = len(weights)
    norms = [[_norm_adjust(size, qp, i, j) for j in range(size)] for i in range(size)]
    return weights * norms * 2.0 ** (qp // 6 - (4 if size == 4 else 6))


def _quadrant(dice: Dice, size: int) -> tuple[Ints, Argument]:
    """Levels that come from a real residual, so that they keep within 16 bits, and their scales."""
    qp = dice.between(0, 51, 24)
    weights = dice.pick([np.full((size, size), 16), dice.random.integers(6, 256, (size, size))])
    listed = tuple(int(weights[cell]) for cell in _zigzag(size))
    lists = ((listed,) * 6 + ((16,) * 64,) * 2) if size == 4 else (((16,) * 16,) * 6 + (listed,) * 2)
    scales = quantisation.level_scales(lists)[0 if size == 4 else -1][qp]
    shape = (64 // size**2, size, size)
    residual = dice.pick(
        [dice.random.integers(-40, 41, shape), dice.samples(*shape).astype(int) - dice.samples(*shape)]
    )
    back = np.linalg.inv(_INVERSE[size])
    levels = np.trunc(64 * back @ residual @ back.T / _step_sizes(weights, qp))
    return levels.transpose(2, 0, 1).ravel(), either(scales, weights, qp)


def _to_transform(dice: Dice) -> list[Argument | int]:
    return [dice.numbers([999] * 64), dice.block(stride=16), dice.block(stride=16)]


def _to_add(size: int, planes: int, with_dc: bool, dice: Dice) -> list[Argument | int]:
    levels, scales = zip(*(_quadrant(dice, size) for _ in range(planes)), strict=True)
    dc = [dice.numbers(dice.random.integers(-4000, 4000, 4 * planes))] if with_dc else []
    return [dice.block(), dice.numbers(levels), *scales, *dc]


def _to_scale_dc(dice: Dice) -> list[Argument | int]:
    _, scales = _quadrant(dice, 4)
    (weights, qp), scale = scales.for_twin(), int(scales.for_kernel[0][0])
    most = min(2**18 // scale, 2047)
    levels = dice.numbers(dice.random.integers(-most, most + 1, 16))
    return [dice.numbers([999] * 16), levels, either(scale, weights[0, 0], qp)]


def _to_threshold(dice: Dice) -> list[Argument | int]:
    thresholds, reach = dice.random.integers(1, 2000, 64), dice.pick([2.0, 1.3, 1.4])
    return [dice.numbers(thresholds * dice.random.uniform(-reach, reach, 64)), dice.numbers(thresholds)]


def _to_quantise(size: int, trellis: bool, dice: Dice) -> list[Argument | int]:
    qp, matrix = dice.between(0, 51, 24), _FORWARD_4 if size == 4 else _FORWARD_8 / 8
    gains, norms = np.diag(matrix @ _INVERSE[size]), np.diag(matrix @ matrix.T)
    steps = _step_sizes(np.full((size, size), 16), qp) * np.outer(gains, gains) / 64
    levels = np.rint(dice.random.laplace(0, dice.pick([0.6, 0.3, 20]), steps.shape))
    levels = np.trunc(levels.clip(-24000 / steps, 24000 / steps))
    levels[0, 0] = levels[0, 0] or 1
    coefficients = np.zeros(64)
    for v, u in np.ndindex(steps.shape):
        coefficients[_place(size, 0, v, u)] = round((levels[v, u] + dice.random.uniform(-0.25, 0.25)) * steps[v, u])
    mask = sum(1 << position for position, cell in enumerate(_zigzag(size)) if levels[cell])
    state = quantiser.Quantiser(trellis=trellis)
    quantiser.set_quantiser(state, quantiser.STEPS_4X4 if size == 4 else quantiser.STEPS_8X8, qp, 0.0)
    setup = Argument(
        (state, BlockRates(), LUMA_4X4 if size == 4 else LUMA_8X8), lambda: (steps, np.outer(norms, norms))
    )
    return [setup, dice.numbers(coefficients), dice.numbers([0] * 64), Argument((mask, 0), tuple)]


CASES = [
    Case("forward 4x4", forward.transform_4x4, _to_transform, forward_4x4, x264=("sub4x4_dct",)),
    Case(
        "forward 4x4, four blocks",
        forward.transform_quadrant,
        _to_transform,
        forward_quadrant,
        _numpy_quadrant,
        ("sub8x8_dct",),
    ),
    Case(
        "forward chroma, one plane",
        forward.transform_chroma,
        lambda dice: [*_to_transform(dice), dice.pick([0, 1])],
        forward_chroma,
        x264=("sub8x8_dct",),
    ),
    Case("forward 8x8", forward.transform_8x8, _to_transform, forward_8x8, _numpy_8x8, ("sub8x8_dct8",), tolerance=12),
    Case("dead zone of 64 coefficients", _worth_trying, _to_threshold, worth_trying),
    Case("quantise 4x4", quantiser.quantise, partial(_to_quantise, 4, False), quantise),
    Case("quantise 8x8 by trellis", quantiser.quantise, partial(_to_quantise, 8, True), quantise),
    Case(
        "inverse 4x4",
        transform.add_4x4,
        partial(_to_add, 4, 1, False),
        add_block,
        x264=("dequant_4x4_flat", "add4x4_idct"),
    ),
    Case(
        "inverse 4x4, four blocks",
        transform.add_quadrant,
        partial(_to_add, 4, 1, True),
        add_quadrant,
        x264=(*["dequant_4x4_flat"] * 4, "add8x8_idct"),
    ),
    Case(
        "inverse chroma, both planes",
        transform.add_chroma,
        partial(_to_add, 4, 2, True),
        add_chroma,
        x264=(*["dequant_4x4_flat"] * 8, *["add8x8_idct"] * 2),
    ),
    Case(
        "inverse 8x8",
        transform.add_8x8,
        partial(_to_add, 8, 1, False),
        add_block,
        x264=("dequant_8x8_flat", "add8x8_idct8"),
    ),
    Case("inverse luma DC", transform.scale_luma_dc, _to_scale_dc, luma_dc, x264=("idct4x4dc", "dequant_4x4_dc_flat")),
]

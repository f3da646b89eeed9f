"""Estimates the gain and offset of explicit weighted prediction (8.4.2.3) from a sample of matched macroblocks.

A block's bits grow with the logarithm of its prediction error, so that is what the fit minimises. Blocks that match
badly whatever the weights (occlusions, wrong vectors) therefore have little say.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from mvcodec.core.frame import Frame, Plane
from mvcodec.core.jit import F64, I16, U8, Const, Ptr, Record, inline, kernel
from mvcodec.core.simd import Vec, even, i16, i32, load_rows, multiply_pairs, scratch, total

GAIN_UNIT = 64
"""Gains are multiples of 1 / 64 below 4, and offsets are whole."""

_MOST_BLOCKS = 192
_FEWEST_BLOCKS = 4
_ITERATIONS = 4
_NOISE = 6.0
"""The mean squared error below which a better prediction saves little: the residual is quantised away."""
_LEAST_VARIANCE = 4.0
_LEAST_SAVING = 0.03
"""The fall in the mean logarithm of the blocks' errors for which a plane is weighted."""


class Weights(NamedTuple):
    """current = gain * reference + offset, for Y, Cb and Cr."""

    gain: tuple[float, float, float]
    offset: tuple[float, float, float]


class _Moments(Record):
    """The means of c, r, c * c, r * r and c * r over a block c of the current picture and its match r."""

    c: F64
    r: F64
    cc: F64
    rr: F64
    cr: F64


def estimate_weights(current: Frame, reference: Frame, vectors: NDArray[np.int16]) -> Weights | None:
    """Return the weights with which `reference` predicts `current` best, or `None` if they would not pay.

    `vectors` holds x and y in whole samples for each row and column of macroblocks. Chroma may be interleaved.
    """
    vectors = np.ascontiguousarray(vectors, np.int16)
    lines = np.empty((3, 2))
    for index, (plane, other) in enumerate(zip(current, reference, strict=True)):
        height, width = map(min, plane.shape, other.shape)
        size = 8 if index else 16
        rows, columns = min(len(vectors), height // size), min(vectors.shape[1], width // size)
        pictures = (_memory(plane), plane.strides[0], _memory(other), other.strides[0], width, height, plane.strides[1])
        _weigh_plane(*pictures, vectors, vectors.shape[1], rows, columns, size, lines[index])
    weights = Weights._make(map(tuple, lines.T.tolist()))
    return None if weights == ((1, 1, 1), (0, 0, 0)) else weights


def _memory(plane: Plane) -> Plane:
    """The bytes from each row's first sample on, as kernels take them."""
    return as_strided(plane, strides=(plane.strides[0], 1))


@inline
def _measure(block: Vec, match: Vec, size: Const, out: _Moments) -> None:
    """Take the moments of four rows of `size` samples."""
    c, r = i16(block), i16(match)
    share = 1 / (4 * size)
    out.c = total(i32(c)) * share
    out.r = total(i32(r)) * share
    out.cc = total(multiply_pairs(c, c)) * share
    out.rr = total(multiply_pairs(r, r)) * share
    out.cr = total(multiply_pairs(c, r)) * share


@inline
def _error(block: _Moments, gain: float, offset: float) -> float:
    """The block's mean squared error under the weights, plus the noise floor."""
    unshifted = block.cc - 2 * gain * block.cr + gain * gain * block.rr
    return unshifted - 2 * offset * (block.c - gain * block.r) + offset * offset + _NOISE


@kernel
def _cost(blocks: Ptr[_Moments], count: int, gain: float, offset: float) -> float:
    """The mean logarithm of the blocks' errors."""
    cost, product = 0.0, 1.0
    for index in range(count):
        product *= _error(blocks[index], gain, offset)
        if index % 32 == 31:  # one logarithm for as many factors as cannot overflow
            cost, product = cost + math.log(product), 1.0
    return (cost + math.log(product)) / count


@kernel
def _fit(blocks: Ptr[_Moments], count: int, line: Ptr[F64]) -> None:
    """Fit by reweighted moments. The ratio of deviations, unlike a regression, does not shrink with noise."""
    gain, offset, mean, reference_mean = 1.0, 0.0, 0.0, 0.0
    for iteration in range(_ITERATIONS + 1):
        weights = c = r = cc = rr = 0.0
        for index in range(count):
            block = blocks[index]
            # Until there is an offset, each block is judged with its own.
            weight = 1 / _error(block, gain, offset if iteration else block.c - block.r)
            weights += weight
            c, r = c + weight * block.c, r + weight * block.r
            cc, rr = cc + weight * block.cc, rr + weight * block.rr
        mean, reference_mean = c / weights, r / weights
        variance, reference_variance = cc / weights - mean * mean, rr / weights - reference_mean * reference_mean
        gain = math.sqrt(max(variance, 0.0) / reference_variance) if reference_variance > _LEAST_VARIANCE else 1.0
        gain = min(gain, 4 - 2 / GAIN_UNIT)
        offset = mean - gain * reference_mean

    # Rounding the offset can cost more than a slightly wrong gain, so the neighbouring gains compete.
    line[0], line[1] = 1.0, 0.0
    best = _cost(blocks, count, 1.0, 0.0) - _LEAST_SAVING
    nearest = max(round(gain * GAIN_UNIT), 1)
    for candidate in range(4):
        gain = (nearest + candidate - 2) / GAIN_UNIT if candidate else 1.0
        offset = float(min(max(round(mean - gain * reference_mean), -128), 127))
        cost = _cost(blocks, count, gain, offset)
        if cost < best:
            best, line[0], line[1] = cost, gain, offset


@kernel
def _weigh_plane(
    plane: Ptr[U8],
    stride: int,
    other: Ptr[U8],
    other_stride: int,
    width: int,
    height: int,
    step: int,
    vectors: Ptr[I16],
    vector_stride: int,
    rows: int,
    columns: int,
    size: int,
    line: Ptr[F64],
) -> None:
    """Write one plane's gain and offset to `line`. Its samples are `step` bytes apart."""
    blocks = scratch(_Moments, _MOST_BLOCKS)
    shift = 0 if size == 16 else 1
    wanted = min(rows * columns, _MOST_BLOCKS)
    count = 0
    for index in range(wanted):
        # Even steps through the macroblocks; the jitter keeps them from lining up in columns.
        address = (index * rows * columns + index * 40503 % (rows * columns - wanted + 1)) // wanted
        row, column = address // columns, address % columns
        vector = vectors + 2 * (row * vector_stride + column)
        x, y = column * size + (vector[0] >> shift), row * size + (vector[1] >> shift)
        if 0 <= x <= width - size and 0 <= y <= height - size:
            block, match = plane + (row * stride + column * step) * size, other + y * other_stride + x * step
            if size == 16:
                _measure(
                    load_rows(block, 4 * stride, 16, 4), load_rows(match, 4 * other_stride, 16, 4), 16, blocks[count]
                )
            elif step == 1:
                _measure(load_rows(block, 2 * stride, 8, 4), load_rows(match, 2 * other_stride, 8, 4), 8, blocks[count])
            else:
                own, matched = load_rows(block, 2 * stride, 16, 4), load_rows(match, 2 * other_stride, 16, 4)
                _measure(even(own), even(matched), 8, blocks[count])
            count += 1
    line[0], line[1] = 1.0, 0.0
    if count >= _FEWEST_BLOCKS:
        _fit(blocks, count, line)

"""How much two blocks differ. The source block's rows are always 16 bytes apart.

The standard leaves these measures to the encoder. SAD is the quickest, SATD foretells a residual's bits better, and
SSD is the error that PSNR counts.
"""

import numpy as np

from mvcodec.core.jit import I16, I32, I64, U8, Const, Ptr, inline, kernel
from mvcodec.core.lanes import alternate, hadamard_4, transpose_4x4
from mvcodec.core.picture import Picture
from mvcodec.core.simd import (
    Shuffle,
    Vec,
    average,
    high,
    i16,
    i32,
    lane_mask,
    load,
    load_rows,
    low,
    multiply_pairs,
    pick,
    scratch,
    splat,
    store,
    total,
    total_difference,
    trailing_zeros,
    where,
)


@inline
def sad_of(source: Ptr[U8], other: Ptr[U8], stride: int, width: Const, height: Const) -> int:
    """The sum of absolute differences of a block of constant size."""
    return total_difference(load_rows(source, 16, width, height), load_rows(other, stride, width, height))


@inline
def _sum(lanes: Vec) -> int:
    return total(multiply_pairs(lanes, 1))


@kernel
def sad(source: Ptr[U8], other: Ptr[U8], stride: int, width: int, height: int) -> int:
    """The sum of absolute differences."""
    cost = 0
    for y in range(0, height, 4):
        if width == 16:
            cost += sad_of(source + 16 * y, other + y * stride, stride, 16, 4)
        elif width == 8:
            cost += sad_of(source + 16 * y, other + y * stride, stride, 8, 4)
        else:
            cost += sad_of(source + 16 * y, other + y * stride, stride, 4, 4)
    return cost


@inline
def _difference_strip(source: Ptr[U8], other: Ptr[U8], stride: int, y: int, width: Const) -> Vec:
    return i16(load_rows(source + 16 * y, 16, width, 4)) - i16(load_rows(other + y * stride, stride, width, 4))


@inline
def _mean_removed(source: Ptr[U8], other: Ptr[U8], stride: int, height: int, width: Const) -> int:
    source_sum = other_sum = 0
    for y in range(0, height, 4):
        source_sum += total(i32(load_rows(source + 16 * y, 16, width, 4)))
        other_sum += total(i32(load_rows(other + y * stride, stride, width, 4)))
    offset = rounded_mean(source_sum, width * height) - rounded_mean(other_sum, width * height)
    sums = splat(0, I16, 4 * width)
    for y in range(0, height, 4):
        sums += abs(_difference_strip(source, other, stride, y, width) - offset)
    return _sum(sums)


@inline
def rounded_mean(summed: int, count: int) -> int:
    """`count` is a power of two."""
    return (summed + (count >> 1)) >> trailing_zeros(count)


@kernel
def mean_removed_sad(source: Ptr[U8], other: Ptr[U8], stride: int, width: int, height: int) -> int:
    """The SAD after each block's mean, rounded to a whole level, is taken from it."""
    if width == 16:
        return _mean_removed(source, other, stride, height, 16)
    if width == 8:
        return _mean_removed(source, other, stride, height, 8)
    return _mean_removed(source, other, stride, height, 4)


@inline
def _hadamard_halves(a: Vec, b: Vec, c: Vec, d: Vec) -> Vec:
    """Lanes that add up to half the absolute Hadamard coefficients: |p + q| + |p - q| is 2 max(|p|, |q|)."""
    a, b, c, d = hadamard_4(a, b, c, d)
    a, b, c, d = transpose_4x4(a, b, c, d)
    return max(abs(a + b), abs(c + d)) + max(abs(a - b), abs(c - d))


@inline
def _residual_rows(source: Ptr[U8], a: Ptr[U8], b: Ptr[U8], stride: int, y: int, width: Const, rows: Const) -> Vec:
    step = 4 * stride
    mean = average(load_rows(a + y * stride, step, width, rows), load_rows(b + y * stride, step, width, rows))
    return i16(load_rows(source + 16 * y, 64, width, rows)) - i16(mean)


@inline
def _satd_tile(source: Ptr[U8], a: Ptr[U8], b: Ptr[U8], stride: int, y: int, width: Const, rows: Const) -> Vec:
    """A tile of `width` by 4 `rows` samples."""
    p = _residual_rows(source, a, b, stride, y, width, rows)
    q = _residual_rows(source, a, b, stride, y + 1, width, rows)
    r = _residual_rows(source, a, b, stride, y + 2, width, rows)
    return _hadamard_halves(p, q, r, _residual_rows(source, a, b, stride, y + 3, width, rows))


@kernel
def satd_of_average(source: Ptr[U8], a: Ptr[U8], b: Ptr[U8], stride: int, width: int, height: int) -> int:
    """Half the sum of absolute 4x4 Hadamard coefficients, against the average of two blocks."""
    if width == 16 and height == 16:
        return _sum(_satd_tile(source, a, b, stride, 0, 16, 2) + _satd_tile(source, a, b, stride, 8, 16, 2))
    if width == 8 and height == 8:
        return _sum(_satd_tile(source, a, b, stride, 0, 8, 2))
    if width == 16 and height == 8:
        return _sum(_satd_tile(source, a, b, stride, 0, 16, 2))
    if width == 8 and height == 16:
        return _sum(_satd_tile(source, a, b, stride, 0, 8, 4))
    cost = 0
    for y in range(0, height, 4):
        for x in range(0, width, 4):
            mean = average(load_rows(a + y * stride + x, stride, 4, 4), load_rows(b + y * stride + x, stride, 4, 4))
            cost += satd_4x4(i16(load_rows(source + 16 * y + x, 16, 4, 4)) - i16(mean))
    return cost


@inline
def satd(source: Ptr[U8], other: Ptr[U8], stride: int, width: int, height: int) -> int:
    """Half the sum of the absolute 4x4 Hadamard coefficients of the blocks' difference."""
    return satd_of_average(source, other, other, stride, width, height)


_SWAP_1, _SWAP_2, _SWAP_4, _SWAP_8 = (
    Shuffle(lambda n, bit=bit: [lane ^ bit for lane in range(n)])  # type: ignore[misc]
    for bit in (1, 2, 4, 8)
)
_SIGNS = np.array([[-1 if lane & bit else 1 for lane in range(16)] for bit in (2, 4, 8)], np.int16)


@inline
def _hadamard_16(v: Vec) -> Vec:
    """The transform across all 16 lanes, without its last step: each lane is half of what that step would add."""
    v = _SWAP_8(v) + v * load(_SIGNS[2], 16)
    v = _SWAP_4(v) + v * load(_SIGNS[1], 16)
    v = abs(_SWAP_2(v) + v * load(_SIGNS[0], 16))
    return max(v, _SWAP_1(v))


@inline
def satd_4x4(difference: Vec) -> int:
    """The SATD of one block's 16 differences."""
    return _sum(_hadamard_16(difference)) >> 1


@inline
def satd_8x8(difference: Vec) -> int:
    """A quarter of the sum of absolute 8x8 Hadamard coefficients of 64 differences."""
    upper, lower = low(difference), high(difference)
    a, b, c, d = hadamard_4(low(upper), high(upper), low(lower), high(lower))
    return (_sum(_hadamard_16(a) + _hadamard_16(b)) + _sum(_hadamard_16(c) + _hadamard_16(d)) + 2) >> 2


@kernel
def chroma_satd(source: Ptr[U8], other: Ptr[U8]) -> int:
    """The SATD of both planes of a macroblock's interleaved chroma."""
    planes = scratch(U8, 256)
    for y in range(0, 128, 16):
        store(planes + y, _APART(load(source + y, 16)))
        store(planes + 128 + y, _APART(load(other + y, 16)))
    return satd(planes, planes + 128, 16, 16, 8)


_APART = pick([*range(0, 16, 2), *range(1, 16, 2)])


@inline
def squares(difference: Vec) -> int:
    """The sum of the squares of 16-bit lanes."""
    return total(multiply_pairs(difference, difference))


@kernel
def ssd(source: Ptr[U8], other: Ptr[U8], rows: int) -> int:
    """The sum of squared differences of two blocks 16 bytes wide, both without gaps between their rows."""
    sums = splat(0, I32, 16)
    for y in range(0, rows, 2):
        difference = i16(load(source + 16 * y, 32)) - i16(load(other + 16 * y, 32))
        sums += multiply_pairs(difference, difference)
    return total(sums)


@kernel
def quadrant_ssd(errors: Ptr[I32], source: Ptr[U8], other: Ptr[U8]) -> int:
    """The same for a macroblock's luma. Each quadrant's part goes into `errors`."""
    for half in range(2):
        sums = splat(0, I32, 16)
        for y in range(8 * half, 8 * half + 8, 2):
            difference = i16(load(source + 16 * y, 32)) - i16(load(other + 16 * y, 32))
            sums += multiply_pairs(difference, difference)
        columns = low(sums) + high(sums)
        errors[2 * half], errors[2 * half + 1] = total(low(columns)), total(high(columns))
    return errors[0] + errors[1] + errors[2] + errors[3]


@inline
def _row_difference(a: Ptr[U8], b: Ptr[U8], x: int, width: int) -> Vec:
    difference = i16(load(a + x, 32)) - i16(load(b + x, 32))
    return difference if x + 32 <= width else where(lane_mask((1 << (width - x)) - 1, 32), difference, 0)


@kernel
def measure_error(picture: Picture, original: Picture, width: int, height: int, sums: Ptr[I64]) -> None:
    """Add the squared errors of Y, Cb and Cr in the top left `width` by `height` samples to `sums`."""
    stride = picture.stride
    for y in range(height):
        luma = splat(0, I32, 16)
        for x in range(0, width, 32):
            difference = _row_difference(picture.luma + y * stride, original.luma + y * stride, x, width)
            luma += multiply_pairs(difference, difference)
        sums[0] += total(luma)
    for y in range(height >> 1):
        cb, both = splat(0, I32, 16), splat(0, I32, 16)
        for x in range(0, width, 32):
            difference = _row_difference(picture.chroma + y * stride, original.chroma + y * stride, x, width)
            cb += multiply_pairs(difference, difference & alternate(-1, 0, 32))
            both += multiply_pairs(difference, difference)
        sums[1] += total(cb)
        sums[2] += total(both - cb)

"""SAD, mean-removed SAD, SATD and squared errors."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import hadamard

from mvcodec.bench.twins.harness import Argument, Case, Dice, Ints, whole
from mvcodec.core.jit import U8, Ptr, kernel
from mvcodec.core.simd import i16, load_rows
from mvcodec.encoder.search import distortion

PARTS = [(16, 16), (16, 8), (8, 16), (8, 8), (8, 4), (4, 8), (4, 4)]

_HADAMARD = hadamard(8)


def sad(source: Ints, other: Ints, width: int, height: int) -> int:
    cost = 0
    for y in range(height):
        for x in range(width):
            cost += abs(source[y, x] - other[y, x])
    return cost


def mean_removed_sad(source: Ints, other: Ints, width: int, height: int) -> int:
    count = width * height
    source_mean = (source[:height, :width].sum() + count // 2) // count
    other_mean = (other[:height, :width].sum() + count // 2) // count
    cost = 0
    for y in range(height):
        for x in range(width):
            cost += abs((source[y, x] - source_mean) - (other[y, x] - other_mean))
    return cost


def hadamard_sum(source: Ints, other: Ints, width: int, height: int, size: int) -> int:
    """The absolute coefficients of H D H, over every square D of the difference."""
    cost, half_done = 0, np.empty(size, np.int64)
    for top in range(0, height, size):
        for left in range(0, width, size):
            for v in range(size):
                for x in range(size):
                    half_done[x] = 0
                    for y in range(size):
                        half_done[x] += _HADAMARD[v, y] * (source[top + y, left + x] - other[top + y, left + x])
                for u in range(size):
                    coefficient = 0
                    for x in range(size):
                        coefficient += half_done[x] * _HADAMARD[x, u]
                    cost += abs(coefficient)
    return cost


def satd(source: Ints, other: Ints, width: int, height: int) -> int:
    return hadamard_sum(source, other, width, height, 4) // 2


def satd_of_average(source: Ints, a: Ints, b: Ints, width: int, height: int) -> int:
    return satd(source, (a[:height, :width] + b[:height, :width] + 1) >> 1, width, height)


def satd_8x8(source: Ints, other: Ints) -> int:
    return (hadamard_sum(source, other, 8, 8, 8) + 2) // 4


def chroma_satd(source: Ints, other: Ints) -> int:
    return satd(source[:, 0::2], other[:, 0::2], 8, 8) + satd(source[:, 1::2], other[:, 1::2], 8, 8)


def squared_error(source: Ints, other: Ints, width: int, height: int) -> int:
    cost = 0
    for y in range(height):
        for x in range(width):
            cost += (source[y, x] - other[y, x]) ** 2
    return cost


def ssd(source: Ints, other: Ints, rows: int) -> int:
    return squared_error(source, other, 16, rows)


def quadrant_ssd(errors: Ints, source: Ints, other: Ints) -> int:
    for quadrant in range(4):
        x, y = 8 * (quadrant & 1), 8 * (quadrant >> 1)
        errors[quadrant] = squared_error(source[y:, x:], other[y:, x:], 8, 8)
    return errors[:4].sum()


def measure_error(y: Ints, c: Ints, other_y: Ints, other_c: Ints, width: int, height: int, sums: Ints) -> None:
    sums[0] += squared_error(y, other_y, width, height)
    for plane in range(2):
        sums[1 + plane] += squared_error(c[:, plane::2], other_c[:, plane::2], width // 2, height // 2)


def _numpy_sad(source: Ints, other: Ints, width: int, height: int) -> int:
    return abs(source[:height, :width] - other[:height, :width]).sum()


def _numpy_mean_removed_sad(source: Ints, other: Ints, width: int, height: int) -> int:
    a, b = source[:height, :width], other[:height, :width]
    return abs(a - b - (int(a.mean() + 0.5) - int(b.mean() + 0.5))).sum()


def _numpy_satd(source: Ints, other: Ints, width: int, height: int) -> int:
    squares = (source[:height, :width] - other[:height, :width]).reshape(-1, 4, width // 4, 4).swapaxes(1, 2)
    return abs(_HADAMARD[:4, :4] @ squares @ _HADAMARD[:4, :4]).sum() // 2


def _numpy_satd_8x8(source: Ints, other: Ints) -> int:
    return (abs(_HADAMARD @ (source[:8, :8] - other[:8, :8]) @ _HADAMARD).sum() + 2) // 4


def _numpy_ssd(source: Ints, other: Ints, rows: int) -> int:
    return ((source[:rows] - other[:rows]) ** 2).sum()


@kernel
def _sad_of(source: Ptr[U8], other: Ptr[U8], stride: int, width: int, height: int) -> int:
    """The sizes for which the search has a loop of its own."""
    if width == 16 and height == 16:
        return distortion.sad_of(source, other, stride, 16, 16)
    if width == 16:
        return distortion.sad_of(source, other, stride, 16, 8)
    if height == 16:
        return distortion.sad_of(source, other, stride, 8, 16)
    return distortion.sad_of(source, other, stride, 8, 8)


@kernel
def _satd(source: Ptr[U8], other: Ptr[U8], stride: int, width: int, height: int) -> int:
    return distortion.satd(source, other, stride, width, height)


@kernel
def _satd_8x8(source: Ptr[U8], other: Ptr[U8], stride: int) -> int:
    return distortion.satd_8x8(i16(load_rows(source, 16, 8, 8)) - i16(load_rows(other, stride, 8, 8)))


def _two_blocks(*sizes: tuple[int, int]) -> Callable[[Dice], list[Argument | int]]:
    return lambda dice: [dice.block(stride=16), dice.block(), *(dice.pick(sizes) if sizes else ())]


def _three_blocks(dice: Dice) -> list[Argument | int]:
    last = dice.block()
    return [dice.block(stride=16), dice.block(stride=last.for_kernel[1]), last, *dice.pick(PARTS)]


def _two_pictures(dice: Dice) -> list[Argument | int]:
    first, second = (whole(dice.picture(4, 4)) for _ in range(2))
    planes = [Argument(each.for_kernel, lambda each=each: each.for_twin()[:2]) for each in (first, second)]  # type: ignore[misc]
    return [*planes, 2 * dice.between(1, 32, 32), 2 * dice.between(1, 32, 32), dice.numbers([1, 2, 3], np.int64)]


def _packed(dice: Dice) -> list[Argument | int]:
    return [dice.block(stride=16), dice.block(stride=16)]


CASES = [
    Case("SAD 16x16", _sad_of, _two_blocks(*PARTS[:3]), sad, _numpy_sad, ("sad_16x16",)),
    Case("SAD 8x8", _sad_of, _two_blocks((8, 8)), sad, _numpy_sad, ("sad_8x8",)),
    Case("SAD 4x4", distortion.sad, _two_blocks(*PARTS[::-1]), sad, _numpy_sad, ("sad_4x4",)),
    Case(
        "mean-removed SAD 16x16",
        distortion.mean_removed_sad,
        _two_blocks(*PARTS),
        mean_removed_sad,
        _numpy_mean_removed_sad,
    ),
    Case("SATD 16x16", _satd, _two_blocks(*PARTS[:3]), satd, _numpy_satd, ("satd_16x16",)),
    Case("SATD 8x8", _satd, _two_blocks((8, 8)), satd, _numpy_satd, ("satd_8x8",)),
    Case("SATD 4x4", _satd, _two_blocks(*PARTS[:3:-1]), satd, _numpy_satd, ("satd_4x4",)),
    Case("SATD 8x8, 8x8 transform", _satd_8x8, _two_blocks(), satd_8x8, _numpy_satd_8x8, ("sa8d_8x8",)),
    Case(
        "SATD 16x16 of an average",
        distortion.satd_of_average,
        _three_blocks,
        satd_of_average,
        x264=("avg_16x16", "satd_16x16"),
    ),
    Case("SATD of chroma", distortion.chroma_satd, _packed, chroma_satd, x264=("satd_8x8", "satd_8x8")),
    Case(
        "SSD by quadrant",
        distortion.quadrant_ssd,
        lambda dice: [dice.numbers([0] * 4, np.int32), *_packed(dice)],
        quadrant_ssd,
    ),
    Case(
        "SSD 16x16", distortion.ssd, lambda dice: [*_packed(dice), dice.pick([16, 8])], ssd, _numpy_ssd, ("ssd_16x16",)
    ),
    Case("squared errors of 64x64", distortion.measure_error, _two_pictures, measure_error),
]

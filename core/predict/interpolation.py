"""Fractional sample interpolation (8.4.2.2). Blocks are 4, 8, 16 or 32 bytes wide.

Every quarter-sample position is the average of two of four planes: the samples themselves and the three half-sample
planes. The decoder filters what each block needs; the encoder, which tries many vectors, makes the planes once.
"""

import numpy as np

from mvcodec.core.jit import I16, U8, Const, Ptr, inline, kernel
from mvcodec.core.limits import MAX_SIDE
from mvcodec.core.picture import Picture, wait_for_rows
from mvcodec.core.simd import (
    Vec,
    average,
    clip_u8,
    concat,
    i16,
    load,
    load_rows,
    scratch,
    store,
    store_rows,
    u16,
    where,
)

FULL, ACROSS, DOWN, CENTRE = range(4)

REACH = 24
"""Further than this outside the picture a block sees only repeated samples, so it is moved back to here."""
HALF_BORDER = 32
"""How far the half-sample planes extend beyond the picture."""
_LONGEST_ROW = MAX_SIDE + 96


def _planes(x: int, y: int) -> list[list[int]]:
    """The two half-sample points around quarter position (x, y), each as its plane, column and row."""
    if x % 2 and y % 2:
        points = [(2, 2 * (y - 1)), (2 * (x - 1), 2)]
    else:
        points = [(x - x % 2, y - y % 2), (x + x % 2, y + y % 2)]
    return [[px // 2 % 2 + py // 2 % 2 * 2, px // 4, py // 4, 0] for px, py in points]


SOURCES = np.array([_planes(x, y) for y in range(4) for x in range(4)], np.uint8)
_FULL_FIRST = np.array([sorted(points) for points in SOURCES.tolist()], np.uint8)


@inline
def _six_taps(a: Vec, b: Vec, c: Vec, d: Vec, e: Vec, f: Vec) -> Vec:
    """a - 5 b + 20 c + 20 d - 5 e + f: 32 times the sample halfway between c and d."""
    return a + f + 5 * (4 * (c + d) - (b + e))


@inline
def _wide(source: Ptr[U8], width: Const) -> Vec:
    return i16(load(source, width))


@inline
def _across(p: Ptr[U8], width: Const) -> Vec:
    """The six-tap filter along a row, unrounded."""
    a, b, c = _wide(p - 2, width), _wide(p - 1, width), _wide(p, width)
    return _six_taps(a, b, c, _wide(p + 1, width), _wide(p + 2, width), _wide(p + 3, width))


@inline
def _centre(outer: Vec, middle: Vec, inner: Vec) -> Vec:
    """(outer - 5 middle + 20 inner + 512) >> 10, in steps that stay within 16 bits."""
    p, q = (outer - middle) >> 2, inner - middle
    return ((((p & q) + ((p ^ q) >> 1)) >> 1) + inner + 32) >> 6


@inline
def _put(target: Ptr[U8], step: int, other: Ptr[U8], other_step: int, upper: Vec, lower: Vec, width: Const) -> None:
    """Two rows, averaged with those at `other` unless `other_step` is 0."""
    rows = clip_u8(concat(upper, lower))
    store_rows(target, step, width, average(rows, where(other_step != 0, load_rows(other, other_step, width, 2), rows)))


@inline
def _filter(
    target: Ptr[U8],
    step: int,
    p: Ptr[U8],
    stride: int,
    plane: int,
    other: Ptr[U8],
    other_step: int,
    rows: int,
    width: Const,
) -> None:
    """An even number of rows of a half-sample plane."""
    if plane == ACROSS:
        for y in range(0, rows, 2):
            upper, lower = _across(p + y * stride, width), _across(p + (y + 1) * stride, width)
            _put(
                target + y * step, step, other + y * other_step, other_step, (upper + 16) >> 5, (lower + 16) >> 5, width
            )
    elif plane == DOWN:
        a, b, c = _wide(p - 2 * stride, width), _wide(p - stride, width), _wide(p, width)
        d, e = _wide(p + stride, width), _wide(p + 2 * stride, width)
        for y in range(0, rows, 2):
            f, g = _wide(p + (y + 3) * stride, width), _wide(p + (y + 4) * stride, width)
            upper, lower = (_six_taps(a, b, c, d, e, f) + 16) >> 5, (_six_taps(b, c, d, e, f, g) + 16) >> 5
            _put(target + y * step, step, other + y * other_step, other_step, upper, lower, width)
            a, b, c, d, e = c, d, e, f, g
    else:
        a, b, c = _across(p - 2 * stride, width), _across(p - stride, width), _across(p, width)
        d, e = _across(p + stride, width), _across(p + 2 * stride, width)
        for y in range(0, rows, 2):
            f, g = _across(p + (y + 3) * stride, width), _across(p + (y + 4) * stride, width)
            upper, lower = _centre(a + f, b + e, c + d), _centre(b + g, c + f, d + e)
            _put(target + y * step, step, other + y * other_step, other_step, upper, lower, width)
            a, b, c, d, e = c, d, e, f, g


@inline
def _copy(target: Ptr[U8], step: int, source: Ptr[U8], stride: int, rows: int, width: Const) -> None:
    for y in range(0, rows, 2):
        store(target + y * step, load(source + y * stride, width))
        store(target + (y + 1) * step, load(source + (y + 1) * stride, width))


@inline
def _average_planes(target: Ptr[U8], step: int, a: Ptr[U8], b: Ptr[U8], stride: int, height: int, width: Const) -> None:
    for y in range(height):
        store(target + y * step, average(load(a + y * stride, width), load(b + y * stride, width)))


@inline
def half_sample_sources(picture: Picture, origin: Ptr[U8], x: int, y: int) -> tuple[Ptr[U8], Ptr[U8]]:
    """The two places in the half-sample planes whose average lies (x, y) quarter samples from `origin`."""
    stride, step = picture.stride, picture.half_plane_step
    source, both = origin + (y >> 2) * stride + (x >> 2), SOURCES[(x & 3) + 4 * (y & 3)]
    return source + both[0][0] * step + both[0][2] * stride, source + both[1][0] * step + both[1][1] + both[1][
        2
    ] * stride


@inline
def _luma(target: Ptr[U8], target_stride: int, picture: Picture, x: int, y: int, height: int, width: Const) -> None:
    """Figure 8-4: a whole or half-sample position is one plane, and any other the average of two."""
    stride = picture.stride
    if picture.half_plane_step:
        first, second = half_sample_sources(picture, picture.luma, x, y)
        _average_planes(target, target_stride, first, second, stride, height, width)
        return
    source = picture.luma + (y >> 2) * stride + (x >> 2)
    if (x | y) & 3 == 0:
        _copy(target, target_stride, source, stride, height, width)
        return
    points, turn = _FULL_FIRST[(x & 3) + 4 * (y & 3)], 1 - ((x | y) & 1)
    other, other_step = target, 0
    if points[0][0] == FULL:
        other, other_step, turn = source + points[0][1] + points[0][2] * stride, stride, 1
    while turn < 2:
        origin = source + points[turn][1] + points[turn][2] * stride
        _filter(target, target_stride, origin, stride, points[turn][0], other, other_step, height, width)
        other_step, turn = target_stride, turn + 1


@inline
def _within_reach(position: int, extent: int, size: int, fraction_bits: int, scale: int) -> int:
    """The position of a block of that `extent`, moved to within the border. `scale` is 2 for chroma."""
    whole = min(max(position >> fraction_bits, (16 - REACH - max(extent, 16)) // scale), (size + REACH - 16) // scale)
    return (whole << fraction_bits) | (position & ((1 << fraction_bits) - 1))


@kernel
def interpolate_luma(target: Ptr[U8], stride: int, picture: Picture, x: int, y: int, width: int, height: int) -> None:
    """The block whose first sample is at (x, y) quarter samples in `picture` (8.4.2.2.1). Any position is safe."""
    x, y = _within_reach(x, width, picture.width, 2, 1), _within_reach(y, 16, picture.height, 2, 1)
    wait_for_rows(picture, max((y >> 2) + height + 4, 1))
    if width == 16:
        _luma(target, stride, picture, x, y, height, 16)
    elif width == 32:
        _luma(target, stride, picture, x, y, height, 32)
    elif width == 8:
        _luma(target, stride, picture, x, y, height, 8)
    else:
        _luma(target, stride, picture, x, y, height, 4)


@inline
def _between(source: Ptr[U8], x: int, width: Const) -> Vec:
    """8 times the chroma `x` eighths of the way to the next sample of the same plane."""
    return u16(load(source, width)) * (8 - x) + u16(load(source + 2, width)) * x


@inline
def _chroma(target: Ptr[U8], step: int, source: Ptr[U8], stride: int, x: int, y: int, rows: int, width: Const) -> None:
    if x | y == 0:
        _copy(target, step, source, stride, rows, width)
        return
    above = _between(source, x, width)
    for row in range(0, rows, 2):
        middle, below = _between(source + (row + 1) * stride, x, width), _between(source + (row + 2) * stride, x, width)
        both = concat(8 * above + (middle - above) * y, 8 * middle + (below - middle) * y)
        store_rows(target + row * step, step, width, clip_u8(i16(both + 32) >> 6))
        above = below


@kernel
def interpolate_chroma(target: Ptr[U8], stride: int, picture: Picture, x: int, y: int, width: int, height: int) -> None:
    """The chroma of the same block, bilinear (8.4.2.2.2). Call it after `interpolate_luma`, which waits."""
    x, y = _within_reach(x, width, picture.width, 3, 2), _within_reach(y, 16, picture.height, 3, 2)
    source = picture.chroma + (y >> 3) * picture.stride + 2 * (x >> 3)
    if width == 16:
        _chroma(target, stride, source, picture.stride, x & 7, y & 7, height >> 1, 16)
    elif width == 32:
        _chroma(target, stride, source, picture.stride, x & 7, y & 7, height >> 1, 32)
    elif width == 8:
        _chroma(target, stride, source, picture.stride, x & 7, y & 7, height >> 1, 8)
    else:
        _chroma(target, stride, source, picture.stride, x & 7, y & 7, height >> 1, 4)


@inline
def _half_row(row: Ptr[U8], stride: int, plane_step: int, width: int, sums: Ptr[I16]) -> None:
    """One row of each half-sample plane. The centre samples come from the unrounded `sums` of the vertical filter."""
    for start in range(-48, width + 48, 32):
        x = min(start, width + 16)
        p = row + x
        a, b, c = _wide(p - 2 * stride, 32), _wide(p - stride, 32), _wide(p, 32)
        store(sums + x, _six_taps(a, b, c, _wide(p + stride, 32), _wide(p + 2 * stride, 32), _wide(p + 3 * stride, 32)))
    for start in range(-32, width + 32, 32):
        x = min(start, width)
        q = sums + x
        centre = _centre(
            load(q - 2, 32) + load(q + 3, 32), load(q - 1, 32) + load(q + 2, 32), load(q, 32) + load(q + 1, 32)
        )
        store(row + x + ACROSS * plane_step, clip_u8((_across(row + x, 32) + 16) >> 5))
        store(row + x + DOWN * plane_step, clip_u8((load(q, 32) + 16) >> 5))
        store(row + x + CENTRE * plane_step, clip_u8(centre))


@kernel
def make_half_rows(picture: Picture, first: int, end: int) -> None:
    """Fill rows `first` to `end` of the three half-sample planes. The samples must be final for three rows more."""
    sums = scratch(I16, _LONGEST_ROW) + 48
    for y in range(first, end):
        _half_row(picture.luma + y * picture.stride, picture.stride, picture.half_plane_step, picture.width, sums)


def make_half_planes(picture: Picture) -> None:
    """Fill the three half-sample planes of a finished picture, as far out as any block reads."""
    make_half_rows(picture, -HALF_BORDER, picture.height + HALF_BORDER)

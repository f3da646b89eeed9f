"""Lays a neighbouring frame over a macroblock, for the temporal filter.

No decoder has to follow these vectors, so they are finer than the standard's: sixteenths of a sample. A search finds
the whole samples, and the macroblock's gradients give the fraction, as in the method of Lucas and Kanade (1981).
"""

import math

import numpy as np

from mvcodec.core.jit import I16, I32, U8, Const, Ptr, Record, array, embedded, inline, kernel
from mvcodec.core.macroblock import make_mv, mv_x, mv_y
from mvcodec.core.picture import Picture
from mvcodec.core.prefetch import AHEAD, prefetch_blocks
from mvcodec.core.simd import (
    Vec,
    clip_u8,
    i16,
    load,
    load_rows,
    multiply_high,
    multiply_pairs,
    scratch,
    splat,
    store,
    total,
)
from mvcodec.encoder.search.block import Search, aim, search_from, set_predicted

CHROMA = 256
"""Where the interleaved chroma starts in a macroblock's 384 samples."""
PHASES = 16


def _lanczos_taps() -> np.ndarray:
    """Six taps for each phase, which add up to 64."""
    distance = np.arange(-2, 4) - np.arange(PHASES)[:, None] / PHASES
    taps = np.sinc(distance) * np.sinc(distance / 3)
    running = np.rint(64 * taps.cumsum(axis=1) / taps.sum(axis=1, keepdims=True))
    return np.diff(running, prepend=0).astype(np.int16)


TAPS = _lanczos_taps()


class Aligner(Record):
    source: Ptr[U8] = array(384)
    """The macroblock."""
    aligned: Ptr[U8] = array(384)
    """The neighbour's samples that show the same."""
    slopes: Ptr[I16] = array(2 * 256)
    """Twice the luma's gradient: all of it across, then all of it down."""
    search: Search = embedded()
    x: int
    y: int
    xx: float
    """This and the next two are the inverse of the gradients' matrix of products."""
    xy: float
    yy: float
    rounds: int
    """How often a vector's fraction is corrected."""


@inline
def _across(p: Ptr[U8], taps: Ptr[I16], step: Const) -> Vec:
    """64 times a row's samples, between the columns."""
    outer = i16(load(p - 2 * step, 16)) * taps[0] + i16(load(p + 3 * step, 16)) * taps[5]
    middle = i16(load(p - step, 16)) * taps[1] + i16(load(p + 2 * step, 16)) * taps[4]
    return outer + middle + i16(load(p, 16)) * taps[2] + i16(load(p + step, 16)) * taps[3]


@inline
def _shift(target: Ptr[U8], origin: Ptr[U8], stride: int, x: int, y: int, rows: Const, step: Const) -> None:
    first, between = origin + (y >> 4) * stride + step * (x >> 4), scratch(I16, 16 * 21)
    across, down = TAPS[x & 15], TAPS[y & 15]
    for row in range(rows + 5):
        store(between + 16 * row, _across(first + (row - 2) * stride, across, step))
    for row in range(0, rows, 4):
        # Each of the six products is 16 times its share of the sample, less a half from rounding down.
        summed = splat(8 + 3, I16, 64)
        for tap in range(6):
            summed += multiply_high(load(between + 16 * (row + tap), 64), splat(256 * down[tap], I16, 64))
        store(target + 16 * row, clip_u8(summed >> 4))


@kernel
def shift_luma(target: Ptr[U8], origin: Ptr[U8], stride: int, x: int, y: int) -> None:
    """The 16x16 samples that lie (x, y) sixteenths from `origin`."""
    _shift(target, origin, stride, x, y, 16, 1)


@kernel
def shift_chroma(target: Ptr[U8], origin: Ptr[U8], stride: int, x: int, y: int) -> None:
    """The same for 8x8 samples of interleaved chroma."""
    _shift(target, origin, stride, x, y, 8, 2)


@inline
def _rows(p: Ptr[U8], stride: int) -> Vec:
    return i16(load_rows(p, stride, 16, 4))


@kernel
def measure_slopes(slopes: Ptr[I16], origin: Ptr[U8], stride: int, products: Ptr[I32]) -> None:
    """Fill `Aligner.slopes`, and sum the squared steps across, those down, and the two slopes' products.

    Steps to the next sample are steeper in fine detail than the slopes are, so the vector does not overshoot.
    """
    xx = xy = yy = splat(0, I32, 32)
    for y in range(0, 16, 4):
        p = origin + y * stride
        here, right, below = _rows(p, stride), _rows(p + 1, stride), _rows(p + stride, stride)
        across, down = right - _rows(p - 1, stride), below - _rows(p - stride, stride)
        store(slopes + 16 * y, across)
        store(slopes + 256 + 16 * y, down)
        xx += multiply_pairs(right - here, right - here)
        yy += multiply_pairs(below - here, below - here)
        xy += multiply_pairs(across, down)
    products[0], products[1], products[2] = total(xx), total(yy), total(xy)


@kernel
def start_macroblock(a: Aligner, picture: Picture, mb_x: int, mb_y: int) -> None:
    """Take the macroblock that the neighbours are to be laid over."""
    a.x, a.y, stride, products = 16 * mb_x, 16 * mb_y, picture.stride, scratch(I32, 3)
    prefetch_blocks(picture, a.x + AHEAD, a.y, mb_x & 3)
    origin = picture.luma + a.y * stride + a.x
    store(a.source, load_rows(origin, stride, 16, 16))
    store(a.source + CHROMA, load_rows(picture.chroma + 8 * mb_y * stride + a.x, stride, 16, 8))
    measure_slopes(a.slopes, origin, stride, products)
    # The 256 keeps the vector of a flat block still, and the limit on xy keeps it from sliding along an edge.
    xx, yy = products[0] + 256.0, products[1] + 256.0
    xy = min(max(products[2] / 4, -0.9 * math.sqrt(xx * yy)), 0.9 * math.sqrt(xx * yy))
    determinant = xx * yy - xy * xy
    a.xx, a.xy, a.yy = yy / determinant, -xy / determinant, xx / determinant


@kernel
def along_slopes(source: Ptr[U8], other: Ptr[U8], stride: int, slopes: Ptr[I16], sums: Ptr[I32]) -> None:
    """The sums of the products of the blocks' difference with each slope."""
    across = down = splat(0, I32, 32)
    for y in range(0, 16, 4):
        error = i16(load(source + 16 * y, 64)) - _rows(other + y * stride, stride)
        across += multiply_pairs(error, load(slopes + 16 * y, 64))
        down += multiply_pairs(error, load(slopes + 256 + 16 * y, 64))
    sums[0], sums[1] = total(across), total(down)


@inline
def _correction(a: Aligner, other: Ptr[U8], stride: int) -> tuple[int, int]:
    """The move that, by the gradients, takes most off the error. It is at most half a sample."""
    sums, half = scratch(I32, 2), PHASES // 2
    along_slopes(a.source, other, stride, a.slopes, sums)
    x, y = round(half * (a.xx * sums[0] + a.xy * sums[1])), round(half * (a.xy * sums[0] + a.yy * sums[1]))
    return min(max(x, -half), half), min(max(y, -half), half)


@kernel
def align(a: Aligner, neighbour: Picture, seeds: Ptr[I32], count: int) -> int:
    """Fill `a.aligned`, and return the vector. It and the `seeds` are in quarter samples."""
    search, stride = a.search, neighbour.stride
    search.picture = neighbour
    prefetch_blocks(neighbour, a.x + (mv_x(seeds[0]) >> 2) + AHEAD, a.y + (mv_y(seeds[0]) >> 2) + 3, (a.x >> 4) & 3)
    aim(search, a.source, a.x, a.y, 16, 16)
    set_predicted(search, seeds[0])
    search_from(search, seeds, count)
    x, y = _correction(a, search.origin + search.y * stride + search.x, stride)
    x, y = x + PHASES * search.x, y + PHASES * search.y
    shift_luma(a.aligned, search.origin, stride, x, y)
    for _ in range(a.rounds - 1):
        right, down = _correction(a, a.aligned, 16)
        if abs(right) + abs(down) < 2:
            break
        x, y = x + right, y + down
        shift_luma(a.aligned, search.origin, stride, x, y)
    shift_chroma(a.aligned + CHROMA, neighbour.chroma + (a.y >> 1) * stride + a.x, stride, x >> 1, y >> 1)
    return make_mv(x >> 2, y >> 2)

"""The temporal filter's kernels: each macroblock becomes a weighted mean of itself and its aligned neighbours.

They change only what the encoder aims for, so the standard knows nothing of them.
"""

import math

from mvcodec.core.jit import F32, I16, I32, U8, Ptr, Record, embedded, inline, kernel
from mvcodec.core.macroblock import make_mv, mv_x, mv_y
from mvcodec.core.picture import Picture
from mvcodec.core.prefetch import AHEAD, prefetch_blocks
from mvcodec.core.simd import (
    Shuffle,
    Vec,
    clip_u8,
    concat,
    f32,
    high,
    i16,
    i32,
    load,
    load_rows,
    low,
    multiply_high,
    scratch,
    splat,
    store,
    store_rows,
)
from mvcodec.encoder.lookahead.alignment import CHROMA, Aligner, align, start_macroblock
from mvcodec.encoder.search.distortion import ssd

MOST_NEIGHBOURS = 16
FULL_WEIGHT = 64
"""Of a neighbour's block that equals the macroblock's."""
LARGEST_DIFFERENCE = 31
"""A larger one counts as this, which keeps the sums over 16 neighbours within 16 bits."""
MOST_ERROR = 16 * LARGEST_DIFFERENCE**2
_LIMIT_AT_28, _FINE_QP = 3700, 23

_SWAP_1, _SWAP_2, _SWAP_4 = (
    Shuffle(lambda n, bit=bit: [lane ^ bit for lane in range(n)])  # type: ignore[misc]
    for bit in (1, 2, 4)
)


class Neighbour(Record):
    picture: Picture
    distance: int
    """In frames; negative in the past."""
    vectors: Ptr[I32]


class Blend(Record):
    """One picture's filtering."""

    aligner: Aligner = embedded()
    source: Picture
    target: Picture
    qp_map: Ptr[F32]
    dependence: Ptr[F32]
    strength: float


@inline
def _difference(source: Ptr[U8], aligned: Ptr[U8], at: int) -> Vec:
    """Of every second one of four rows."""
    both = i16(load_rows(aligned + at, 32, 16, 2)) - i16(load_rows(source + at, 32, 16, 2))
    return min(max(both, -LARGEST_DIFFERENCE), LARGEST_DIFFERENCE)


@kernel
def accumulate(sums: Ptr[I16], weights: Ptr[I16], source: Ptr[U8], aligned: Ptr[U8], limit: int, trust: float) -> None:
    """Add a neighbour's weights, and its differences times those. Each 4x4 block has one weight.

    The weight is the square of `trust` times 1 - error / limit. The error is the block's SSD once each 2x2 square
    of differences is replaced by its mean. Noise so counts a quarter as much as a misplaced edge, which a later
    picture must code anyway.
    """
    inverse = int(2**27 * trust) // limit
    for at in range(0, 384, 64):
        upper, lower = _difference(source, aligned, at), _difference(source, aligned, at + 16)
        # Adding the lane 1, 2 or 4 away sums along the row. In chroma a plane has every second lane.
        fours = upper + lower
        fours += _SWAP_1(fours) if at < CHROMA else _SWAP_2(fours)
        squares = (fours * fours) >> 3
        error = low(squares) + high(squares)
        error += _SWAP_2(error)
        error += _SWAP_1(error) if at < CHROMA else _SWAP_4(error)
        closeness = i16((i32(max(limit - error, 0)) * inverse) >> 16)
        weight = multiply_high(closeness, closeness)
        twice = concat(weight, weight)
        store_rows(sums + at, 32, 16, load_rows(sums + at, 32, 16, 2) + twice * upper)
        store_rows(sums + at + 16, 32, 16, load_rows(sums + at + 16, 32, 16, 2) + twice * lower)
        store(weights + (at >> 2), load(weights + (at >> 2), 16) + weight)


@kernel
def add_mean(samples: Ptr[U8], sums: Ptr[I16], weights: Ptr[I16], own_weight: float) -> None:
    """Move each sample by the weighted mean of the differences, among which its own is 0."""
    for block_row in range(6):
        inverse = 1 / (f32(load(weights + 16 * block_row, 16)) + own_weight)
        for at in range(64 * block_row, 64 * block_row + 64, 16):
            store(samples + at, clip_u8(i32(f32(load(samples + at, 16)) + 0.5 + f32(load(sums + at, 16)) * inverse)))


@inline
def _as_for(n: Neighbour, other: Neighbour, at: int) -> int:
    """Another neighbour's vector, scaled to this one's distance."""
    mv, scale = other.vectors[at], n.distance / other.distance
    return make_mv(round(mv_x(mv) * scale), round(mv_y(mv) * scale))


@inline
def _align_neighbour(a: Aligner, neighbours: Ptr[Neighbour], index: int, mb_x: int, mb_y: int, columns: int) -> None:
    """The search starts from the vectors to the nearer neighbours, and from those of the macroblocks before."""
    n, at, seeds = neighbours[index], mb_y * columns + mb_x, scratch(I32, 5)
    seeds[1] = n.vectors[at - 1] if mb_x else 0
    seeds[2] = n.vectors[at - columns + (mb_x + 1 < columns)] if mb_y else 0
    seeds[0] = _as_for(n, neighbours[index - 1], at) if index else seeds[1]
    seeds[3], seeds[4] = _as_for(n, neighbours[index - 2], at) if index > 1 else 0, 0
    n.vectors[at] = align(a, n.picture, seeds, 5)


@inline
def _error_limit(qp: float, strength: float) -> int:
    """The error at which a neighbour's block counts for nothing.

    It grows with the quantiser's step. At low QPs even the noise is coded, so there it falls as the step's square.
    """
    doublings = (0.4 * (qp - 28) - 0.6 * max(_FINE_QP - qp, 0.0)) / 3
    return min(int(_LIMIT_AT_28 * strength * math.exp2(doublings)) + 1, MOST_ERROR)


@inline
def _own_weight(neighbours: int, dependence: float) -> float:
    """The less depends on a macroblock, the more it stays itself."""
    return FULL_WEIGHT * (0.3 + 1.7 * neighbours / (dependence + 0.01))


@kernel
def _blend_macroblock(samples: Ptr[U8], aligned: Ptr[U8], count: int, limit: int, dependence: float) -> None:
    """Replace a macroblock by the weighted mean of itself and the `aligned` ones.

    Noise makes all neighbours differ alike, so the least of their errors measures it. A neighbour with far more shows
    something else, such as fine detail that is sampled at other places, and is trusted less.
    """
    sums, weights, errors, noise = scratch(I16, 384), scratch(I16, 96), scratch(I32, MOST_NEIGHBOURS), 256 * 255 * 255
    for index in range(count):
        errors[index] = ssd(samples, aligned + 384 * index, 16)
        noise = min(noise, errors[index])
    store(sums, splat(0, I16, 384))
    store(weights, splat(0, I16, 96))
    for index in range(count):
        trust = min((1.5 * noise + limit) / (errors[index] + 1), 1.0)
        accumulate(sums, weights, samples, aligned + 384 * index, limit, trust)
    add_mean(samples, sums, weights, _own_weight(count, dependence))


@kernel
def blend_picture(b: Blend, neighbours: Ptr[Neighbour], count: int) -> None:
    """Fill `b.target`. The neighbours are in order of their nearness."""
    a, stride, columns = b.aligner, b.source.stride, b.source.width_in_mbs
    aligned = scratch(U8, 384 * MOST_NEIGHBOURS)
    for mb_y in range(b.source.height_in_mbs):
        for mb_x in range(columns):
            at = mb_y * columns + mb_x
            prefetch_blocks(b.target, 16 * mb_x + AHEAD, 16 * mb_y, mb_x & 3)
            start_macroblock(a, b.source, mb_x, mb_y)
            for index in range(count):
                _align_neighbour(a, neighbours, index, mb_x, mb_y, columns)
                store(aligned + 384 * index, load(a.aligned, 384))
            _blend_macroblock(a.source, aligned, count, _error_limit(b.qp_map[at], b.strength), b.dependence[at])
            store_rows(b.target.luma + 16 * (mb_y * stride + mb_x), stride, 16, load(a.source, 256))
            store_rows(b.target.chroma + 8 * mb_y * stride + 16 * mb_x, stride, 16, load(a.source + CHROMA, 128))

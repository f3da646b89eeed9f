"""The deblocking filter on one edge (8.7.2.3, 8.7.2.4): 16 luma samples, or 8 of each chroma plane, at once.

Each lane works on one line across the edge:   p3 p2 p1 p0 | q0 q1 q2 q3

A step from p0 to q0 is smoothed only if it is below alpha and both sides are flat to within beta: a larger one is
probably real. Strengths 1 to 3 move up to two samples a side, each by at most about tC0; strength 4 averages three.

`strengths` holds the bS of the edge's four parts, one byte each. Strengths 3 and 4 hold for a whole edge.
"""

import numpy as np

from mvcodec.core.deblock.strengths import CODED, INTRA, STRONG, UNFILTERED
from mvcodec.core.jit import I16, I32, U8, U16, Const, Ptr, inline, kernel
from mvcodec.core.lanes import Four, alternate, transpose_4x4
from mvcodec.core.simd import (
    Vec,
    average,
    clip_u8,
    concat,
    i16,
    interleave,
    load,
    load_rows,
    pick,
    splat,
    store_rows,
    u16,
    view,
    where,
)

INDEX_BIAS = 12
"""Added to indexA and indexB. The tables are padded at both ends, so that an index needs no clipping."""

# Tables 8-16 and 8-17, from index 16 on.
_ALPHA = [4, 4, 5, 6, 7, 8, 9, 10, 12, 13, 15, 17, 20, 22, 25, 28, 32, 36]
_ALPHA += [40, 45, 50, 56, 63, 71, 80, 90, 101, 113, 127, 144, 162, 182, 203, 226, 255, 255]
_BETA = [2, 2, 2, 3, 3, 3, 3, 4, 4, 4, *(value for value in range(6, 19) for _ in range(2))]
_TC0 = [
    [0] * 7 + [1] * 10 + [2, 2, 2, 2, 3, 3, 3, 4, 4, 4, 5, 6, 6, 7, 8, 9, 10, 11, 13],
    [0] * 5 + [1] * 10 + [2, 2, 2, 2, 3, 3, 3, 4, 4, 5, 5, 6, 7, 8, 8, 10, 11, 12, 13, 15, 17],
    [0] + [1] * 10 + [2, 2, 2, 2, 3, 3, 3, 4, 4, 4, 5, 6, 6, 7, 8, 9, 10, 11, 13, 14, 16, 18, 20, 23, 25],
]
ALPHA, BETA, TC0_1, TC0_2, TC0_3 = (
    np.array([0] * (INDEX_BIAS + 16) + values + values[-1:] * INDEX_BIAS, np.uint8) for values in (_ALPHA, _BETA, *_TC0)
)

_BY_LANE = pick(lane // 4 for lane in range(16))


@inline
def both_planes(cb: int, cr: int) -> int:
    """Two table indices as one number: for the even lanes, which in chroma are Cb, and for the odd lanes."""
    return cb | cr << 8


@inline
def _per_plane(table: Ptr[U8], indices: int) -> Vec:
    return alternate(table[indices & 255], table[indices >> 8], 16)


@inline
def _is_all(strengths: int, strength: int) -> bool:
    return strengths & 255 == strength


@inline
def _clipping(strengths: int, index_a: int) -> tuple[Vec, Vec]:
    """Which lanes have a strength, and their tC0."""
    by_lane = i16(_BY_LANE(view(splat(strengths, I32, 4), U8)))
    if _is_all(strengths, INTRA):
        return by_lane != UNFILTERED, _per_plane(TC0_3, index_a)
    return by_lane != UNFILTERED, where(by_lane == CODED, _per_plane(TC0_2, index_a), _per_plane(TC0_1, index_a))


@inline
def _is_step(p1: Vec, p0: Vec, q0: Vec, q1: Vec, alpha: Vec, beta: Vec) -> Vec:
    """filterSamplesFlag (8-460)."""
    return (abs(p0 - q0) < alpha) & (max(abs(p1 - p0), abs(q1 - q0)) < beta)


@inline
def _limited(value: Vec, limit: Vec) -> Vec:
    return min(max(value, -limit), limit)


@inline
def _move_inner(p1: Vec, p0: Vec, q0: Vec, q1: Vec, tc: Vec) -> tuple[Vec, Vec]:
    """The new p0 and q0, each moved towards the other by at most `tc`."""
    delta = _limited((((q0 - p0) << 2) + (p1 - q1) + 4) >> 3, tc)
    return min(max(p0 + delta, 0), 255), min(max(q0 - delta, 0), 255)


@inline
def _normal_luma(
    p2: Vec, p1: Vec, p0: Vec, q0: Vec, q1: Vec, q2: Vec, strengths: int, index_a: int, index_b: int
) -> Four:
    """The new p1, p0, q0 and q1 for strengths below 4 (8.7.2.3). p1 or q1 moves only where its side is flat."""
    beta = splat(BETA[index_b], I16, 16)
    chosen, tc0 = _clipping(strengths, both_planes(index_a, index_a))
    active = chosen & _is_step(p1, p0, q0, q1, splat(ALPHA[index_a], I16, 16), beta)
    flat_p, flat_q = active & (abs(p2 - p0) < beta), active & (abs(q2 - q0) < beta)
    new_p0, new_q0 = _move_inner(p1, p0, q0, q1, where(active, tc0, 0) + i16(flat_p) + i16(flat_q))
    middle = i16(average(u16(p0), u16(q0)))
    new_p1 = p1 + _limited(((p2 + middle) >> 1) - p1, where(flat_p, tc0, 0))
    return new_p1, new_p0, new_q0, q1 + _limited(((q2 + middle) >> 1) - q1, where(flat_q, tc0, 0))


@inline
def _soften(p1: Vec, p0: Vec, q1: Vec, active: Vec) -> Vec:
    """The new p0 for strength 4, in chroma and where luma is not flat."""
    return where(active, (2 * p1 + p0 + q1 + 2) >> 2, p0)


@inline
def _strong_side(
    p3: Vec, p2: Vec, p1: Vec, p0: Vec, q0: Vec, q1: Vec, index_a: int, index_b: int
) -> tuple[Vec, Vec, Vec]:
    """One side's three samples, from the edge outwards, for strength 4 (8.7.2.4)."""
    alpha, beta = splat(ALPHA[index_a], I16, 16), splat(BETA[index_b], I16, 16)
    active = _is_step(p1, p0, q0, q1, alpha, beta)
    flat = active & (abs(p2 - p0) < beta) & (abs(p0 - q0) < (alpha >> 2) + 2)
    inner = p1 + p0 + q0
    new_p0 = where(flat, (p2 + 2 * inner + q1 + 4) >> 3, _soften(p1, p0, q1, active))
    return new_p0, where(flat, (p2 + inner + 2) >> 2, p1), where(flat, (2 * p3 + 3 * p2 + inner + 4) >> 3, p2)


@inline
def _chroma(p1: Vec, p0: Vec, q0: Vec, q1: Vec, strengths: int, index_a: int, index_b: int) -> tuple[Vec, Vec]:
    """The new p0 and q0. No other chroma sample changes."""
    active = _is_step(p1, p0, q0, q1, _per_plane(ALPHA, index_a), _per_plane(BETA, index_b))
    if _is_all(strengths, STRONG):
        return _soften(p1, p0, q1, active), _soften(q1, q0, p1, active)
    chosen, tc0 = _clipping(strengths, index_a)
    return _move_inner(p1, p0, q0, q1, where(active & chosen, tc0 + 1, 0))


@inline
def _row(samples: Ptr[U8]) -> Vec:
    return i16(load(samples, 16))


@kernel
def filter_luma_row(q: Ptr[U8], stride: int, strengths: int, index_a: int, index_b: int) -> None:
    """Filter the horizontal edge above the luma samples at `q` (8.7.2.3, 8.7.2.4)."""
    p2, p1, p0 = _row(q - 3 * stride), _row(q - 2 * stride), _row(q - stride)
    q0, q1, q2 = _row(q), _row(q + stride), _row(q + 2 * stride)
    if _is_all(strengths, STRONG):
        a0, a1, a2 = _strong_side(_row(q - 4 * stride), p2, p1, p0, q0, q1, index_a, index_b)
        b0, b1, b2 = _strong_side(_row(q + 3 * stride), q2, q1, q0, p0, p1, index_a, index_b)
        store_rows(q - 3 * stride, 5 * stride, 16, clip_u8(concat(a2, b2)))
    else:
        a1, a0, b0, b1 = _normal_luma(p2, p1, p0, q0, q1, q2, strengths, index_a, index_b)
    store_rows(q - 2 * stride, stride, 16, clip_u8(concat(a1, a0)))
    store_rows(q, stride, 16, clip_u8(concat(b0, b1)))


@inline
def _columns(first: Ptr[U8], stride: int, groups: Const) -> Four:
    """The four pairs of bytes from `first` on, in 4 * `groups` rows, each pair as a column of 16-bit lanes."""
    a, b = (
        view(load_rows(first, 4 * stride, 8, groups), U16),
        view(load_rows(first + stride, 4 * stride, 8, groups), U16),
    )
    c = view(load_rows(first + 2 * stride, 4 * stride, 8, groups), U16)
    return transpose_4x4(a, b, c, view(load_rows(first + 3 * stride, 4 * stride, 8, groups), U16))


@inline
def _split(pairs: Vec) -> tuple[Vec, Vec]:
    """The first and the second byte of each lane."""
    return i16(pairs & 255), i16(pairs >> 8)


@inline
def _store_columns(first: Ptr[U8], stride: int, a: Vec, b: Vec, c: Vec, d: Vec) -> None:
    """Write four columns of samples, the inverse of `_columns` and `_split`."""
    store_rows(first, stride, 4, view(interleave(a | (b << 8), c | (d << 8)), U8))


@kernel
def filter_luma_column(q: Ptr[U8], stride: int, strengths: int, index_a: int, index_b: int) -> None:
    """Filter the vertical edge left of the luma samples at `q` (8.7.2.3, 8.7.2.4), by turning it into rows."""
    far_p, near_p, near_q, far_q = _columns(q - 4, stride, 4)
    (p3, p2), (p1, p0), (q0, q1), (q2, q3) = _split(far_p), _split(near_p), _split(near_q), _split(far_q)
    if _is_all(strengths, STRONG):
        a0, a1, a2 = _strong_side(p3, p2, p1, p0, q0, q1, index_a, index_b)
        b0, b1, b2 = _strong_side(q3, q2, q1, q0, p0, p1, index_a, index_b)
        _store_columns(q - 4, stride, p3, a2, a1, a0)
        _store_columns(q, stride, b0, b1, b2, q3)
    else:
        a1, a0, b0, b1 = _normal_luma(p2, p1, p0, q0, q1, q2, strengths, index_a, index_b)
        _store_columns(q - 2, stride, a1, a0, b0, b1)


@kernel
def filter_chroma_row(q: Ptr[U8], stride: int, strengths: int, index_a: int, index_b: int) -> None:
    """Filter the horizontal chroma edge above `q` (8.7.2.3, 8.7.2.4). The indices come from `both_planes`."""
    p0, q0 = _chroma(_row(q - 2 * stride), _row(q - stride), _row(q), _row(q + stride), strengths, index_a, index_b)
    store_rows(q - stride, stride, 16, clip_u8(concat(p0, q0)))


@kernel
def filter_chroma_column(q: Ptr[U8], stride: int, strengths: int, index_a: int, index_b: int) -> None:
    """Filter the vertical chroma edge left of `q` (8.7.2.3, 8.7.2.4)."""
    a, b, c, d = _columns(q - 4, stride, 2)
    p0, q0 = _chroma(
        i16(view(a, U8)), i16(view(b, U8)), i16(view(c, U8)), i16(view(d, U8)), strengths, index_a, index_b
    )
    store_rows(q - 2, stride, 4, view(interleave(view(clip_u8(p0), U16), view(clip_u8(q0), U16)), U8))

"""Scaling and inverse transforms (8.5.10 to 8.5.13). Each kernel adds its residual to a prediction in place.

`core/residual/quantisation.py` describes the order of the levels. A conforming stream keeps every step within 16 bits.
"""

import numpy as np

from mvcodec.core.jit import I16, I32, U8, U16, Const, Ptr, inline, kernel
from mvcodec.core.lanes import Eight, Four, hadamard_4, transpose_4x4, transpose_8x8, twice
from mvcodec.core.macroblock import CODING_ORDER
from mvcodec.core.simd import Vec, clip_u8, concat, i16, i32, load, load_rows, low, pick, store, store_rows, u16, view

NO_DC = np.zeros(4, np.int16)

_SPREAD_DC = pick(lane // 4 if lane % 4 == 0 else 4 for lane in range(16))
_TO_CODING_ORDER = pick(CODING_ORDER)


@inline
def _scaled(levels: Ptr[I16], scales: Ptr[I32], start: int, lanes: Const) -> Vec:
    return i16((i32(load(levels + start, lanes)) * load(scales + start, lanes) + 32) >> 6)


@inline
def _inverse_4(a: Vec, b: Vec, c: Vec, d: Vec) -> Four:
    """The one-dimensional 4-point transform (8.5.12.2)."""
    e0, e1, e2, e3 = a + c, a - c, (b >> 1) - d, b + (d >> 1)
    return e0 + e3, e1 + e2, e1 - e2, e0 - e3


@inline
def _inverse_4x4(u0: Vec, u1: Vec, u2: Vec, u3: Vec) -> Four:
    """From the columns of coefficients to the rows of the residual, for blocks side by side."""
    a, b, c, d = _inverse_4(u0, u1, u2, u3)
    a, b, c, d = transpose_4x4(a, b, c, d)
    a, b, c, d = _inverse_4(a + 32, b, c, d)
    return a >> 6, b >> 6, c >> 6, d >> 6


@inline
def _quadrant_residual(levels: Ptr[I16], scales: Ptr[I32], dc: Ptr[I16]) -> Four:
    """Vector k holds rows k and k + 4 of the quadrant."""
    first = _scaled(levels, scales, 0, 16) + _SPREAD_DC(load(dc, 4), 0)
    return _inverse_4x4(
        first, _scaled(levels, scales, 16, 16), _scaled(levels, scales, 32, 16), _scaled(levels, scales, 48, 16)
    )


@inline
def _add_rows(target: Ptr[U8], step: int, width: Const, rows: Const, residual: Vec) -> None:
    store_rows(target, step, width, clip_u8(i16(load_rows(target, step, width, rows)) + residual))


@kernel
def add_4x4(target: Ptr[U8], stride: int, levels: Ptr[I16], scales: Ptr[I32]) -> None:
    """Scale and transform one 4x4 block (8.5.12). `levels` points at its first level inside the quadrant."""
    u0, u1 = twice(_scaled(levels, scales, 0, 4)), twice(_scaled(levels, scales, 16, 4))
    u2, u3 = twice(_scaled(levels, scales, 32, 4)), twice(_scaled(levels, scales, 48, 4))
    a, b, c, d = _inverse_4x4(u0, u1, u2, u3)
    _add_rows(target, stride, 4, 4, concat(concat(low(a), low(b)), concat(low(c), low(d))))


@kernel
def add_quadrant(target: Ptr[U8], stride: int, levels: Ptr[I16], scales: Ptr[I32], dc: Ptr[I16]) -> None:
    """Four 4x4 blocks at once (8.5.12). `dc` holds their separately coded, scaled DC coefficients, or is NO_DC."""
    a, b, c, d = _quadrant_residual(levels, scales, dc)
    _add_rows(target, 4 * stride, 8, 2, a)
    _add_rows(target + stride, 4 * stride, 8, 2, b)
    _add_rows(target + 2 * stride, 4 * stride, 8, 2, c)
    _add_rows(target + 3 * stride, 4 * stride, 8, 2, d)


@inline
def _inverse_8(d0: Vec, d1: Vec, d2: Vec, d3: Vec, d4: Vec, d5: Vec, d6: Vec, d7: Vec) -> Eight:
    """The one-dimensional 8-point transform (8.5.13.2), whose even half is the 4-point one."""
    f0, f2, f4, f6 = _inverse_4(d0, d2, d4, d6)
    e1, e3 = d5 - d3 - d7 - (d7 >> 1), d1 + d7 - d3 - (d3 >> 1)
    e5, e7 = d7 - d1 + d5 + (d5 >> 1), d3 + d5 + d1 + (d1 >> 1)
    f1, f3, f5, f7 = e1 + (e7 >> 2), e3 + (e5 >> 2), (e3 >> 2) - e5, e7 - (e1 >> 2)
    return f0 + f7, f2 + f5, f4 + f3, f6 + f1, f6 - f1, f4 - f3, f2 - f5, f0 - f7


@kernel
def add_8x8(target: Ptr[U8], stride: int, levels: Ptr[I16], scales: Ptr[I32]) -> None:
    """Scale and transform one 8x8 block (8.5.13)."""
    a, b, c = _scaled(levels, scales, 0, 8), _scaled(levels, scales, 8, 8), _scaled(levels, scales, 16, 8)
    d, e, f = _scaled(levels, scales, 24, 8), _scaled(levels, scales, 32, 8), _scaled(levels, scales, 40, 8)
    a, b, c, d, e, f, g, h = _inverse_8(
        a, b, c, d, e, f, _scaled(levels, scales, 48, 8), _scaled(levels, scales, 56, 8)
    )
    a, b, c, d, e, f, g, h = transpose_8x8(a, b, c, d, e, f, g, h)
    a, b, c, d, e, f, g, h = _inverse_8(a + 32, b, c, d, e, f, g, h)
    _add_rows(target, stride, 8, 2, concat(a, b) >> 6)
    _add_rows(target + 2 * stride, stride, 8, 2, concat(c, d) >> 6)
    _add_rows(target + 4 * stride, stride, 8, 2, concat(e, f) >> 6)
    _add_rows(target + 6 * stride, stride, 8, 2, concat(g, h) >> 6)


@inline
def _add_chroma_rows(target: Ptr[U8], stride: int, cb: Vec, cr: Vec) -> None:
    pairs = view(load_rows(target, 4 * stride, 16, 2), U16)
    new_cb, new_cr = min(max(i16(pairs & 255) + cb, 0), 255), min(max(i16(pairs >> 8) + cr, 0), 255)
    store_rows(target, 4 * stride, 16, view(u16(new_cb | (new_cr << 8)), U8))


@kernel
def add_chroma(target: Ptr[U8], stride: int, levels: Ptr[I16], cb: Ptr[I32], cr: Ptr[I32], dc: Ptr[I16]) -> None:
    """Both chroma planes (8.5.11, 8.5.12), from 2 x 64 levels, each plane's scales and 2 x 4 scaled DC values."""
    b0, b1, b2, b3 = _quadrant_residual(levels, cb, dc)
    r0, r1, r2, r3 = _quadrant_residual(levels + 64, cr, dc + 4)
    _add_chroma_rows(target, stride, b0, r0)
    _add_chroma_rows(target + stride, stride, b1, r1)
    _add_chroma_rows(target + 2 * stride, stride, b2, r2)
    _add_chroma_rows(target + 3 * stride, stride, b3, r3)


@inline
def hadamard_4x4(values: Ptr[I16]) -> Vec:
    """The transform of 16 luma DC values, transposed. It is its own inverse but for a factor."""
    p, q, r, s = load(values, 4), load(values + 4, 4), load(values + 8, 4), load(values + 12, 4)
    a, b, c, d = hadamard_4(twice(p), twice(q), twice(r), twice(s))
    a, b, c, d = transpose_4x4(a, b, c, d)
    a, b, c, d = hadamard_4(a, b, c, d)
    return concat(concat(low(a), low(b)), concat(low(c), low(d)))


@kernel
def scale_luma_dc(dc: Ptr[I16], levels: Ptr[I16], scale: int) -> None:
    """The DC coefficients of an I_16X16 macroblock's blocks, in coding order (8.5.10)."""
    store(dc, _TO_CODING_ORDER(i16((i32(hadamard_4x4(levels)) * scale + 128) >> 8)))


@inline
def hadamard_2x2(a: int, b: int, c: int, d: int) -> tuple[int, int, int, int]:
    """The transform of one chroma plane's DC values."""
    return a + b + c + d, a - b + c - d, a + b - c - d, a - b - c + d


@inline
def scale_chroma_dc(dc: Ptr[I16], levels: Ptr[I16], scale: int) -> None:
    """The DC coefficients of one chroma plane's blocks (8.5.11)."""
    a, b, c, d = hadamard_2x2(levels[0], levels[1], levels[2], levels[3])
    dc[0], dc[1], dc[2], dc[3] = (a * scale) >> 7, (b * scale) >> 7, (c * scale) >> 7, (d * scale) >> 7

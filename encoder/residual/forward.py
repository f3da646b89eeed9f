"""The forward transforms. Blocks have rows 16 bytes apart; coefficients come out in the order levels are stored in.

The standard defines only the inverse transforms (8.5.12.2, 8.5.13.2), and leaves these to the encoder. Each gives
C X C' for the residual X, the source less the prediction, and an integer matrix C that is near the DCT. For 4x4:

    C =  1  1  1  1
         2  1 -1 -2      The rows differ in length. The quantiser's steps make up for that,
         1 -1 -1  1      so the transform needs only sums and shifts.
         1 -2  2 -1
"""

from mvcodec.core.jit import I16, U8, U16, Const, Ptr, inline, kernel
from mvcodec.core.lanes import Eight, Four, transpose_4x4, transpose_8x8, twice
from mvcodec.core.simd import Vec, concat, i16, load, load_rows, low, store, store_rows, view


@inline
def _forward_4(a: Vec, b: Vec, c: Vec, d: Vec) -> Four:
    outer_sum, inner_sum, outer, inner = a + d, b + c, a - d, b - c
    return outer_sum + inner_sum, 2 * outer + inner, outer_sum - inner_sum, outer - 2 * inner


@inline
def _forward_4x4(a: Vec, b: Vec, c: Vec, d: Vec) -> Four:
    a, b, c, d = _forward_4(a, b, c, d)
    a, b, c, d = transpose_4x4(a, b, c, d)
    return _forward_4(a, b, c, d)


@inline
def _store_quadrant(coefficients: Ptr[I16], a: Vec, b: Vec, c: Vec, d: Vec) -> None:
    a, b, c, d = _forward_4x4(a, b, c, d)
    store(coefficients, concat(concat(a, b), concat(c, d)))


@inline
def _rows_apart(source: Ptr[U8], prediction: Ptr[U8], y: int) -> Vec:
    return i16(load_rows(source + 16 * y, 64, 8, 2)) - i16(load_rows(prediction + 16 * y, 64, 8, 2))


@kernel
def transform_quadrant(coefficients: Ptr[I16], source: Ptr[U8], prediction: Ptr[U8]) -> None:
    """The coefficients of the four 4x4 blocks of a quadrant, for 8.5.12.2 to invert."""
    a, b = _rows_apart(source, prediction, 0), _rows_apart(source, prediction, 1)
    _store_quadrant(coefficients, a, b, _rows_apart(source, prediction, 2), _rows_apart(source, prediction, 3))


@inline
def _row(source: Ptr[U8], prediction: Ptr[U8], y: int, width: Const) -> Vec:
    return i16(load(source + 16 * y, width)) - i16(load(prediction + 16 * y, width))


@kernel
def transform_4x4(coefficients: Ptr[I16], source: Ptr[U8], prediction: Ptr[U8]) -> None:
    """The coefficients of one block, for 8.5.12.2 to invert. They are stored as block 0 of a quadrant."""
    p, q = twice(_row(source, prediction, 0, 4)), twice(_row(source, prediction, 1, 4))
    a, b, c, d = _forward_4x4(p, q, twice(_row(source, prediction, 2, 4)), twice(_row(source, prediction, 3, 4)))
    store_rows(coefficients, 16, 4, concat(concat(low(a), low(b)), concat(low(c), low(d))))


@inline
def _chroma_rows(source: Ptr[U8], prediction: Ptr[U8], y: int, shift: int) -> Vec:
    given, predicted = (
        view(load_rows(source + 16 * y, 64, 16, 2), U16),
        view(load_rows(prediction + 16 * y, 64, 16, 2), U16),
    )
    return i16(((given >> shift) & 255) - ((predicted >> shift) & 255))


@kernel
def transform_chroma(coefficients: Ptr[I16], source: Ptr[U8], prediction: Ptr[U8], plane: int) -> None:
    """The coefficients of the four blocks of Cb (0) or Cr (1), from interleaved samples, for 8.5.12.2 to invert."""
    a, b = _chroma_rows(source, prediction, 0, 8 * plane), _chroma_rows(source, prediction, 1, 8 * plane)
    c, d = _chroma_rows(source, prediction, 2, 8 * plane), _chroma_rows(source, prediction, 3, 8 * plane)
    _store_quadrant(coefficients, a, b, c, d)


@inline
def _forward_8(a: Vec, b: Vec, c: Vec, d: Vec, e: Vec, f: Vec, g: Vec, h: Vec) -> Eight:
    s0, s1, s2, s3, d0, d1, d2, d3 = a + h, b + g, c + f, d + e, a - h, b - g, c - f, d - e
    e0, e1, e2, e3 = s0 + s3, s1 + s2, s0 - s3, s1 - s2
    o0, o1 = d1 + d2 + d0 + (d0 >> 1), d0 - d3 - d2 - (d2 >> 1)
    o2, o3 = d0 + d3 - d1 - (d1 >> 1), d1 - d2 + d3 + (d3 >> 1)
    return (
        e0 + e1,
        o0 + (o3 >> 2),
        e2 + (e3 >> 1),
        o1 + (o2 >> 2),
        e0 - e1,
        o2 - (o1 >> 2),
        (e2 >> 1) - e3,
        (o0 >> 2) - o3,
    )


@kernel
def transform_8x8(coefficients: Ptr[I16], source: Ptr[U8], prediction: Ptr[U8]) -> None:
    """The coefficients of an 8x8 block, for 8.5.13.2 to invert: down the columns, then along the rows."""
    a, b, c = _row(source, prediction, 0, 8), _row(source, prediction, 1, 8), _row(source, prediction, 2, 8)
    d, e, f = _row(source, prediction, 3, 8), _row(source, prediction, 4, 8), _row(source, prediction, 5, 8)
    a, b, c, d, e, f, g, h = _forward_8(
        a, b, c, d, e, f, _row(source, prediction, 6, 8), _row(source, prediction, 7, 8)
    )
    a, b, c, d, e, f, g, h = transpose_8x8(a, b, c, d, e, f, g, h)
    a, b, c, d, e, f, g, h = _forward_8(a, b, c, d, e, f, g, h)
    store(coefficients, concat(concat(a, b), concat(c, d)))
    store(coefficients + 32, concat(concat(e, f), concat(g, h)))

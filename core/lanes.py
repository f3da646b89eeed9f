"""Arrangements of 16-bit lanes. The transpositions use only the interleaving steps that vector units have."""

from mvcodec.core.jit import I16, I32, Const, inline
from mvcodec.core.simd import Shuffle, Vec, splat, view, zipper

Four = tuple[Vec, Vec, Vec, Vec]
Eight = tuple[Vec, Vec, Vec, Vec, Vec, Vec, Vec, Vec]

_LOW_1, _HIGH_1 = zipper(1, 8, False), zipper(1, 8, True)
_LOW_2, _HIGH_2 = zipper(2, 8, False), zipper(2, 8, True)
_LOW_4, _HIGH_4 = zipper(4, 8, False), zipper(4, 8, True)

twice = Shuffle(lambda n: [*range(n), *range(n)])


@inline
def _column_pairs(a: Vec, b: Vec, c: Vec, d: Vec) -> Four:
    """From four rows of eight lanes: columns 0 and 1, 2 and 3, 4 and 5, 6 and 7."""
    ab_low, ab_high, cd_low, cd_high = _LOW_1(a, b), _HIGH_1(a, b), _LOW_1(c, d), _HIGH_1(c, d)
    return _LOW_2(ab_low, cd_low), _HIGH_2(ab_low, cd_low), _LOW_2(ab_high, cd_high), _HIGH_2(ab_high, cd_high)


@inline
def transpose_4x4(a: Vec, b: Vec, c: Vec, d: Vec) -> Four:
    """Transpose each of the 4x4 blocks that lie side by side in four rows of 8 or 16 lanes."""
    p, q, r, s = _column_pairs(a, b, c, d)
    return _LOW_4(p, r), _HIGH_4(p, r), _LOW_4(q, s), _HIGH_4(q, s)


@inline
def transpose_8x8(a: Vec, b: Vec, c: Vec, d: Vec, e: Vec, f: Vec, g: Vec, h: Vec) -> Eight:
    """Transpose each of the 8x8 blocks that lie side by side in eight rows."""
    p, q, r, s = _column_pairs(a, b, c, d)
    t, u, v, w = _column_pairs(e, f, g, h)
    return (
        _LOW_4(p, t),
        _HIGH_4(p, t),
        _LOW_4(q, u),
        _HIGH_4(q, u),
        _LOW_4(r, v),
        _HIGH_4(r, v),
        _LOW_4(s, w),
        _HIGH_4(s, w),
    )


@inline
def hadamard_4(a: Vec, b: Vec, c: Vec, d: Vec) -> Four:
    """The Hadamard transform across four vectors, in the order of 8-320."""
    p, q, r, s = a + b, a - b, c + d, c - d
    return p + r, p - r, q - s, q + s


@inline
def alternate(cb: int, cr: int, lanes: Const) -> Vec:
    """16-bit lanes with one value for the Cb samples of a row and another for the Cr samples."""
    return view(splat((cb & 0xFFFF) | (cr << 16), I32, lanes // 2), I16)

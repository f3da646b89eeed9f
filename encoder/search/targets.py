"""Blocks to search for in place of the source, so that a plain search serves weighted and bi-prediction too.

All blocks here have rows of 16 bytes.
"""

from mvcodec.core.jit import U8, Ptr, kernel
from mvcodec.core.simd import clip_u8, i16, i32, load, pick, store

_FROM_COLUMN_8 = pick([*range(8, 16)] * 2)


@kernel
def unweigh(target: Ptr[U8], source: Ptr[U8], rows: int, weight: int, offset: int, log2_denom: int) -> None:
    """The block that this weight and offset would turn into `source`."""
    inverse = (256 << log2_denom) // max(weight, 1)
    for y in range(0, 16 * rows, 16):
        store(target + y, clip_u8(((i32(load(source + y, 16)) - offset) * inverse + 128) >> 8))


@kernel
def complement(target: Ptr[U8], source: Ptr[U8], column: int, other: Ptr[U8], rows: int) -> None:
    """The block whose average with `other` is `source`, from column 0 or 8 on."""
    for y in range(0, 16 * rows, 16):
        wanted = _FROM_COLUMN_8(load(source + y, 16)) if column else load(source + y, 16)
        store(target + y, clip_u8(2 * i16(wanted) - i16(load(other + y, 16))))

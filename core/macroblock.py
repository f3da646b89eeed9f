"""The record of one macroblock, and the numbering of its blocks.

A block is 4x4 luma samples, numbered x + 4 y. A quadrant is 8x8, numbered x + 2 y. The standard's own order,
luma4x4BlkIdx, is called coding order here.
"""

import numpy as np

from mvcodec.core.jit import I8, I16, I32, U8, U16, U32, Ptr, Record, array, inline
from mvcodec.core.simd import clear_record, i16, splat, store, view

# Macroblock.kind. UNAVAILABLE stands outside the picture or the slice; SKIP and DIRECT have derived motion.
UNAVAILABLE, SKIP, DIRECT, INTER, I_4X4, I_8X8, I_16X16, I_PCM = range(8)

# Macroblock.partition and sub_partition: bit 0 splits into top and bottom, bit 1 into left and right.
WHOLE, ROWS, COLUMNS, QUARTERS = range(4)

# Macroblock.coded: one bit for each luma block, then these.
CODED_CB_AC, CODED_CR_AC, CODED_LUMA_DC, CODED_CB_DC, CODED_CR_DC = 16, 20, 24, 25, 26
ALL_CODED = (1 << 27) - 1
LUMA_BLOCKS = 0xFFFF
LUMA_BITS = LUMA_BLOCKS | 1 << CODED_LUMA_DC

# Macroblock.filtered_edges
INNER_EDGES, LEFT_EDGE, TOP_EDGE = 1, 2, 4

NO_REFERENCE, NO_NEIGHBOUR = -1, -2

CODING_ORDER = np.array([0, 1, 4, 5, 2, 3, 6, 7, 8, 9, 12, 13, 10, 11, 14, 15], np.uint8)
"""The block for each luma4x4BlkIdx, and the other way round."""

QUADRANT_OF = CODING_ORDER >> 2
FIRST_BLOCK = np.array([0, 2, 8, 10], np.uint8)
"""Each quadrant's top left block."""

PART_STARTS = np.array([0b0001, 0b0101, 0b0011, 0b1111], np.uint8)
"""By partition: one bit for each corner (x + 2 y) at which a part begins."""

QUADRANT_BITS = 0x33
"""The bits of quadrant 0 in `coded`; shift by `FIRST_BLOCK` for the others."""


class Macroblock(Record):
    """What the neighbours, the deblocking filter and later pictures need to know about a macroblock."""

    mv: Ptr[Ptr[I32]] = array(2, 16)
    """By list and block, packed by `make_mv`; 0 where the list is unused."""
    ref_id: Ptr[Ptr[I32]] = array(2, 4)
    """By list and quadrant: `Picture.id` of the reference, or 0."""
    ref: Ptr[Ptr[I8]] = array(2, 4)
    """By list and quadrant: the reference index, or NO_REFERENCE."""
    coded: U32
    """Which blocks have levels. A coded 8x8 transform block sets all four of its bits."""
    kind: U8
    partition: U8
    direct: U8
    """One bit for each quadrant with direct motion."""
    cbp: U8
    """coded_block_pattern: luma quadrants in bits 0 to 3, CodedBlockPatternChroma above."""
    sub_partition: Ptr[U8] = array(4)
    qp: U8
    """QPY as the deblocking filter sees it: 0 for I_PCM."""
    transform_8x8: bool
    is_field: bool
    """Whether its rows are those of one field. Its vertical vectors then count those rows."""
    luma_mode: U8
    """Intra16x16PredMode."""
    chroma_mode: U8
    filtered_edges: U8
    alpha_offset: I8
    beta_offset: I8
    chroma_qp_offsets: Ptr[I8] = array(2)
    """Those of its slice, which the next slice may have replaced by the time it is deblocked."""
    tool_choice: U8
    """This and the next four fields are for research tools: the alternative motion that it takes, or 0."""
    tool_parts: U8
    """For a tool with four flags: the quadrants that use it."""
    tool_flags: U16
    tool_values: Ptr[I16] = array(8)
    """The first four are sent. A tool may keep others for later macroblocks."""
    disparity: I32
    intra_modes: Ptr[U8] = array(16)
    """By block, in I_4X4 and I_8X8 macroblocks."""
    mvd: Ptr[Ptr[U8]] = array(2, 32)
    """For CABAC's contexts: by list, the absolute x and y difference of each block, capped at 127."""
    total_coeff: Ptr[U8] = array(24)
    """For CAVLC's contexts: by block, then Cb and Cr."""


class Residual(Record):
    """A macroblock's transform coefficient levels, in the order of `core/residual/transform.py`."""

    luma: Ptr[Ptr[I16]] = array(4, 64)
    chroma: Ptr[Ptr[I16]] = array(2, 64)
    luma_dc: Ptr[I16] = array(16)
    chroma_dc: Ptr[Ptr[I16]] = array(2, 4)


@inline
def blank_macroblock(mb: Macroblock) -> None:
    """Make `mb` UNAVAILABLE, without motion or levels."""
    clear_record(mb)
    store(view(mb.ref, I8), splat(NO_REFERENCE, I8, 8))


@inline
def is_intra(mb: Macroblock) -> bool:
    """Whether it is predicted from its own picture, or sent as samples."""
    return mb.kind >= I_4X4


@inline
def make_mv(x: int, y: int) -> int:
    """A vector in quarter samples as one number. Both parts wrap around at 16 bits."""
    return (x & 0xFFFF) | (i16(y) << 16)


@inline
def mv_x(mv: int) -> int:
    """The horizontal part of a vector from `make_mv`."""
    return i16(mv)


@inline
def mv_y(mv: int) -> int:
    """The vertical part of a vector from `make_mv`."""
    return mv >> 16


@inline
def scale_mv(mv: int, scale: int) -> int:
    """`scale` / 256 of a vector, rounded as in 8.4.1.2.3."""
    return make_mv((scale * mv_x(mv) + 128) >> 8, (scale * mv_y(mv) + 128) >> 8)


@inline
def block_offset(block: int, stride: int) -> int:
    """From a macroblock's first luma sample to a block's."""
    return 4 * (block & 3) + (block & 12) * stride


@inline
def part_size(partition: int, whole: int) -> tuple[int, int]:
    """The width and height of the parts of a square of side `whole`."""
    return whole >> (partition >> 1), whole >> (partition & 1)


@inline
def is_part_start(partition: int, corner: int) -> bool:
    """Whether a part begins at `corner` (x + 2 y) of the square."""
    return (PART_STARTS[partition] >> corner) & 1 != 0

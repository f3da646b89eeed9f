"""The boundary strength bS (8.7.2.1): how much of a step between two blocks is likely to be an artefact.

As in the standard, q is the block after an edge and p the one before it, to its left or above. A macroblock has four
edges in each direction, edge 0 being its border, and each edge has four parts, one for each pair of blocks.
"""

from mvcodec.core.jit import I16, I32, U8, Const, inline
from mvcodec.core.lanes import alternate
from mvcodec.core.macroblock import LUMA_BLOCKS, QUADRANT_OF, Macroblock, is_intra
from mvcodec.core.picture import INTERLACED
from mvcodec.core.simd import Vec, lane_mask, load, pick, splat, u8, view, where

UNFILTERED = 0
"""Both blocks are copied from the same place, and have no residual."""
MOVED = 1
"""They are predicted from different pictures, or their vectors are a whole sample or more apart."""
CODED = 2
"""One of them has levels."""
INTRA = 3
"""One of them is intra."""
STRONG = 4
"""One of them is intra and the edge is a macroblock's border. This strength has a filter of its own."""

VERTICAL_EDGES, HORIZONTAL_EDGES = 0, 1

# From one lane for each block of a macroblock and of its neighbour: the lane of each block's p.
_LEFT_OF = pick(block - 1 if block & 3 else 16 + block + 3 for block in range(16))
_ABOVE = pick(block - 4 if block >= 4 else 16 + block + 12 for block in range(16))
_BY_COLUMNS = pick(4 * y + x for x in range(4) for y in range(4))
_BY_BLOCK = pick(QUADRANT_OF)
_BORDER = 0b1111


@inline
def _before(own: Vec, neighbour: Vec, direction: Const) -> Vec:
    return _LEFT_OF(own, neighbour) if direction == VERTICAL_EDGES else _ABOVE(own, neighbour)


@inline
def _motion(before: Macroblock, mb: Macroblock, which: int, direction: Const) -> tuple[Vec, Vec, Vec, Vec]:
    """For one list, by block: the reference picture and the vector of p, and those of q."""
    pictures, vectors = _BY_BLOCK(load(mb.ref_id[which], 4)), load(mb.mv[which], 16)
    p_pictures = _before(pictures, _BY_BLOCK(load(before.ref_id[which], 4)), direction)
    return p_pictures, _before(vectors, load(before.mv[which], 16), direction), pictures, vectors


@inline
def _differ(p_pictures: Vec, p_vectors: Vec, q_pictures: Vec, q_vectors: Vec, is_field: bool) -> Vec:
    """A whole sample is 4 quarter samples, but only 2 down a field, whose rows are twice as far apart."""
    whole_samples = abs(view(p_vectors, I16) - view(q_vectors, I16)) & alternate(-4, -2 if is_field else -4, 32)
    return (view(whole_samples, I32) | (p_pictures ^ q_pictures)) != 0


@inline
def _moved(before: Macroblock, mb: Macroblock, direction: Const) -> Vec:
    """By block: whether its motion differs from that of p, whichever way their two lists are paired."""
    p0, p0_mv, q0, q0_mv = _motion(before, mb, 0, direction)
    p1, p1_mv, q1, q1_mv = _motion(before, mb, 1, direction)
    field = bool(INTERLACED and mb.is_field)
    straight = _differ(p0, p0_mv, q0, q0_mv, field) | _differ(p1, p1_mv, q1, q1_mv, field)
    return straight & (_differ(p0, p0_mv, q1, q1_mv, field) | _differ(p1, p1_mv, q0, q0_mv, field))


@inline
def _coded(before: Macroblock, mb: Macroblock, direction: Const) -> Vec:
    """By block: whether it or p has levels. The bits of `coded` are four to a row."""
    own, other = mb.coded & LUMA_BLOCKS, before.coded & LUMA_BLOCKS
    if direction == VERTICAL_EDGES:
        first_column = 0x1111
        return lane_mask(own | (own << 1 & ~first_column) | (other >> 3 & first_column), 16)
    return lane_mask(own | own << 4 | other >> 12, 16)


@inline
def edge_strengths(before: Macroblock, mb: Macroblock, direction: Const) -> Vec:
    """The 16 strengths of one direction of `mb`, edge after edge. `before` is the macroblock beyond edge 0."""
    at_border = INTRA if INTERLACED and mb.is_field and direction == HORIZONTAL_EDGES else STRONG
    if is_intra(mb):
        return where(lane_mask(_BORDER, 16), at_border, splat(INTRA, U8, 16))
    by_block = where(_coded(before, mb, direction), CODED, u8(_moved(before, mb, direction)) * MOVED)
    by_edge = _BY_COLUMNS(by_block) if direction == VERTICAL_EDGES else by_block
    return where(lane_mask(_BORDER * is_intra(before), 16), at_border, by_edge)


@inline
def is_seamless(p: Macroblock, q: Macroblock) -> bool:
    """A quick test for the commonest case in which all strengths are 0: unsplit twins without luma levels."""
    motion = (p.mv[0][0] ^ q.mv[0][0]) | (p.mv[1][0] ^ q.mv[1][0])
    references = (p.ref_id[0][0] ^ q.ref_id[0][0]) | (p.ref_id[1][0] ^ q.ref_id[1][0])
    detail = p.partition | q.partition | ((p.coded | q.coded) & LUMA_BLOCKS) | int(is_intra(p)) | int(is_intra(q))
    return motion | references | detail == 0

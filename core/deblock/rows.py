"""The deblocking filter's walk over a picture, and its boundary strengths (8.7, 8.7.2.1)."""

from mvcodec.core.deblock.edge_filter import (
    ALPHA,
    STRONG,
    filter_chroma_column,
    filter_chroma_row,
    filter_luma_column,
    filter_luma_row,
)
from mvcodec.core.jit import I8, I16, I32, U8, Const, Ptr, inline, kernel
from mvcodec.core.macroblock import COLUMNS, LEFT_EDGE, QUARTERS, ROWS, TOP_EDGE, Macroblock, is_intra
from mvcodec.core.picture import COMPLETE, Picture, extend_borders
from mvcodec.core.residual.quantisation import chroma_qp
from mvcodec.core.simd import Shuffle, Vec, bitmask, load_rows, publish, view

VERTICAL_EDGES, HORIZONTAL_EDGES = 0, 1

_EACH_TWICE = Shuffle(lambda n: [lane // 2 for lane in range(2 * n)])
_SWAP_LISTS = Shuffle(lambda n: [*range(n // 2, n), *range(n // 2)])


@inline
def _coded_line(mb: Macroblock, line: int, direction: Const) -> int:
    """The four `coded` bits of one column or row of blocks."""
    if direction == VERTICAL_EDGES:
        return ((((mb.coded >> line) & 0x1111) * 0x249) >> 9) & 15
    return (mb.coded >> 4 * line) & 15


@inline
def _motion_line(mb: Macroblock, line: int, direction: Const) -> tuple[Vec, Vec]:
    """The references and vectors of one column or row of blocks: four lanes for each list."""
    ids, mvs = view(mb.ref_id, I32), view(mb.mv, I32)
    if direction == VERTICAL_EDGES:
        return _EACH_TWICE(load_rows(ids + (line >> 1), 2, 1, 4)), load_rows(mvs + line, 4, 1, 8)
    return _EACH_TWICE(load_rows(ids + (line & 2), 4, 2, 2)), load_rows(mvs + 4 * line, 16, 4, 2)


@inline
def _differing(p_ids: Vec, p_mvs: Vec, q_ids: Vec, q_mvs: Vec) -> int:
    apart = view(abs(view(p_mvs, I16) - view(q_mvs, I16)) & ~3, I32)
    bits = bitmask((apart | (p_ids ^ q_ids)) != 0)
    return bits | (bits >> 4)


@inline
def _moved_line(p: Macroblock, q: Macroblock, edge: int, direction: Const) -> int:
    """The parts of an edge across which motion differs, whichever way the two lists are paired."""
    p_ids, p_mvs = _motion_line(p, (edge - 1) & 3, direction)
    q_ids, q_mvs = _motion_line(q, edge, direction)
    return (
        _differing(p_ids, p_mvs, q_ids, q_mvs) & _differing(p_ids, p_mvs, _SWAP_LISTS(q_ids), _SWAP_LISTS(q_mvs)) & 15
    )


@inline
def _strengths(p: Macroblock, q: Macroblock, edge: int, may_move: bool, direction: Const) -> int:
    if is_intra(p) or is_intra(q):
        return 0xFFF if edge else STRONG
    coded = _coded_line(p, (edge - 1) & 3, direction) | _coded_line(q, edge, direction)
    if coded == 15 or not may_move:
        return coded * 0x11
    return coded * 0x11 | _moved_line(p, q, edge, direction)


@inline
def _is_seamless(p: Macroblock, q: Macroblock) -> bool:
    """A quick test for the commonest edge that needs no filter: between unsplit twins without luma levels."""
    motion = (p.mv[0][0] ^ q.mv[0][0]) | (p.mv[1][0] ^ q.mv[1][0])
    references = (p.ref_id[0][0] ^ q.ref_id[0][0]) | (p.ref_id[1][0] ^ q.ref_id[1][0])
    detail = p.partition | q.partition | ((p.coded | q.coded) & 0xFFFF) | int(is_intra(p)) | int(is_intra(q))
    return motion | references | detail == 0


@inline
def _chroma_qps(qp: int, offsets: Ptr[I8]) -> int:
    return chroma_qp(qp, offsets[0]) | (chroma_qp(qp, offsets[1]) << 8)


@inline
def _filter_edges(
    picture: Picture, mb: Macroblock, before: Macroblock, luma: Ptr[U8], chroma: Ptr[U8], direction: Const
) -> None:
    """One direction of a macroblock. `before` is the macroblock beyond edge 0, or `mb` if that edge is left alone."""
    stride = picture.stride
    split = mb.partition & (COLUMNS if direction == VERTICAL_EDGES else ROWS) != 0
    finely_split = mb.partition == QUARTERS and view(mb.sub_partition, I32)[0] != 0
    end = 4 if split or mb.coded & 0xFFFF or is_intra(mb) else 1
    step = 1 + mb.transform_8x8
    edge = step if before is mb else 0
    while edge < end:
        p = mb if edge else before
        strengths = _strengths(p, mb, edge, edge == 0 or (split if edge == 2 else finely_split), direction)
        if strengths:
            qp = ((p.qp + mb.qp + 1) >> 1) + 12
            if ALPHA[qp + mb.alpha_offset] and direction == VERTICAL_EDGES:
                filter_luma_column(luma + 4 * edge, stride, strengths, qp + mb.alpha_offset, qp + mb.beta_offset)
            elif ALPHA[qp + mb.alpha_offset]:
                filter_luma_row(luma + 4 * edge * stride, stride, strengths, qp + mb.alpha_offset, qp + mb.beta_offset)
            if edge & 1 == 0:
                both = _chroma_qps(p.qp, mb.chroma_qp_offsets) + _chroma_qps(mb.qp, mb.chroma_qp_offsets)
                qps = (((both + 0x101) >> 1) & 0x7F7F) + 12 * 257
                index_a, index_b = qps + 257 * mb.alpha_offset, qps + 257 * mb.beta_offset
                if direction == VERTICAL_EDGES:
                    filter_chroma_column(chroma + 4 * edge, stride, strengths, index_a, index_b)
                else:
                    filter_chroma_row(chroma + 2 * edge * stride, stride, strengths, index_a, index_b)
        edge += step


@kernel
def deblock_row(picture: Picture, mb_y: int) -> None:
    """Filter one macroblock row. Intra prediction reads unfiltered samples, so reconstruct the next row first."""
    width = picture.width_in_mbs
    for mb_x in range(width):
        address = mb_y * width + mb_x
        mb = picture.mbs[address]
        if mb.filtered_edges:
            luma = picture.luma + 16 * (mb_y * picture.stride + mb_x)
            chroma = picture.chroma + 8 * mb_y * picture.stride + 16 * mb_x
            left = picture.mbs[address - 1] if mb.filtered_edges & LEFT_EDGE else mb
            if not _is_seamless(left, mb):
                _filter_edges(picture, mb, left, luma, chroma, VERTICAL_EDGES)
            top = picture.mbs[address - width] if mb.filtered_edges & TOP_EDGE else mb
            if not _is_seamless(top, mb):
                _filter_edges(picture, mb, top, luma, chroma, HORIZONTAL_EDGES)


@kernel
def finish_row(picture: Picture, mb_y: int) -> None:
    """Deblock a macroblock row, extend the samples that are now final, and let waiting threads have them."""
    deblock_row(picture, mb_y)
    last = mb_y == picture.height_in_mbs - 1
    end = picture.height if last else 16 * mb_y + 12
    extend_borders(picture, max(16 * mb_y - 4, 0), end)
    if not picture.is_held:
        publish(picture.rows_done, COMPLETE if last else end)

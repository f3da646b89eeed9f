"""The deblocking filter's walk over a picture (8.7): in each macroblock the vertical edges, then the horizontal."""

from mvcodec.core.deblock.edge_filter import (
    ALPHA,
    INDEX_BIAS,
    both_planes,
    filter_chroma_column,
    filter_chroma_row,
    filter_luma_column,
    filter_luma_row,
)
from mvcodec.core.deblock.strengths import HORIZONTAL_EDGES, VERTICAL_EDGES, edge_strengths, is_seamless
from mvcodec.core.jit import I32, U8, Const, Ptr, inline, kernel
from mvcodec.core.macroblock import LEFT_EDGE, TOP_EDGE, Macroblock
from mvcodec.core.picture import COMPLETE, Picture, extend_borders, row_of_records
from mvcodec.core.residual.quantisation import chroma_qp
from mvcodec.core.simd import bitmask, publish, scratch, store, trailing_zeros, view

_ALL_EDGES, _EVEN_EDGES, _INNER_EDGES = 0b1111, 0b0101, 0b1110
_UNSETTLED_ROWS = 4
"""The filtering of the next macroblock row changes up to three luma rows of this one. Chroma makes that even."""


@inline
def _chroma_average(p: Macroblock, q: Macroblock, plane: int) -> int:
    offset = q.chroma_qp_offsets[plane]
    return ((chroma_qp(p.qp, offset) + chroma_qp(q.qp, offset) + 1) >> 1) + INDEX_BIAS


@inline
def filter_luma_edge(
    p: Macroblock, q: Macroblock, luma: Ptr[U8], stride: int, strengths: int, direction: Const
) -> None:
    """The thresholds follow the average QP of the two macroblocks (8.7.2.2). At a low QP nothing is filtered."""
    qp = ((p.qp + q.qp + 1) >> 1) + INDEX_BIAS
    index_a, index_b = qp + q.alpha_offset, qp + q.beta_offset
    if ALPHA[index_a] and direction == VERTICAL_EDGES:
        filter_luma_column(luma, stride, strengths, index_a, index_b)
    elif ALPHA[index_a]:
        filter_luma_row(luma, stride, strengths, index_a, index_b)


@inline
def filter_chroma_edge(
    p: Macroblock, q: Macroblock, chroma: Ptr[U8], stride: int, strengths: int, direction: Const
) -> None:
    """The same for chroma, whose planes each have their own QP."""
    cb, cr = _chroma_average(p, q, 0), _chroma_average(p, q, 1)
    if ALPHA[max(cb, cr) + q.alpha_offset]:
        index_a = both_planes(cb + q.alpha_offset, cr + q.alpha_offset)
        index_b = both_planes(cb + q.beta_offset, cr + q.beta_offset)
        if direction == VERTICAL_EDGES:
            filter_chroma_column(chroma, stride, strengths, index_a, index_b)
        else:
            filter_chroma_row(chroma, stride, strengths, index_a, index_b)


@inline
def filter_edges(
    before: Macroblock, mb: Macroblock, luma: Ptr[U8], chroma: Ptr[U8], stride: int, direction: Const
) -> None:
    """One direction of a macroblock. `before` is the macroblock beyond edge 0, or `mb` if that edge is left alone."""
    if is_seamless(before, mb):
        return
    by_edge, strengths = view(edge_strengths(before, mb, direction), I32), scratch(I32, 4)
    store(strengths, by_edge)
    edges = bitmask(by_edge != 0) & (_EVEN_EDGES if mb.transform_8x8 else _ALL_EDGES)
    edges &= _INNER_EDGES if before is mb else _ALL_EDGES
    luma_step, chroma_step = (4, 4) if direction == VERTICAL_EDGES else (4 * stride, 2 * stride)
    while edges:
        edge = trailing_zeros(edges)
        edges &= edges - 1
        p = mb if edge else before
        filter_luma_edge(p, mb, luma + edge * luma_step, stride, strengths[edge], direction)
        if edge & 1 == 0:
            filter_chroma_edge(p, mb, chroma + edge * chroma_step, stride, strengths[edge], direction)


@kernel
def deblock_row(picture: Picture, mb_y: int) -> None:
    """Filter a macroblock row (8.7). Intra prediction reads unfiltered samples, so reconstruct the next row first."""
    stride, row, row_above = picture.stride, row_of_records(picture, mb_y), row_of_records(picture, mb_y - 1)
    first_luma, first_chroma = picture.luma + 16 * mb_y * stride, picture.chroma + 8 * mb_y * stride
    for mb_x in range(picture.width_in_mbs):
        mb, luma, chroma = row[mb_x], first_luma + 16 * mb_x, first_chroma + 16 * mb_x
        if mb.filtered_edges:
            left = row[mb_x - 1] if mb.filtered_edges & LEFT_EDGE else mb
            filter_edges(left, mb, luma, chroma, stride, VERTICAL_EDGES)
            above = row_above[mb_x] if mb.filtered_edges & TOP_EDGE else mb
            filter_edges(above, mb, luma, chroma, stride, HORIZONTAL_EDGES)


@inline
def release_rows(picture: Picture, first: int, end: int) -> None:
    """Once these luma rows are deblocked: extend the samples that are now final, and let waiting threads have them."""
    is_last = end == picture.height
    final = end if is_last else end - _UNSETTLED_ROWS
    extend_borders(picture, max(first - _UNSETTLED_ROWS, 0), final)
    if not picture.is_held:
        publish(picture.rows_done, COMPLETE if is_last else final)


@kernel
def finish_row(picture: Picture, mb_y: int) -> None:
    """Deblock a macroblock row (8.7) and release it."""
    deblock_row(picture, mb_y)
    release_rows(picture, 16 * mb_y, 16 * mb_y + 16)

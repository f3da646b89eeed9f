"""The deblocking filter in an MBAFF frame (8.7), where an edge can lie between a frame and a field macroblock.

Vectors cannot be compared across such a mixed edge, so its strength is at least 1. All other edges are filtered as in
`rows.py`, those of a field macroblock on every second row of the frame.
"""

from mvcodec.core.deblock.rows import filter_chroma_edge, filter_edges, filter_luma_edge, release_rows
from mvcodec.core.deblock.strengths import CODED, HORIZONTAL_EDGES, INTRA, MOVED, STRONG, VERTICAL_EDGES
from mvcodec.core.jit import U8, Ptr, inline, kernel
from mvcodec.core.macroblock import LEFT_EDGE, TOP_EDGE, Macroblock, is_intra
from mvcodec.core.picture import Picture, row_of_records
from mvcodec.core.simd import load, scratch, store


@inline
def _mixed_strength(p: Macroblock, p_block: int, q: Macroblock, q_block: int, of_intra: int) -> int:
    if is_intra(p) or is_intra(q):
        return of_intra
    return CODED if (p.coded >> p_block | q.coded >> q_block) & 1 else MOVED


@kernel
def _filter_mixed_top(p: Macroblock, q: Macroblock, luma: Ptr[U8], chroma: Ptr[U8], stride: int) -> None:
    """The top edge of `q` on the rows of one field (8.7.1, with fieldModeInFrameFilteringFlag set)."""
    strengths = 0
    for part in range(4):
        strengths |= _mixed_strength(p, 12 + part, q, part, INTRA) << 8 * part
    filter_luma_edge(p, q, luma, stride, strengths, HORIZONTAL_EDGES)
    filter_chroma_edge(p, q, chroma, stride, strengths, HORIZONTAL_EDGES)


@inline
def _filter_half_edge(
    p: Macroblock, q: Macroblock, luma: Ptr[U8], chroma: Ptr[U8], stride: int, strengths: int
) -> None:
    """A vertical edge of 8 luma rows. It is filtered in a copy that has each row twice, and so the usual height."""
    copy = scratch(U8, 8 * 24)
    for y in range(16):
        store(copy + 8 * y, load(luma + (y >> 1) * stride - 4, 8))
    for y in range(8):
        store(copy + 8 * (16 + y), load(chroma + (y >> 1) * stride - 4, 8))
    filter_luma_edge(p, q, copy + 4, 8, strengths, VERTICAL_EDGES)
    filter_chroma_edge(p, q, copy + 8 * 16 + 4, 8, strengths, VERTICAL_EDGES)
    for y in range(8):
        store(luma + y * stride - 4, load(copy + 16 * y, 8))
    for y in range(4):
        store(chroma + y * stride - 4, load(copy + 8 * 16 + 16 * y, 8))


@kernel
def _filter_mixed_left(pair: Ptr[Macroblock], width: int, luma: Ptr[U8], chroma: Ptr[U8], stride: int) -> None:
    """The left edge of a whole pair. Each frame macroblock meets each field macroblock on 8 rows."""
    is_field = pair[0].is_field
    for half in range(2):
        for parity in range(2):
            p = pair[(half if is_field else parity) * width - 1]
            q = pair[(parity if is_field else half) * width]
            strengths = 0
            for part in range(4):
                frame_row, field_row = part, 2 * half + (part >> 1)
                p_row, q_row = (frame_row, field_row) if is_field else (field_row, frame_row)
                strengths |= _mixed_strength(p, 4 * p_row + 3, q, 4 * q_row, STRONG) << 8 * part
            first_luma, first_chroma = luma + (16 * half + parity) * stride, chroma + (8 * half + parity) * stride
            _filter_half_edge(p, q, first_luma, first_chroma, 2 * stride, strengths)


@inline
def _filter_pair(pair: Ptr[Macroblock], width: int, luma: Ptr[U8], chroma: Ptr[U8], stride: int) -> None:
    """`pair` points at the record of the upper macroblock, and the lower one is `width` further on."""
    is_field, has_left = pair[0].is_field, pair[0].filtered_edges & LEFT_EDGE != 0
    if has_left and pair[-1].is_field != is_field:
        _filter_mixed_left(pair, width, luma, chroma, stride)
        has_left = False
    step = 2 * stride if is_field else stride
    for lower in range(2):
        mb = above = pair[lower * width]
        filter_edges(pair[lower * width - 1] if has_left else mb, mb, luma, chroma, step, VERTICAL_EDGES)
        if mb.filtered_edges & TOP_EDGE:
            if (lower and not is_field) or pair[-width].is_field == is_field:
                above = pair[(lower - 1 - is_field) * width]
            elif is_field:
                _filter_mixed_top(pair[-width], mb, luma, chroma, step)
            else:
                _filter_mixed_top(pair[-2 * width], mb, luma, chroma, 2 * stride)
                _filter_mixed_top(pair[-width], mb, luma + stride, chroma + stride, 2 * stride)
        filter_edges(above, mb, luma, chroma, step, HORIZONTAL_EDGES)
        luma += stride if is_field else 16 * stride
        chroma += stride if is_field else 8 * stride


@kernel
def finish_pair_row(frame: Picture, pair_y: int) -> None:
    """Deblock a row of macroblock pairs (8.7) and release it."""
    width, stride, row = frame.width_in_mbs, frame.stride, row_of_records(frame, 2 * pair_y)
    luma, chroma = frame.luma + 32 * pair_y * stride, frame.chroma + 16 * pair_y * stride
    for mb_x in range(width):
        if row[mb_x].filtered_edges:
            _filter_pair(row + mb_x, width, luma + 16 * mb_x, chroma + 16 * mb_x, stride)
    release_rows(frame, 32 * pair_y, 32 * pair_y + 32)

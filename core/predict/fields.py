"""Inter prediction where there are fields: the edges of a reference field, and the co-located macroblock."""

from mvcodec.core.jit import I32, U8, Ptr, inline, kernel
from mvcodec.core.macroblock import FIRST_BLOCK, NO_REFERENCE, QUADRANT_OF, Macroblock, make_mv, mv_x, mv_y
from mvcodec.core.picture import (
    AS_FIELDS,
    AS_PAIRS,
    COMPLETE,
    Picture,
    field_id,
    frame_id,
    frame_of,
    row_of_records,
    wait_for_rows,
)
from mvcodec.core.predict.interpolation import REACH, interpolate_chroma, interpolate_luma
from mvcodec.core.simd import load, scratch, splat, store, store_rows
from mvcodec.core.slice import Slice

_WINDOW = 32


@inline
def chroma_shift(current: Picture, reference: Picture) -> int:
    """Table 8-10: the chroma rows of a bottom field lie a quarter of a row lower than those of a top field."""
    return 2 * (current.parity - reference.parity)


@inline
def reaches_outside(field: Picture, y: int, height: int) -> bool:
    """Whether the six-tap filter reads above or below the field for a block at `y` quarter samples."""
    return y >> 2 < 2 or (y >> 2) + height + 3 > field.height


@inline
def _copy_rows(window: Ptr[U8], column: Ptr[U8], stride: int, first: int, count: int, height: int) -> None:
    for row in range(count):
        store(window + row * _WINDOW, load(column + min(max(first + row, 0), height - 1) * stride, _WINDOW))


@kernel
def interpolate_outside(
    luma: Ptr[U8], chroma: Ptr[U8], stride: int, field: Picture, x: int, y: int, shift: int, width: int, height: int
) -> None:
    """Interpolate a block that `reaches_outside` (8.4.2.2.1, 8.4.2.2.2). `shift` is the `chroma_shift`.

    The border in memory repeats the first and last row of the frame. A field must repeat its own, so the rows that the
    block needs are gathered into a small picture.
    """
    wait_for_rows(field, max((y >> 2) + height + 4, 1))
    window, samples = scratch(Picture, 1)[0], scratch(U8, 32 * _WINDOW)
    window.luma, window.chroma, window.stride = samples + 2 * _WINDOW + 2, samples + 22 * _WINDOW, _WINDOW
    window.width, window.height, window.half_plane_step, window.is_field = 16, 16, 0, False
    window.rows_done[0] = COMPLETE
    left = min(max(x >> 2, -REACH), field.width + REACH - 16)
    _copy_rows(samples, field.luma + left - 2, field.stride, (y >> 2) - 2, height + 5, field.height)
    pairs = field.chroma + 2 * (left >> 1)
    _copy_rows(window.chroma, pairs, field.stride, (y + shift) >> 3, (height >> 1) + 1, field.height >> 1)
    interpolate_luma(luma, stride, window, x & 3, y & 3, width, height)
    interpolate_chroma(chroma, stride, window, x & 7, (y + shift) & 7, width, height)


@inline
def _take_motion(s: Slice, quadrant: int, source: Macroblock, row: int) -> None:
    """Give a quadrant of `s.colocated` the motion at its outer side of a row of blocks of `source` (8.4.1.2.3)."""
    block = 4 * row + 3 * (quadrant & 1)
    which = int(source.ref[0][QUADRANT_OF[block]] < 0)
    mv, identity = source.mv[which][block], frame_id(source.ref_id[which][QUADRANT_OF[block]])
    y = mv_y(mv)
    if not s.direct_spatial:
        y = (y + (y < 0)) >> 1 if s.picture.is_field else 2 * y
    col = s.colocated
    col.ref[0][quadrant], col.ref[1][quadrant] = source.ref[which][QUADRANT_OF[block]], NO_REFERENCE
    col.ref_id[0][quadrant] = field_id(identity, s.picture.parity) if s.picture.is_field else identity
    store_rows(col.mv[0] + FIRST_BLOCK[quadrant], 4, 2, splat(make_mv(mv_x(mv), y), I32, 4))


@kernel
def interlaced_colocated(s: Slice) -> Macroblock:
    """The co-located macroblock (8.4.1.2.1, Tables 8-6 and 8-8).

    Where it is a frame macroblock and the current one a field macroblock, or the reverse, the result is a record that
    holds the right part of its motion, converted, so that direct prediction need not know.
    """
    reference, is_field = s.lists[1][0].picture, s.picture.is_field
    wait_for_rows(reference, 16 * s.mb_y + (9 if is_field else 1))
    frame = frame_of(reference)
    pair, width = row_of_records(frame, 2 * s.mb_y if is_field else s.mb_y & ~1) + s.mb_x, frame.width_in_mbs
    of_fields = frame.coding == AS_FIELDS or (frame.coding == AS_PAIRS and pair[0].is_field)
    if is_field and of_fields:
        return pair[width * (reference.parity if frame.coding == AS_FIELDS else s.picture.parity)]
    if not is_field and not of_fields:
        return pair[width * (s.mb_y & 1)]
    for quadrant in range(4):
        half = quadrant >> 1
        if is_field:
            _take_motion(s, quadrant, pair[width * half], 2 * half)
        else:
            _take_motion(s, quadrant, pair[width * s.colocated_parity], 2 * (s.mb_y & 1) + half)
    return s.colocated

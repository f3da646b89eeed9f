"""The loop over the macroblock pairs of a slice in an MBAFF frame (7.3.4).

`core/predict/pairs.py` explains pairs. Each macroblock is decoded by the same code as in any other picture: a field
macroblock merely works on a slice whose picture and references are fields.
"""

from mvcodec.core.deblock.pairs import finish_pair_row
from mvcodec.core.entropy.cabac_tables import MB_FIELD_DECODING_FLAG
from mvcodec.core.jit import U8, Ptr, inline, kernel
from mvcodec.core.predict.inter import predict_inter
from mvcodec.core.predict.pairs import field_flag_context, inferred_field_flag, pair_skip_context, start_in_pair
from mvcodec.core.prefetch import prefetch_ahead, prefetch_references
from mvcodec.decoder.entropy import elements
from mvcodec.decoder.entropy.notes import enter_macroblock, note
from mvcodec.decoder.macroblock_layer import decode_macroblock, derive_skipped
from mvcodec.decoder.slice_data import has_failed, is_skipped, slice_ends, start_slice_data
from mvcodec.decoder.slice_state import SliceDecoder, read_flag


@inline
def _read_field_flag(d: SliceDecoder, x: int, pair_y: int) -> bool:
    """mb_field_decoding_flag."""
    flag = read_flag(d, MB_FIELD_DECODING_FLAG + field_flag_context(d.s, x, pair_y))
    note(d.cabac, elements.MB_FIELD_DECODING_FLAG, 0, flag)
    return flag != 0


@inline
def _is_skipped(d: SliceDecoder, x: int, pair_y: int, lower: int, is_field: bool, after_skip: bool, most: int) -> bool:
    enter_macroblock(d.cabac, 2 * (pair_y * d.s.picture.width_in_mbs + x) + lower)
    return d.s.list_count != 0 and is_skipped(d, pair_skip_context(d.s, x, pair_y, lower, is_field, after_skip), most)


@kernel
def _decode_in_pair(d: SliceDecoder, x: int, pair_y: int, lower: int, is_field: bool, skipped: bool) -> None:
    """Decode the upper or the lower macroblock of a pair."""
    whole = d.s
    d.s = (d.bottom_field if lower else d.top_field) if is_field else whole
    start_in_pair(d.s, x, pair_y, lower)
    prefetch_ahead(d.s, (2 * pair_y if is_field else 2 * pair_y + lower) * whole.picture.width_in_mbs + x)
    if skipped:
        derive_skipped(d)
        predict_inter(d.s, d.s.luma, d.s.chroma, d.s.picture.stride)
    else:
        decode_macroblock(d)
    prefetch_references(d.s)
    d.s = whole


@inline
def _decode_pair(d: SliceDecoder, x: int, pair_y: int, pairs_left: int) -> None:
    """The field flag comes with the first macroblock that is not skipped, and holds for both."""
    is_field = inferred_field_flag(d.s, x, pair_y)
    skips_upper = _is_skipped(d, x, pair_y, 0, is_field, False, 2 * pairs_left)
    skips_lower = skips_upper and _is_skipped(d, x, pair_y, 1, is_field, True, 2 * pairs_left - 1)
    if not skips_lower:
        is_field = _read_field_flag(d, x, pair_y)
    _decode_in_pair(d, x, pair_y, 0, is_field, skips_upper)
    if not skips_upper:
        skips_lower = _is_skipped(d, x, pair_y, 1, is_field, False, 2 * pairs_left - 1)
    _decode_in_pair(d, x, pair_y, 1, is_field, skips_lower)


@kernel
def decode_pair_data(d: SliceDecoder, states: Ptr[U8], limit: int) -> int:
    """`decode_slice_data` for an MBAFF frame (7.3.4). The addresses count pairs."""
    width, pair_rows = d.s.picture.width_in_mbs, d.s.picture.height_in_mbs >> 1
    start_slice_data(d, states)
    x, pair_y = d.s.first_mb % width, d.s.first_mb // width
    for address in range(d.s.first_mb, limit):
        _decode_pair(d, x, pair_y, limit - address)
        if has_failed(d):
            return address
        x += 1
        if x == width:
            if d.finishes_rows:
                finish_pair_rows(d, pair_y + (pair_y + 1 == pair_rows))
            x, pair_y = 0, pair_y + 1
        if slice_ends(d):
            return address + 1
    d.cabac.stream.corrupt = True
    return limit


@kernel
def finish_pair_rows(d: SliceDecoder, end: int) -> None:
    """`finish_rows` for rows of pairs."""
    while d.finished_rows < end:
        finish_pair_row(d.s.picture, d.finished_rows)
        d.finished_rows += 1

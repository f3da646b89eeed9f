"""The loop over a slice's macroblocks (7.3.4), which also deblocks the rows behind it."""

from mvcodec.core.deblock.rows import finish_row
from mvcodec.core.entropy.cabac_tables import MB_SKIP_FLAG_B, MB_SKIP_FLAG_P
from mvcodec.core.entropy.contexts import skip_context
from mvcodec.core.jit import U8, Ptr, inline, kernel
from mvcodec.core.macroblock import blank_macroblock
from mvcodec.core.picture import INTERLACED, Picture, extend_borders, release
from mvcodec.core.prefetch import prefetch_ahead, prefetch_references
from mvcodec.core.simd import unlikely
from mvcodec.core.slice import start_macroblock
from mvcodec.core.tools.state import finish_macroblock
from mvcodec.decoder.entropy import elements
from mvcodec.decoder.entropy.bitstream import read_ue
from mvcodec.decoder.entropy.cabac_engine import read_bin, read_terminate, set_states, start_engine, stop_engine
from mvcodec.decoder.entropy.notes import enter_macroblock, note
from mvcodec.decoder.macroblock_layer import decode_macroblock, derive_skipped
from mvcodec.decoder.skipped import predict_skipped, predict_waiting
from mvcodec.decoder.slice_state import SliceDecoder, bits_read
from mvcodec.decoder.tools.reader import predict_with_tools


@inline
def start_slice_data(d: SliceDecoder, states: Ptr[U8]) -> None:
    """`states` are those that the CABAC contexts start with."""
    d.cabac.stream.corrupt, d.lacks_colocated_reference, d.qp_delta, d.skip_run = False, False, 0, -1
    if d.uses_cabac:
        set_states(d.cabac, states)
        start_engine(d.cabac)


@inline
def is_skipped(d: SliceDecoder, context: int, most: int) -> bool:
    """mb_skip_flag with this ctxIdxInc, or the next step of an mb_skip_run of at most `most` macroblocks."""
    if d.uses_cabac:
        flag = read_bin(d.cabac, (MB_SKIP_FLAG_B if d.s.list_count == 2 else MB_SKIP_FLAG_P) + context)
        note(d.cabac, elements.MB_SKIP_FLAG, 0, flag)
        return flag != 0
    if d.skip_run < 0:
        d.skip_run = read_ue(d.cabac.stream, most)
        note(d.cabac, elements.MB_SKIP_RUN, 0, d.skip_run)
    d.skip_run -= 1
    return d.skip_run >= 0


@inline
def has_failed(d: SliceDecoder) -> bool:
    """Whether the slice has held a forbidden value, or has been read past its end."""
    stream = d.cabac.stream
    if unlikely(bits_read(d) > (8 * stream.size if d.uses_cabac else stream.end)):
        stream.corrupt = True
    return unlikely(stream.corrupt)


@inline
def slice_ends(d: SliceDecoder) -> bool:
    """end_of_slice_flag, or in CAVLC the end of the data."""
    if not d.uses_cabac:
        return d.skip_run <= 0 and d.cabac.stream.position >= d.cabac.stream.end
    ends = read_terminate(d.cabac)
    note(d.cabac, elements.END_OF_SLICE_FLAG, 0, ends)
    if ends:
        stop_engine(d.cabac)
    return ends


@inline
def _decode_next(d: SliceDecoder, most: int, left_is_waiting: bool) -> bool:
    """Decode the current macroblock, and say whether its prediction waits for the next (see `skipped.py`)."""
    s = d.s
    if not (s.list_count and is_skipped(d, skip_context(s), most)):
        predict_waiting(s, s.left, s.mb_x - 1, left_is_waiting)
        decode_macroblock(d)
        return False
    derive_skipped(d)
    if d.tools.is_on:
        predict_with_tools(d)
        return False
    return predict_skipped(s, left_is_waiting)


@kernel
def decode_slice_data(d: SliceDecoder, states: Ptr[U8], limit: int) -> int:
    """slice_data (7.3.4): decode macroblocks below `limit` until the slice ends or fails. Give the next address."""
    s, width = d.s, d.s.picture.width_in_mbs
    start_slice_data(d, states)
    address, mb_x, mb_y = s.first_mb, s.first_mb % width, s.first_mb // width
    is_waiting = has_ended = False
    while address < limit and not has_ended:
        start_macroblock(s, mb_x, mb_y)
        enter_macroblock(d.cabac, address)
        prefetch_ahead(s, address + (mb_y * width if INTERLACED and s.picture.is_field else 0))
        is_waiting = _decode_next(d, limit - address, is_waiting)
        if d.tools.count:
            finish_macroblock(d.tools)
        prefetch_references(s)
        if has_failed(d):
            break
        address, mb_x = address + 1, mb_x + 1
        if mb_x == width:
            if d.finishes_rows:
                finish_rows(d, mb_y + (mb_y + 1 == s.picture.height_in_mbs))
            mb_x, mb_y = 0, mb_y + 1
        has_ended = slice_ends(d)
    predict_waiting(s, s.mb, s.mb_x, is_waiting)
    d.cabac.stream.corrupt = not has_ended
    return address


@kernel
def finish_rows(d: SliceDecoder, end: int) -> None:
    """Deblock (8.7) and publish the macroblock rows above row `end` that are not finished yet."""
    while d.finished_rows < end:
        finish_row(d.s.picture, d.finished_rows)
        d.finished_rows += 1


@kernel
def finish_fields(frame: Picture) -> None:
    """Once the fields of a frame are finished: give it its border above and below, and release it."""
    extend_borders(frame, 0, 0)
    extend_borders(frame, frame.height, frame.height)
    release(frame)


@kernel
def blank_macroblocks(frame: Picture, lost: Ptr[U8]) -> None:
    """Give each flagged macroblock an UNAVAILABLE record, which is not filtered and has no motion to inherit."""
    for address in range(frame.width_in_mbs * frame.height_in_mbs):
        if lost[address]:
            blank_macroblock(frame.mbs[address])

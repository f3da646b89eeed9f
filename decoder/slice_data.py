"""The loop over a slice's macroblocks (7.3.4), which also deblocks the rows behind it."""

from mvcodec.core.deblock.rows import finish_row
from mvcodec.core.entropy.cabac_tables import MB_SKIP_FLAG_B, MB_SKIP_FLAG_P
from mvcodec.core.entropy.contexts import skip_context
from mvcodec.core.jit import U8, Ptr, inline, kernel
from mvcodec.core.macroblock import blank_macroblock
from mvcodec.core.picture import Picture
from mvcodec.core.prefetch import prefetch_ahead, prefetch_references
from mvcodec.core.slice import start_macroblock
from mvcodec.core.tools.state import finish_macroblock
from mvcodec.decoder.entropy.bitstream import read_ue
from mvcodec.decoder.entropy.cabac_engine import read_bin, read_terminate, set_states, start_engine, stop_engine
from mvcodec.decoder.macroblock_layer import decode_macroblock, decode_skipped_macroblock
from mvcodec.decoder.slice_state import SliceDecoder


@inline
def _has_overrun(d: SliceDecoder) -> bool:
    stream = d.cabac.stream
    return stream.position - d.cabac.spare > 8 * stream.size if d.uses_cabac else stream.position > stream.end


@kernel
def decode_slice_data(d: SliceDecoder, states: Ptr[U8], limit: int) -> int:
    """Decode macroblocks, below address `limit`, until the slice ends or proves corrupt. Give the next address.

    `states` are those that the CABAC contexts start with.
    """
    s, stream, width = d.s, d.cabac.stream, d.s.picture.width_in_mbs
    stream.corrupt, d.lacks_colocated_reference, d.qp_delta = False, False, 0
    if d.uses_cabac:
        set_states(d.cabac, states)
        start_engine(d.cabac)
    skip_offset = MB_SKIP_FLAG_B if s.list_count == 2 else MB_SKIP_FLAG_P
    mb_x, mb_y, skip_run = s.first_mb % width, s.first_mb // width, -1
    for address in range(s.first_mb, limit):
        start_macroblock(s, mb_x, mb_y)
        prefetch_ahead(s, address)
        if s.list_count and d.uses_cabac:
            skip_run = read_bin(d.cabac, skip_offset + skip_context(s))
        elif s.list_count and skip_run < 0:
            skip_run = read_ue(stream, limit - address)
        if skip_run > 0:
            decode_skipped_macroblock(d)
        else:
            decode_macroblock(d)
        if d.tools.count:
            finish_macroblock(d.tools)
        prefetch_references(s)
        if stream.corrupt or _has_overrun(d):
            stream.corrupt = True
            return address
        mb_x, skip_run = mb_x + 1, skip_run - 1
        if mb_x == width:
            if d.finishes_rows:
                finish_rows(d, mb_y + (mb_y + 1 == s.picture.height_in_mbs))
            mb_x, mb_y = 0, mb_y + 1
        if d.uses_cabac:
            if read_terminate(d.cabac):
                stop_engine(d.cabac)
                return address + 1
        elif skip_run <= 0 and stream.position >= stream.end:
            return address + 1
    stream.corrupt = True
    return limit


@kernel
def finish_rows(d: SliceDecoder, end: int) -> None:
    """Deblock and publish the macroblock rows above row `end` that are not finished yet."""
    while d.finished_rows < end:
        finish_row(d.s.picture, d.finished_rows)
        d.finished_rows += 1


@kernel
def blank_macroblocks(picture: Picture, lost: Ptr[U8]) -> None:
    """Give each flagged macroblock an UNAVAILABLE record, which is not filtered and has no motion to inherit."""
    for address in range(picture.width_in_mbs * picture.height_in_mbs):
        if lost[address]:
            blank_macroblock(picture.mbs[address])

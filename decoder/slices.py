"""Decodes one picture from its slices, and conceals what they do not cover. It runs on any thread."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from mvcodec.core.checksums import picture_checksum
from mvcodec.core.entropy.cabac_tables import initial_states
from mvcodec.core.jit import Switch
from mvcodec.core.picture import INTERLACED, Picture, extend_borders
from mvcodec.core.pool import Pool
from mvcodec.core.slice import Slice
from mvcodec.core.syntax.bits import payload_bits
from mvcodec.core.syntax.slice_header import SliceHeader
from mvcodec.decoder import tools
from mvcodec.decoder.access_units import CodedSlice
from mvcodec.decoder.entropy.bitstream import PADDING
from mvcodec.decoder.entropy.cabac_engine import COUNTING
from mvcodec.decoder.entropy.elements import TRACING
from mvcodec.decoder.pictures import DecodedPicture, PlannedSlice, macroblock_field
from mvcodec.decoder.slice_data import blank_macroblocks, decode_slice_data, finish_fields, finish_rows
from mvcodec.decoder.slice_state import SliceDecoder

if TYPE_CHECKING:
    from mvcodec.decoder.conceal.picture import DamagedPicture
    from mvcodec.decoder.inspect.analysis import PictureInfo

Concealer = Callable[["DamagedPicture"], None]
"""Fills the lost macroblocks of a picture in place."""

Watcher = Callable[[SliceDecoder, DecodedPicture, CodedSlice], AbstractContextManager[None]]
"""Stands around the decoding of each slice, and gives the kernels a record to note its syntax elements in."""

_TOLERATED_BITS = 64
"""How much may follow a slice's last macroblock before it counts as damage."""


class PictureTask:
    """The work on one picture. It waits only for pictures that precede it in coding order."""

    def __init__(self, conceal: Concealer | None, analyse: bool, count_bins: bool, watch: Watcher | None) -> None:
        self._concealer, self._analyse = conceal, analyse
        self._count_bins, self._watch = count_bins, watch
        self._decoders = Pool(lambda: SliceDecoder(s=Slice(), top_field=Slice(), bottom_field=Slice()))

    def run(self, picture: DecodedPicture) -> "PictureInfo | None":
        """Decode `picture`, give it the output frame and the checksum that it wants, and describe it if asked to."""
        storage, decoder = picture.storage, self._decoders.take()
        storage.is_held = bool(picture.slices and picture.header.research)
        decoder.cabac.bins = decoder.largest_macroblock = 0
        for part in picture.coded.parts:
            self._decode(decoder, picture, part.header)
        if picture.header.field_pic_flag:
            if not picture.coded.second_field:
                _double_field(storage, picture.header)
            finish_fields(storage)
        if storage.is_held:
            tools.finish_picture(decoder, storage, picture.slices[0].coded.header)
        picture.bins, picture.largest_macroblock = decoder.cabac.bins, decoder.largest_macroblock
        self._decoders.give_back(decoder)
        if picture.wants_frame or picture.wants_checksum:
            frame = picture.pool.copy_out(picture.storage, *picture.header.sps.crop)
            picture.frame = frame if picture.wants_frame else None
            if picture.wants_checksum:
                picture.checksum = picture_checksum(frame, picture.view, picture.header.pic_order_cnt_lsb)
        if picture.wants_frame and self._analyse and picture.slices:
            from mvcodec.decoder.inspect.analysis import analyse_picture

            return analyse_picture(picture)
        return None

    def _decode(self, decoder: SliceDecoder, picture: DecodedPicture, header: SliceHeader) -> None:
        """The frame or the field of `header`."""
        interlaced = not header.sps.frame_mbs_only_flag
        decode, finish = _kernels(interlaced, header.is_mbaff, self._count_bins, self._watch is not None)
        slices = [each for each in picture.slices if each.coded.header.parity == header.parity]
        bounds = [*(each.coded.header.first_mb_in_slice for each in slices), header.address_count]
        gaps, corrupt, decoder.finished_rows = [(0, bounds[0])] if bounds[0] else [], False, 0
        for planned, limit in zip(slices, bounds[1:], strict=True):
            decoder.finishes_rows = not gaps
            with self._watch(decoder, picture, planned.coded) if self._watch else nullcontext():
                end, intact = _decode_slice(decode, decoder, picture, planned, limit)
            gaps += [(end, limit)] if end < limit else []
            corrupt |= not intact
        if gaps:
            from mvcodec.decoder.conceal.gaps import conceal_gaps

            lost = _macroblocks_at(header, gaps)
            blank_macroblocks(picture.storage, lost)
            picture.problems.append(conceal_gaps(picture, header.parity, lost, corrupt, self._concealer))
            decoder.s.picture = picture.part(header.parity)
            finish(decoder, header.address_count // header.sps.width_in_mbs)
        elif corrupt:
            picture.problems.append("a slice does not end where its data does")


@cache
def _kernels(interlaced: bool, in_pairs: bool, counting: bool, tracing: bool) -> tuple[Any, Any]:
    """The kernels that decode a slice and that finish rows."""
    switches: list[Switch] = [INTERLACED] * interlaced + [COUNTING] * counting + [TRACING] * tracing
    if in_pairs:
        from mvcodec.decoder.pair_data import decode_pair_data, finish_pair_rows

        return decode_pair_data.variant(*switches), finish_pair_rows.variant(*switches)
    return decode_slice_data.variant(*switches), finish_rows.variant(*switches)


def _decode_slice(
    decode: Callable[..., int], decoder: Any, picture: DecodedPicture, planned: PlannedSlice, limit: int
) -> tuple[int, bool]:
    """Give the address after the last macroblock that was decoded, and whether the slice was intact."""
    (header, rbsp, data_start, _), lists = planned
    decoder.s.configure(header, picture.part(header.parity), picture.order.of(header.parity), lists.entries)
    decoder.s.colocated_parity = lists.colocated_parity
    for parity, entries in enumerate(lists.of_fields):
        field = decoder.bottom_field if parity else decoder.top_field
        field.configure(header, picture.part(parity), picture.order[parity], entries)
    decoder.uses_cabac, decoder.qp = header.pps.entropy_coding_mode_flag, header.qp
    decoder.has_chroma = header.sps.chroma_format_idc != 0
    states = tools.start_slice(decoder, header, lists.entries, initial_states(header))
    stream = decoder.cabac.stream
    stream.data = np.frombuffer(rbsp + PADDING, np.uint8)
    stream.size, stream.end, stream.position = len(rbsp), payload_bits(rbsp), data_start
    end = decode(decoder, states, limit)
    picture.uses_missing |= decoder.lacks_colocated_reference
    for which, sources in enumerate(lists.sources):
        if None in sources:
            inside = _macroblocks_at(header, [(header.first_mb_in_slice, end)]).ravel() != 0
            refs = macroblock_field(picture.storage, "ref")[inside, which]
            if header.is_mbaff:
                refs >>= macroblock_field(picture.storage, "is_field")[inside, None]
            missing = np.array([source is None for source in sources] + [False])
            picture.uses_missing |= bool(missing[refs].any())
    return end, not stream.corrupt and stream.end - stream.position <= _TOLERATED_BITS


def _macroblocks_at(header: SliceHeader, ranges: list[tuple[int, int]]) -> Any:
    """Flags for the records of a frame, by row and column: those in these ranges of a picture's addresses."""
    flags = np.zeros(header.address_count, np.uint8)
    for start, end in ranges:
        flags[start:end] = 1
    rows = flags.reshape(-1, header.sps.width_in_mbs).repeat(2 if header.field_pic_flag or header.is_mbaff else 1, 0)
    if header.parity is not None:
        rows[1 - header.parity :: 2] = 0
    return rows


def _double_field(frame: Picture, header: SliceHeader) -> None:
    """A field without a partner is shown with each of its rows twice."""
    parity = int(header.bottom_field_flag)
    for plane in frame.planes():
        plane[1 - parity :: 2] = plane[parity::2]
    blank_macroblocks(frame, 1 - _macroblocks_at(header, [(0, header.address_count)]))
    extend_borders(frame, 0, frame.height)

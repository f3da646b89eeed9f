"""Decodes one picture from its slices, and conceals what they do not cover. It runs on any thread."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from mvcodec.core.checksums import picture_checksum
from mvcodec.core.entropy.cabac_tables import initial_states
from mvcodec.core.frame import Frame
from mvcodec.core.picture import wait_until_complete
from mvcodec.core.pool import Pool
from mvcodec.core.syntax.bits import payload_bits
from mvcodec.decoder import tools
from mvcodec.decoder.entropy.bitstream import PADDING
from mvcodec.decoder.pictures import DecodedPicture, PlannedSlice, macroblock_field
from mvcodec.decoder.slice_data import blank_macroblocks, decode_slice_data, finish_rows
from mvcodec.decoder.slice_state import SliceDecoder

if TYPE_CHECKING:
    from mvcodec.decoder.conceal.picture import DamagedPicture
    from mvcodec.decoder.inspect.analysis import PictureInfo

Concealer = Callable[["DamagedPicture"], None]
"""Fills the lost macroblocks of a picture in place."""

_TOLERATED_BITS = 64
"""How much may follow a slice's last macroblock before it counts as damage."""


class PictureTask:
    """The work on one picture. It waits only for pictures that precede it in coding order."""

    def __init__(self, conceal: Concealer | None, analyse: bool) -> None:
        self._concealer, self._analyse = conceal, analyse
        self._decoders = Pool(SliceDecoder)

    def run(self, picture: DecodedPicture) -> "PictureInfo | None":
        """Decode `picture`, give it the output frame and the checksum that it wants, and describe it if asked to."""
        storage = picture.storage
        storage.is_held = bool(picture.slices and picture.header.research)
        with self._decoders.borrowed() as decoder:
            self._decode(decoder, picture)
            if storage.is_held:
                tools.finish_picture(decoder, storage, picture.slices[0].coded.header)
        if picture.wants_frame or picture.wants_checksum:
            frame = picture.pool.copy_out(picture.storage, *picture.header.sps.crop)
            picture.frame = frame if picture.wants_frame else None
            if picture.wants_checksum:
                picture.checksum = picture_checksum(frame, picture.view, picture.header.pic_order_cnt_lsb)
        if picture.wants_frame and self._analyse and picture.slices:
            from mvcodec.decoder.inspect.analysis import analyse_picture

            return analyse_picture(picture)
        return None

    def _decode(self, decoder: SliceDecoder, picture: DecodedPicture) -> None:
        storage = picture.storage
        decoder.finished_rows, decoder.finishes_rows = 0, True
        count = storage.width_in_mbs * storage.height_in_mbs
        bounds = [*(each.coded.header.first_mb_in_slice for each in picture.slices), count]
        gaps, corrupt = [(0, bounds[0])] if bounds[0] else [], False
        for planned, limit in zip(picture.slices, bounds[1:], strict=True):
            decoder.finishes_rows = not gaps
            end, intact = _decode_slice(decoder, picture, planned, limit)
            gaps += [(end, limit)] if end < limit else []
            corrupt |= not intact
        if gaps:
            self._conceal(picture, gaps)
            decoder.s.picture = storage
            finish_rows(decoder, storage.height_in_mbs)
            cause = "corrupt" if corrupt else "missing"
            extent = f"a slice is {cause}; {picture.concealed} of {count} macroblocks are concealed"
            picture.problems.append(extent if picture.slices else "the picture is missing and is concealed")
        elif corrupt:
            picture.problems.append("a slice does not end where its data does")

    def _conceal(self, picture: DecodedPicture, gaps: list[tuple[int, int]]) -> None:
        """Fill the macroblocks in these ranges of addresses."""
        from mvcodec.decoder.conceal.picture import DamagedPicture, conceal_picture

        storage, (same_time, earlier, side) = picture.storage, picture.surroundings
        lost: Any = np.zeros(storage.width_in_mbs * storage.height_in_mbs, np.uint8)
        for start, end in gaps:
            lost[start:end] = 1
        picture.concealed = int(lost.sum())
        blank_macroblocks(storage, lost)
        previous = picture.nearest_earlier()
        then = [each for pictures in earlier.values() for each in pictures if previous and each.poc == previous.poc]
        others, others_previous = (_planes(pictures, picture) for pictures in (same_time, then))
        own_previous = others_previous.pop(picture.rank, None)
        flags = lost.reshape(storage.height_in_mbs, storage.width_in_mbs).astype(bool)
        damaged = DamagedPicture(storage.planes(), flags, picture.rank, own_previous, others, others_previous, side)
        (self._concealer or conceal_picture)(damaged)


def _planes(pictures: list[DecodedPicture], like: DecodedPicture) -> dict[int, Frame]:
    """The samples, by rank, of those pictures that have the right size, once they are decoded."""
    for picture in pictures:
        wait_until_complete(picture.storage)
    shape = like.storage.planes().y.shape
    return {picture.rank: planes for picture in pictures if (planes := picture.storage.planes()).y.shape == shape}


def _decode_slice(decoder: Any, picture: DecodedPicture, planned: PlannedSlice, limit: int) -> tuple[int, bool]:
    """Give the address after the last macroblock that was decoded, and whether the slice was intact."""
    (header, rbsp, data_start), lists = planned
    decoder.s.configure(header, picture.storage, picture.poc, lists.entries)
    decoder.uses_cabac, decoder.qp = header.pps.entropy_coding_mode_flag, header.qp
    states = tools.start_slice(decoder, header, lists.entries, initial_states(header))
    stream = decoder.cabac.stream
    stream.data = np.frombuffer(rbsp + PADDING, np.uint8)
    stream.size, stream.end, stream.position = len(rbsp), payload_bits(rbsp), data_start
    end = decode_slice_data(decoder, states, limit)
    picture.uses_missing |= decoder.lacks_colocated_reference
    for which, sources in enumerate(lists.sources):
        if None in sources:
            refs = macroblock_field(picture.storage, "ref")[header.first_mb_in_slice : end, which]
            missing = np.array([source is None for source in sources] + [False])
            picture.uses_missing |= bool(missing[refs].any())
    return end, not stream.corrupt and stream.end - stream.position <= _TOLERATED_BITS

"""Tells from the headers alone which frames a decoder will give, and in what order."""

from collections.abc import Iterable, Iterator
from itertools import chain

from mvcodec.core.frame import VideoFormat
from mvcodec.core.order import OrderCounter
from mvcodec.core.syntax.nal import NalType
from mvcodec.core.syntax.side_data import SideKind
from mvcodec.core.syntax.slice_header import SliceHeader
from mvcodec.core.syntax.sps import Sps
from mvcodec.decoder.access_units import AccessUnit, AccessUnitReader
from mvcodec.decoder.faults import FaultLog
from mvcodec.decoder.field_pairs import pair_fields
from mvcodec.decoder.output import DecodedUnit, OutputQueue, UnitRecord
from mvcodec.decoder.recovery import Recovery, Standing, is_random_access
from mvcodec.decoder.verification import Verifier
from mvcodec.sequences.coded import starts_picture, view_id_of

_NO_FORMAT = VideoFormat(0, 0)


def is_entry(unit: AccessUnit) -> bool:
    """Whether decoding that starts at this unit is exact in every view, from its own frame on."""
    if unit.header.list_count or not is_random_access(unit):
        return False
    headers = [picture.header for picture in unit.pictures.values()]
    anchored = all(each.is_idr or (each.mvc and each.mvc.anchor_pic_flag) for each in headers[1:])
    exact = unit.header.is_idr or unit.recovery_point is None or unit.recovery_point.exact_match_flag
    return anchored and exact and 0 in unit.pictures


class _Skimmer(AccessUnitReader):
    """Reads the further views only beside an intra picture, which halves the time of a scan."""

    def __init__(self) -> None:
        super().__init__(keep_raw=True, skip_foreign_views=True)
        self._position, self._begun = -1, set[int]()

    def _passes_over(self, data: bytes, unit: AccessUnit) -> bool:
        if data[0] & 31 != NalType.SLICE_EXTENSION or 0 not in unit.pictures or not unit.header.list_count:
            return False
        if unit.position != self._position:
            self._position, self._begun = unit.position, set()
        if not starts_picture(data):
            return True
        # A view's second picture beside one base picture is read, and shows that a base picture is lost.
        is_first = view_id_of(data) not in self._begun
        self._begun.add(view_id_of(data))
        return is_first


def skim(chunks: Iterable[bytes]) -> Iterator[AccessUnit]:
    """One unit for each frame, with its NAL units, but with the further views only where decoding might start."""
    reader = _Skimmer()
    return pair_fields(chain(chain.from_iterable(map(reader.feed, chunks)), reader.finish()))


class Scanner:
    """Runs the decoder's own last stages on access units without pictures."""

    def __init__(self) -> None:
        self._log = FaultLog(strict=False)
        self._verifier, self._output, self._order = Verifier(self._log), OutputQueue(self._log), OrderCounter()
        self._recovery: Recovery | None = None
        self._sps: Sps | None = None
        self._size = 0, 0
        self._frame_num = self._reorder_depth = 0
        self._is_whole = True

    @property
    def is_certain(self) -> bool:
        """False once the stream has shown damage or a gradual refresh, after which only decoding tells the frames."""
        return self._is_whole and not self._log.faults

    def positions(self, units: Iterable[AccessUnit]) -> Iterator[int | None]:
        """Take one unit for each frame, and give their positions in output order. A lost frame has none."""
        for number, unit in enumerate(units):
            for record in self._verifier.push(self._record(number, unit)):
                yield from (frame.position for frame in self._output.push(record))
        for record in self._verifier.finish():
            yield from (frame.position for frame in self._output.push(record))
        yield from (frame.position for frame in self._output.flush(self._verifier.surely_lost))

    def _record(self, number: int, unit: AccessUnit) -> UnitRecord:
        header = unit.header
        sps, is_idr, resets = header.sps, header.is_idr, header.resets_references
        restarts = unit.follows_end_of_sequence and (unit.recovery_point is not None or is_idr)
        if sps is not self._sps:
            size = sps.width_in_mbs, sps.height_in_mbs
            restarts |= size != self._size
            self._sps, self._size, self._reorder_depth = sps, size, sps.reorder_depth
        if restarts or self._recovery is None:
            self._recovery, self._order = Recovery(unit), OrderCounter()
        poc = self._order.advance(header).frame
        standing = self._recovery.standing(unit, poc)
        follows_on = self._follows_on(header) or restarts
        self._is_whole &= follows_on and self._recovery.is_valid_start and not unit.problems and 0 in unit.pictures
        self._is_whole &= standing != Standing.REFRESHING
        return UnitRecord(
            number,
            DecodedUnit(0, _NO_FORMAT, {}, {}, False, position=unit.position),
            0 if resets else poc,
            self._reorder_depth,
            restarts or is_idr or resets,
            not header.list_count and is_random_access(unit),
            [],
            standing == Standing.LEADING,
            unit.side.get(SideKind.CHECKSUMS),
        )

    def _follows_on(self, header: SliceHeader) -> bool:
        """Whether frame_num shows that no reference picture is lost (7.4.3)."""
        step = (header.frame_num - self._frame_num) % header.sps.max_frame_num
        if header.nal_ref_idc:
            self._frame_num = 0 if header.resets_references else header.frame_num
        return step <= 1 or header.is_idr or header.sps.gaps_in_frame_num_value_allowed_flag

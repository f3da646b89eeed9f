"""Groups a byte stream's NAL units into pictures and access units (7.4.1.2, H.7.4.1.2), without decoding them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from mvcodec.core.errors import DamagedStreamError, InputError, UnsupportedStreamError
from mvcodec.core.limits import check_buffer_size
from mvcodec.core.syntax import research
from mvcodec.core.syntax.nal import START_CODE, MvcHeader, NalSplitter, NalType, NalUnit
from mvcodec.core.syntax.sei import RecoveryPoint, SeiType, read_sei
from mvcodec.core.syntax.side_data import SideData, SideKind, unpack_side_data
from mvcodec.core.syntax.slice_header import SliceHeader, read_slice_header
from mvcodec.core.syntax.sps import Sps
from mvcodec.decoder.parameters import ReceivedSets, check_slice, unsupported

_SLICE_TYPES = frozenset({NalType.SLICE, NalType.IDR_SLICE, NalType.SLICE_EXTENSION})
_PARTITION_TYPES = frozenset({NalType.PARTITION_A, NalType.PARTITION_B, NalType.PARTITION_C})
_BOUNDARY_TYPES = frozenset({NalType.DELIMITER, NalType.END_OF_SEQUENCE, NalType.END_OF_STREAM})
_NAL_NAMES: dict[int, str] = {
    NalType.SEI: "an SEI unit",
    NalType.SPS: "a sequence parameter set",
    NalType.RESEARCH: "a research unit",
    NalType.PPS: "a picture parameter set",
    NalType.SUBSET_SPS: "a subset sequence parameter set",
    **dict.fromkeys(_SLICE_TYPES | _PARTITION_TYPES, "a slice"),
}
_MAX_PROBLEMS = 16


class CodedSlice(NamedTuple):
    """A slice whose header has been read. Its data starts at bit `data_start` of `rbsp`."""

    header: SliceHeader
    rbsp: bytes
    data_start: int
    position: int
    """Where in the stream its NAL unit begins."""


@dataclass
class CodedPicture:
    """One view component."""

    header: SliceHeader
    """That of the first slice to arrive."""
    slices: dict[int, CodedSlice] = field(default_factory=dict)
    """By first_mb_in_slice."""
    size: int = 0
    """The bytes of its slices, with their start codes."""
    second_field: "CodedPicture | None" = None
    """Once `field_pairs` has joined two fields: the later one. The other attributes are the earlier one's."""

    @property
    def parts(self) -> "list[CodedPicture]":
        """The frame, or its fields in coding order."""
        return [self, self.second_field] if self.second_field else [self]


class RawUnit(NamedTuple):
    """A NAL unit as it stood in the stream, and for a slice the view order index."""

    data: bytes
    view: int | None


@dataclass
class AccessUnit:
    """The pictures of one instant, and what was sent along with them."""

    pictures: dict[int, CodedPicture] = field(default_factory=dict)
    """By view order index, which is the coding order: 0 is the base view."""
    side: dict[SideKind, SideData] = field(default_factory=dict)
    recovery_point: RecoveryPoint | None = None
    picture_timing: bytes | None = None
    """The payload of that SEI message."""
    sequence_sets: list[Sps] = field(default_factory=list)
    """The latest plain and subset sequence parameter sets among its units."""
    follows_end_of_sequence: bool = False
    follows_lost_group: bool = False
    """Whether it comes after a checksum record that no picture followed."""
    problems: list[str] = field(default_factory=list)
    raw: list[RawUnit] = field(default_factory=list)
    position: int = 0
    """Where in the stream its first slice begins."""

    @property
    def header(self) -> SliceHeader:
        """The first picture's first slice header."""
        return next(iter(self.pictures.values())).header

    def stand_in(self, sps: Sps) -> CodedPicture:
        """A picture without slices for a view that is lost, numbered and marked like the first view's."""
        first = next(iter(self.pictures.values()))
        if sps.frame_mbs_only_flag:
            return CodedPicture(replace(first.header, sps=sps, field_pic_flag=False, bottom_field_flag=False))
        second = first.second_field and CodedPicture(replace(first.second_field.header, sps=sps))
        return CodedPicture(replace(first.header, sps=sps), second_field=second)

    def absorb(self, other: "AccessUnit") -> None:
        """Take over what stood between two slices."""
        self.side |= other.side
        self.recovery_point = self.recovery_point or other.recovery_point
        self.picture_timing = self.picture_timing or other.picture_timing
        self.sequence_sets = (self.sequence_sets + other.sequence_sets)[-64:]
        self.follows_lost_group |= other.follows_lost_group
        self.problems += other.problems[: _MAX_PROBLEMS - len(self.problems)]
        self.raw += other.raw


class AccessUnitReader:
    """Turns pieces of a byte stream into access units. What it cannot read is left out and named in `problems`."""

    def __init__(self, *, keep_raw: bool = False, skip_foreign_views: bool = False) -> None:
        """`skip_foreign_views` passes over further views in a profile other than the MVC ones, not refusing them."""
        self.parameters = ReceivedSets()
        self._keep_raw, self._skip_foreign_views = keep_raw, skip_foreign_views
        self._splitter = NalSplitter()
        self._unit = AccessUnit()
        self._unit_bytes = 0
        self._pending: AccessUnit | None = None
        self._prefix: MvcHeader | None = None
        self._at_boundary = self._sequence_ended = False
        self._started = False

    def feed(self, data: bytes) -> Iterator[AccessUnit]:
        """Yield the access units that `data` completes."""
        return self._read_all(self._splitter.feed(data))

    def finish(self) -> Iterator[AccessUnit]:
        """Yield the rest. A stream without a single picture is refused."""
        yield from self._read_all(self._splitter.finish())
        self._absorb_pending()
        if not self._unit.pictures:
            reason = f" ({self._unit.problems[0]})" if self._unit.problems else ""
            raise InputError(f"there is no H.264 picture in the stream{reason}; give an Annex B stream, such as a .264")
        yield self._unit

    def _read_all(self, units: Iterable[bytes]) -> Iterator[AccessUnit]:
        for data in units:
            if self._passes_over(data, self._unit):
                continue
            try:
                finished = self._read(data)
            except DamagedStreamError as error:
                self._reject(data, str(error))
            except UnsupportedStreamError as error:
                if not self._must_be_corrupt(data):
                    raise
                self._reject(data, str(error).partition(";")[0])
            else:
                if finished:
                    self._started = True
                    yield finished

    def _passes_over(self, data: bytes, unit: AccessUnit) -> bool:
        """Lets a subclass leave a NAL unit unread. `unit` is the access unit under way."""
        return False

    def _must_be_corrupt(self, data: bytes) -> bool:
        """Whether a unit that asks for something unsupported is better explained by damage.

        That is so in the middle of a sequence whose profile has no such tool. Only an IDR picture changes the profile.
        """
        if data[0] & 31 in _PARTITION_TYPES and SideKind.CHECKSUMS in self._between().side:
            return True
        if not self._unit.pictures or data[0] & 31 == NalType.IDR_SLICE:
            return False
        sps = self._unit.header.sps
        under_way = self._started or SideKind.CHECKSUMS in self._unit.side
        return under_way and sps.profile_name not in ("Baseline", "Extended")

    def _reject(self, data: bytes, reason: str) -> None:
        problems = self._between().problems
        if len(problems) < _MAX_PROBLEMS:
            problems.append(f"{_NAL_NAMES.get(data[0] & 31, 'a NAL unit')} is unusable: {reason}")

    def _between(self) -> AccessUnit:
        """Collects what follows the last slice, until the next slice shows which access unit it belongs to."""
        self._pending = self._pending or AccessUnit()
        return self._pending

    def _absorb_pending(self) -> None:
        if self._pending:
            self._unit.absorb(self._pending)
            self._pending = None

    def _read(self, data: bytes) -> AccessUnit | None:
        nal = research.unwrap(NalUnit.parse(data), self.parameters.has_research_tools)
        kind, prefix, self._prefix = nal.nal_unit_type, self._prefix, None
        if kind in _SLICE_TYPES and (kind != NalType.SLICE_EXTENSION or nal.mvc):
            return self._read_slice(nal._replace(mvc=nal.mvc or prefix), data)
        if self._keep_raw:
            self._between().raw.append(RawUnit(data, None))
        if kind == NalType.PREFIX:
            self._prefix = nal.mvc
        elif kind in (NalType.SPS, NalType.SUBSET_SPS):
            self._read_sequence(nal)
        elif kind == NalType.PPS:
            self.parameters.add_picture(nal)
        elif kind == NalType.SEI:
            self._read_sei(nal)
        elif kind in _PARTITION_TYPES:
            raise unsupported("data partitions")
        elif kind in _BOUNDARY_TYPES:
            if len(nal.rbsp) > 8:
                raise DamagedStreamError("it is a delimiter with a payload")
            self._at_boundary = True
            self._sequence_ended |= kind != NalType.DELIMITER
        return None

    def _read_sequence(self, nal: NalUnit) -> None:
        try:
            self._between().absorb(AccessUnit(sequence_sets=[self.parameters.add_sequence(nal)]))
        except UnsupportedStreamError:
            if not self._skip_foreign_views or nal.nal_unit_type == NalType.SPS:
                raise

    def _read_sei(self, nal: NalUnit) -> None:
        for payload_type, payload in read_sei(nal.rbsp):
            if payload_type == SeiType.RECOVERY_POINT:
                self._between().recovery_point = RecoveryPoint.parse(payload)
            elif payload_type == SeiType.PICTURE_TIMING:
                self._between().picture_timing = payload
            elif payload_type == SeiType.USER_DATA_UNREGISTERED:
                self._add_side_data({record.kind: record for record in unpack_side_data(payload)})

    def _add_side_data(self, records: dict[SideKind, SideData]) -> None:
        pending = self._between()
        if SideKind.CHECKSUMS in records.keys() & pending.side.keys() and not pending.follows_lost_group:
            pending.follows_lost_group = True
            pending.problems.append("the access unit before it has lost all its slices")
        pending.side |= records

    def _read_slice(self, nal: NalUnit, data: bytes) -> AccessUnit | None:
        base_view = nal.nal_unit_type in (NalType.SLICE, NalType.IDR_SLICE)
        if not base_view and self._skip_foreign_views and self.parameters.has_only_foreign_subsets():
            return None
        header, data_start = read_slice_header(nal, lambda pps_id: self.parameters.find(pps_id, base_view))
        check_slice(header)
        if header.redundant_pic_cnt:
            return None
        view, finished = view_order_index(header), None
        if self._unit.pictures and self._starts_access_unit(header, view):
            finished, self._unit, self._unit_bytes = self._unit, AccessUnit(), 0
        self._at_boundary = False
        self._absorb_pending()
        if not self._unit.pictures:
            self._unit.follows_end_of_sequence, self._sequence_ended = self._sequence_ended, False
            self._unit.position = self._splitter.position
        self._add_slice(view, CodedSlice(header, nal.rbsp, data_start, self._splitter.position), data)
        return finished

    def _add_slice(self, view: int, coded: CodedSlice, data: bytes) -> None:
        self._unit_bytes += len(data)
        check_buffer_size(self._unit_bytes)
        picture = self._unit.pictures.get(view) or self._unit.pictures.setdefault(view, CodedPicture(coded.header))
        picture.slices.setdefault(coded.header.first_mb_in_slice, coded)
        picture.size += len(START_CODE) + len(data)
        if self._keep_raw:
            self._unit.raw.append(RawUnit(data, view))

    def _starts_access_unit(self, header: SliceHeader, view: int) -> bool:
        """A delimiter does not part two views: streams merged from a track for each view have one between them."""
        last_view, last = next(reversed(self._unit.pictures.items()))
        if view != last_view:
            return view < last_view or differ_in_time(header, last.header)
        parted = self._at_boundary or (header.first_mb_in_slice == 0 and 0 in last.slices)
        return parted or header.sps != last.header.sps or picture_key(header) != picture_key(last.header)


def read_access_units(chunks: Iterable[bytes], *, keep_raw: bool = False) -> Iterator[AccessUnit]:
    """The access units of a whole stream."""
    reader = AccessUnitReader(keep_raw=keep_raw)
    for chunk in chunks:
        yield from reader.feed(chunk)
    yield from reader.finish()


def view_order_index(header: SliceHeader) -> int:
    """VOIdx: the place of a slice's view in coding order."""
    if header.is_base_view or header.mvc is None:
        return 0
    for index, view in enumerate(header.sps.views):
        if index and view.view_id == header.mvc.view_id:
            return index
    raise DamagedStreamError(f"its view_id of {header.mvc.view_id} is not that of a further view")


def picture_key(header: SliceHeader) -> tuple:
    """What all slices of one picture have in common (7.4.1.2.4)."""
    order = header.pic_order_cnt_lsb, header.delta_pic_order_cnt_bottom, header.delta_pic_order_cnt
    structure = header.field_pic_flag, header.bottom_field_flag
    return header.frame_num, header.nal_ref_idc == 0, header.is_idr, header.idr_pic_id, order, structure


def differ_in_time(first: SliceHeader, second: SliceHeader) -> bool:
    """Whether pictures of two views cannot be of one instant, as happens when the slices between them are lost."""
    if first.parity != second.parity:
        return True
    if first.sps.pic_order_cnt_type or second.sps.pic_order_cnt_type:
        alike = first.sps.pic_order_cnt_type == second.sps.pic_order_cnt_type == 2 and first.is_idr == second.is_idr
        period = min(first.sps.max_frame_num, second.sps.max_frame_num)
        return alike and (first.frame_num - second.frame_num) % period != 0
    period = min(first.sps.max_pic_order_cnt_lsb, second.sps.max_pic_order_cnt_lsb)
    return (first.pic_order_cnt_lsb - second.pic_order_cnt_lsb) % period != 0

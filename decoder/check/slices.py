"""What the slice headers of an access unit must obey, and the reference pictures that they keep (7.4.3, 8.2)."""

from dataclasses import dataclass, replace

from mvcodec.core.field_references import FieldBuffer
from mvcodec.core.order import OrderCounter, PictureOrder
from mvcodec.core.references import Reference
from mvcodec.core.syntax.nal import NalType
from mvcodec.core.syntax.slice_header import SliceHeader, SliceType
from mvcodec.decoder.check.rules import Findings
from mvcodec.decoder.check.units import CheckedUnit
from mvcodec.decoder.field_pairs import is_second_field

_PRIMARY_PIC_TYPES = ("I", "I P", "I P B", "SI", "SI SP", "I SI", "I SI P SP", "I SI P SP B")
"""Table 7-5."""


@dataclass(eq=False)
class StoredFrame:
    """A frame of one view, or a pair of fields, and its life in the DPB. Times are numbers of access units."""

    first: int
    last: int
    """Where its second field is, if it has one."""
    order: tuple[int, int] | None
    """Its place in output order: how often the order count has been reset, and that count. None if it fills a gap."""
    referred_until: int = -1
    """The last time after which it is still marked as a reference."""
    is_inter_view: bool = False


def check_unit(findings: Findings, unit: CheckedUnit, previous: CheckedUnit | None) -> None:
    """What an access unit's headers must obey among themselves, and after those of the one before."""
    number, first = unit.number, unit.header
    headers = [header for slices in unit.pictures.values() for header in slices]
    ends_sequence = previous is None or any(nal.kind == NalType.END_OF_SEQUENCE for nal in previous.nals)
    if ends_sequence and not first.is_idr:
        findings.add("first picture", number, "it is not IDR")
    if previous and first.is_idr and previous.header.is_idr and first.idr_pic_id == previous.header.idr_pic_id:
        findings.add("IDR", number, f"idr_pic_id is {first.idr_pic_id} twice in a row")
    if unit.nals[0].kind == NalType.DELIMITER and (payload := unit.nals[0].unit.rbsp):
        allowed = _PRIMARY_PIC_TYPES[payload[0] >> 5]
        if others := {header.slice_type.name for header in headers} - set(allowed.split()):
            findings.add("delimiter", number, f"it announces {allowed} slices, and {min(others)} slices follow")
    marks = {(h.mvc.non_idr_flag, h.mvc.anchor_pic_flag, h.mvc.temporal_id) for h in headers if h.mvc}
    if len(marks) > 1 or any(
        non_idr == first.is_idr or (first.is_idr and not anchor) or (anchor and not first.nal_ref_idc)
        for non_idr, anchor, _ in marks
    ):
        findings.add("MVC header", number, f"non_idr_flag, anchor_pic_flag and temporal_id are {sorted(marks)}")
    for view, slices in unit.pictures.items():
        _check_picture(findings, number, slices)
        if previous and not first.is_idr and view in previous.pictures:
            if previous.pictures[view][0].sps != slices[0].sps:
                findings.add("active sets", number, f"that of view order index {view} changes")


def _check_picture(findings: Findings, number: int, slices: list[SliceHeader]) -> None:
    starts = [(header.first_mb_in_slice, header.colour_plane_id) for header in slices]
    if len(set(starts)) < len(starts):
        findings.add("slice starts", number, f"two slices start at one macroblock: {[start for start, _ in starts]}")
    for header in slices:
        if header.is_idr and (header.frame_num or (header.is_base_view and header.list_count)):
            findings.add("IDR", number, f"a {header.slice_type.name} slice has frame_num {header.frame_num}")
        longest = (8 if len(header.sps.views) == 2 else 16) << header.field_pic_flag
        if (length := max(header.num_ref_idx_active[: header.list_count], default=0)) > longest:
            findings.add("list length", number, f"one has {length}", header.sps)


class ViewHistory:
    """Follows the reference marking of one view."""

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._references: FieldBuffer[StoredFrame] = FieldBuffer()
        self._counter = OrderCounter()
        self._first_field: tuple[SliceHeader, StoredFrame] | None = None
        self._resets = 0
        self._has_started = False
        """Whether there has been an IDR picture. Before one, pictures may refer to what the stream lacks."""
        self.frames: list[StoredFrame] = []

    def add(self, number: int, slices: list[SliceHeader], view: int) -> tuple[int, int]:
        """Take the view's next picture, and give its place in output order."""
        header = slices[0]
        self._has_started |= header.is_idr
        self._fill_gap(number, header)
        order = self._counter.advance(header)
        for each in slices if self._has_started else ():
            self._check_lists(number, each, order.of(header.parity), view)
        self._resets += header.is_idr or header.resets_references
        place = self._resets, 0 if header.resets_references else order.frame
        if self._first_field and is_second_field(self._first_field[0], header):
            frame, self._first_field = self._first_field[1], None
            frame.last, frame.order = number, min(place, frame.order or place)
        else:
            frame = StoredFrame(number, number, place, is_inter_view=header.mvc is None or header.mvc.inter_view_flag)
            self.frames.append(frame)
            self._first_field = (header, frame) if header.field_pic_flag else None
        if not self._references.mark_fields(header, frame, order) and self._has_started:
            self._findings.add("marking", number, f"it fails in view order index {view}")
        for reference in self._references.frames:
            if reference.picture:
                reference.picture.referred_until = number
        return place

    def _fill_gap(self, number: int, header: SliceHeader) -> None:
        """8.2.5.2."""
        missing = self._references.missing_frame_nums(header)
        if missing and not header.sps.gaps_in_frame_num_value_allowed_flag:
            self._findings.add("frame_num", number, f"it skips from {missing[0] - 1} to {header.frame_num}")
        for frame_num in missing[-max(header.sps.max_num_ref_frames, 1) :]:
            filler = replace(header, frame_num=frame_num, nal_ref_idc=1, markings=None, delta_pic_order_cnt=[0, 0])
            filler.field_pic_flag = filler.bottom_field_flag = False
            order: PictureOrder | None = self._counter.advance(filler) if header.sps.pic_order_cnt_type else None
            self.frames.append(StoredFrame(number, number, None))
            self._references.mark_fields(filler, self.frames[-1], order)

    def _check_lists(self, number: int, header: SliceHeader, poc: int, view: int) -> None:
        refs = header.sps.views[view].refs(header.mvc.anchor_pic_flag) if view and header.mvc else ([], [])
        others = [[Reference[StoredFrame](None, poc, inter_view=True) for _ in ids] for ids in refs]
        lists = self._references.lists(header, poc, others)
        for which, entries in enumerate(lists):
            if None in entries:
                found = f"entry {entries.index(None)} of the {len(entries)} in list {which} is none"
                self._findings.add("list entries", number, found, header.sps)
        if header.slice_type == SliceType.B:
            if header.pps.weighted_bipred_idc == 2 and any(each and each.inter_view for each in lists[0] + lists[1]):
                self._findings.add("inter-view weights", number, "weighted_bipred_idc is 2")
            if not header.direct_spatial_mv_pred_flag and lists[1][0] and lists[1][0].inter_view:
                self._findings.add("inter-view direct", number, "direct_spatial_mv_pred_flag is 0")

"""One view's reference frames: marking (8.2.5) and list construction (8.2.4, H.8.2).

The picture type is left open, so that the encoder mirrors the decoder with the same code. `field_references.py` adds
what field pictures need.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from mvcodec.core.syntax.slice_header import Marking, Modification, SliceHeader, SliceType

P = TypeVar("P")


@dataclass(eq=False)
class Reference(Generic[P]):
    """A frame or a field that can stand in a reference list."""

    picture: P | None
    """None for a frame that only fills a gap in frame_num."""
    poc: int | None
    """None for such a frame where the order count cannot be inferred."""
    frame_num: int = 0
    long_term_frame_idx: int | None = None
    inter_view: bool = False
    """Of another view in the same access unit, and so neither short-term nor long-term (H.8.4)."""
    view_step: int = 0
    """Its view_id less that of the picture whose list it is in."""
    parity: int | None = None
    """Of a field."""
    fields: dict[int, "Reference[P]"] = field(default_factory=dict)
    """Of a frame in a sequence that may have fields: those that are marked as used for reference, by parity."""

    @property
    def long_term(self) -> bool:
        """Whether it is marked as used for long-term reference."""
        return self.long_term_frame_idx is not None


ReferenceList = list[Reference[P] | None]
"""None stands for "no reference picture"."""

InterView = Sequence[Sequence[Reference[P] | None]]
"""For each list, the pictures of the views that the subset SPS names, in its order; None where there is none."""


class ReferenceBuffer(Generic[P]):
    """The frames of one view that are marked as used for reference: its part of the decoded picture buffer (DPB)."""

    def __init__(self) -> None:
        self.frames: list[Reference[P]] = []
        self.previous_frame_num: int | None = None
        """PrevRefFrameNum, or None before the first reference picture."""

    def missing_frame_nums(self, header: SliceHeader) -> list[int]:
        """The values of frame_num that were skipped in front of this picture (8.2.5.2)."""
        previous, period = self.previous_frame_num, header.sps.max_frame_num
        if header.is_idr or previous is None or header.frame_num == previous:
            return []
        return [(previous + step) % period for step in range(1, (header.frame_num - previous) % period)]

    def mark(self, header: SliceHeader, picture: P | None, poc: int | None) -> bool:
        """Apply a decoded picture's marking (8.2.5.1). False says that it named an absent frame or kept too many."""
        if not header.nal_ref_idc:
            return True
        current, consistent = Reference(picture, poc, header.frame_num), True
        if header.is_idr:
            self.frames = []
            current.long_term_frame_idx = 0 if header.long_term_reference_flag else None
        for marking in header.markings or ():
            consistent &= self._apply(marking, header, current)
        consistent &= self._make_room(header)
        self.frames.append(current)
        self.previous_frame_num = current.frame_num
        return consistent

    def removal(self, header: SliceHeader, frame: Reference[P]) -> Marking:
        """The operation by which the picture of `header` drops the short-term `frame`."""
        return Marking(1, header.frame_num - _pic_num(frame, header) - 1)

    def initial_lists(
        self, header: SliceHeader, poc: int, inter_view: InterView[P] = ((), ())
    ) -> list[ReferenceList[P]]:
        """The slice's lists before modification, each `num_ref_idx_active` long (8.2.4.2, H.8.2.1)."""
        lists: list[ReferenceList[P]] = []
        for which, temporal in enumerate(self._temporal_lists(header, poc)[: header.list_count]):
            length = header.num_ref_idx_active[which]
            lists.append([*temporal, *filter(None, inter_view[which]), *[None] * length][:length])
        return lists

    def lists(self, header: SliceHeader, poc: int, inter_view: InterView[P] = ((), ())) -> list[ReferenceList[P]]:
        """The slice's final lists: none for I, one for P and two for B."""
        lists = self.initial_lists(header, poc, inter_view)
        for which, entries in enumerate(lists):
            for index, target in enumerate(self._targets(header, header.modifications[which], inter_view[which])):
                entries[:] = _moved(entries, index, target)
        return lists

    def modifications_for(
        self, header: SliceHeader, poc: int, wanted: Sequence[Sequence[Reference[P]]], inter_view: InterView[P]
    ) -> tuple[list[Modification], list[Modification]]:
        """The fewest steps that turn the initial lists into `wanted`, whose lengths `header` must already have."""
        steps: tuple[list[Modification], list[Modification]] = ([], [])
        for which, entries in enumerate(self.initial_lists(header, poc, inter_view)):
            pic_num, view_index, period = header.frame_num, -1, header.sps.max_frame_num
            for index, frame in enumerate(wanted[which]):
                if entries == list(wanted[which]):
                    break
                entries = _moved(entries, index, frame)
                if frame.inter_view:
                    target = inter_view[which].index(frame)
                    steps[which].append(Modification(5, (target - view_index - 1) % len(inter_view[which])))
                    view_index = target
                elif frame.long_term_frame_idx is not None:
                    steps[which].append(Modification(2, frame.long_term_frame_idx))
                else:
                    down, up = (pic_num - frame.frame_num - 1) % period, (frame.frame_num - pic_num - 1) % period
                    steps[which].append(Modification(0, down) if down <= up else Modification(1, up))
                    pic_num = frame.frame_num
        return steps

    def _temporal_lists(self, header: SliceHeader, poc: int) -> list[list[Reference[P]]]:
        """8.2.4.2: P lists go back in coding order, B lists outwards in time. Long-term frames come last."""
        if header.is_idr or not header.list_count:
            return [[], []]
        short_term, by_index = self._usable(header, False), sorted(self._usable(header, True), key=_long_term_index)
        long_term = self._entries(header, by_index, True)
        if header.slice_type != SliceType.B:
            return [self._entries(header, sorted(short_term, key=lambda f: -_pic_num(f, header)), False) + long_term]
        ordered = sorted([f for f in short_term if f.poc is not None], key=lambda f: f.poc or 0)
        before = [frame for frame in reversed(ordered) if (frame.poc or 0) <= poc]
        after = ordered[len(before) :]
        list0 = self._entries(header, before + after, False) + long_term
        list1 = self._entries(header, after + before, False) + long_term
        if len(list1) > 1 and list0 == list1:
            list1[:2] = list1[1], list1[0]
        return [list0, list1]

    def _targets(
        self, header: SliceHeader, steps: list[Modification], inter_view: Sequence[Reference[P] | None]
    ) -> ReferenceList[P]:
        """The frame that each step of a modification names (8.2.4.3, H.8.2.2)."""
        targets: ReferenceList[P] = []
        pic_num, view_index = header.curr_pic_num, -1
        for idc, value in steps:
            if idc < 2:
                pic_num = (pic_num + (value + 1 if idc else -value - 1)) % header.max_pic_num
                targets.append(self._named(header, pic_num, False))
            elif idc == 2:
                targets.append(self._named(header, value, True))
            elif inter_view:
                view_index = (view_index + (value + 1 if idc == 5 else -value - 1)) % len(inter_view)
                targets.append(inter_view[view_index])
            else:
                targets.append(None)
        return targets

    def _apply(self, marking: Marking, header: SliceHeader, current: Reference[P]) -> bool:
        """8.2.5.4."""
        operation, named = marking.memory_management_control_operation, current
        if operation <= 3:
            frame_num = (header.frame_num - marking.difference_of_pic_nums_minus1 - 1) % header.sps.max_frame_num
            found = self._named(header, marking.long_term_pic_num if operation == 2 else frame_num, operation == 2)
            if found is None:
                return False
            named = found
        if operation in (1, 2):
            self.frames.remove(named)
        elif operation in (3, 6):
            self.frames = [f for f in self.frames if f.long_term_frame_idx != marking.long_term_frame_idx]
            named.long_term_frame_idx = marking.long_term_frame_idx
        elif operation == 4:
            limit = marking.max_long_term_frame_idx_plus1
            self.frames = [f for f in self.frames if f.long_term_frame_idx is None or f.long_term_frame_idx < limit]
        else:
            self.frames = []
            current.frame_num = current.poc = 0
        return True

    def _make_room(self, header: SliceHeader) -> bool:
        """The sliding window (8.2.5.3). It also bounds a damaged stream, and then gives False."""
        consistent = True
        while len(self.frames) >= max(header.sps.max_num_ref_frames, 1):
            short_term = [frame for frame in reversed(self.frames) if not frame.long_term]
            consistent &= header.markings is None and bool(short_term)
            self.frames.remove(min(short_term, key=lambda f: _pic_num(f, header), default=self.frames[0]))
        return consistent

    def _usable(self, header: SliceHeader, long_term: bool) -> list[Reference[P]]:
        """The frames that give the picture's lists their short-term or their long-term entries."""
        return [frame for frame in self.frames if (frame.long_term_frame_idx is not None) == long_term]

    def _entries(self, header: SliceHeader, frames: list[Reference[P]], long_term: bool) -> list[Reference[P]]:
        """The list entries that these frames give."""
        return frames

    def _named(self, header: SliceHeader, number: int, long_term: bool) -> Reference[P] | None:
        """What a LongTermPicNum names, or a PicNum modulo MaxPicNum."""
        wanted = number if long_term else None
        for frame in reversed(self.frames):
            if frame.long_term_frame_idx == wanted and (long_term or frame.frame_num == number):
                return frame
        return None


def _long_term_index(frame: Reference[P]) -> int:
    return max(each.long_term_frame_idx or 0 for each in (frame, *frame.fields.values()))


def _pic_num(frame: Reference[P], header: SliceHeader) -> int:
    """FrameNumWrap (8.2.4.1)."""
    return frame.frame_num - header.sps.max_frame_num * (frame.frame_num > header.frame_num)


def _moved(entries: ReferenceList[P], index: int, target: Reference[P] | None) -> ReferenceList[P]:
    """`entries` with `target` put at `index` and taken out of the rest, at the same length."""
    rest = [entry for entry in entries[index:] if entry is not target]
    return [*entries[:index], target, *rest, *[None] * len(entries)][: len(entries)]

"""Reference marking and lists in a sequence that may have field pictures (8.2.4, 8.2.5).

The DPB still counts frames, but each field of a frame is marked on its own, and a field picture refers to fields.
"""

from itertools import zip_longest

from mvcodec.core.order import PictureOrder
from mvcodec.core.references import P, Reference, ReferenceBuffer
from mvcodec.core.syntax.slice_header import Marking, SliceHeader

_Fields = list[Reference[P]]


class FieldBuffer(ReferenceBuffer[P]):
    """Each of its `frames` has at least one of its `fields`. It is long-term once none of those is short-term."""

    def mark_fields(self, header: SliceHeader, picture: P | None, order: PictureOrder | None) -> bool:
        """`mark` for a frame or a field. A second field is known by having the `picture` of the first."""
        if not header.nal_ref_idc:
            return True
        is_second = bool(self.frames) and picture is not None and self.frames[-1].picture is picture
        frame = self.frames[-1] if is_second else Reference(picture, None, header.frame_num)
        parities = (0, 1) if header.parity is None else (header.parity,)
        new = [Reference(picture, order and order[parity], parity=parity) for parity in parities]
        if header.is_idr:
            self.frames = []
            _assign(new, 0 if header.long_term_reference_flag else None)
        consistent = all([self._apply_to_fields(each, header, frame, new) for each in header.markings or ()])
        self.frames = [_summed_up(each) for each in self.frames if each.fields and each is not frame]
        consistent &= self._make_room(header)
        frame.fields |= dict(zip(parities, new, strict=True))
        frame.poc = min((each.poc for each in (frame, *new) if each.poc is not None), default=None)
        self.frames.append(_summed_up(frame))
        self.previous_frame_num = frame.frame_num
        return consistent

    def _apply_to_fields(self, marking: Marking, header: SliceHeader, current: Reference[P], new: _Fields[P]) -> bool:
        """8.2.5.4. `new` are the fields of the picture, which will join the frame `current`."""
        operation, frame, named = marking.memory_management_control_operation, current, new
        if operation <= 3:
            pic_num = (header.curr_pic_num - marking.difference_of_pic_nums_minus1 - 1) % header.max_pic_num
            found = self._find(header, marking.long_term_pic_num if operation == 2 else pic_num, operation == 2)
            if found is None:
                return False
            frame, named = found
        others = [field for each in self.frames if each is not frame for field in each.fields.values()]
        if operation in (1, 2):
            self._drop(named)
        elif operation in (3, 6):
            self._drop([field for field in others if field.long_term_frame_idx == marking.long_term_frame_idx])
            _assign(named, marking.long_term_frame_idx)
        elif operation == 4:
            limit, fields = marking.max_long_term_frame_idx_plus1, [*others, *frame.fields.values()]
            self._drop([each for each in fields if each.long_term and (each.long_term_frame_idx or 0) >= limit])
        else:
            self.frames, current.frame_num, first = [], 0, min(field.poc or 0 for field in new)
            for field in new:
                field.poc = (field.poc or 0) - first
        return True

    def _drop(self, fields: _Fields[P]) -> None:
        for frame in self.frames:
            frame.fields = {parity: field for parity, field in frame.fields.items() if field not in fields}

    def _find(self, header: SliceHeader, number: int, long_term: bool) -> tuple[Reference[P], _Fields[P]] | None:
        """The frame and the fields that a PicNum or LongTermPicNum names (8.2.4.1).

        In a field picture the number is twice the frame's, plus 1 for the field of the same parity.
        """
        parities = [0, 1]
        if header.parity is not None:
            number, parities = number >> 1, [header.parity if number & 1 else 1 - header.parity]
        wanted = number if long_term else None
        for frame in reversed(self.frames):
            fields = [field for parity, field in frame.fields.items() if parity in parities]
            is_marked = [field.long_term_frame_idx for field in fields] == [wanted] * len(parities)
            if is_marked and (long_term or frame.frame_num == number):
                return frame, fields
        return None

    def _named(self, header: SliceHeader, number: int, long_term: bool) -> Reference[P] | None:
        found = self._find(header, number, long_term)
        return found and (found[0] if header.parity is None else found[1][0])

    def _usable(self, header: SliceHeader, long_term: bool) -> list[Reference[P]]:
        """A frame can refer only to frames with both fields so marked. For a field, one is enough."""
        needed = 2 if header.parity is None else 1
        return [f for f in self.frames if sum(each.long_term == long_term for each in f.fields.values()) >= needed]

    def _entries(self, header: SliceHeader, frames: list[Reference[P]], long_term: bool) -> list[Reference[P]]:
        """8.2.4.2.5: fields of the two parities take turns, the picture's own first."""
        if header.parity is None:
            return frames
        marked = [field for frame in frames for field in frame.fields.values() if field.long_term == long_term]
        same, other = ([f for f in marked if (f.parity == header.parity) == own] for own in (True, False))
        return [field for turn in zip_longest(same, other) for field in turn if field]


def _assign(fields: _Fields[P], long_term_frame_idx: int | None) -> None:
    for field in fields:
        field.long_term_frame_idx = long_term_frame_idx


def _summed_up(frame: Reference[P]) -> Reference[P]:
    indices = [field.long_term_frame_idx for field in frame.fields.values()]
    frame.long_term_frame_idx = None if None in indices else indices[0]
    return frame

"""Joins the two fields of a frame, which a stream sends as two access units, and tells which is shown first."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

from mvcodec.core.errors import DamagedStreamError
from mvcodec.core.frame import FieldOrder
from mvcodec.core.order import PictureOrder
from mvcodec.core.syntax.bits import SyntaxReader
from mvcodec.core.syntax.slice_header import SliceHeader
from mvcodec.core.syntax.timing import PictureTiming
from mvcodec.decoder.access_units import AccessUnit, differ_in_time

_ORDER_OF_PIC_STRUCT: dict[int, FieldOrder] = {3: "top", 4: "bottom", 5: "top", 6: "bottom"}
"""Table D-1. Every other value that a frame can have shows it as a whole."""


def is_second_field(first: SliceHeader, second: SliceHeader) -> bool:
    """Whether two pictures that follow each other are a complementary field pair (3.36, 3.37)."""
    return (
        {first.parity, second.parity} == {0, 1}
        and second.frame_num == (0 if first.resets_references else first.frame_num)
        and (first.nal_ref_idc != 0 or second.nal_ref_idc == 0)
        and not (second.is_idr or second.resets_references)
    )


class FieldPairer:
    """Passes frames on, and holds fields back until the next access unit shows whether it is of the same frame.

    The standard sends the first field of every view before any second field. Where the views were merged from separate
    tracks a frame at a time, both fields of the base view come first, and the others' join them afterwards.
    """

    def __init__(self) -> None:
        self._fields: list[AccessUnit] = []

    def feed(self, units: Iterable[AccessUnit]) -> Iterator[AccessUnit]:
        """Yield one unit for each frame. A field without a partner counts as a frame."""
        for unit in units:
            if self._fields and self._add(unit):
                continue
            yield from self.finish()
            if unit.header.field_pic_flag:
                self._fields = [unit]
            else:
                yield unit

    def finish(self) -> Iterator[AccessUnit]:
        """Yield the frame whose fields are held, if there is one."""
        fields, self._fields = self._fields, []
        if fields:
            yield _joined(*fields) if len(fields) == 2 else fields[0]

    def _add(self, unit: AccessUnit) -> bool:
        if unit.follows_end_of_sequence:
            return False
        if len(self._fields) == 1 and _belong_together(self._fields[0], unit):
            self._fields.append(unit)
            return True
        for field in self._fields:
            if min(unit.pictures) > max(field.pictures) and not differ_in_time(unit.header, field.header):
                field.pictures |= unit.pictures
                field.absorb(unit)
                return True
        return False


def pair_fields(units: Iterable[AccessUnit]) -> Iterator[AccessUnit]:
    """The access units of a whole stream, one for each frame."""
    pairer = FieldPairer()
    yield from pairer.feed(units)
    yield from pairer.finish()


def _belong_together(first: AccessUnit, second: AccessUnit) -> bool:
    view = min(first.pictures.keys() & second.pictures.keys(), default=None)
    if view is None:
        return False
    earlier, later = first.pictures[view].header, second.pictures[view].header
    return earlier.sps == later.sps and is_second_field(earlier, later)


def _joined(first: AccessUnit, second: AccessUnit) -> AccessUnit:
    """A view that has lost one of its fields, or whose fields do not fit, gets a picture without slices instead."""
    pictures = {}
    for view in sorted(first.pictures.keys() | second.pictures.keys()):
        pictures[view] = first.pictures.get(view) or first.stand_in(second.pictures[view].header.sps)
        sps, later = pictures[view].header.sps, second.pictures.get(view)
        pictures[view].second_field = later if later and later.header.sps == sps else second.stand_in(sps)
    first.pictures, second.recovery_point = pictures, None
    first.absorb(second)
    return first


def field_order(unit: AccessUnit, order: PictureOrder) -> FieldOrder:
    """Which field of a frame is the earlier, by its picture timing message or else by its order counts."""
    header = unit.header
    if header.sps.frame_mbs_only_flag:
        return "progressive"
    if not header.field_pic_flag and (pic_struct := _pic_struct(unit)) is not None:
        return _ORDER_OF_PIC_STRUCT.get(pic_struct, "progressive")
    if order.top != order.bottom:
        return "top" if order.top < order.bottom else "bottom"
    if header.field_pic_flag or header.is_mbaff:
        return "bottom" if header.bottom_field_flag else "top"
    return "progressive"


def _pic_struct(unit: AccessUnit) -> int | None:
    """From the picture timing message (D.1.3), if there is one that can be read."""
    vui = unit.header.sps.vui
    if unit.picture_timing is None or vui is None or not vui.pic_struct_present_flag:
        return None
    timing = PictureTiming()
    with suppress(DamagedStreamError):
        timing.walk(SyntaxReader(unit.picture_timing), vui)
        return timing.pic_struct
    return None

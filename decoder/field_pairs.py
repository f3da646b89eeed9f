"""Joins the two fields of a frame, which a stream sends as two access units, and tells which is shown first."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

from mvcodec.core.errors import DamagedStreamError
from mvcodec.core.frame import FieldOrder
from mvcodec.core.order import PictureOrder
from mvcodec.core.syntax.bits import SyntaxReader
from mvcodec.core.syntax.slice_header import SliceHeader
from mvcodec.core.syntax.timing import PictureTiming
from mvcodec.decoder.access_units import AccessUnit

_ORDER_OF_PIC_STRUCT: dict[int, FieldOrder] = {3: "top", 4: "bottom", 5: "top", 6: "bottom"}
"""Table D-1. Every other value that a frame can have shows it as a whole."""


def is_second_field(first: SliceHeader, second: SliceHeader) -> bool:
    """Whether two pictures that follow each other are a complementary field pair (3.36, 3.37)."""
    return (
        {first.parity, second.parity} == {0, 1}
        and second.frame_num == (0 if first.resets_references else first.frame_num)
        and bool(first.nal_ref_idc) == bool(second.nal_ref_idc)
        and not (second.is_idr or second.resets_references)
    )


class FieldPairer:
    """Passes frames on, and holds a field back until the next access unit shows whether it completes the frame."""

    def __init__(self) -> None:
        self._first: AccessUnit | None = None

    def feed(self, units: Iterable[AccessUnit]) -> Iterator[AccessUnit]:
        """Yield one unit for each frame. A field without a partner counts as a frame."""
        for unit in units:
            first, self._first = self._first, None
            if first and _belong_together(first, unit):
                yield _joined(first, unit)
                continue
            if first:
                yield first
            if unit.header.field_pic_flag:
                self._first = unit
            else:
                yield unit

    def finish(self) -> Iterator[AccessUnit]:
        """Yield the field that is held, if there is one."""
        first, self._first = self._first, None
        if first:
            yield first


def pair_fields(units: Iterable[AccessUnit]) -> Iterator[AccessUnit]:
    """The access units of a whole stream, one for each frame."""
    pairer = FieldPairer()
    yield from pairer.feed(units)
    yield from pairer.finish()


def _belong_together(first: AccessUnit, second: AccessUnit) -> bool:
    shared = [(picture, second.pictures[view]) for view, picture in first.pictures.items() if view in second.pictures]
    if not shared or second.follows_end_of_sequence or any(a.header.sps != b.header.sps for a, b in shared):
        return False
    return is_second_field(shared[0][0].header, shared[0][1].header)


def _joined(first: AccessUnit, second: AccessUnit) -> AccessUnit:
    """A view that has lost one of its fields gets a picture without slices for it."""
    pictures = {}
    for view in sorted(first.pictures.keys() | second.pictures.keys()):
        sps = (first.pictures.get(view) or second.pictures[view]).header.sps
        pictures[view], later = (unit.pictures.get(view) or unit.stand_in(sps) for unit in (first, second))
        pictures[view].second_field = later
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

"""Cuts a byte stream into access units (7.4.1.2), and checks the NAL units and their order on the way.

The decoder's own reader forgives what it can and forgets start codes. Here every byte counts.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain

from mvcodec.core.errors import DamagedStreamError
from mvcodec.core.limits import check_nal_size
from mvcodec.core.syntax.nal import START_CODE, NalType, NalUnit
from mvcodec.core.syntax.pps import Pps, read_pps
from mvcodec.core.syntax.sei import MVC_SEI_TYPES, SeiMessage, SeiType, read_sei
from mvcodec.core.syntax.slice_header import SliceHeader, read_slice_header
from mvcodec.core.syntax.sps import Sps, read_sps
from mvcodec.decoder.access_units import picture_key, view_order_index
from mvcodec.decoder.check.rules import Findings

_BAD_EMULATION = re.compile(rb"\x00\x00(?:[\x00\x02]|\x03[\x04-\xff])")
_DISC_DELIMITER = 24
"""On a Blu-ray disc it starts the second view's part of an access unit, with parameter sets and SEI of its own."""
_SLICES = {NalType.SLICE, NalType.PARTITION_A, NalType.IDR_SLICE, NalType.SLICE_EXTENSION}
_OPENING = {NalType.DELIMITER, NalType.SPS, NalType.PPS, NalType.SEI, *range(14, 19)}
"""After a picture, the first of these starts the next access unit."""
_SETS = {NalType.SPS, NalType.PPS, NalType.SUBSET_SPS}
_NEVER_REFERENCE = {NalType.SEI, NalType.DELIMITER, NalType.END_OF_SEQUENCE, NalType.END_OF_STREAM, NalType.FILLER}
_NEVER_FIRST = {0, NalType.END_OF_SEQUENCE, NalType.END_OF_STREAM, NalType.FILLER, *range(21, 32)}


@dataclass
class Nal:
    """A NAL unit, and what is known of it."""

    unit: NalUnit
    size: int
    """NumBytesInNALunit."""
    lead: int
    """The bytes in front of it: its start code and any zeros."""
    header: SliceHeader | None = None
    view: int | None = None
    """The view order index of a slice or a partition."""
    messages: list[SeiMessage] = field(default_factory=list)
    is_multiview: bool = False
    """Whether the base view's own stream lacks it (H.8.5.3)."""

    @property
    def kind(self) -> int:
        """nal_unit_type."""
        return self.unit.nal_unit_type


@dataclass
class CheckedUnit:
    """One access unit. A field has one of its own."""

    number: int
    nals: list[Nal] = field(default_factory=list)
    pictures: dict[int, list[SliceHeader]] = field(default_factory=dict)
    """The slices of each view's primary picture, by view order index."""

    @property
    def header(self) -> SliceHeader:
        """The first slice's."""
        return next(iter(self.pictures.values()))[0]


class UnitReader:
    """Reads all headers. One that cannot be read is a broken rule, and is passed over."""

    def __init__(self, findings: Findings, is_byte_stream: bool) -> None:
        self._findings, self._is_byte_stream = findings, is_byte_stream
        self._sequences: dict[tuple[bool, int], Sps] = {}
        """By whether it is the base view's, and by id."""
        self._pictures: dict[int, Pps] = {}
        self._read_sps = lru_cache(64)(read_sps)
        self._unit = CheckedUnit(0)
        self._pending: list[Nal] = []
        """What follows the last slice. Only the next one shows which access unit it belongs to."""

    def read(self, chunks: Iterable[bytes]) -> Iterator[CheckedUnit]:
        """The access units of a whole stream."""
        for lead, data in _split(chunks):
            try:
                nal = self._parse(lead, data)
            except DamagedStreamError as error:
                self._findings.add("syntax", self._unit.number, f"a NAL unit of type {data[0] & 31}: {error}")
                continue
            self._pending.append(nal)
            if nal.header is None or nal.view is None or nal.header.redundant_pic_cnt:
                continue
            if self._unit.pictures and self._starts_unit(nal.header, nal.view):
                start = next(at for at, each in enumerate(self._pending) if each.kind in _OPENING or each is nal)
                self._unit.nals += self._pending[:start]
                yield self._checked(self._unit)
                self._unit, self._pending = CheckedUnit(self._unit.number + 1), self._pending[start:]
            self._unit.nals += self._pending
            self._unit.pictures.setdefault(nal.view, []).append(nal.header)
            self._pending = []
        if self._unit.pictures:
            end = next((at for at, each in enumerate(self._pending) if each.kind in _OPENING), None)
            self._unit.nals += self._pending[:end]
            yield self._checked(self._unit)

    def _parse(self, lead: int, data: bytes) -> Nal:
        nal = Nal(NalUnit.parse(data), len(data), lead)
        unit, kind = nal.unit, nal.kind
        if _BAD_EMULATION.search(data, 4 if unit.mvc else 1):
            self._findings.add("emulation", self._unit.number, f"a NAL unit of type {kind} has a forbidden sequence")
        nal.is_multiview = kind in (NalType.PREFIX, NalType.SUBSET_SPS, NalType.SLICE_EXTENSION, _DISC_DELIMITER)
        if kind in (NalType.SPS, NalType.SUBSET_SPS):
            sps = self._read_sps(unit)
            self._sequences[kind == NalType.SPS, sps.seq_parameter_set_id] = sps
        elif kind == NalType.PPS:
            pps = read_pps(unit)
            self._pictures[pps.pic_parameter_set_id] = pps
            nal.is_multiview = (True, pps.seq_parameter_set_id) not in self._sequences
        elif kind == NalType.SEI:
            nal.messages = list(read_sei(unit.rbsp))
            nal.is_multiview = any(message.payload_type in MVC_SEI_TYPES for message in nal.messages)
        elif kind in (NalType.PARTITION_B, NalType.PARTITION_C):
            nal.view = 0
        elif kind == NalType.SLICE_EXTENSION and not (unit.mvc and any(s.views for s in self._sequences.values())):
            self._findings.skip("the further layers, which are not MVC")
        elif kind in _SLICES:
            is_base = kind != NalType.SLICE_EXTENSION
            unit = unit._replace(nal_unit_type=NalType.SLICE) if kind == NalType.PARTITION_A else unit
            nal.header = read_slice_header(unit, lambda pps_id: self._find(pps_id, is_base))[0]
            nal.view = view_order_index(nal.header)
            if is_base and self._pending and self._pending[-1].kind == NalType.PREFIX:
                nal.header.mvc = self._pending[-1].unit.mvc
        return nal

    def _find(self, pps_id: int, is_base: bool) -> tuple[Sps, Pps]:
        if (pps := self._pictures.get(pps_id)) is None:
            raise DamagedStreamError(f"picture parameter set {pps_id} is missing")
        if (sps := self._sequences.get((is_base, pps.seq_parameter_set_id))) is None:
            raise DamagedStreamError(f"sequence parameter set {pps.seq_parameter_set_id} is missing")
        return sps, pps

    def _starts_unit(self, header: SliceHeader, view: int) -> bool:
        """H.7.4.1.2.4. A slice that starts where an earlier one did is of another picture, whatever it says."""
        last_view, slices = next(reversed(self._unit.pictures.items()))
        if view != last_view:
            return view < last_view
        place = header.first_mb_in_slice, header.colour_plane_id
        is_repeat = place == (slices[0].first_mb_in_slice, slices[0].colour_plane_id)
        return is_repeat or picture_key(header) != picture_key(slices[-1])

    def _checked(self, unit: CheckedUnit) -> CheckedUnit:
        def report(rule: str, found: str) -> None:
            self._findings.add(rule, unit.number, found)

        after_slice = on_disc = False
        # The reader of a container puts the parameter sets of its header in front.
        first = 0 if self._is_byte_stream else next(at for at, nal in enumerate(unit.nals) if nal.kind not in _SETS)
        for index, nal in enumerate(unit.nals):
            kind, following = nal.kind, unit.nals[index + 1].kind if index + 1 < len(unit.nals) else None
            if self._is_byte_stream and nal.lead < 4 and (index == 0 or kind in _SETS):
                report("start code", f"a NAL unit of type {kind} has one of three bytes")
            if kind in (_NEVER_REFERENCE if nal.unit.nal_ref_idc else {NalType.IDR_SLICE, *_SETS}):
                report("nal_ref_idc", f"it is {nal.unit.nal_ref_idc} in a NAL unit of type {kind}")
            if (
                (kind == NalType.DELIMITER and index > first)
                or (kind == NalType.SEI and after_slice and not on_disc)
                or (kind in _NEVER_FIRST and not after_slice)
                or (kind == NalType.PREFIX and following not in (NalType.SLICE, NalType.IDR_SLICE))
            ):
                report("NAL order", f"type {kind} is misplaced among {[each.kind for each in unit.nals[:12]]}")
            if len(nal.messages) > 1 and any(m.payload_type == SeiType.MVC_SCALABLE_NESTING for m in nal.messages):
                report("nested SEI", f"it is one of {len(nal.messages)} messages")
            after_slice, on_disc = after_slice or nal.view is not None, on_disc or kind == _DISC_DELIMITER
        return unit


def _split(chunks: Iterable[bytes]) -> Iterator[tuple[int, bytes]]:
    """Each NAL unit, with the number of bytes between it and the one before."""
    pending, searched, lead = bytearray(), 0, None
    for chunk in chain(chunks, [START_CODE]):
        pending += chunk
        while (end := pending.find(START_CODE, searched)) >= 0:
            data = bytes(pending[:end]).rstrip(b"\0")
            if data and lead is not None:
                yield lead, data
            del pending[: end + len(START_CODE)]
            searched, lead = 0, end - len(data) + len(START_CODE)
        check_nal_size(len(pending))
        searched = max(len(pending) - 2, 0)

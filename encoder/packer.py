"""Puts coded pictures, parameter sets and side information together into access units."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from mvcodec.core.checksums import ChecksumGroup
from mvcodec.core.syntax.levels import LEVELS
from mvcodec.core.syntax.nal import NalType
from mvcodec.core.syntax.pps import write_pps
from mvcodec.core.syntax.sei import RecoveryPoint, side_data_message, write_sei
from mvcodec.core.syntax.side_data import SideData
from mvcodec.encoder.picture_coder import CodedSlices, EncodedPicture
from mvcodec.encoder.plan.level import Demands, LevelMeter
from mvcodec.encoder.plan.parameters import PLAIN, ParameterSets
from mvcodec.encoder.plan.structure import Unit

_HEADROOM = 2.0
"""The level is chosen after the first group, for this many times its rate."""

_PROBE_BYTES, _PROBE_MARGIN = 2048, 8
_MOST_PADDED_VIEWS = 16
_NAL_HEADER = re.compile(rb"\x00\x00\x01(.)", re.DOTALL)
_KNOWN_TO_PROBE = {NalType.SPS, NalType.PPS, NalType.IDR_SLICE}
_UNKNOWN_TO_PROBE = {NalType.PREFIX, NalType.SUBSET_SPS, NalType.SLICE_EXTENSION, NalType.RESEARCH}


class Packet(NamedTuple):
    """One access unit. Packets come in coding order."""

    index: int  # type: ignore[assignment]
    """The frame's number in display order."""
    data: bytes
    pictures: list[EncodedPicture]
    """By view."""


class CodedUnit(NamedTuple):
    unit: Unit
    side: Sequence[SideData]
    pictures: list[CodedSlices]
    """In coding order."""


class Packer:
    """Holds back a group of access units, because one record in front of them lists all their checksums."""

    def __init__(
        self, sets: ParameterSets, demands: Demands, headers: Sequence[SideData], checksums: bool, group_size: int
    ) -> None:
        self._sets, self._headers, self._checksums, self._group_size = sets, tuple(headers), checksums, group_size
        base = demands._replace(views=1, buffered=demands.buffered // demands.views)
        self._meters = LevelMeter(base), LevelMeter(demands)
        self._levels: tuple[int | None, int | None] = (None, None)
        self._parameters = b""
        self._parameter_offsets: list[int] = []
        self._group: list[CodedUnit] = []
        self._opening: list[Packet] | None = [] if 1 < demands.views <= _MOST_PADDED_VIEWS else None
        self._length, self._view_count = 0, demands.views
        self.notes: list[str] = []
        self.corrections: list[tuple[int, bytes]] = []
        """After `finish`: bytes to write over the stream, by offset, if it outgrew the level it began with."""

    def overhead_bits(self, unit: Unit) -> int:
        """About what an access unit takes beside its slices."""
        return 8 * (1 + 5 * self._checksums * self._view_count + 120 * unit.is_anchor)

    def add(self, coded: CodedUnit) -> list[Packet]:
        full = self._group and (coded.unit.is_anchor or len(self._group) >= self._group_size)
        packets = self._pack_group(last=False) if full else []
        self._group.append(coded)
        bits, extra = [picture.picture.bits for picture in coded.pictures], self.overhead_bits(coded.unit)
        extra += 8 * sum(len(record.payload) for record in coded.side)
        self._meters[0].add(bits[:1], bits[0] + extra)
        self._meters[1].add(bits, sum(bits) + extra)
        return packets

    def finish(self) -> list[Packet]:
        packets = self._pack_group(last=True) if self._group else []
        base, whole = (
            level if level is None or meter.meets(level) else meter.lowest()
            for level, meter in zip(self._levels, self._meters, strict=True)
        )
        if packets and (base, whole) != self._levels:
            corrected = self._sets.to_bytes(base, whole or self._levels[1] and LEVELS[-1].level_idc)
            if len(corrected) == len(self._parameters):
                self.corrections = [(offset, corrected) for offset in self._parameter_offsets]
        if packets and not (base and whole):
            self.notes.append(
                "the stream exceeds every H.264 level in size, rate or views; hardware decoders may refuse it"
            )
        return packets

    def _release(self, packets: list[Packet], last: bool) -> list[Packet]:
        """Hold the opening back until it is known how much padding it needs."""
        if self._opening is None:
            return packets
        self._opening += packets
        if self._length < _PROBE_BYTES and not last:
            return []
        (first, *others), self._opening = self._opening, None
        padding, end = self._probe_padding(b"".join(each.data for each in (first, *others))), len(self._parameters)
        self._parameter_offsets[1:] = [offset + len(padding) for offset in self._parameter_offsets[1:]]
        self._length += len(padding)
        return [first._replace(data=first.data[:end] + padding + first.data[end:]), *others]

    def _probe_padding(self, opening: bytes) -> bytes:
        """Repeats of a picture parameter set, for streams whose pictures are tiny.

        FFmpeg recognises H.264 only if its first bytes hold more parameter sets and IDR slices than MVC NAL units.
        """
        units = [(found.start(), found[1][0] & 31) for found in _NAL_HEADER.finditer(opening[:_PROBE_BYTES])]
        repeat, count = write_pps(self._sets.pps[PLAIN]).to_bytes(), 0
        while True:
            room = _PROBE_BYTES - count * len(repeat)
            against = sum(start < room for start, kind in units if kind in _UNKNOWN_TO_PROBE)
            if count + sum(start < room - _PROBE_MARGIN for start, kind in units if kind in _KNOWN_TO_PROBE) > against:
                return count * repeat
            count += 1

    def _pack_group(self, last: bool) -> list[Packet]:
        group, self._group = self._group, []
        if not self._parameters:
            base, whole = (meter.lowest(1.0 if last else _HEADROOM) for meter in self._meters)
            self._levels, self._parameters = (base, whole), self._sets.to_bytes(base, whole)
        packets: list[Packet] = []
        for unit, side, pictures in group:
            records = [*(self._headers if unit.is_anchor else ()), *side]
            if self._checksums and not packets:
                sums = [[picture.checksum for picture in coded.pictures] for coded in group]
                records.append(ChecksumGroup(sums, last).to_side_data())
            is_entry = unit.is_anchor and not (self._sets.for_jmvc and unit.index)
            messages = [RecoveryPoint().to_message()] if is_entry and unit.index else []
            messages += [side_data_message(records, spelled=self._sets.for_jmvc)] if records else []
            data = write_sei(messages).to_bytes(long_start_code=False) if messages else b""
            if is_entry:
                self._parameter_offsets.append(self._length)
            # B.1.2: the first NAL unit of an access unit has the long start code, as parameter sets do anyway.
            data = (self._parameters if is_entry else b"\0") + data + b"".join(picture.data for picture in pictures)
            self._length += len(data)
            packets.append(
                Packet(unit.index, data, sorted((picture.picture for picture in pictures), key=lambda p: p.view))
            )
        return self._release(packets, last)

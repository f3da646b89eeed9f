"""Puts coded pictures, parameter sets and side information together into access units."""

from collections.abc import Sequence
from itertools import cycle
from typing import NamedTuple

from mvcodec.core.checksums import ChecksumGroup
from mvcodec.core.syntax.levels import LEVELS, Level
from mvcodec.core.syntax.nal import NalType, NalUnit
from mvcodec.core.syntax.sei import RecoveryPoint, side_data_message, write_sei
from mvcodec.core.syntax.side_data import SideData
from mvcodec.encoder import padding
from mvcodec.encoder.picture_coder import CodedSlices, EncodedPicture
from mvcodec.encoder.plan.level import LevelMeter
from mvcodec.encoder.plan.parameters import ParameterSets
from mvcodec.encoder.plan.structure import Unit
from mvcodec.encoder.timing import Timing

_HEADROOM = 2.0
"""The level is chosen after the first group, for this many times its rate."""

_SEI_BYTES, _RECOVERY_BYTES, _RECORD_BYTES, _CHECKSUM_BYTES = 23, 3, 4, 3
"""An SEI unit with our UUID and no records; a recovery point; about what precedes a record's payload; a checksum."""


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

    def __init__(self, sets: ParameterSets, headers: Sequence[SideData], group_size: int) -> None:
        demands, options = sets.demands, sets.limits.options
        self._sets, self._headers, self._group_size = sets, tuple(headers), group_size
        self._checksum_bytes = _CHECKSUM_BYTES * demands.views * options.checksums * (1 + sets.for_jmvc)
        self._timing = Timing(sets) if sets.limits.is_timed else None
        self._has_delimiters = options.target is not None
        self._meters = LevelMeter(demands._replace(views=1)), LevelMeter(demands)
        self._levels: tuple[Level | None, Level | None] = (None, None)
        self._parameters: tuple[bytes, ...] = ()
        self._parameter_bytes = sum(map(len, sets.to_bytes(None, None)))
        self._parameter_offsets: list[int] = []
        """Of both parts of `_parameters` in turn, each time that they stand in the stream."""
        self._group: list[CodedUnit] = []
        self._length, self._padding = 0, b""
        self.most_padding = 8 * padding.most_bytes(sets.limits)
        """The bits that the first access unit may get for FFmpeg's sake."""
        self._opening: list[tuple[list[CodedUnit], bool]] | None = [] if self.most_padding else None
        """The first groups, each with whether it is the last, until it is known how much padding they need."""
        self._draft = b""
        self.reserve = 8 * (self._checksum_bytes * group_size + 2 * _SEI_BYTES)
        """By how many bits the stream can be ahead of `overhead_bits`: a group's checksums all come at its start."""
        self.notes: list[str] = []
        self.corrections: list[tuple[int, bytes]] = []
        """After `finish`: bytes to write over the stream, by offset, if it outgrew the level it began with."""

    @property
    def level(self) -> str | None:
        """After `finish`: the name of the whole stream's level."""
        return self._levels[1] and self._levels[1].name

    def overhead_bits(self, unit: Unit, side: Sequence[SideData]) -> float:
        """What an access unit takes beside its slices. What a group takes only once is spread over its units."""
        records = self._records(unit, side)
        size = (
            1 + self._checksum_bytes + 6 * self._has_delimiters + (self._timing.most_bytes(unit) if self._timing else 0)
        )
        size += sum(_RECORD_BYTES + len(record.payload) for record in records) * (1 + self._sets.for_jmvc)
        size += self._is_entry(unit) * (self._parameter_bytes + _RECOVERY_BYTES)
        sei_units = 1 if records or unit.is_anchor else bool(self._checksum_bytes) / self._group_size
        return 8 * (size + sei_units * (_SEI_BYTES + _RECORD_BYTES))

    def add(self, coded: CodedUnit) -> list[Packet]:
        """Take the next access unit, and return those that are complete."""
        full = self._group and (coded.unit.is_anchor or len(self._group) >= self._group_size)
        packets = self._release(last=False) if full else []
        bits = [picture.picture.bits for picture in coded.pictures]
        extra = self.overhead_bits(coded.unit, coded.side) + self.reserve * (coded.unit.index == 0)
        self._group.append(coded)
        self._meters[0].add(bits[:1], bits[0] + extra)
        self._meters[1].add(bits, sum(bits) + extra)
        return packets

    def finish(self) -> list[Packet]:
        """Return the remaining access units."""
        packets = self._release(last=True) if self._group else []
        if not packets or self._sets.limits.level:
            return packets
        levels = self._agreed(
            *(
                level if level is None or meter.meets(level) else meter.lowest()
                for level, meter in zip(self._levels, self._meters, strict=True)
            )
        )
        if levels != self._levels:
            corrected = self._sets.to_bytes(levels[0], levels[1] or self._levels[1] and LEVELS[-1])
            if list(map(len, corrected)) == list(map(len, self._parameters)):
                self.corrections = list(zip(self._parameter_offsets, cycle(corrected)))
        self._levels = levels
        if not all(levels):
            self.notes.append(
                "the stream exceeds every H.264 level in size, rate or views; hardware decoders may refuse it"
            )
        return packets

    def _agreed(self, base: Level | None, whole: Level | None) -> tuple[Level | None, Level | None]:
        """Stereo High has one level for both views (H.10.1.2)."""
        return whole if self._sets.demands.views == 2 else base, whole

    def _is_entry(self, unit: Unit) -> bool:
        return unit.is_anchor and not (self._sets.for_jmvc and unit.index)

    def _records(self, unit: Unit, side: Sequence[SideData]) -> list[SideData]:
        return [*(self._headers if unit.is_anchor else ()), *side]

    def _release(self, last: bool) -> list[Packet]:
        """Pack the group. The opening is packed twice, since the timing must count its padding."""
        group, self._group = self._group, []
        packets = self._pack_group(group, last)
        if self._opening is None:
            return packets
        self._opening.append((group, last))
        self._draft += b"".join(packet.data for packet in packets)
        if len(self._draft) < padding.PROBE_BYTES and not last:
            return []
        self._padding = padding.for_probe(self._draft, self._sets)
        self._length, self._parameter_offsets, self._timing = 0, [], self._timing and Timing(self._sets)
        opening, self._opening, self._draft = self._opening, None, b""
        return [packet for each in opening for packet in self._pack_group(*each)]

    def _pack_group(self, group: list[CodedUnit], last: bool) -> list[Packet]:
        if not self._parameters:
            asked = self._sets.limits.level
            self._levels = self._agreed(*(asked or meter.lowest(1.0 if last else _HEADROOM) for meter in self._meters))
            self._parameters = self._sets.to_bytes(*self._levels)
        packets: list[Packet] = []
        for unit, side, pictures in group:
            records = self._records(unit, side)
            if self._checksum_bytes and not packets:
                sums = [[picture.checksum for picture in coded.pictures] for coded in group]
                records.append(ChecksumGroup(sums, last).to_side_data())
            data = self._access_unit(unit, records, pictures)
            self._length += len(data)
            packets.append(
                Packet(unit.index, data, sorted((picture.picture for picture in pictures), key=lambda p: p.view))
            )
        return packets

    def _access_unit(self, unit: Unit, records: list[SideData], pictures: list[CodedSlices]) -> bytes:
        """The NAL units in the order of H.7.4.1.2.3."""
        data = _delimiter(pictures) if self._has_delimiters else b""
        timing = self._timing.messages(unit) if self._timing else []
        for part in self._parameters if self._is_entry(unit) else ():
            self._parameter_offsets.append(self._length + len(data))
            # JM fails if the subset set comes before the base view's buffering period.
            data += part + (timing.pop(0) if timing else b"")
        data = (data or b"\0") + b"".join(timing)  # B.1.2: the first NAL unit has the long start code.
        messages = [RecoveryPoint().to_message()] if self._is_entry(unit) and not unit.is_idr else []
        messages += [side_data_message(records, spelled=self._sets.for_jmvc)] if records else []
        data += write_sei(messages).to_bytes(long_start_code=False) if messages else b""
        slices = [picture.data for picture in pictures]
        if not self._length:  # Filler data must follow a slice, and parameter sets must not.
            slices.insert(self._has_delimiters, self._padding)
        data += b"".join(slices)
        if self._timing:
            self._timing.add(8 * len(data), sum(picture.picture.bits for picture in pictures[1:]))
        return data


def _delimiter(pictures: list[CodedSlices]) -> bytes:
    """An access unit delimiter, which names the most general type of slice that follows (Table 7-5)."""
    primary_pic_type = max("IPB".index(each.picture.kind) for each in pictures)
    return NalUnit(NalType.DELIMITER, 0, bytes([primary_pic_type << 5 | 0x10])).to_bytes()

"""NAL units (7.3.1) and the Annex B byte stream that carries them."""

import re
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

from mvcodec.core.errors import DamagedStreamError
from mvcodec.core.limits import check_nal_size

START_CODE = b"\0\0\1"
_NEEDS_ESCAPE = re.compile(rb"\x00\x00(?=[\x00-\x03]|\Z)")


class NalType(IntEnum):
    """The values of nal_unit_type that mvcodec acts on (Table 7-1)."""

    SLICE = 1
    PARTITION_A = 2
    PARTITION_B = 3
    PARTITION_C = 4
    IDR_SLICE = 5
    SEI = 6
    SPS = 7
    PPS = 8
    DELIMITER = 9
    END_OF_SEQUENCE = 10
    END_OF_STREAM = 11
    FILLER = 12
    PREFIX = 14
    SUBSET_SPS = 15
    SLICE_EXTENSION = 20
    RESEARCH = 31


class MvcHeader(NamedTuple):
    """nal_unit_header_mvc_extension (H.7.3.1.1)."""

    view_id: int = 0
    non_idr_flag: bool = True
    anchor_pic_flag: bool = False
    inter_view_flag: bool = True
    temporal_id: int = 0
    priority_id: int = 0

    def to_bytes(self) -> bytes:
        """The three bytes that follow the first byte of the NAL unit."""
        word = self.non_idr_flag << 22 | self.priority_id << 16 | self.view_id << 6 | self.temporal_id << 3
        return int(word | self.anchor_pic_flag << 2 | self.inter_view_flag << 1 | 1).to_bytes(3)

    @classmethod
    def from_bytes(cls, data: bytes) -> "MvcHeader":
        """The inverse of `to_bytes`."""
        word = int.from_bytes(data)
        return cls(word >> 6 & 1023, bool(word >> 22), bool(word & 4), bool(word & 2), word >> 3 & 7, word >> 16 & 63)


class NalUnit(NamedTuple):
    """One NAL unit. `rbsp` is its payload without emulation prevention bytes."""

    nal_unit_type: int
    nal_ref_idc: int
    rbsp: bytes = b""
    mvc: MvcHeader | None = None
    is_research: bool = False
    """Whether it came in a unit of type 31; see `research.unwrap`."""

    def to_bytes(self, long_start_code: bool = True) -> bytes:
        """The unit with its start code. B.1.2 asks for the long one on parameter sets and first in an access unit."""
        header = bytes([self.nal_ref_idc << 5 | self.nal_unit_type]) + (self.mvc.to_bytes() if self.mvc else b"")
        return b"\0" * long_start_code + START_CODE + header + _NEEDS_ESCAPE.sub(b"\0\0\3", self.rbsp)

    @classmethod
    def parse(cls, data: bytes) -> "NalUnit":
        """Read a unit as `NalSplitter` yields it. The extension of a scalable (SVC) unit leaves `mvc` empty."""
        if data[0] & 0x80:
            raise DamagedStreamError("a NAL unit has its forbidden_zero_bit set")
        nal_unit_type, mvc, start = data[0] & 31, None, 1
        if nal_unit_type in (NalType.PREFIX, NalType.SLICE_EXTENSION):
            if len(data) < 4:
                raise DamagedStreamError("a NAL unit ends inside its header")
            mvc, start = None if data[1] & 0x80 else MvcHeader.from_bytes(data[1:4]), 4
        elif nal_unit_type == NalType.RESEARCH and len(data) >= 4 and not data[1] & 0x80:
            mvc, start = MvcHeader.from_bytes(data[1:4]), 4
        return cls(nal_unit_type, data[0] >> 5, data[start:].replace(b"\0\0\3", b"\0\0"), mvc)


def prefix_nal(nal_ref_idc: int, mvc: MvcHeader) -> NalUnit:
    """The prefix NAL unit that gives the base view slice after it an MVC header."""
    return NalUnit(NalType.PREFIX, nal_ref_idc, b"", mvc)


def cabac_zero_words(bins: int, vcl_bytes: int, macroblocks: int) -> bytes:
    """What must follow the last slice of an 8-bit 4:2:0 picture that has too few bytes for its bins (9.3.4.6)."""
    missing = -(-3 * (bins - 96 * macroblocks) // 32) - vcl_bytes
    return b"\0\0\3" * -(-missing // 3)


class NalSplitter:
    """Cuts a byte stream that arrives in arbitrary pieces into NAL units, without start codes or trailing zeros."""

    def __init__(self) -> None:
        self.position = 0
        """Where in the stream the unit that was yielded last begins."""
        self._taken = 0
        self._pending = bytearray()
        self._in_unit = False
        self._searched = 0

    def feed(self, data: bytes) -> Iterator[bytes]:
        """Yield the units that `data` completes."""
        self._pending += data
        return self._complete_units()

    def finish(self) -> Iterator[bytes]:
        """Yield what is left at the end of the stream."""
        yield from self.feed(START_CODE)
        self._in_unit = False

    def _complete_units(self) -> Iterator[bytes]:
        pending = self._pending
        while (end := pending.find(START_CODE, self._searched)) >= 0:
            unit = bytes(memoryview(pending)[:end]).rstrip(b"\0") if self._in_unit else b""
            del pending[: end + len(START_CODE)]
            self.position, self._taken = self._taken, self._taken + end + len(START_CODE)
            self._in_unit, self._searched = True, 0
            if unit:
                check_nal_size(len(unit))
                yield unit
        if not self._in_unit:
            self._taken += max(len(pending) - 2, 0)
            del pending[:-2]
        check_nal_size(len(pending))
        self._searched = max(len(pending) - 2, 0)


def split_nal_units(stream: bytes) -> Iterator[NalUnit]:
    """The NAL units of a whole byte stream."""
    return map(NalUnit.parse, NalSplitter().feed(stream + START_CODE))

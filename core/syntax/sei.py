"""Supplemental enhancement information (7.3.2.3): the recovery point, and the carrier of mvcodec's side data."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from mvcodec.core.errors import DamagedStreamError
from mvcodec.core.syntax.bits import Syntax, SyntaxReader, SyntaxWriter
from mvcodec.core.syntax.nal import NalType, NalUnit
from mvcodec.core.syntax.side_data import SideData, pack_side_data


class SeiType(IntEnum):
    """The values of payloadType that mvcodec acts on (D.1.1)."""

    BUFFERING_PERIOD = 0
    PICTURE_TIMING = 1
    USER_DATA_UNREGISTERED = 5
    RECOVERY_POINT = 6
    MVC_SCALABLE_NESTING = 37


MVC_SEI_TYPES = frozenset([*range(36, 45), 46])
"""The messages of H.13, which a stream of the base view alone must not have (H.8.5.3)."""


class SeiMessage(NamedTuple):
    """One sei_message."""

    payload_type: int
    payload: bytes

    @classmethod
    def written(cls, payload_type: int, writer: SyntaxWriter) -> "SeiMessage":
        """The message whose payload is what `writer` holds, filled up to whole bytes (D.1.1)."""
        return cls(payload_type, writer.finish() if writer.position % 8 else writer.to_bytes())

    def to_bytes(self) -> bytes:
        """The type, the size and the payload."""
        return _code_number(self.payload_type) + _code_number(len(self.payload)) + self.payload


@dataclass
class RecoveryPoint:
    """Says that decoding can start at this access unit (D.1.8)."""

    recovery_frame_cnt: int = 0
    exact_match_flag: bool = True
    broken_link_flag: bool = False
    changing_slice_group_idc: int = 0

    def to_message(self) -> SeiMessage:
        """The message that carries this recovery point."""
        writer = SyntaxWriter()
        self.walk(writer)
        return SeiMessage.written(SeiType.RECOVERY_POINT, writer)

    @classmethod
    def parse(cls, payload: bytes) -> "RecoveryPoint":
        """Read the payload of a recovery point message."""
        point = cls()
        point.walk(SyntaxReader(payload))
        return point

    def walk(self, syntax: Syntax) -> None:
        """Read or write the payload."""
        syntax.ue(self, "recovery_frame_cnt", 65535)
        syntax.flag(self, "exact_match_flag")
        syntax.flag(self, "broken_link_flag")
        syntax.u(self, "changing_slice_group_idc", 2)


def side_data_message(records: Iterable[SideData], spelled: bool = False) -> SeiMessage:
    """The one message that carries all of an access unit's records."""
    return SeiMessage(SeiType.USER_DATA_UNREGISTERED, pack_side_data(records, spelled))


def write_sei(messages: Iterable[SeiMessage]) -> NalUnit:
    """One SEI NAL unit with all of `messages`."""
    return NalUnit(NalType.SEI, 0, b"".join(message.to_bytes() for message in messages) + b"\x80")


def read_sei(rbsp: bytes) -> Iterator[SeiMessage]:
    """The messages of an SEI NAL unit."""
    position = 0
    while position < len(rbsp) - 1:
        payload_type, position = _read_number(rbsp, position)
        size, position = _read_number(rbsp, position)
        if position + size > len(rbsp):
            raise DamagedStreamError("an SEI message is cut short")
        yield SeiMessage(payload_type, rbsp[position : position + size])
        position += size


def _code_number(value: int) -> bytes:
    return b"\xff" * (value // 255) + bytes([value % 255])


def _read_number(rbsp: bytes, start: int) -> tuple[int, int]:
    for position in range(start, len(rbsp)):
        if rbsp[position] != 255:
            return 255 * (position - start) + rbsp[position], position + 1
    raise DamagedStreamError("an SEI message is cut short")

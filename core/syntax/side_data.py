"""mvcodec's own side information: versioned records inside one user_data_unregistered SEI message.

After the UUID, each record is one byte (kind in the high four bits, version in the low four), the length of its
payload in groups of seven bits (lowest first, the top bit set on all but the last), and the payload.

JMVC cannot skip an SEI message, and stops at bytes that look like a message type. For it the records can be spelled:
each byte becomes two, 0x70 plus its high and its low four bits. So no record has kind 7.
"""

from collections.abc import Iterable
from enum import IntEnum
from typing import NamedTuple

from mvcodec.core.errors import DamagedStreamError, UnsupportedStreamError

UUID = bytes.fromhex("6d76636f9d3e4b71a5c2e81f47b6d953")
_MAX_LENGTH_BITS = 28
_HEX_DIGITS, _SPELLED_DIGITS = b"0123456789abcdef", bytes(range(0x70, 0x80))


class SideKind(IntEnum):
    """What a record describes."""

    CHECKSUMS = 0
    CAMERAS = 1
    DEPTH = 2
    ILLUMINATION = 3
    INTEGRAL = 4


class SideData(NamedTuple):
    """One record. `version`, from 0 to 15, names the layout of `payload`."""

    kind: SideKind
    version: int
    payload: bytes

    def require_version(self, *known: int) -> None:
        """Refuse a record whose layout the caller cannot read."""
        if self.version not in known:
            raise UnsupportedStreamError(
                f"the stream's {self.kind.name.lower()} record has version {self.version}, and this mvcodec reads "
                f"version {' and '.join(map(str, known))}; install a newer mvcodec"
            )


def pack_side_data(records: Iterable[SideData], spelled: bool = False) -> bytes:
    """The payload of the user_data_unregistered message that carries `records`."""
    packed = bytearray()
    for kind, version, payload in records:
        if not 0 <= version < 16:
            raise ValueError(f"a side data version runs from 0 to 15, not to {version}")
        packed.append(kind << 4 | version)
        length = len(payload)
        while length >= 0x80:
            packed.append(0x80 | length & 0x7F)
            length >>= 7
        packed.append(length)
        packed += payload
    return UUID + (
        packed.hex().encode().translate(bytes.maketrans(_HEX_DIGITS, _SPELLED_DIGITS)) if spelled else packed
    )


def is_spelled(message: bytes) -> bool:
    """Whether a payload with mvcodec's UUID has its records in the form for JMVC."""
    return len(message) > len(UUID) and message[len(UUID)] in _SPELLED_DIGITS


def unpack_side_data(message: bytes) -> list[SideData]:
    """The records in a user_data_unregistered payload: none if it is someone else's, and none of an unknown kind."""
    if not message.startswith(UUID):
        return []
    if is_spelled(message):
        message = UUID + _unspelled(message[len(UUID) :])
    records, position = [], len(UUID)
    while position < len(message):
        kind, version = divmod(message[position], 16)
        length, position = _read_length(message, position + 1)
        if position + length > len(message):
            raise DamagedStreamError("a side data record is cut short")
        if kind < len(SideKind):
            records.append(SideData(SideKind(kind), version, message[position : position + length]))
        position += length
    return records


def _unspelled(digits: bytes) -> bytes:
    if len(digits) % 2 or digits.translate(None, _SPELLED_DIGITS):
        raise DamagedStreamError("spelled side data has a byte that is no digit")
    return bytes.fromhex(digits.translate(bytes.maketrans(_SPELLED_DIGITS, _HEX_DIGITS)).decode())


def _read_length(message: bytes, position: int) -> tuple[int, int]:
    length = 0
    for count, byte in enumerate(message[position : position + _MAX_LENGTH_BITS // 7]):
        length |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return length, position + count + 1
    raise DamagedStreamError("a side data record has no valid length")

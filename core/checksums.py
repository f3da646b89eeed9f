"""Picture checksums, and the side data record that lists them for a group of access units.

Version 1 of the record is one byte (the top bit marks the stream's last group, the rest counts the access units), then
three bytes for each picture in coding order. It stands in the first access unit of its group.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from xxhash import xxh3_64

from mvcodec.core.errors import DamagedStreamError
from mvcodec.core.frame import Frame
from mvcodec.core.syntax.side_data import SideData, SideKind

VERSION = 1
MAX_GROUP = 127
_SIZE = 3


def picture_checksum(frame: Frame, view_order_index: int, pic_order_cnt_lsb: int) -> int:
    """The low 24 bits of XXH3-64 over a cropped picture as raw I420.

    The seed holds the picture's place, so a picture that is intact but in the wrong view or order fails too.
    """
    digest = xxh3_64(seed=view_order_index << 16 | pic_order_cnt_lsb)
    for plane in frame:
        digest.update(np.ascontiguousarray(plane).data)
    return digest.intdigest() & 0xFFFFFF


class ChecksumGroup(NamedTuple):
    """The checksums of consecutive access units: `units[access unit][view]`, both in coding order."""

    units: Sequence[Sequence[int]]
    last: bool = False
    """Whether the stream ends with this group."""

    def to_side_data(self) -> SideData:
        """The record for the group's first access unit."""
        if not 0 < len(self.units) <= MAX_GROUP:
            raise ValueError(f"a checksum group has 1 to {MAX_GROUP} access units, not {len(self.units)}")
        sums = b"".join(checksum.to_bytes(_SIZE) for unit in self.units for checksum in unit)
        return SideData(SideKind.CHECKSUMS, VERSION, bytes([self.last << 7 | len(self.units)]) + sums)

    @classmethod
    def from_side_data(cls, record: SideData) -> "ChecksumGroup":
        """The inverse of `to_side_data`."""
        record.require_version(VERSION)
        payload = record.payload
        count = payload[0] & MAX_GROUP if len(payload) > 1 else 0
        if not count or (len(payload) - 1) % (_SIZE * count):
            raise DamagedStreamError("a checksum record has the wrong length")
        sums = [int.from_bytes(payload[start : start + _SIZE]) for start in range(1, len(payload), _SIZE)]
        views = len(sums) // count
        return cls([sums[start : start + views] for start in range(0, len(sums), views)], bool(payload[0] >> 7))

"""The side data record that says how the cameras stand. A stream without one has them on a line."""

import struct

from mvcodec.core.errors import DamagedStreamError
from mvcodec.core.syntax.side_data import SideData, SideKind

_VERSION = 1
_GRID = struct.Struct(">HH")


def cameras_record(grid: tuple[int, int] | None) -> SideData:
    """The record of a grid with these rows and columns, or else of an arc."""
    return SideData(SideKind.CAMERAS, _VERSION, _GRID.pack(*grid) if grid else b"")


def read_cameras(record: SideData) -> str:
    """The layout as `--cameras` spells it."""
    record.require_version(_VERSION)
    if len(record.payload) not in (0, _GRID.size):
        raise DamagedStreamError("the record of the cameras has the wrong length")
    return "{}x{}".format(*_GRID.unpack(record.payload)) if record.payload else "arc"

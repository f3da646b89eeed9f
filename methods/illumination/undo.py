"""Undoes the illumination correction that a stream's encoder applied."""

from functools import lru_cache
from typing import TYPE_CHECKING

from mvcodec.core.frame import Frame, Plane
from mvcodec.core.syntax.side_data import SideKind
from mvcodec.methods.depth.maps import DepthInfo
from mvcodec.methods.illumination.tone_record import Loss, ViewRecord, describe_losses, unpack_records

if TYPE_CHECKING:
    from mvcodec.decoder.stream import DecodedUnit

# One record usually serves many pictures, and its curves keep their look-up tables.
_unpack = lru_cache(maxsize=4)(unpack_records)


def undo(unit: "DecodedUnit") -> dict[int, Frame]:
    """Return the unit's pictures with the tones that the cameras gave them."""
    frames = dict(unit.frames)
    for view, record in _records(unit).items():
        frames[view] = record.correction.undo(frames[view], _depth(unit, view) if record.correction.layers else None)
    return frames


def caveats(unit: "DecodedUnit") -> list[str]:
    """Return a line for each view whose correction `undo` cannot take back exactly."""
    lines = []
    for view, (correction, losses) in _records(unit).items():
        if correction.layers and _depth(unit, view) is None:
            losses = losses & ~Loss.CODED_DEPTH | Loss.NO_DEPTH
        if losses:
            lines.append(describe_losses(view, losses))
    return lines


def _records(unit: "DecodedUnit") -> dict[int, ViewRecord]:
    side = unit.side.get(SideKind.ILLUMINATION)
    return {} if side is None else {view: record for view, record in _unpack(side).items() if view in unit.frames}


def _depth(unit: "DecodedUnit", view: int) -> Plane | None:
    side = unit.side.get(SideKind.DEPTH)
    frame = None if side is None else unit.frames.get(DepthInfo.from_side_data(side).depth_view(view))
    return frame.y if frame is not None and frame.y.shape == unit.frames[view].y.shape else None

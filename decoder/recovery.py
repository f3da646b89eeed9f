"""Decoding that starts without an IDR picture: which access units can be shown (D.2.8)."""

from enum import Enum

from mvcodec.decoder.access_units import AccessUnit


class Standing(Enum):
    """Where an access unit stands to the point at which decoding started."""

    NORMAL = 0
    REFRESHING = 1
    """It is part of a gradual refresh, and is shown only if it uses nothing from before the start."""
    LEADING = 2
    """It is output before the recovery point, and is predicted from pictures that were never received."""


def is_random_access(unit: AccessUnit) -> bool:
    """Whether nothing that follows the unit in output order depends on what was coded before it."""
    header, base = unit.header, unit.pictures.get(0)
    if header.is_idr:
        return True
    announced = unit.recovery_point is not None and unit.recovery_point.recovery_frame_cnt == 0
    anchor = any(picture.header.mvc and picture.header.mvc.anchor_pic_flag for picture in unit.pictures.values())
    return (announced or anchor) and base is not None and not base.header.list_count


class Recovery:
    """Follows the stream from its first access unit to the recovery point."""

    def __init__(self, first: AccessUnit) -> None:
        header, point = first.header, first.recovery_point
        self.is_valid_start = header.is_idr or point is not None or not header.list_count
        self._recovered = header.is_idr or not self.is_valid_start or first.follows_lost_group
        self._frames_left = point.recovery_frame_cnt if point else 0
        self._frame_num = header.frame_num
        self._poc: int | None = None

    def standing(self, unit: AccessUnit, poc: int) -> Standing:
        """Call it for every unit, in coding order."""
        header = unit.header
        if self._recovered or header.is_idr or header.resets_references:
            self._recovered = True
            return Standing.NORMAL
        if self._poc is None:
            self._frames_left -= (header.frame_num - self._frame_num) % header.sps.max_frame_num
            self._frame_num = header.frame_num
            if self._frames_left > 0:
                return Standing.REFRESHING
            self._poc = poc
        self._recovered = poc > self._poc and is_random_access(unit)
        return Standing.LEADING if poc < self._poc else Standing.NORMAL

"""Finds the lowest level that a stream meets (A.3, H.10.2), from its parameters and the sizes of its access units."""

from collections.abc import Sequence
from typing import NamedTuple

from mvcodec.core.syntax.levels import LEVELS, Level

_BITS_PER_UNIT = 1250
"""cpbBrVclFactor of the High and MVC profiles. All bytes are counted against it, which is on the safe side."""
_SLICE_RATE = 60
"""The strictest value in Table A-4."""


class Demands(NamedTuple):
    """What is known before coding."""

    width_in_mbs: int
    height_in_mbs: int
    fps: float
    views: int
    buffered: int
    """Pictures that a decoder holds, of all views together."""
    slices: int


def vertical_limit(width_in_mbs: int, height_in_mbs: int) -> int:
    """The longest vertical vector in samples: within the limit of every level that `LevelMeter` can choose."""
    return 127 if width_in_mbs * height_in_mbs <= 396 else 255


class LevelMeter:
    """Runs each possible level's coded picture buffer beside the stream."""

    def __init__(self, demands: Demands) -> None:
        self._demands = demands
        self._backlog = {level: 0.0 for level in LEVELS if level.max_vmv_r >= 128 and _allows(level, demands)}
        self._bits = self._units = 0

    def add(self, picture_bits: Sequence[int], unit_bits: int) -> None:
        """Count an access unit and its pictures."""
        demands = self._demands
        for level, backlog in list(self._backlog.items()):
            self._backlog[level] = max(backlog - _BITS_PER_UNIT * level.max_br / demands.fps, 0) + unit_bits
            macroblocks = level.max_mbps / demands.fps if self._units else _first_macroblocks(level, demands)
            most = 384 * 8 * macroblocks / level.min_cr
            too_large = max(picture_bits) > most or unit_bits > most * min(demands.views, 2)
            if too_large or self._backlog[level] > _BITS_PER_UNIT * level.max_cpb:
                del self._backlog[level]
        self._bits, self._units = self._bits + unit_bits, self._units + 1

    def meets(self, level_idc: int) -> bool:
        return any(level.level_idc == level_idc for level in self._met(1.0))

    def lowest(self, headroom: float = 1.0) -> int | None:
        """The lowest level_idc that the stream meets so far, if possible with `headroom` times its mean rate."""
        levels = self._met(headroom) or self._met(1.0)[-1:]
        return levels[0].level_idc if levels else None

    def _met(self, headroom: float) -> list[Level]:
        rate = headroom * self._bits * self._demands.fps / max(self._units, 1)
        return [level for level in self._backlog if rate <= _BITS_PER_UNIT * level.max_br]


def _first_macroblocks(level: Level, demands: Demands) -> float:
    return max(demands.width_in_mbs * demands.height_in_mbs, level.max_mbps / _highest_fps(level))


def _highest_fps(level: Level) -> int:
    return 300 if level.level_idc >= 60 else 172


def _allows(level: Level, demands: Demands) -> bool:
    size, scale = demands.width_in_mbs * demands.height_in_mbs, min(demands.views, 2)
    buffers = min(scale * level.max_dpb_mbs // size, 16 * max((demands.views - 1).bit_length(), 1))
    slices = min(_first_macroblocks(level, demands), level.max_mbps / demands.fps) / _SLICE_RATE
    return (
        size <= level.max_fs
        and max(demands.width_in_mbs, demands.height_in_mbs) ** 2 <= 8 * level.max_fs
        and demands.views * size * demands.fps <= scale * level.max_mbps
        and demands.fps <= _highest_fps(level)
        and demands.buffered <= buffers
        and (level.level_idc < 30 or demands.slices * demands.views <= scale * slices)
        and (
            demands.views == 1 or size <= 1620 or -(-size // demands.slices) + demands.width_in_mbs <= level.max_fs / 4
        )
    )

"""What a level allows (A.3, H.10.2), and the lowest level that a stream meets."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from mvcodec.core.frame import VideoFormat
from mvcodec.core.syntax.levels import LEVELS, Level

BITS_PER_UNIT = 1250
"""cpbBrVclFactor of the High and MVC profiles. All bytes are counted against it, which is on the safe side."""


class Demands(NamedTuple):
    """What a stream asks of a decoder, as far as it is known before coding."""

    columns: int
    """Of macroblocks, as is `rows`."""
    rows: int
    fps: float
    views: int
    buffered: int = 1
    """The frames of each view that a decoder holds."""
    slices: int = 1
    peak_rate: int = 0
    """This and the next are the HRD's parameters in bits, if it has any."""
    buffer_size: int = 0

    @classmethod
    def of(cls, format: VideoFormat, views: int) -> "Demands":
        """The least that pictures of this format ask."""
        return cls(-(-format.width // 16), -(-format.height // 16), float(format.fps), views)

    @property
    def size(self) -> int:
        """PicSizeInMbs."""
        return self.columns * self.rows

    @property
    def slice_starts(self) -> list[int]:
        """The first macroblock of each slice, then the picture's end. Slices are whole rows if there are enough."""
        step, units = (self.columns, self.rows) if self.slices <= self.rows else (1, self.size)
        count = min(self.slices, units)
        return [step * (units * index // count) for index in range(count + 1)]

    @property
    def vertical_limit(self) -> int:
        """The longest vertical vector in samples: within the limit of every level that `LevelMeter` can choose."""
        return 127 if self.size <= 396 else 255

    def frames_allowed(self, level: Level) -> int:
        """The most that `buffered` may be, also for a decoder of only some of the views (H.10.2.1 f and x)."""
        if self.views == 1:
            return min(level.max_dpb_mbs // self.size, 16)
        pictures = 2 * level.max_dpb_mbs // self.size
        return min(min(pictures, 16 * (count - 1).bit_length()) // count for count in range(2, self.views + 1))

    def has_short_slices(self, level: Level) -> bool:
        """H.10.2.1 w."""
        longest = max(end - first for first, end in pairwise(self.slice_starts))
        return self.views == 1 or self.size <= 1620 or longest <= level.max_fs / 4

    def most_picture_bits(self, level: Level, is_first: bool) -> float:
        """The limit that MinCR sets for one view's picture. An access unit may have twice as much."""
        return 384 * 8 * self._macroblocks_in_time(level, is_first) / level.min_cr

    def excess(self, level: Level) -> str | None:
        """What exceeds the level, if anything does."""
        scale, slices = min(self.views, 2), len(self.slice_starts) - 1
        in_time = min(self._macroblocks_in_time(level, is_first) for is_first in (False, True))
        if self.size > level.max_fs or max(self.columns, self.rows) ** 2 > 8 * level.max_fs:
            return "the picture size"
        if self.views * self.size * self.fps > scale * level.max_mbps or self.fps > _highest_fps(level):
            return "the number of samples a second"
        if self.buffered > self.frames_allowed(level):
            return "the number of pictures that a decoder must hold"
        if level.slice_rate and slices * self.views > scale * in_time / level.slice_rate:
            return "the number of slices"
        if self.peak_rate > BITS_PER_UNIT * level.max_br:
            return "the bit rate"
        if self.buffer_size > BITS_PER_UNIT * level.max_cpb:
            return "the buffer size"
        return None if self.has_short_slices(level) else "the size of a slice"

    def _macroblocks_in_time(self, level: Level, is_first: bool) -> float:
        """How many macroblocks of one view a decoder gets through in the time that an access unit has."""
        return max(self.size, level.max_mbps / _highest_fps(level)) if is_first else level.max_mbps / self.fps


def _highest_fps(level: Level) -> int:
    return 300 if level.level_idc >= 60 else 172


class LevelMeter:
    """Runs each possible level's coded picture buffer beside the stream."""

    def __init__(self, demands: Demands) -> None:
        self._demands = demands
        possible = (level for level in LEVELS if level.max_vmv_r > demands.vertical_limit)
        self._backlog = {level: 0.0 for level in possible if not demands.excess(level)}
        self._bits, self._units = 0.0, 0

    def add(self, picture_bits: Sequence[int], unit_bits: float) -> None:
        """Count an access unit and its pictures."""
        demands = self._demands
        for level, backlog in list(self._backlog.items()):
            self._backlog[level] = max(backlog - BITS_PER_UNIT * level.max_br / demands.fps, 0) + unit_bits
            most = demands.most_picture_bits(level, is_first=not self._units)
            too_large = max(picture_bits) > most or unit_bits > most * min(demands.views, 2)
            if too_large or self._backlog[level] > BITS_PER_UNIT * level.max_cpb:
                del self._backlog[level]
        self._bits, self._units = self._bits + unit_bits, self._units + 1

    def meets(self, level: Level) -> bool:
        """Whether the stream so far stays within `level`."""
        return level in self._met(1.0)

    def lowest(self, headroom: float = 1.0) -> Level | None:
        """The lowest level that the stream meets so far, if possible with `headroom` times its mean rate."""
        return next(iter(self._met(headroom) or self._met(1.0)[-1:]), None)

    def _met(self, headroom: float) -> list[Level]:
        rate = self._demands.peak_rate or headroom * self._bits * self._demands.fps / max(self._units, 1)
        return [level for level in self._backlog if rate <= BITS_PER_UNIT * level.max_br]

"""Fits the options to `--level`, `--target` and `--maxrate`, or refuses them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from mvcodec.core.errors import InputError
from mvcodec.core.frame import VideoFormat
from mvcodec.core.syntax.levels import LEVELS, Level
from mvcodec.encoder.options import EncoderOptions
from mvcodec.encoder.plan import bluray
from mvcodec.encoder.plan.level import BITS_PER_UNIT, Demands

_LONGEST_DELAY = 180
"""In seconds: about what the 24 bits of initial_cpb_removal_delay can say."""


class Peak(NamedTuple):
    """A decoder's buffer, which fills at a peak rate and gives up the bits of some views at each frame."""

    rate: int
    """In bits a second."""
    size: int
    views: slice
    """By coding order."""

    @classmethod
    def of(cls, kbps: float, seconds: float, views: slice) -> "Peak":
        """Rounded down to what the HRD parameters can say (E.2.2)."""
        return cls(int(1000 * kbps) // 64 * 64, max(round(1000 * kbps * seconds) // 16, 1) * 16, views)


@dataclass(frozen=True)
class Limits:
    """What the stream must stay within."""

    format: VideoFormat
    options: EncoderOptions
    """The user's, completed by what the target and the level ask for."""
    demands: Demands
    level: Level | None
    """The one that was asked for. Without it, the stream gets the lowest that it meets."""
    peaks: list[Peak]
    """The buffers that must not run dry: that of all views, then the base view's if that is tighter, then others."""

    @property
    def frames_allowed(self) -> int:
        """How many frames of each view a decoder can hold."""
        return self.demands.frames_allowed(self.level or LEVELS[-1])

    @property
    def is_timed(self) -> bool:
        """Whether the stream has HRD parameters and their SEI."""
        return self.options.maxrate is not None and self.options.vui

    def most_picture_bits(self, is_first: bool) -> float:
        """What one view's picture may take, however full the buffers are."""
        most = self.demands.most_picture_bits(self.level or LEVELS[-1], is_first)
        return most * bluray.PICTURE_SHARE if self.options.target else most


def fit(format: VideoFormat, view_count: int, options: EncoderOptions) -> Limits:
    """Settle the slices and the buffers. `Structure` fits the references."""
    if options.target:
        format, options = bluray.fit(format, view_count, options)
    level = next((level for level in LEVELS if level.name == options.level), None)
    demands = Demands.of(format, view_count)._replace(slices=options.slices)
    while not demands.has_short_slices(level or LEVELS[-1]) and demands.slices < demands.size:
        demands = demands._replace(slices=demands.slices + 1)
    peaks = _peaks(options, view_count, level or LEVELS[-1])
    if peaks:
        demands = demands._replace(peak_rate=peaks[0].rate, buffer_size=peaks[0].size)
    if level:
        _check_level(level, demands._replace(peak_rate=demands.peak_rate or int(1000 * (options.bitrate or 0))))
        peaks = peaks or [Peak(BITS_PER_UNIT * level.max_br, BITS_PER_UNIT * level.max_cpb, slice(None))]
    return Limits(format, replace(options, slices=demands.slices), demands, level, peaks)


def _peaks(options: EncoderOptions, view_count: int, level: Level) -> list[Peak]:
    if options.maxrate is None:
        return []
    seconds = (options.bufsize or min(options.maxrate, BITS_PER_UNIT * level.max_cpb / 1000)) / options.maxrate
    if seconds > _LONGEST_DELAY:
        raise InputError(f"--bufsize holds {seconds:.0f} s at --maxrate; it may hold {_LONGEST_DELAY} s")
    one_view = min(options.view_maxrate or options.maxrate, options.maxrate)
    if view_count == 1 or one_view == options.maxrate:
        return [Peak.of(one_view, seconds, slice(None))]
    each = [Peak.of(one_view, seconds, slice(view, view + 1)) for view in range(view_count)]
    return [Peak.of(options.maxrate, seconds, slice(None)), *each]


def _check_level(level: Level, demands: Demands) -> None:
    if excess := demands.excess(level):
        enough = next((other.name for other in LEVELS[LEVELS.index(level) :] if not demands.excess(other)), None)
        remedy = f"level {enough} would do" if enough else "so it does every higher level"
        raise InputError(f"{excess} exceeds --level {level.name}; {remedy}")

"""The maps of depth cameras, whose 16-bit samples are distances, as 8-bit maps in MPEG's convention."""

from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.errors import InputError
from mvcodec.core.frame import Frame
from mvcodec.methods.depth.maps import DepthScale, depth_frame
from mvcodec.sequences.reading import Views
from mvcodec.sequences.video import ReadOptions, Video

_VALUES = 1 << 16
_OUTLIERS = 0.001
"""The share of samples at each end that a measured range leaves out."""


class DistanceMaps(Views):
    """Level 255 lies at the near end of the range and 0 at the far end, with 1 / z linear between them.

    Samples of 0 and 65535, by which cameras mark what they could not measure, get level 0.
    """

    def __init__(self, videos: Sequence[Video], options: ReadOptions, scale: DepthScale | None) -> None:
        super().__init__(videos, options)
        self.keep_depth()
        if scale and scale.zero_is_unknown:
            raise InputError("--disparity-scale is for disparities, --depth-unit for distances; give one of them")
        planes = (abs(scale.near), abs(scale.far)) if scale and scale.near and scale.far else None
        if planes and options.depth_range and planes != options.depth_range:
            raise InputError("--depth-range differs from --near and --far, which say the same; leave it out")
        distances = np.arange(_VALUES) * (options.depth_unit or 1)
        near, far = self._range = planes or options.depth_range or self._measured_range(distances)
        share = (1 / distances.clip(near, far) - 1 / far) / (1 / near - 1 / far)
        self._levels = np.rint(255 * share).astype(np.uint8)
        self._levels[[0, -1]] = 0

    @property
    def notes(self) -> list[str]:
        near, far = self._range
        return [*super().notes, f"{self.names[0]}: level 255 is at {near:g} and level 0 at {far:g}, with 1/z linear"]

    def __iter__(self) -> Iterator[list[Frame]]:
        return ([depth_frame(self._levels[each.y]) for each in maps] for maps in super().__iter__())

    def _measured_range(self, distances: NDArray[np.floating]) -> tuple[float, float]:
        if not self.rereadable:
            raise InputError(f"{self.names[0]} can be read only once, so its range is unknown; give --depth-range")
        counts = sum(np.bincount(each.y.ravel(), minlength=_VALUES) for maps in super().__iter__() for each in maps)
        total = np.cumsum(np.asarray(counts)[1:-1])
        if not total[-1]:
            raise InputError(f"{self.names[0]} holds no distance but 0; check the maps, or give --depth-range")
        near, far = 1 + np.searchsorted(total, [_OUTLIERS * total[-1], (1 - _OUTLIERS) * total[-1]])
        return float(distances[near]), float(distances[max(far, near + 1)])


def refuse_crushed(videos: Sequence[Video], options: ReadOptions) -> None:
    """Refuse 16-bit maps that use so little of their range that rounding to 8 bits would leave few levels."""
    for video in [each for each in videos if each.stored_bits == 16 and each.rereadable]:
        video.bits = 16
        first = [frames[0].y for frames in islice(video.instants(options.start), 1)]
        video.bits, samples = 8, np.array(first, np.uint16)
        measured = samples[(samples > 0) & (samples < _VALUES - 1)]
        if measured.size and (top := int(np.quantile(measured, 1 - _OUTLIERS))) < _VALUES // 4:
            raise InputError(
                f"{video.name} has 16-bit samples up to only {top}, of which 8 bits would keep {top // 257 + 1} "
                "levels; if they are distances, give their unit, such as --depth-unit mm, and else --disparity-scale"
            )

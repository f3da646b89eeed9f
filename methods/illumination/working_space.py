"""The samples that histogram matching works on: YCbCr or RGB, with or without a pair of filters around them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.frame import Frame, Plane, VideoFormat
from mvcodec.methods.illumination.counting import Counts, count_levels
from mvcodec.methods.illumination.settings import Settings
from mvcodec.methods.illumination.tone import LEVEL_COUNT, LOWEST_LEVEL, RgbSpace, ToneMap
from mvcodec.methods.illumination.tone_filters import Samples, downsample, to_plane, upsample
from mvcodec.sequences.colour import luma_weights


class WorkingSpace:
    """Counts and maps a picture's three channels. RGB needs chroma at full size, so it always has the filters."""

    def __init__(self, settings: Settings, format: VideoFormat) -> None:
        self.rgb = RgbSpace.from_weights(*luma_weights(format), format.full_range) if settings.space == "rgb" else None
        self.filter = settings.filter or ("ela" if self.rgb or settings.filtered else None)
        self.whole_picture = settings.filtered == "picture"

    def count(self, frame: Frame) -> Counts:
        """Return each channel's histogram over `LEVELS`."""
        if self.filter is not None:
            return np.array([np.bincount(index.ravel(), minlength=LEVEL_COUNT) for index in self._indices(frame)])
        counts = np.zeros((3, LEVEL_COUNT), np.int64)
        counts[:, -LOWEST_LEVEL : 256 - LOWEST_LEVEL] = [count_levels(plane) for plane in frame]
        return counts

    def count_by_depth(self, frame: Frame, depth: Plane) -> Counts:
        """Return the histograms for each depth level: an array of 256 by 3 by `LEVELS`."""
        counts = []
        for index in self._indices(frame):
            if len(index) > len(depth):
                resized = depth.repeat(2, axis=0).repeat(2, axis=1)
            else:
                resized = depth[:: len(depth) // len(index), :: len(depth) // len(index)]
            cells = resized.astype(np.intp) * LEVEL_COUNT + index
            counts.append(np.bincount(cells.ravel(), minlength=256 * LEVEL_COUNT).reshape(256, LEVEL_COUNT))
        return np.stack(counts, axis=1)

    def apply(self, tone_maps: Sequence[ToneMap], frame: Frame) -> list[Frame]:
        """Return `frame` as each map and the filters leave it."""
        if self.filter is None:
            return [tone_map.apply(frame) for tone_map in tone_maps]
        planes = self._enlarge(frame)
        return [self._reduce(_mapped(tone_map, planes)) for tone_map in tone_maps]

    def _indices(self, frame: Frame) -> list[NDArray[np.intp]]:
        """Return the channels as indices into `LEVELS`."""
        if self.rgb is not None:
            return self.rgb.level_indices(self._enlarge(frame))
        planes = frame if self.filter is None else map(to_plane, self._enlarge(frame))
        return [plane.astype(np.intp) - LOWEST_LEVEL for plane in planes]

    def _enlarge(self, frame: Frame) -> list[Samples]:
        assert self.filter is not None
        planes = [frame.y.astype(np.float32), upsample(frame.cb, self.filter), upsample(frame.cr, self.filter)]
        return [upsample(plane, self.filter) for plane in planes] if self.whole_picture else planes

    def _reduce(self, planes: list[Samples]) -> Frame:
        y, cb, cr = map(downsample, planes) if self.whole_picture else planes
        return Frame(to_plane(y), to_plane(downsample(cb)), to_plane(downsample(cr)))


def _mapped(tone_map: ToneMap, planes: list[Samples]) -> list[Samples]:
    if tone_map.rgb is not None:
        changes = tone_map.rgb.changes(planes, tone_map.curves)
        return [plane + change for plane, change in zip(planes, changes, strict=True)]
    pairs = zip(tone_map.curves, planes, strict=True)
    return [curve.look_up(to_plane(plane)).astype(np.float32) for curve, plane in pairs]

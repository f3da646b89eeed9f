"""What a container says about how its pictures are to be shown."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from mvcodec.core.frame import Frame, VideoFormat

Margins = tuple[int, int, int, int]
"""The samples to cut off at the left, top, right and bottom."""

NO_MARGINS = (0, 0, 0, 0)


@dataclass(frozen=True)
class Presentation:
    """The default says nothing, as a bare byte stream does."""

    fps: Fraction | None = None
    timed: bool = False
    """Whether the frames have times that can be trusted."""
    reorder_depth: int = 0
    sample_aspect: Fraction | None = None
    margins: Margins = NO_MARGINS
    display_matrix: tuple[int, ...] | None = None
    """FFmpeg's nine numbers. With a, b, _, c, d as the first five, the point (x, y) goes to (a x + c y, b x + d y)."""
    packing: str | None = None
    """How each picture holds two views, if it does."""
    right_first: bool = False
    """Whether the first half of a packed picture, or else the base view, is the right eye."""

    @cached_property
    def conversions(self) -> list[str]:
        """What `frame` does, as phrases."""
        return ["cropped as tagged"] * any(self.margins) + ["turned upright"] * (self._turn != (False, 1, 1))

    def format(self, coded: VideoFormat) -> VideoFormat:
        """The format in which pictures of the format `coded` are shown."""
        if not (self.fps or self.sample_aspect or self.conversions):
            return coded
        _, _, width, height = self._window(coded.width, coded.height)
        aspect = self.sample_aspect or coded.sample_aspect
        if self._turn[0]:
            width, height, aspect = height, width, 1 / aspect if aspect else None
        return replace(coded, width=width, height=height, fps=self.fps or coded.fps, sample_aspect=aspect)

    def frame(self, coded: Frame, size: tuple[int, int] | None = None) -> Frame:
        """Crop a picture and turn it upright. `size` is its own, if it has been padded."""
        if not self.conversions:
            return coded
        left, top, width, height = self._window(*(size or coded.y.shape[::-1]))
        transposed, down, across = self._turn
        planes = []
        for plane, step in zip(coded, (1, 2, 2), strict=True):
            part = plane[top // step :, left // step :][: (height + height % 2) // step, : (width + width % 2) // step]
            planes.append(np.ascontiguousarray((part.T if transposed else part)[::down, ::across]))
        return Frame(*planes)

    def _window(self, width: int, height: int) -> tuple[int, int, int, int]:
        """The left, top, width and height of what is shown. As in FFmpeg, each is rounded down to a chroma sample."""
        left, top, right, bottom = self.margins
        if not any(self.margins) or min(width - left - right, height - top - bottom) < 2:
            return 0, 0, width, height
        return left // 2 * 2, top // 2 * 2, (width - left - right) // 2 * 2, (height - top - bottom) // 2 * 2

    @cached_property
    def _turn(self) -> tuple[bool, int, int]:
        """Whether to transpose, and then the directions of the rows and of the columns."""
        a, b, _, c, d = (self.display_matrix or (1, 0, 0, 0, 1))[:5]
        transposed = abs(b) > abs(a)
        across, down = (c, b) if transposed else (a, d)
        return transposed, -1 if down < 0 else 1, -1 if across < 0 else 1

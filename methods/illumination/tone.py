"""Tone maps: what illumination correction does to a view, and how that is undone."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mvcodec.core.frame import Frame, Plane
from mvcodec.methods.illumination.tone_filters import Samples, downsample, to_plane, upsample

KNOT_UNIT = 16
"""Knots are stored in sixteenths of a level."""

TINT_UNIT = 256

LOWEST_LEVEL = -256
LEVEL_COUNT = 768
"""RGB that is converted from YCbCr can lie outside 0 to 255. It is never clipped, so curves cover a wider range."""

LEVELS = np.arange(LOWEST_LEVEL, LOWEST_LEVEL + LEVEL_COUNT)


@dataclass(frozen=True)
class Curve:
    """A rising, piecewise-linear function of the level. Beyond its first and last knots its slope is 1."""

    x: tuple[int, ...]
    """The knots' input levels in sixteenths, strictly rising."""
    y: tuple[int, ...]
    """Their output levels in sixteenths, never falling."""

    @classmethod
    def through(cls, x: ArrayLike, y: ArrayLike) -> Self:
        """Return the curve through points given in levels. Where `y` falls, the curve stays level."""
        inputs, outputs = (np.rint(np.asarray(levels, float) * KNOT_UNIT).astype(int) for levels in (x, y))
        return cls(tuple(inputs.tolist()), tuple(np.maximum.accumulate(outputs).tolist()))

    @classmethod
    def line(cls, gain: float, offset: float) -> Self:
        """Return `gain * level + offset` for the levels 0 to 255."""
        return cls.through([0, 255], [offset, 255 * gain + offset])

    def __call__(self, levels: ArrayLike) -> NDArray[np.float64]:
        x, y = np.divide(self.x, KNOT_UNIT), np.divide(self.y, KNOT_UNIT)
        inputs = np.asarray(levels, float)
        return inputs + np.interp(inputs, x, y - x)

    @cached_property
    def inverse(self) -> "Curve":
        """The curve that leads back. Knots that share an output come back as their mean."""
        outputs, group = np.unique(self.y, return_inverse=True)
        inputs = np.bincount(group, self.x) / np.bincount(group)
        return Curve.through(outputs / KNOT_UNIT, inputs / KNOT_UNIT)

    @cached_property
    def table(self) -> Plane:
        """The output for each of the 256 levels, rounded and clipped."""
        return to_plane(self(np.arange(256)))

    def look_up(self, plane: Plane) -> Plane:
        """Return `plane` with the curve applied."""
        # bytearray.translate needs no index array, which makes it faster than NumPy's take.
        return np.frombuffer(bytearray(plane.data).translate(self.table.data), np.uint8).reshape(plane.shape)


IDENTITY = Curve((0,), (0,))


class RgbSpace(NamedTuple):
    """An RGB space on the scale of luma, given by how far red follows Cr and blue follows Cb, and green both.

    The values are in 1024ths.
    """

    red_cr: int
    green_cb: int
    green_cr: int
    blue_cb: int

    @classmethod
    def from_weights(cls, kr: float, kb: float, full_range: bool) -> Self:
        """Return the space of the matrix whose luma weighs red by `kr` and blue by `kb`."""
        scale = 1024 * (1 if full_range else 219 / 224)
        red, blue, kg = 2 * (1 - kr) * scale, 2 * (1 - kb) * scale, 1 - kr - kb
        return cls(round(red), round(blue * kb / kg), round(red * kr / kg), round(blue))

    @property
    def matrix(self) -> NDArray[np.float64]:
        """The matrix from Y, Cb - 128 and Cr - 128 to R, G and B."""
        rows = [[1024, 0, self.red_cr], [1024, -self.green_cb, -self.green_cr], [1024, self.blue_cb, 0]]
        return np.array(rows) / 1024

    def channels(self, planes: Sequence[Samples]) -> list[Samples]:
        """Return R, G and B of 4:4:4 planes."""
        return _mix(self.matrix, [planes[0], planes[1] - 128, planes[2] - 128])

    def level_indices(self, planes: Sequence[Samples]) -> list[NDArray[np.intp]]:
        """Return R, G and B of 4:4:4 planes as indices into `LEVELS`."""
        channels = self.channels(planes)
        return [np.clip(channel + (0.5 - LOWEST_LEVEL), 0, LEVEL_COUNT - 1).astype(np.intp) for channel in channels]

    def changes(self, planes: Sequence[Samples], curves: Sequence[Curve]) -> list[Samples]:
        """Return what must be added to 4:4:4 planes so that their R, G and B go through `curves`."""
        shifts = [(curve(LEVELS) - LEVELS).astype(np.float32) for curve in curves]
        moved = [shift[index] for shift, index in zip(shifts, self.level_indices(planes), strict=True)]
        return _mix(np.linalg.inv(self.matrix), moved)


@dataclass(frozen=True)
class ToneMap:
    """One curve for each of Y, Cb and Cr, or for each of R, G and B."""

    curves: tuple[Curve, ...]
    rgb: RgbSpace | None = None
    tint: tuple[int, int] = (0, 0)
    """After the curves, Cb and Cr gain these 256ths of (Y - 128): a colour cast grows with the light. YCbCr only."""

    def apply(self, frame: Frame) -> Frame:
        """Return the matched picture."""
        return self._tinted(self._through(frame, self.curves), 1)

    def undo(self, frame: Frame) -> Frame:
        """Return the picture that `apply` was given, as nearly as clipping and rounding allow."""
        return self._through(self._tinted(frame, -1), [curve.inverse for curve in self.curves])

    def _through(self, frame: Frame, curves: Sequence[Curve]) -> Frame:
        if self.rgb is None:
            return Frame(*(curve.look_up(plane) for curve, plane in zip(curves, frame, strict=True)))
        # Only the change goes through the down-sampling filter, so chroma is not blurred.
        planes = [frame.y.astype(np.float32), upsample(frame.cb, "bilinear"), upsample(frame.cr, "bilinear")]
        y, cb, cr = self.rgb.changes(planes, curves)
        return Frame(to_plane(frame.y + y), to_plane(frame.cb + downsample(cb)), to_plane(frame.cr + downsample(cr)))

    def _tinted(self, frame: Frame, sign: int) -> Frame:
        if not any(self.tint):
            return frame
        luma = frame.y[::2, ::2].astype(np.int16) - 128
        shifts = [sign * ((luma * tint + TINT_UNIT // 2) // TINT_UNIT) for tint in self.tint]
        cb, cr = (np.clip(frame[1 + index] + shifts[index], 0, 255).astype(np.uint8) for index in range(2))
        return Frame(frame.y, cb, cr)


UNCHANGED = ToneMap((IDENTITY,) * 3)


@dataclass(frozen=True)
class Correction:
    """All that is done to one view: a map for the whole picture and, optionally, one for each depth layer."""

    whole: ToneMap
    """With layers, the single map that comes closest to them. It serves where there is no depth map."""
    layers: tuple[ToneMap, ...] = ()
    thresholds: tuple[int, ...] = ()
    """The depth level at which each layer after the first begins."""

    def apply(self, frame: Frame, depth: Plane | None = None) -> Frame:
        """Return the matched picture."""
        if depth is None or not self.layers:
            return self.whole.apply(frame)
        return self.assemble([layer.apply(frame) for layer in self.layers], depth)

    def undo(self, frame: Frame, depth: Plane | None = None) -> Frame:
        """Return the picture as it was shot, as nearly as possible."""
        if depth is None or not self.layers:
            return self.whole.undo(frame)
        return self.assemble([layer.undo(frame) for layer in self.layers], depth)

    def assemble(self, frames: Sequence[Frame], depth: Plane) -> Frame:
        """Take each sample from the one of `frames` that belongs to its layer."""
        planes = list(frames[0])
        for frame, threshold in zip(frames[1:], self.thresholds, strict=True):
            inside = depth >= threshold
            masks = (inside, inside[::2, ::2], inside[::2, ::2])
            planes = [np.where(*choice) for choice in zip(masks, frame, planes, strict=True)]
        return Frame(*planes)


def _mix(matrix: NDArray[np.floating], planes: Sequence[Samples]) -> list[Samples]:
    return [a * planes[0] + b * planes[1] + c * planes[2] for a, b, c in matrix.tolist()]

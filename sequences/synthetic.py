"""Moving multi-view clips whose disparity, depth and illumination are known exactly.

The scene is a panning background and a few flat, textured objects in front of it, seen by parallel cameras on a
line or a grid. A point at column x of one view is at column x - disparity of the view to its right, and at row
y - disparity of the view below. Disparities are whole samples, so those matches are exact.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.errors import InputError
from mvcodec.core.frame import Frame, Plane, VideoFormat

Floats = NDArray[np.float32]

_TEXTURE_SIDE = 512


class _Layer(NamedTuple):
    disparity: int
    texture: Floats
    """Y, Cb and Cr, repeating in both directions."""
    start: NDArray[np.float64]
    velocity: NDArray[np.float64]
    radii: NDArray[np.float64] | None
    """Half the height and width of an object; the background has none."""
    is_round: bool


@dataclass(frozen=True)
class SyntheticClip:
    """A clip that is drawn on demand, so it can be of any length. Equal settings give equal pictures."""

    width: int = 176
    height: int = 144
    view_count: int = 2
    frame_count: int = 9
    seed: int = 0
    columns: int | None = None
    """Cameras in a row of a grid, with the views numbered row by row. None puts them all on one line."""
    objects: int = 4
    far_disparity: int = 2
    """Of the background, between neighbouring cameras."""
    near_disparity: int = 10
    """Of the nearest object."""
    speed: float = 2.0
    """Of the objects, in samples a frame. The background pans at a third of it."""
    gains: tuple[float, ...] = ()
    """For each view: its luma is gain * the scene's + offset. Views beyond the end are left as they are."""
    offsets: tuple[float, ...] = ()
    fade: float = 0.0
    """The change of every view's gain from one frame to the next."""
    noise: float = 0.0
    """The standard deviation of the cameras' noise."""

    def __post_init__(self) -> None:
        if min(self.width, self.height) < 2 or self.width % 2 or self.height % 2:
            raise InputError(f"a synthetic clip cannot be {self.width}x{self.height}; give an even width and height")
        if min(self.view_count, self.frame_count, 1 if self.columns is None else self.columns) < 1:
            raise InputError("a synthetic clip needs at least one view, one frame and one column of cameras")
        if not 0 < self.far_disparity <= self.near_disparity <= 255:
            raise InputError("a synthetic clip needs 0 < far_disparity <= near_disparity <= 255")

    @property
    def format(self) -> VideoFormat:
        """The size of its pictures, with the default rate and colours."""
        return VideoFormat(self.width, self.height)

    @property
    def disparity_scale(self) -> int:
        """Grey levels of `depth_map` for each sample of disparity."""
        return 255 // self.near_disparity

    def __iter__(self) -> Iterator[list[Frame]]:
        """All views of each instant in turn, as an encoder takes them."""
        for time in range(self.frame_count):
            yield [self.frame(view, time) for view in range(self.view_count)]

    def view(self, view: int) -> list[Frame]:
        """Every frame of one camera."""
        return [self.frame(view, time) for time in range(self.frame_count)]

    def frame(self, view: int, time: int) -> Frame:
        """One picture."""
        picture = np.empty((3, self.height, self.width), np.float32)
        for layer, window, inside, rows, columns in self._visible_parts(view, time):
            np.copyto(picture[:, window[0], window[1]], _sample(layer.texture, rows, columns), where=inside)
        gain, offset = self.illumination(view, time)
        luma = gain * picture[0] + offset
        if self.noise:
            luma += np.random.default_rng([self.seed, view, time]).normal(0, self.noise, luma.shape)
        chroma = picture[1:].reshape(2, self.height // 2, 2, self.width // 2, 2).mean(axis=(2, 4))
        return Frame(*(np.rint(plane).clip(0, 255).astype(np.uint8) for plane in (luma, *chroma)))

    def illumination(self, view: int, time: int = 0) -> tuple[float, float]:
        """The gain and offset of one picture's luma."""
        gain = self.gains[view] if view < len(self.gains) else 1.0
        return gain + self.fade * time, self.offsets[view] if view < len(self.offsets) else 0.0

    def disparity(self, view: int, time: int) -> Plane:
        """The disparity of each luma sample towards the next camera, in samples."""
        disparity = np.empty((self.height, self.width), np.uint8)
        for layer, window, inside, _, _ in self._visible_parts(view, time):
            disparity[window][inside] = layer.disparity
        return disparity

    def depth_map(self, view: int, time: int) -> Plane:
        """The usual 8-bit depth map, where nearer is brighter: `disparity` times `disparity_scale`."""
        return self.disparity(view, time) * np.uint8(self.disparity_scale)

    def _visible_parts(
        self, view: int, time: int
    ) -> Iterator[tuple[_Layer, tuple[slice, slice], NDArray[np.bool_], Floats, Floats]]:
        """From far to near: a layer, its window in the picture, what it covers there, and its own coordinates."""
        size = np.array([self.height, self.width])
        columns = self.columns or self.view_count
        camera = np.array(divmod(view, columns)) - np.array(divmod(self.view_count - 1, columns)) // 2
        for layer in self._layers:
            centre = layer.start + layer.velocity * time
            if layer.radii is not None:
                centre = size - abs(centre % (2 * size) - size)  # objects bounce off the picture's edges
            centre = np.round(centre * 16) / 16 - camera * layer.disparity  # sixteenths add up without rounding
            reach = np.inf if layer.radii is None else layer.radii + 1
            first, last = (np.clip(centre + side * reach, 0, size).astype(int) for side in (-1, 1))
            y, x = ((np.arange(first[axis], last[axis]) - centre[axis]).astype(np.float32) for axis in (0, 1))
            inside = np.ones((len(y), len(x)), bool)
            if layer.radii is not None:
                across, along = abs(y[:, None]) / layer.radii[0], abs(x) / layer.radii[1]
                inside = (np.hypot(across, along) if layer.is_round else np.maximum(across, along)) <= 1
            yield layer, (slice(first[0], last[0]), slice(first[1], last[1])), inside, y, x

    @cached_property
    def _layers(self) -> list[_Layer]:
        random = np.random.default_rng(self.seed)
        size = np.array([self.height, self.width], float)
        disparities = np.linspace(self.far_disparity, self.near_disparity, self.objects + 1).round()
        layers = []
        for index, disparity in enumerate(disparities):
            angle = random.uniform(0, 2 * np.pi)
            velocity = np.array([np.sin(angle), np.cos(angle)]) * (self.speed if index else self.speed / 3)
            radii = size * random.uniform(0.1, 0.22, 2) if index else None
            start = size * random.uniform(0.15, 0.85, 2)
            layers.append(_Layer(int(disparity), _texture(random), start, velocity, radii, index % 2 == 1))
        return layers


def _texture(random: np.random.Generator) -> Floats:
    """Noise with the falling spectrum of photographs, and patches with sharp edges."""
    frequency = np.hypot(np.fft.fftfreq(_TEXTURE_SIDE)[:, None], np.fft.rfftfreq(_TEXTURE_SIDE)).astype(np.float32)

    def field(slope: float) -> Floats:
        phases = random.standard_normal((*frequency.shape, 2), np.float32).view(np.complex64)[..., 0]
        values = np.fft.irfft2(phases / (frequency + 0.01) ** slope)
        return ((values - values.mean()) / values.std()).astype(np.float32)

    patches = np.sign(field(3))
    luma = random.uniform(90, 150) + 16 * field(1.4) + 14 * patches
    tint = field(2.5)
    cb, cr = (random.uniform(108, 148) + random.uniform(-6, 6) * patches + random.uniform(-6, 6) * tint for _ in "br")
    return np.stack([luma, cb, cr]).astype(np.float32)


def _sample(texture: Floats, rows: Floats, columns: Floats) -> Floats:
    """The texture on a grid of fractional positions, interpolated bilinearly."""
    for axis, positions in ((1, rows), (2, columns)):
        whole = np.floor(positions)
        fraction = (positions - whole).reshape((-1, 1) if axis == 1 else -1)
        before, after = (texture.take(whole.astype(int) + step, axis, mode="wrap") for step in (0, 1))
        texture = before + fraction * (after - before)
    return texture

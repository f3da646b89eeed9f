"""The scenes of the depth experiments: two cameras with depth maps, and the camera halfway between them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mvcodec.core.errors import InputError
from mvcodec.core.frame import Frame, Plane
from mvcodec.methods.depth.maps import DepthScale, check_map
from mvcodec.methods.depth.synthesis import fill_unknown, synthesize
from mvcodec.sequences.colour import pad_to_even, rgb_format, rgb_to_frame
from mvcodec.sequences.images import grey_levels, read_image
from mvcodec.sequences.synthetic import SyntheticClip

PAN_STEP = (2, 6)
"""How far down and right the window of a panned still moves from frame to frame."""


class Exposure(NamedTuple):
    """One instant."""

    left: Frame
    right: Frame
    left_depth: Plane
    right_depth: Plane
    middle: Plane
    """The luma that a synthesised view is judged against."""


@dataclass(frozen=True)
class Scene:
    """A still, which has one shot, or a clip."""

    name: str
    scale: DepthScale
    shots: Sequence[Exposure]

    def completed(self) -> "Scene":
        """With the unknown samples of the maps filled, since the published methods know of no such thing."""
        shots = [
            shot._replace(left_depth=fill_unknown(shot.left_depth), right_depth=fill_unknown(shot.right_depth))
            for shot in self.shots
        ]
        return replace(self, shots=shots)

    def panned(self, frames: int) -> "Scene":
        """A clip made by moving a window across a still."""
        still = self.shots[0]
        height, width = (
            (size - step * (frames - 1)) // 16 * 16 for size, step in zip(still.middle.shape, PAN_STEP, strict=True)
        )
        if min(height, width) <= 0:
            raise InputError(f"{self.name} is too small for a pan of {frames} frames; give fewer --frames")

        def cut(plane: Plane, time: int, shift: int = 0) -> Plane:
            top, left = (step * time >> shift for step in PAN_STEP)
            return plane[top : top + (height >> shift), left : left + (width >> shift)].copy()

        def shot(time: int) -> Exposure:
            left, right = (Frame(cut(y, time), cut(cb, time, 1), cut(cr, time, 1)) for y, cb, cr in still[:2])
            return Exposure(left, right, *(cut(plane, time) for plane in still[2:]))

        return replace(self, shots=[shot(time) for time in range(frames)])

    def resized(self, width: int, height: int) -> "Scene":
        """A still at another size."""
        from PIL import Image

        def scaled(plane: Plane, shift: int = 0, method: Image.Resampling = Image.Resampling.LANCZOS) -> Plane:
            return np.array(Image.fromarray(plane).resize((width >> shift, height >> shift), method))

        still = self.shots[0]
        left, right = (Frame(scaled(y), scaled(cb, 1), scaled(cr, 1)) for y, cb, cr in still[:2])
        left_depth, right_depth = (scaled(plane, 0, Image.Resampling.NEAREST) for plane in still[2:4])
        shot = Exposure(left, right, left_depth, right_depth, scaled(still.middle))
        return Scene(self.name, self.scale.across(width / still.middle.shape[1]), [shot])


def load_scene(folder: Path, scale: DepthScale) -> Scene:
    """A folder in Middlebury's layout. Without view3.png, the view from the undamaged maps stands in for it."""
    for name in ("view1", "view5", "disp1", "disp5"):
        if not (folder / f"{name}.png").is_file():
            raise InputError(f"{folder} has no {name}.png; give a folder with view1, view3, view5, disp1 and disp5.png")
    pictures = {path.stem: read_image(path) for path in sorted(folder.glob("view[135].png"))}
    shape = pictures["view1"].shape[:2]
    format = replace(rgb_format(shape[1], shape[0]), full_range=True)
    for name, picture in pictures.items():
        check_map(grey_levels(picture), str(folder / f"{name}.png"), shape)
    views = {name: rgb_to_frame(picture, format) for name, picture in pictures.items()}
    left_depth, right_depth = (
        pad_to_even(check_map(grey_levels(read_image(path)), str(path), shape))
        for path in (folder / "disp1.png", folder / "disp5.png")
    )
    pair = views["view1"], views["view5"], left_depth, right_depth
    middle = views["view3"] if "view3" in views else synthesize(*pair, scale)
    return Scene(folder.resolve().name, scale, [Exposure(*pair, middle.y)])


def synthetic_scene(seed: int, frames: int, width: int = 320, height: int = 240) -> Scene:
    """Flat objects that move in front of a panning background, with camera noise."""
    clip = SyntheticClip(width, height, 3, frames, seed, objects=5, near_disparity=12, speed=3.0, noise=1.0)
    shots = [
        Exposure(left, right, clip.depth_map(0, time), clip.depth_map(2, time), middle.y)
        for time, (left, middle, right) in enumerate(clip)
    ]
    return Scene(f"synthetic{seed}", DepthScale(2 / clip.disparity_scale), shots)

"""Fills the parts of colour pictures and depth maps that a damaged stream has lost."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mvcodec.core.depth import DepthInfo, DepthScale, as_scale, check_map
from mvcodec.core.errors import InputError, MvcodecError
from mvcodec.core.frame import Frame, Plane
from mvcodec.core.syntax.side_data import SideData, SideKind
from mvcodec.decoder.conceal.baselines import conceal_copy, conceal_hsia, conceal_marcelino
from mvcodec.decoder.conceal.colour import conceal_colour
from mvcodec.decoder.conceal.guided import Evidence, conceal_guided
from mvcodec.decoder.conceal.interpolation import BLOCK, MID_GREY, Mask, blocks_to_samples
from mvcodec.decoder.conceal.region import conceal_region

METHODS: dict[str, Callable[[Plane, Mask, Evidence], None]] = {
    "guided": conceal_guided,
    "region": lambda depth, lost, evidence: conceal_region(depth, lost),
    "copy": lambda depth, lost, evidence: conceal_copy(depth, lost, evidence.previous),
    "marcelino": lambda depth, lost, evidence: conceal_marcelino(depth, lost, evidence.colour),
    "hsia": lambda depth, lost, evidence: conceal_hsia(depth, lost),
}
"""The ways to restore the lost samples of a depth map in place."""

DEFAULT_METHOD = "guided"


class DamagedPicture(NamedTuple):
    """A picture with lost macroblocks, and what the decoder has that may help."""

    frame: Frame
    """Writable, in whole macroblocks."""
    lost: Mask
    """One flag per macroblock."""
    view: int
    previous: Frame | None
    """The picture of the same view that is nearest in time."""
    others: dict[int, Frame]
    """The views of this access unit that are decoded so far."""
    others_previous: dict[int, Frame]
    """The other views at the time of `previous`."""
    side: dict[SideKind, SideData]


def check_method(method: str | None) -> str:
    """The name of a depth concealment method, with `None` for the default."""
    if method is not None and method not in METHODS:
        raise InputError(f"--conceal is {method!r}; it takes {', '.join(METHODS)}")
    return method or DEFAULT_METHOD


def conceal_depth(
    depth: Plane,
    lost: Mask,
    method: str = DEFAULT_METHOD,
    *,
    colour: Frame | Plane | None = None,
    previous: Plane | None = None,
    previous_colour: Frame | Plane | None = None,
    other: Plane | None = None,
    other_colour: Frame | Plane | None = None,
    other_camera: int = 1,
    scale: DepthScale | float | None = None,
) -> Plane:
    """A copy of a depth map with the lost samples restored. `lost` has a flag for each sample or each 16x16 block.

    `copy` needs the `previous` map and `marcelino` the camera's `colour` picture (a `Frame`, grey or RGB). `guided`
    uses all that it is given: also the previous colour picture, and with a `scale` the map and picture of the camera
    that stands `other_camera` places to the right (-1 is the left neighbour).
    """
    restored = check_map(depth).copy()
    method, mask = check_method(method), _sample_mask(lost, restored.shape)
    if method == "copy" and previous is None:
        raise InputError("block copy needs the previous depth map; give it as previous")
    if method == "marcelino" and colour is None:
        raise InputError("Marcelino's method needs the colour picture; give it as colour")
    if not isinstance(other_camera, int | np.integer) or not 0 < abs(other_camera) < 256:
        raise InputError(f"other_camera is {other_camera!r}; give 1 for the right neighbour or -1 for the left one")

    def plane(picture: Frame | Plane | None, name: str) -> Plane | None:
        return None if picture is None else check_map(_luma(picture), name, restored.shape)

    needs_scale = method == "guided" and (other is not None or other_colour is not None)
    evidence = Evidence(
        plane(colour, "the colour picture"),
        plane(previous, "the previous map"),
        plane(previous_colour, "the previous colour picture"),
        plane(other, "the other camera's map"),
        plane(other_colour, "the other camera's picture"),
        int(other_camera),
        as_scale(scale) if needs_scale or scale is not None else None,
    )
    if mask.any():
        METHODS[method](restored, mask, evidence)
    return restored


def _sample_mask(lost: Mask, shape: tuple[int, ...]) -> Mask:
    mask = np.asarray(lost, bool)
    blocks = tuple(-(-size // BLOCK) for size in shape)
    if mask.shape not in (shape, blocks):
        raise InputError(f"the mask has the shape {mask.shape}; give {shape} for samples or {blocks} for blocks")
    return mask if mask.shape == shape else blocks_to_samples(mask, shape)


def _luma(picture: Frame | Plane) -> Plane:
    samples = np.asarray(picture.y if isinstance(picture, Frame) else picture)
    if samples.ndim == 3 and samples.shape[2] >= 3 and samples.dtype == np.uint8:
        return (samples[..., :3] @ np.array([0.299, 0.587, 0.114]) + 0.5).astype(np.uint8)
    return samples


def conceal_picture(picture: DamagedPicture, method: str | None) -> None:
    """Fill the lost macroblocks of a decoded picture in place. `method` applies to depth maps."""
    frame, lost, view = picture.frame, picture.lost, picture.view
    if not lost.any():
        return
    others = {other: found for other, found in picture.others.items() if other != view}
    now, before = (
        {other: found for other, found in views.items() if found is not None and found.y.shape == frame.y.shape}
        for views in (others, {**picture.others_previous, view: picture.previous})
    )
    info = _depth_info(picture.side)
    if info is None or not info.is_depth(view):
        other = _nearest(view, (other for other in now if info is None or not info.is_depth(other)))
        conceal_colour(frame, lost, before.get(view), now.get(other), before.get(other))
        return

    def luma(views: dict[int, Frame], position: int) -> Plane | None:
        return views[position].y if position in views else None

    camera = info.camera_of(view)
    # The best neighbour is one whose map has been decoded; the first map has only the colour of one.
    with_map = [other for other in range(info.cameras) if info.depth_view(other) in now and other != camera]
    neighbour = _nearest(camera, with_map or (other for other in now if other < info.cameras))
    evidence = Evidence(luma(now, camera), luma(before, view), luma(before, camera), scale=info.scale)
    if neighbour != camera:
        evidence = replace(
            evidence,
            other=luma(now, info.depth_view(neighbour)),
            other_colour=luma(now, neighbour),
            other_camera=neighbour - camera,
        )
    METHODS[check_method(method)](frame.y, blocks_to_samples(lost, frame.y.shape), evidence)
    for plane in frame[1:]:
        plane[blocks_to_samples(lost, plane.shape, BLOCK // 2)] = MID_GREY


def _nearest(position: int, others: Iterable[int]) -> int:
    """The closest of the other positions, or `position` itself if there is none."""
    return min(set(others) - {position}, key=lambda other: (abs(other - position), other), default=position)


def _depth_info(side: dict[SideKind, SideData]) -> DepthInfo | None:
    """The roles of the views. Concealment goes on without them if their record cannot be read."""
    try:
        return DepthInfo.from_side_data(side[SideKind.DEPTH]) if SideKind.DEPTH in side else None
    except MvcodecError:
        return None

"""Restores the lost parts of depth maps, on their own or inside the decoder."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mvcodec.core.errors import InputError, MvcodecError
from mvcodec.core.frame import Frame, Plane
from mvcodec.core.syntax.side_data import SideData, SideKind
from mvcodec.decoder.conceal.interpolation import BLOCK, MID_GREY, Mask, blocks_to_samples, interpolate
from mvcodec.decoder.conceal.picture import DamagedPicture, conceal_picture, nearest_view
from mvcodec.methods.depth.guided import Evidence, conceal_guided
from mvcodec.methods.depth.hsia import conceal_hsia
from mvcodec.methods.depth.maps import DepthInfo, DepthScale, as_scale, check_map
from mvcodec.methods.depth.marcelino import conceal_marcelino
from mvcodec.methods.depth.region import conceal_region

METHODS: dict[str, Callable[[Plane, Mask, Evidence], None]] = {
    "guided": conceal_guided,
    "region": lambda depth, lost, evidence: conceal_region(depth, lost),
    "copy": lambda depth, lost, evidence: _conceal_copy(depth, lost, evidence.previous),
    "marcelino": lambda depth, lost, evidence: conceal_marcelino(depth, lost, evidence.colour),
    "hsia": lambda depth, lost, evidence: conceal_hsia(depth, lost),
}
"""The ways to restore the lost samples of a depth map in place."""

DEFAULT_METHOD = "guided"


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


def _conceal_copy(depth: Plane, lost: Mask, previous: Plane | None) -> None:
    """Block copy from the previous map. The first map of a video has none, and is interpolated."""
    if previous is None:
        interpolate(depth, lost)
    else:
        np.copyto(depth, previous, where=lost)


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


def conceal_with_depth(picture: DamagedPicture, method: str | None) -> None:
    """The decoder's hook: conceal a depth map by `method`, and a colour picture from colour pictures alone."""
    frame, lost, view = picture.frame, picture.lost, picture.view
    info = _depth_info(picture.side)
    if info is None or not info.is_depth(view):
        colour = {other: found for other, found in picture.others.items() if not (info and info.is_depth(other))}
        conceal_picture(picture._replace(others=colour))
        return
    if not lost.any():
        return
    now, before = picture.usable()

    def luma(views: dict[int, Frame], position: int) -> Plane | None:
        return views[position].y if position in views else None

    camera = info.camera_of(view)
    # The best neighbour is one whose map has been decoded; the first map has only the colour of one.
    with_map = [other for other in range(info.cameras) if info.depth_view(other) in now and other != camera]
    neighbour = nearest_view(camera, with_map or (other for other in now if other < info.cameras))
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


def _depth_info(side: dict[SideKind, SideData]) -> DepthInfo | None:
    """The roles of the views. Concealment goes on without them if their record cannot be read."""
    try:
        return DepthInfo.from_side_data(side[SideKind.DEPTH]) if SideKind.DEPTH in side else None
    except MvcodecError:
        return None

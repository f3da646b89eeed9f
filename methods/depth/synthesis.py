"""Renders the view of a camera between two rectified ones, from their pictures and depth maps."""

from numbers import Real
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.errors import InputError
from mvcodec.core.frame import Frame, Plane
from mvcodec.methods.depth import synthesis_kernels as kernels
from mvcodec.methods.depth.maps import DepthScale, as_scale, check_map
from mvcodec.methods.depth.synthesis_kernels import LANES, MARGIN, ONE, UNSEEN

Picture = TypeVar("Picture", Frame, Plane)

EDGE_PIXELS = 2.0
"""A larger step in disparity between neighbours is the edge of an object."""


class Geometry(NamedTuple):
    """What the new view shows at each sample of one plane. The arrays are widened to a multiple of `LANES`."""

    levels: NDArray[np.int16]
    """`UNSEEN` where neither camera sees the point."""
    shares: Plane
    """The right camera's weight, out of `ONE`."""
    disparities: NDArray[np.float64]
    """Between the two cameras, for each level, in this plane's samples."""
    position: float
    jump: int
    """`EDGE_PIXELS` in levels."""
    edges: NDArray[np.int32] | None
    """The flat indices of the samples on the edges of objects."""

    def record(self) -> kernels.NewView:
        """The same for the kernels. The share of a blend stays apart from 0 and `ONE`, which mean one camera."""
        height, width = self.levels.shape
        share = min(max(round(ONE * self.position), 1), ONE - 1)
        return kernels.NewView(
            width=width, height=height, levels=self.levels, shares=self.shares, share=share, jump=self.jump
        )

    def for_chroma(self) -> "Geometry":
        """The same for a plane of half the width and height."""
        levels, shares = (_widen(plane[::2, ::2]) for plane in (self.levels, self.shares))
        return Geometry(levels, shares, self.disparities / 2, self.position, self.jump, None)


def synthesize(
    left: Picture,
    right: Picture,
    left_depth: Plane,
    right_depth: Plane,
    scale: DepthScale | float,
    position: float = 0.5,
) -> Picture:
    """The view from `position`, which runs from 0 (the left camera) to 1 (the right one).

    The pictures are both `Frame`s, grey arrays (height, width) or colour arrays (height, width, channels) of uint8,
    and so is the result. A number as `scale` is the disparity in pixels per grey level.
    """
    scale = as_scale(scale)
    if not (isinstance(position, Real) and 0 <= position <= 1):
        raise InputError(f"--position is {position!r}; it takes a number from 0 (left) to 1 (right)")
    left_planes, right_planes = _planes(left, "left"), _planes(right, "right")
    shape = left_planes[0].shape
    if [plane.shape for plane in left_planes] != [plane.shape for plane in right_planes]:
        raise InputError("the left and right pictures differ in size or kind; give two of the same")
    maps = check_map(left_depth, "the left depth map", shape), check_map(right_depth, "the right depth map", shape)

    if position in (0, 1):
        planes = [plane.copy() for plane in (right_planes if position else left_planes)]
    else:
        geometry = find_geometry(*maps, scale, float(position))
        others = geometry.for_chroma() if isinstance(left, Frame) else geometry
        pairs = enumerate(zip(left_planes, right_planes, strict=True))
        planes = [render(*pair, others if index else geometry) for index, pair in pairs]
    if isinstance(left, Frame):
        return Frame(*planes)
    return np.stack(planes, axis=2).reshape(np.shape(left))


def _planes(picture: Frame | Plane, side: str) -> list[Plane]:
    name = f"the {side} picture"
    if isinstance(picture, Frame):
        height, width = check_map(picture.y, name).shape
        half = (height + 1) // 2, (width + 1) // 2
        return [np.asarray(picture.y), *(check_map(plane, f"the chroma of {name}", half) for plane in picture[1:])]
    samples = np.asarray(picture)
    if samples.dtype != np.uint8 or samples.ndim not in (2, 3) or not samples.size:
        raise InputError(f"{name} is {samples.dtype} of shape {samples.shape}; give a Frame, or grey or RGB as uint8")
    return list(np.moveaxis(np.atleast_3d(samples), 2, 0))


def fill_unknown(depth: Plane) -> Plane:
    """A copy of a disparity map in which the unknown samples have the level of the background beside them."""
    known, filled = np.ascontiguousarray(depth), np.array(depth, order="C")
    kernels.fill_unknown(known, filled, depth.shape[1], depth.shape[0])
    return filled


def warp(depth: Plane, shifts: NDArray[np.float64], jump: int) -> NDArray[np.int16]:
    """The map as seen from where each level lies `shifts[level]` samples further right; `UNSEEN` in the gaps."""
    warped = np.full(depth.shape, UNSEEN, np.int16)
    kernels.warp_rows(np.ascontiguousarray(depth), warped, depth.shape[1], depth.shape[0], _fixed(shifts), jump)
    return warped


def find_geometry(left_depth: Plane, right_depth: Plane, scale: DepthScale, position: float) -> Geometry:
    """Warp both maps to the new view, keep the nearer surface, and note which cameras see it."""
    height, columns = left_depth.shape
    width = columns + -columns % LANES
    disparities = scale.disparities()

    def prepared(depth: Plane, way: float) -> kernels.DepthMap:
        known = fill_unknown(depth) if scale.zero_is_unknown else np.ascontiguousarray(depth)
        return kernels.DepthMap(
            levels=np.ascontiguousarray(np.pad(known, ((1, 1), (1, 1 + width - columns)), mode="edge")),
            shifts=_fixed(way * disparities),
            grown=np.empty(width, np.uint8),
            warped=np.empty(width, np.int16),
        )

    levels, shares = np.empty((height, width), np.int16), np.empty((height, width), np.uint8)
    geometry = Geometry(levels, shares, disparities, position, scale.levels_in(EDGE_PIXELS), None)
    view, edges = geometry.record(), np.empty(levels.size, np.int32)
    kernels.project(view, prepared(left_depth, -position), prepared(right_depth, 1 - position), columns)
    return geometry._replace(edges=edges[: kernels.find_edges(view, edges)])


def render(left: Plane, right: Plane, geometry: Geometry) -> Plane:
    """One plane of the new view."""
    height, width = geometry.levels.shape

    def camera(plane: Plane, way: float) -> kernels.Camera:
        return kernels.Camera(
            samples=np.ascontiguousarray(plane),
            columns=plane.shape[1],
            shifts=_fixed(way * geometry.disparities),
            padded=np.empty(width + 2 * MARGIN, np.uint8),
            row=np.empty(width, np.int16),
        )

    output, mismatches = np.empty((height, width), np.uint8), np.zeros(4 * width // LANES, np.float32)
    cameras = camera(left, geometry.position), camera(right, geometry.position - 1)
    kernels.blend_plane(geometry.record(), *cameras, mismatches, output)
    kernels.fill_holes(output, geometry.levels, width, height, geometry.jump)
    if geometry.edges is not None:
        kernels.soften(output, width, geometry.edges, np.empty(geometry.edges.size, np.uint8), geometry.edges.size)
    return np.ascontiguousarray(output[:, : left.shape[1]])


def _fixed(shifts: NDArray[np.float64]) -> NDArray[np.int32]:
    return np.rint(shifts * ONE).astype(np.int32)


def _widen(plane: NDArray) -> NDArray:
    extra = -plane.shape[1] % LANES
    return np.ascontiguousarray(np.pad(plane, ((0, 0), (0, extra)), mode="edge") if extra else plane)

"""What a depth map means, and the side information that says which views of a stream are depth maps."""

import math
import struct
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.errors import DamagedStreamError, InputError
from mvcodec.core.frame import Frame, Plane
from mvcodec.core.syntax.side_data import SideData, SideKind

VERSION = 1
MAX_CAMERAS = 128
MAX_DISPARITY = 1 << 16

SCALE_REMEDY = "give --disparity-scale, or --near, --far, --focal and --baseline"

_HEADER = struct.Struct(">BB")
_NO_SCALE, _DISPARITY, _PLANES = range(3)
_FIELDS = {
    _NO_SCALE: (),
    _DISPARITY: ("disparity_scale", "disparity_offset"),
    _PLANES: ("near", "far", "focal", "baseline", "disparity_offset"),
}


@dataclass(frozen=True)
class DepthScale:
    """How a map's grey levels become the disparity between neighbouring cameras. Brighter is nearer.

    Give `disparity_scale` for a disparity map, in which 0 means unknown. For a depth map in MPEG's convention give
    `near`, `far`, `focal` and `baseline`: level 255 lies on the near plane, 0 on the far one, and 1 / z is linear.
    """

    disparity_scale: float | None = None
    """Pixels per grey level."""
    near: float | None = None
    far: float | None = None
    focal: float | None = None
    """The focal length in pixels."""
    baseline: float | None = None
    """The distance between neighbouring cameras, in the unit of `near` and `far`."""
    disparity_offset: float = 0.0
    """Pixels added to every disparity: the left camera's principal point minus the right one's."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None and not (isinstance(value, Real) and math.isfinite(value)):
                raise InputError(f"--{name.replace('_', '-')} is {value!r}; it takes a finite number")
        missing = [f"--{name}" for name in ("near", "far", "focal", "baseline") if getattr(self, name) is None]
        if self.disparity_scale is not None:
            if len(missing) < 4:
                raise InputError("--disparity-scale excludes --near, --far, --focal and --baseline; give one kind")
            if self.disparity_scale <= 0:
                raise InputError(f"--disparity-scale is {self.disparity_scale}; it takes pixels per level, above 0")
        elif len(missing) == 4:
            raise InputError(f"the depth maps have no scale; {SCALE_REMEDY}")
        elif missing:
            raise InputError(f"--near, --far, --focal and --baseline belong together; add {' and '.join(missing)}")
        else:
            self._check_planes()
        if not all(abs(disparity) <= MAX_DISPARITY for disparity in self._ends()):
            raise InputError(f"the depth scale gives disparities of over {MAX_DISPARITY} pixels; check its units")

    def _check_planes(self) -> None:
        assert self.near is not None and self.far is not None and self.focal is not None
        # Some of MPEG's clips look down the negative z axis and give both planes as negative numbers.
        if not (0 < self.near < self.far or self.far < self.near < 0):
            raise InputError(f"--near is {self.near} and --far is {self.far}; near must lie between 0 and far")
        if self.focal <= 0 or self.baseline == 0:
            raise InputError(f"--focal is {self.focal} and --baseline is {self.baseline}; give lengths above 0")

    def _ends(self) -> tuple[float, float]:
        """The disparities of levels 0 and 255."""
        if self.disparity_scale is not None:
            return self.disparity_offset, self.disparity_offset + 255 * self.disparity_scale
        assert self.near and self.far and self.focal and self.baseline
        product = self.focal * abs(self.baseline)
        return self.disparity_offset + product / abs(self.far), self.disparity_offset + product / abs(self.near)

    @property
    def zero_is_unknown(self) -> bool:
        """Whether level 0 marks a sample without a measurement."""
        return self.disparity_scale is not None

    def disparities(self) -> NDArray[np.float64]:
        """For each of the 256 levels, how many pixels further left the next camera to the right sees the point."""
        return np.linspace(*self._ends(), 256)

    def across(self, steps: float) -> "DepthScale":
        """The scale for two cameras that are `steps` places apart on an evenly spaced line."""
        lengths = {name: getattr(self, name) for name in ("disparity_scale", "baseline", "disparity_offset")}
        return replace(self, **{name: steps * value for name, value in lengths.items() if value is not None})

    def levels_in(self, pixels: float) -> int:
        """How many whole levels make up this much disparity: at least 1, at most 255."""
        farthest, nearest = self._ends()
        return 255 if nearest - farthest <= pixels else max(1, int(255 * pixels / (nearest - farthest) + 1e-6))


def depth_scale(**options: float | None) -> DepthScale | None:
    """The `DepthScale` of the options that are not `None`, or `None` if there is none."""
    given = {name: value for name, value in options.items() if value is not None}
    return DepthScale(**given) if given else None


def as_scale(scale: DepthScale | float | None) -> DepthScale:
    """Take a plain number as pixels per grey level, and refuse `None`."""
    return scale if isinstance(scale, DepthScale) else DepthScale(scale)


@dataclass(frozen=True)
class DepthInfo:
    """Says that views 0 to `cameras` - 1 are colour, and that view `cameras` + i is the depth map of view i."""

    cameras: int
    scale: DepthScale | None = None

    def __post_init__(self) -> None:
        if not 1 <= self.cameras <= MAX_CAMERAS:
            raise InputError(f"there are {self.cameras} depth maps; a stream takes from 1 to {MAX_CAMERAS}")

    def is_depth(self, view: int) -> bool:
        """Whether the view at this position is a depth map."""
        return self.cameras <= view < 2 * self.cameras

    def depth_view(self, camera: int) -> int:
        """The position of a camera's depth map among the views."""
        return self.cameras + camera

    def camera_of(self, view: int) -> int:
        """The camera that a colour view or a depth map belongs to."""
        return view % self.cameras

    def to_side_data(self) -> SideData:
        """The record that carries this in a stream."""
        kind = _NO_SCALE if self.scale is None else _DISPARITY if self.scale.zero_is_unknown else _PLANES
        values = [getattr(self.scale, name) for name in _FIELDS[kind]]
        payload = _HEADER.pack(self.cameras, kind) + struct.pack(f">{len(values)}d", *values)
        return SideData(SideKind.DEPTH, VERSION, payload)

    @classmethod
    def from_side_data(cls, record: SideData) -> "DepthInfo":
        """Read a record. Raises `UnsupportedStreamError` for a later version, `DamagedStreamError` for nonsense."""
        record.require_version(VERSION)
        try:
            cameras, kind = _HEADER.unpack_from(record.payload)
            values = struct.unpack(f">{len(_FIELDS[kind])}d", record.payload[_HEADER.size :])
            return cls(cameras, depth_scale(**dict(zip(_FIELDS[kind], values, strict=True))))
        except (struct.error, KeyError, InputError) as error:
            raise DamagedStreamError("the stream's depth information is damaged") from error


def check_map(plane: Plane, name: str = "the depth map", shape: tuple[int, ...] | None = None) -> Plane:
    """Return `plane` as an array, refusing anything but 8-bit grey of the given height and width."""
    plane = np.asarray(plane)
    if plane.ndim != 2 or plane.dtype != np.uint8 or not plane.size:
        raise InputError(f"{name} is {plane.dtype} of shape {plane.shape}; give uint8 of shape (height, width)")
    if shape is not None and plane.shape != shape:
        height, width = plane.shape
        raise InputError(f"{name} is {width}x{height}, not {shape[1]}x{shape[0]}; give one of the same size")
    return plane


def depth_frame(plane: Plane) -> Frame:
    """A depth map as a picture to code: its levels as luma, unchanged, and neutral chroma."""
    plane = check_map(plane)
    height, width = plane.shape
    neutral = np.full(((height + 1) // 2, (width + 1) // 2), 128, np.uint8)
    return Frame(plane, neutral, neutral)

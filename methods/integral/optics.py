"""The optics of a pinhole array: picking up flat objects, and refocusing what was picked up.

A pixel that lies s from the axis of a pinhole at X, a gap g behind it, sees the point X - s * z / g of a plane at depth
z. So elemental images are upside down and sub-images upright, and an object moves down and to the right with the
sub-image's row and column. Lengths are in millimetres.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.errors import InputError
from mvcodec.core.frame import Plane
from mvcodec.methods.integral.field import Field, check_field, check_samples
from mvcodec.sequences.colour import round_to_bytes
from mvcodec.sequences.video import Size, check_size, parse_size

Floats = NDArray[np.float32]

DEFAULT_GAP = 3.0
DEFAULT_PITCH = 1.0
_LONGEST = 1e6


@dataclass(frozen=True)
class FlatObject:
    """A picture that faces the array. It is grey, RGB, or RGBA to let what is behind it show."""

    picture: Plane
    depth: float
    """The distance from the pinholes."""
    width: float | None = None
    """By default the longer side is half as long as the array's shorter one."""
    x: float = 0.0
    """How far the centre lies to the right of the array's axis."""
    y: float = 0.0
    """How far the centre lies below the array's axis."""


def simulate_pickup(
    objects: Iterable[FlatObject],
    lenses: str | Size = (32, 32),
    elemental: str | Size = (32, 32),
    *,
    pitch: float = DEFAULT_PITCH,
    gap: float = DEFAULT_GAP,
) -> Field:
    """The field that an array of pinholes, `pitch` apart and `gap` from the sensor, records of objects before black.

    `lenses` and `elemental`, the pixels behind each lens, are given across and down. Pixels are square, and each takes
    the mean of the patch that it sees. The field is grey if all objects are.
    """
    (across, down), (columns, rows) = parse_size(lenses), parse_size(elemental)
    check_size("the array", across * columns, down * rows)
    _check_length("--pitch", pitch)
    _check_length("--gap", gap)
    objects = list(objects)
    for item in objects:
        _check_object(item)
    pixel = pitch / columns
    grey = all(item.picture.ndim == 2 for item in objects)
    strips = np.empty((rows, down, across * columns, 1 if grey else 3), np.uint8)
    layers = [(item, _premultiplied(item.picture)) for item in sorted(objects, key=lambda item: -item.depth)]
    default_side = pixel * min(down * rows, across * columns) / 2
    for row, offset in enumerate(_centred(rows)):
        strip = np.zeros(strips.shape[1:], np.float32)
        for item, layer in layers:
            height, width = layer.shape[:2]
            grain = item.width / width if item.width else default_side / max(height, width)
            # What this row of each lens's pixels sees, and how much of it, counted in the picture's pixels.
            patch = pixel * item.depth / gap
            ys = _centred(down) * rows * pixel - offset * patch - item.y
            xs = (_centred(across) * pitch - _centred(columns)[:, None] * patch).ravel() - item.x
            seen = _box_means(layer, 0, ys / grain + height / 2, patch / grain)
            seen = _box_means(seen, 1, xs / grain + width / 2, patch / grain)
            strip = strip * (1 - seen[..., -1:]) + seen[..., :-1]
        strips[row] = round_to_bytes(strip)
    field = strips.reshape(rows, down, columns, across, -1).swapaxes(1, 2)
    return field[..., 0] if grey else field


def refocus(
    field: Field,
    *,
    depth: float | None = None,
    disparity: float | None = None,
    gap: float = DEFAULT_GAP,
    scale: int = 1,
) -> Plane:
    """Project every pixel back to one plane and average them there. The picture has `scale` pixels for each lens.

    Give the plane's `depth` in front of a pinhole array, or its `disparity`: the pixels by which it moves down and to
    the right from one sub-image to the next.
    """
    check_field(field)
    rows, columns, height, width = field.shape[:4]
    if depth is not None and disparity is None:
        _check_length("--depth", depth)
        _check_length("--gap", gap)
        disparity = depth / (gap * columns)
        steps = disparity * columns / rows, disparity
    elif disparity is not None and depth is None:
        _check_number("--disparity", disparity, -_LONGEST)
        steps = disparity, disparity
    else:
        raise InputError("give either a depth or a disparity to focus on")
    if not (isinstance(scale, Integral) and scale >= 1):
        raise InputError(f"--scale is {scale!r}; it takes a whole number from 1")
    check_size(f"the picture at --scale {scale}", width * scale, height * scale)
    # The two axes are independent, so a row of sub-images is summed first and then moved as one.
    planes = field if field.ndim == 5 else field[..., None]
    sums = [_shift_and_average(row, 1, steps[1], scale) for row in planes]
    picture = round_to_bytes(_shift_and_average(np.stack(sums), 0, steps[0], scale))
    return picture if field.ndim == 5 else picture[..., 0]


def _shift_and_average(pictures: NDArray, axis: int, step: float, scale: int) -> Floats:
    """The mean of pictures whose content moves by `step` along `axis` from each to the next, where they have any."""
    size = pictures.shape[axis + 1]
    targets = (np.arange(size * scale) + 0.5) / scale - 0.5
    # A pixel covers `step` lenses on the plane. It spreads further where the output is coarser or holes would be left.
    reach = min(1, max(abs(step), 1 / scale, 1 - (len(pictures) - 1) * abs(step)))
    total, weights = np.float32(0), np.zeros(len(targets), np.float32)
    for picture, shift in zip(pictures, _centred(len(pictures)) * step, strict=True):
        positions = targets + shift
        inside = np.abs(positions - (size - 1) / 2) <= size / 2
        for index in (np.floor(positions), np.floor(positions) + 1):
            weight = (inside * np.maximum(1 - np.abs(positions - index) / reach, 0)).astype(np.float32)
            total = total + picture.take(index.astype(np.intp), axis, mode="clip") * _along(weight, axis)
            weights += weight
    return total / _along(np.maximum(weights, 1e-9), axis)


def _interpolate(samples: NDArray, axis: int, positions: NDArray) -> NDArray:
    """Linear interpolation along one axis; the edge repeats."""
    positions = positions.clip(0, samples.shape[axis] - 1)
    before = positions.astype(np.intp)
    share = _along(positions - before, axis)
    return samples.take(before, axis) * (1 - share) + samples.take(before + 1, axis, mode="clip") * share


def _box_means(samples: Floats, axis: int, centres: NDArray, length: float) -> Floats:
    """Means over spans of `length` along one axis. Sample i covers i to i + 1, and all beyond the samples is zero."""
    sums = np.insert(samples.cumsum(axis, dtype=np.float64), 0, 0, axis)
    length = max(length, 1e-3)
    means = (_interpolate(sums, axis, centres + length / 2) - _interpolate(sums, axis, centres - length / 2)) / length
    return means.astype(np.float32)


def _premultiplied(picture: Plane) -> Floats:
    """The colours times the opacity, and the opacity from 0 to 1 as a last channel."""
    layer = np.atleast_3d(picture).astype(np.float32)
    opacity = layer[..., 3:] / 255 if layer.shape[2] == 4 else np.ones_like(layer[..., :1])
    return np.concatenate([layer[..., :3] * opacity, opacity], axis=2)


def _centred(count: int) -> NDArray:
    return np.arange(count) - (count - 1) / 2


def _along(values: NDArray, axis: int) -> NDArray:
    """`values` shaped to broadcast along the rows (0) or columns (1) of a picture with channels."""
    return values.reshape((-1, 1, 1) if axis == 0 else (1, -1, 1))


def _check_object(item: FlatObject) -> None:
    has_alpha = isinstance(item.picture, np.ndarray) and item.picture.shape[2:] == (4,)
    check_samples(item.picture[..., :3] if has_alpha else item.picture, 2, "an object's picture", "(height, width)")
    _check_length("an object's depth", item.depth)
    if item.width is not None:
        _check_length("an object's width", item.width)
    for offset in (item.x, item.y):
        _check_number("an object's position", offset, -_LONGEST)


def _check_length(name: str, value: float) -> None:
    _check_number(name, value, 1 / _LONGEST)


def _check_number(name: str, value: float, low: float) -> None:
    if not (isinstance(value, Real) and math.isfinite(value) and low <= value <= _LONGEST):
        raise InputError(f"{name} is {value!r}; it takes a number from {low:g} to {_LONGEST:g}")

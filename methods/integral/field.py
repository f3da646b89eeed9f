"""Light fields in memory: as sub-images, as an elemental-image array, and as the pictures that the codec takes.

A field is an array of 8-bit sub-images, shaped (rows, columns, height, width) if grey and (..., 3) if RGB. Sub-image
(v, u) gathers pixel (v, u) of every elemental image, so it has one pixel for each lens.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.errors import InputError
from mvcodec.core.frame import Frame, Plane, VideoFormat
from mvcodec.sequences.colour import frame_to_rgb, grey_frame, rgb_format, rgb_to_frame
from mvcodec.sequences.video import Size, check_size, parse_size

Field = NDArray[np.uint8]


def to_sub_images(array: Plane, elemental: str | Size, *, name: str = "the array") -> Field:
    """Turn an elemental-image array into a field. `elemental` is the width and height in pixels behind each lens."""
    check_samples(array, 2, name, "(height, width)")
    columns, rows = parse_size(elemental)
    height, width = array.shape[:2]
    if height % rows or width % columns:
        raise InputError(
            f"{name} is {width}x{height}, which elemental images of {columns}x{rows} do not divide; "
            + _sizes_that_divide(width, height, columns, rows)
        )
    lenses = array.reshape(height // rows, rows, width // columns, columns, *array.shape[2:])
    return np.moveaxis(lenses, (1, 3), (0, 1))


def to_elemental_array(field: Field) -> Plane:
    """The inverse of `to_sub_images`."""
    check_field(field)
    rows, columns, height, width = field.shape[:4]
    return np.moveaxis(field, (0, 1), (1, 3)).reshape(height * rows, width * columns, *field.shape[4:])


def _sizes_that_divide(width: int, height: int, columns: int, rows: int) -> str:
    def nearest(wanted: int, *sides: int) -> list[int]:
        divisors = [size for size in range(1, min(sides) + 1) if not any(side % size for side in sides)]
        return sorted(divisors, key=lambda size: (size == 1, abs(size - wanted)))[:2]

    sizes = [(size, size) for size in nearest(columns, width, height) if size > 1 and columns == rows]
    sizes += [(across, down) for across in nearest(columns, width) for down in nearest(rows, height)]
    remedy = "sizes that would: " + ", ".join(f"{across}x{down}" for across, down in list(dict.fromkeys(sizes))[:4])
    if width < columns or height < rows:
        return remedy
    return f"{remedy}; or crop it to {width - width % columns}x{height - height % rows}"


def check_field(field: Field) -> None:
    """Refuse anything but a field."""
    check_samples(field, 4, "the light field", "(rows, columns, height, width)")
    check_size("the grid of sub-images", field.shape[1], field.shape[0])
    check_size("a sub-image", field.shape[3], field.shape[2])


def check_samples(array: Plane, axes: int, name: str, shape: str) -> None:
    """Refuse all but 8-bit samples on so many `axes`, with a further one for RGB. `shape` names the axes."""
    is_array = isinstance(array, np.ndarray)
    if not (is_array and array.dtype == np.uint8 and array.size and array.ndim >= axes) or (
        array.shape[axes:] not in ((), (3,))
    ):
        found = f"{array.dtype} of shape {array.shape}" if is_array else f"a {type(array).__name__}"
        raise InputError(f"{name} is {found}; it takes a uint8 array of shape {shape}, with a last axis of 3 for RGB")


def coded_format(width: int, height: int) -> VideoFormat:
    """The format of a light field's pictures: BT.601 in the full range, which loses least on the way back to RGB."""
    return replace(rgb_format(width, height), full_range=True)


def picture_to_frame(picture: Plane) -> Frame:
    """A grey or RGB picture in `coded_format`, padded to an even size."""
    return grey_frame(np.ascontiguousarray(picture)) if picture.ndim == 2 else rgb_to_frame(picture, coded_format(0, 0))


def frame_to_picture(frame: Frame, shape: tuple[int, ...], top: int = 0, left: int = 0) -> Plane:
    """The inverse of `picture_to_frame`, for the picture of `shape` whose corner is at the even `top` and `left`."""
    height, width = shape[:2]
    if len(shape) == 2:
        return frame.y[top : top + height, left : left + width]
    chroma = np.s_[top // 2 : (top + height + 1) // 2, left // 2 : (left + width + 1) // 2]
    luma = np.s_[top : top + height + height % 2, left : left + width + width % 2]
    return frame_to_rgb(Frame(frame.y[luma], frame.cb[chroma], frame.cr[chroma]), coded_format(0, 0))[:height, :width]

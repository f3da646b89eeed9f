"""Pictures that a program hands over as arrays."""

from collections.abc import Iterable, Iterator, Sequence, Sized
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import numpy as np

from mvcodec.core.errors import InputError
from mvcodec.core.frame import Frame, VideoFormat
from mvcodec.sequences.colour import Samples, grey_frame, grey_levels, rgb_format, rgb_to_frame
from mvcodec.sequences.planar import SampleLayout
from mvcodec.sequences.video import ReadOptions, Video

Picture = Frame | Samples | Sequence[Samples]
"""Y, Cb and Cr planes; or one array of RGB or RGBA (height, width, 3 or 4) or of grey (height, width)."""

_FORMS = "give (Y, Cb, Cr) planes, RGB of shape (height, width, 3), or grey of shape (height, width)"


def natural_format(name: str, picture: Picture) -> VideoFormat:
    """The format of a picture that comes without one, at its own size. Grey keeps its levels, as full-range luma."""
    planes = _planes(name, picture)
    height, width = planes[0].shape[:2]
    if len(planes) == 3:
        return VideoFormat(width, height)
    return replace(rgb_format(0, 0), width=width, height=height, full_range=planes[0].ndim == 2)


def to_frame(name: str, picture: Picture, format: VideoFormat, *, grey: bool = False) -> Frame:
    """Check a picture and convert it to `format`. With `grey` it is a map, whose levels are kept."""
    planes = _planes(name, picture)
    height, width = planes[0].shape[:2]
    if (width + width % 2, height + height % 2) != (format.width, format.height):
        raise InputError(
            f"{name} is {width}x{height}, but the video is {format.width}x{format.height}; give pictures of one size"
        )
    if grey:
        return grey_frame(grey_levels(planes[0]))
    if len(planes) == 1:
        return rgb_to_frame(planes[0], format)
    shapes = [plane.shape for plane in planes]
    for chroma in ("420", "422", "444"):
        if SampleLayout(chroma).shapes(width, height) == shapes:
            return SampleLayout(chroma).to_frame(planes, format)
    raise InputError(f"{name} has planes of shapes {shapes}; give them as 4:2:0, 4:2:2 or 4:4:4")


def _planes(name: str, picture: Any) -> list[Samples]:
    """Three planes of YCbCr, or one array of RGB or grey."""
    if isinstance(picture, tuple | list):
        if len(picture) != 3 or not all(isinstance(plane, np.ndarray) and plane.ndim == 2 for plane in picture):
            raise InputError(f"{name} is a sequence, but not of three 2D arrays; {_FORMS}")
        if any(plane.dtype != np.uint8 for plane in picture):
            raise InputError(f"{name} has planes that are not uint8; round them to 8 bits")
        return list(picture)
    if not hasattr(picture, "__array__") and not hasattr(picture, "__array_interface__"):
        raise InputError(f"{name} is of type {type(picture).__name__}; {_FORMS}")
    array = np.asarray(picture)
    if array.ndim == 3 and array.shape[2] == 1:
        array = array[..., 0]
    if not (array.ndim == 2 or (array.ndim == 3 and array.shape[2] in (3, 4))) or array.size == 0:
        raise InputError(f"{name} has shape {array.shape}; {_FORMS}")
    if array.dtype.kind == "f":
        # Resampling may overshoot a little; levels up to 255 are a mistake.
        if not (array.min() >= -0.5 and array.max() <= 1.5):
            raise InputError(f"{name} has floats from {array.min():g} to {array.max():g}; scale them to 0..1")
    elif array.dtype.kind != "u" or array.dtype.itemsize > 2:
        raise InputError(f"{name} has samples of type {array.dtype}; give uint8, uint16, or floats from 0 to 1")
    return [array]


def _pictures(name: str, view: Any) -> Iterable[Picture]:
    """The pictures of a view, which may be a single one, or three stacks of planes."""
    if isinstance(view, np.ndarray):
        return [view] if view.ndim < 3 or (view.ndim == 3 and view.shape[2] in (3, 4)) else view
    if isinstance(view, tuple) and len(view) == 3 and all(isinstance(part, np.ndarray) for part in view):
        if isinstance(view, Frame) or view[0].shape != view[1].shape:
            stacked = all(part.ndim == 3 and len(part) == len(view[0]) for part in view)
            return list(zip(*view, strict=True)) if stacked else [view]
    if hasattr(view, "__array_interface__"):
        return [view]
    if not isinstance(view, Iterable) or isinstance(view, bytes):
        raise InputError(f"{name} is of type {type(view).__name__}; give a file name, an array or pictures in turn")
    return view


class ArrayVideo(Video):
    """A view in memory, or one that an iterator makes."""

    def __init__(self, name: str, view: Any, options: ReadOptions) -> None:
        super().__init__(name, [])
        self._grey, self.rate_known = options.grey, False
        self._pictures = _pictures(name, view)
        iterator = iter(self._pictures)
        first = next(iterator, None)
        if first is None:
            raise InputError(f"{name} holds no frames; give at least one")
        self.rereadable = iterator is not self._pictures
        if isinstance(self._pictures, Sized):
            self.frame_count = len(self._pictures)
        if not self.rereadable:
            self._pictures = chain([first], iterator)
        self.set_format(natural_format(f"frame 0 of {name}", first), options)
        self.stored_bits = 16 if _is_deep_grey(first) else 8

    def instants(self, start: int) -> Iterator[list[Frame]]:
        for index, picture in islice(enumerate(self._pictures), start, None):
            frame = to_frame(f"frame {index} of {self.name}", picture, self.format, grey=self._grey)
            if self.bits > 8 and _is_deep_grey(picture):
                frame = SampleLayout("mono", 16).to_frame([np.array(picture)], self.format, self.bits)
            yield [frame]


def _is_deep_grey(picture: Picture) -> bool:
    return isinstance(picture, np.ndarray) and picture.ndim == 2 and picture.dtype == np.uint16

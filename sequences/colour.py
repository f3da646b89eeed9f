"""Conversion between RGB and 8-bit 4:2:0 YCbCr (E.2.1), and the resampling of chroma."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.errors import InputError
from mvcodec.core.frame import UNSPECIFIED, Frame, Plane, VideoFormat

Samples = NDArray[Any]

BT601 = 6
CENTRED = 1
"""The chroma location in the middle of four luma samples (Figure E-1)."""

_RED_AND_BLUE_WEIGHTS = {
    1: (0.2126, 0.0722),
    UNSPECIFIED: (0.299, 0.114),
    4: (0.30, 0.11),
    5: (0.299, 0.114),
    BT601: (0.299, 0.114),
    7: (0.212, 0.087),
    9: (0.2627, 0.0593),
}

# Where a chroma sample lies, down and across, in luma samples from the first of the four that it covers.
_CHROMA_OFFSETS = {0: (0.5, 0.0), 1: (0.5, 0.5), 2: (0.0, 0.0), 3: (0.0, 0.5), 4: (1.0, 0.0), 5: (1.0, 0.5)}


def rgb_format(width: int, height: int) -> VideoFormat:
    """The format that RGB pictures get by default: BT.601, limited range, centred chroma, the size made even."""
    return VideoFormat(width + width % 2, height + height % 2, matrix=BT601, chroma_location=CENTRED)


def rgb_to_frame(rgb: Samples, format: VideoFormat | None = None) -> Frame:
    """Convert RGB or RGBA (height, width, 3 or 4) or grey (height, width), as uint8, uint16 or floats from 0 to 1.

    Only the matrix, range and chroma location of `format` count. An odd size is padded by repeating the edge.
    """
    format = format or rgb_format(0, 0)
    peak = 1.0 if rgb.dtype.kind in "fb" else 65535.0 if rgb.dtype.itemsize == 2 else 255.0
    channels = [rgb] * 3 if rgb.ndim == 2 else [rgb[..., index] for index in range(3)]
    red, green, blue = (pad_to_even(channel).astype(np.float32) * np.float32(1 / peak) for channel in channels)
    red_weight, blue_weight = luma_weights(format)
    luma = red_weight * red + (1 - red_weight - blue_weight) * green + blue_weight * blue
    black, luma_span, chroma_span = _levels(format)
    cb = subsample_chroma(blue - luma, format.chroma_location) * (chroma_span / (2 - 2 * blue_weight))
    cr = subsample_chroma(red - luma, format.chroma_location) * (chroma_span / (2 - 2 * red_weight))
    return Frame(round_to_bytes(luma * luma_span + black), round_to_bytes(cb + 128), round_to_bytes(cr + 128))


def frame_to_rgb(frame: Frame, format: VideoFormat | None = None) -> NDArray[np.uint8]:
    """Convert a frame to RGB (height, width, 3). An unspecified matrix is taken as BT.601."""
    format = format or rgb_format(0, 0)
    red_weight, blue_weight = luma_weights(format)
    black, luma_span, chroma_span = _levels(format)
    luma = (frame.y.astype(np.float32) - black) * (255 / luma_span)
    blue, red = (
        _upsample_chroma((plane.astype(np.float32) - 128) * ((2 - 2 * weight) * 255 / chroma_span), format)
        for plane, weight in ((frame.cb, blue_weight), (frame.cr, red_weight))
    )
    green = (red_weight * red + blue_weight * blue) / (red_weight + blue_weight - 1)
    height, width = luma.shape  # A monochrome stream can be cropped to an odd size, and its chroma rounds up.
    return np.stack([round_to_bytes(luma + each[:height, :width]) for each in (red, green, blue)], axis=-1)


def grey_frame(luma: Plane) -> Frame:
    """A frame without colour whose luma is `luma`, padded to an even size."""
    luma = pad_to_even(luma)
    shape = (luma.shape[0] // 2, luma.shape[1] // 2)
    return Frame(luma, np.full(shape, 128, np.uint8), np.full(shape, 128, np.uint8))


def to_8_bits(samples: Samples) -> Plane:
    """Scale uint16, or floats from 0 to 1, to uint8."""
    if samples.dtype == np.uint8:
        return samples
    return round_to_bytes(samples * np.float32(255 if samples.dtype.kind == "f" else 1 / 257))


def grey_levels(picture: Samples) -> Plane:
    """The 8-bit grey levels of a picture that is grey or RGB."""
    picture = to_8_bits(picture)
    if picture.ndim == 2:
        return picture
    return round_to_bytes((picture[..., :3] * np.array([0.299, 0.587, 0.114], np.float32)).sum(axis=2))


def pad_to_even(plane: Samples) -> Samples:
    """Repeat the last row and column where their number is odd."""
    height, width = plane.shape
    return np.pad(plane, ((0, height % 2), (0, width % 2)), mode="edge") if (height | width) & 1 else plane


def round_to_bytes(samples: Samples) -> Plane:
    return np.clip(samples + 0.5, 0, 255).astype(np.uint8)


def subsample_chroma(plane: Samples, location: int, *, across: bool = True) -> Samples:
    """Halve a plane's height and, if `across`, its width, so that the new samples lie at `location`."""
    down, right = _CHROMA_OFFSETS[location]
    plane = _halve_rows(plane, down)
    return np.ascontiguousarray(_halve_rows(plane.T, right).T) if across else plane


def _halve_rows(plane: Samples, offset: float) -> Samples:
    padded = np.pad(plane, ((1, 1 + len(plane) % 2), (0, 0)), mode="edge")
    above, first, second, below = padded[:-3:2], padded[1:-2:2], padded[2:-1:2], padded[3::2]
    if offset == 0.5:
        return (first + second) * 0.5
    return (above + 2 * first + second) * 0.25 if offset == 0 else (first + 2 * second + below) * 0.25


def _upsample_chroma(plane: Samples, format: VideoFormat) -> Samples:
    down, right = _CHROMA_OFFSETS[format.chroma_location]
    return _double_rows(_double_rows(plane.T, right).T, down)


def _double_rows(plane: Samples, offset: float) -> Samples:
    padded = np.pad(plane, ((1, 1), (0, 0)), mode="edge")
    doubled = np.empty((2 * len(plane), plane.shape[1]), np.float32)
    doubled[0::2] = plane + (padded[:-2] - plane) * (offset / 2)
    doubled[1::2] = plane + (padded[2:] - plane) * ((1 - offset) / 2)
    return doubled


def luma_weights(format: VideoFormat) -> tuple[float, float]:
    """The weights of red and of blue in luma (Table E-5)."""
    if format.matrix not in _RED_AND_BLUE_WEIGHTS:
        raise InputError(f"colour matrix {format.matrix} cannot be converted to or from RGB; use Y4M or raw files")
    return _RED_AND_BLUE_WEIGHTS[format.matrix]


def _levels(format: VideoFormat) -> tuple[int, int, int]:
    """Black, and the spans of luma and chroma."""
    return (0, 255, 255) if format.full_range else (16, 219, 224)

"""Several views in one picture: side by side, top and bottom, or as an anaglyph."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from mvcodec.core.errors import InputError
from mvcodec.core.frame import Frame, VideoFormat
from mvcodec.sequences.colour import frame_to_rgb, grey_levels, pad_to_even, rgb_to_frame
from mvcodec.sequences.video import PACKINGS

OUTPUT_PACKINGS = (*PACKINGS, "anaglyph")

_SCREEN_SHAPES = (4 / 3, 16 / 9, 1.85, 2.35, 2.39)


def packed_format(format: VideoFormat, packing: str, view_count: int) -> VideoFormat:
    """The format of `view_count` views of `format` in one picture."""
    if packing not in OUTPUT_PACKINGS:
        raise InputError(f"--packing is {packing!r}; it takes {', '.join(OUTPUT_PACKINGS)}")
    if format.width % 2 or format.height % 2:
        raise InputError(f"--packing needs an even size, not {format.width}x{format.height}; write each view to a file")
    if packing == "side-by-side":
        return replace(format, width=format.width * view_count)
    if packing == "top-and-bottom":
        return replace(format, height=format.height * view_count)
    if view_count != 2:
        raise InputError(f"an anaglyph takes two views, not {view_count}; choose two with --views, such as 0,1")
    return format


def pack(frames: Sequence[Frame], packing: str, format: VideoFormat) -> Frame:
    """Put views of `format` into one picture. The anaglyph is for red-cyan glasses, red on the left."""
    if packing == "anaglyph":
        left, right = (frame_to_rgb(frame, format) for frame in frames)
        # Red carries the left view's brightness, so that red and cyan objects are seen by both eyes.
        right[..., 0] = grey_levels(left)
        return rgb_to_frame(right, format)
    axis = 1 if packing == "side-by-side" else 0
    return Frame(*(np.concatenate(planes, axis=axis) for planes in zip(*frames, strict=True)))


def unpacked_format(format: VideoFormat, packing: str) -> VideoFormat:
    """The format of each half of a packed picture, made even, with the aspect that gives it its true shape.

    Files rarely say whether their halves are squeezed. They are taken to be if that alone gives a screen's shape.
    """
    if packing == "side-by-side":
        half, stretch = replace(format, width=(format.width + 2) // 4 * 2), Fraction(2)
    else:
        half, stretch = replace(format, height=(format.height + 2) // 4 * 2), Fraction(1, 2)
    claimed = format.sample_aspect or Fraction(1)
    # Matroska's display size is that of one eye, but some muxers give the whole picture's.
    for aspect in (claimed, Fraction(1) if claimed == stretch else claimed * stretch):
        if any(abs(aspect * half.width / half.height / shape - 1) < 0.015 for shape in _SCREEN_SHAPES):
            return half if aspect == claimed else replace(half, sample_aspect=aspect)
    return half


def unpack(frame: Frame, packing: str) -> Iterator[Frame]:
    """Cut a picture into its left and right, or top and bottom, halves."""
    axis = 1 if packing == "side-by-side" else 0
    length = frame.cb.shape[axis]
    for luma, start in zip(np.split(frame.y, 2, axis), (0, length // 2), strict=True):
        kept = range(start, start + (length + 1) // 2)
        yield Frame(np.ascontiguousarray(pad_to_even(luma)), frame.cb.take(kept, axis), frame.cr.take(kept, axis))

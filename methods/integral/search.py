"""The searches of Lee and Kim (2012): one vector for each sub-image, found by following one block of the object."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from mvcodec.core.frame import Plane
from mvcodec.core.jit import I64, U8, Ptr, Record, inline, kernel
from mvcodec.methods.integral.layout import Cell

BLOCK = 8
"""The side of the block that is followed. The second stage matches its middle, half as wide."""
_STEP = 2


class ObjectTrack(NamedTuple):
    """The vector of each sub-image after the first, and the number of positions that were compared."""

    vectors: list[Cell]
    points: int


class Template(Record):
    """A square block of the reference, and its best position so far in another picture of the same size."""

    block: Ptr[U8]
    picture: Ptr[U8]
    height: I64
    width: I64
    side: I64
    top: I64
    left: I64
    points: I64


def track_object(sub_images: Plane, *, two_stage: bool) -> ObjectTrack:
    """Follow the object from the first of some grey sub-images (count, height, width) through the others.

    The two-stage search looks around the last match; the full search tries the block all over the object.
    """
    sub_images = np.ascontiguousarray(sub_images)
    count, height, width = sub_images.shape
    match = Template()
    match.height, match.width, match.side = height, width, min(BLOCK, height, width)
    start = _choose_block(sub_images[0], match.side)
    match.top, match.left = start
    match.block = sub_images.reshape(-1)[start[0] * width + start[1] :]
    found = np.empty((count, 2), np.int64)
    if two_stage:
        _follow_in_two_stages(match, sub_images, count, found)
    else:
        _follow_in_full(match, sub_images, count, _block_ranges(sub_images, match.side), found)
    return ObjectTrack([(down, right) for down, right in (found[1:] - start).tolist()], match.points)


def _block_ranges(pictures: Plane, side: int) -> NDArray[np.int64]:
    """For each picture, the first and last top and left of a block whose middle is in the box around all but black."""
    bounds = []
    for occupied in (pictures.max(axis=2) > 0, pictures.max(axis=1) > 0):
        size = occupied.shape[1]
        for edge in (occupied.argmax(axis=1), size - 1 - occupied[:, ::-1].argmax(axis=1)):
            bounds.append((edge - side // 2).clip(0, size - side))
    return np.stack(bounds, axis=1).astype(np.int64)


def _choose_block(reference: Plane, side: int) -> Cell:
    """The corner of the block with most contrast near the object's centre, where it stays in view longest."""
    ranges = _block_ranges(reference[None], side).reshape(2, 2).tolist()
    (top, bottom), (left, right) = ((low + (high - low) * 3 // 8, high - (high - low) * 3 // 8) for low, high in ranges)
    contrast = sliding_window_view(reference[top : bottom + side, left : right + side], (side, side)).var(axis=(2, 3))
    row, column = divmod(int(contrast.argmax()), contrast.shape[1])
    return top + row, left + column


@kernel
def _squared_error(match: Template, top: int, left: int, inset: int) -> int:
    """The error of the block at a position, without a border of `inset` samples."""
    error = 0
    for row in range(inset, match.side - inset):
        block = match.block + row * match.width
        candidate = match.picture + ((top + row) * match.width + left)
        for column in range(inset, match.side - inset):
            difference = block[column] - candidate[column]
            error += difference * difference
    return error


@inline
def _search(match: Template, up: int, down: int, back: int, forth: int, step: int, inset: int) -> None:
    """Move the match to the best position up to so far from it. Of equal ones, the nearest wins."""
    start_top, start_left = match.top, match.left
    least, nearest = 1 << 62, 0
    for top in range(start_top - up, start_top + down + 1, step):
        for left in range(start_left - back, start_left + forth + 1, step):
            if 0 <= top <= match.height - match.side and 0 <= left <= match.width - match.side:
                match.points += 1
                error = _squared_error(match, top, left, inset)
                distance = abs(top - start_top) + abs(left - start_left)
                if error < least or (error == least and distance < nearest):
                    least, nearest = error, distance
                    match.top, match.left = top, left


@kernel
def _follow_in_two_stages(match: Template, pictures: Ptr[U8], count: int, found: Ptr[I64]) -> None:
    inset = match.side // 4
    for index in range(1, count):
        match.picture = pictures + index * match.height * match.width
        _search(match, _STEP, _STEP, _STEP, _STEP, _STEP, 0)
        _search(match, inset, inset, inset, inset, 1, inset)
        found[2 * index], found[2 * index + 1] = match.top, match.left


@kernel
def _follow_in_full(match: Template, pictures: Ptr[U8], count: int, ranges: Ptr[I64], found: Ptr[I64]) -> None:
    for index in range(1, count):
        match.picture = pictures + index * match.height * match.width
        box, top, left = ranges + 4 * index, match.top, match.left
        _search(match, top - box[0], box[1] - top, left - box[2], box[3] - left, 1, 0)
        found[2 * index], found[2 * index + 1] = match.top, match.left

"""Pictures as kernels see them: whole macroblocks, a border all round, and Cb and Cr interleaved.

A field is a picture too. It has no memory of its own, but uses every second row of its frame's samples and records.
"""

import ctypes
import itertools
from functools import partial
from typing import Any, cast

import numpy as np

from mvcodec.core.frame import Frame
from mvcodec.core.jit import I16, I32, U8, U16, Ptr, Record, Switch, array, inline, kernel, records
from mvcodec.core.macroblock import Macroblock
from mvcodec.core.pool import Pool
from mvcodec.core.simd import even, interleave, load, observe, odd, pause, publish, splat, store, unlikely, view

BORDER_X, BORDER_Y = 48, 36
"""Repeated edge samples around the luma plane. Chroma has half as many."""

COMPLETE = 1 << 30
"""`Picture.rows_done` of a finished picture."""

INTERLACED = Switch("interlaced")
"""On in the copy of the kernels that decodes sequences which may have fields. Elsewhere its branches fold away."""

# Picture.coding (Table 8-7): a frame of frame macroblocks, two field pictures, or an MBAFF frame.
AS_FRAME, AS_FIELDS, AS_PAIRS = range(3)

_ids = itertools.count()


class Picture(Record):
    """One view at one time. Luma and chroma rows are the same number of bytes apart."""

    luma: Ptr[U8]
    chroma: Ptr[U8]
    stride: int
    half_plane_step: int
    """From a luma sample to its place in the next of the three half-sample planes; 0 where there are none."""
    width: int
    height: int
    width_in_mbs: int
    height_in_mbs: int
    mbs: Ptr[Macroblock]
    id: int
    """A multiple of 4 for a frame; see `field_id`."""
    coding: int
    """Of a frame in a sequence that may have fields."""
    is_field: bool
    parity: int
    """1 for a bottom field."""
    frame: "Picture"
    """The frame of a field."""
    chroma_qp_offsets: Ptr[I32] = array(2)
    rows_done: Ptr[I32] = array(1)
    """How many luma rows are final, border included. Threads that predict from the picture wait on it."""
    is_held: bool
    """Whether a research tool will filter it as a whole, so that no row is final before the last."""
    poc_steps: Ptr[Ptr[I32]] = array(2, 32)
    """For research tools, as are the next two fields. By list and index: how far its references are in time."""
    view_steps: Ptr[Ptr[I16]] = array(2, 32)
    learnt: Ptr[I32]
    """The state of its entropy coder after the last macroblock."""

    @classmethod
    def allocate(cls, width_in_mbs: int, height_in_mbs: int, half_planes: bool = False, mbs: bool = True) -> "Picture":
        """A picture of zeros. Call `restart` before each use."""
        width, height = 16 * width_in_mbs, 16 * height_in_mbs
        stride, rows = width + 2 * BORDER_X, height + 2 * BORDER_Y
        luma_rows = rows * (4 if half_planes else 1)
        memory = np.zeros((luma_rows + rows // 2, stride), np.uint8)
        picture = cls(stride=stride, width=width, height=height, width_in_mbs=width_in_mbs, height_in_mbs=height_in_mbs)
        picture.half_plane_step = rows * stride if half_planes else 0
        picture.luma = memory[BORDER_Y:, BORDER_X:][:height, :width]
        picture.chroma = memory[luma_rows + BORDER_Y // 2 :, BORDER_X:][: height // 2, :width]
        if mbs:
            picture.mbs = records(Macroblock, width_in_mbs * height_in_mbs)
        return picture

    def restart(self) -> None:
        """Begin a new picture in this memory."""
        self.id = 4 * (next(_ids) % 0x1FFFFFFF + 1)
        self.rows_done[0], self.is_held, self.learnt = 0, False, None  # type: ignore[assignment]

    def field(self, parity: int) -> "Picture":
        """The top (0) or the bottom (1) field of a frame that has been restarted."""
        field = Picture(stride=2 * self.stride, width=self.width, height=self.height // 2, frame=self, parity=parity)
        field.width_in_mbs, field.height_in_mbs = self.width_in_mbs, self.height_in_mbs // 2
        field.id, field.is_field = field_id(self.id, parity), True
        luma, chroma, mbs = cast(Any, self.luma), cast(Any, self.chroma), cast(Any, self.mbs)
        field.luma, field.chroma, skipped = luma[parity::2], chroma[parity::2], parity * self.width_in_mbs
        field.mbs = cast(Any, Macroblock * (len(mbs) - skipped)).from_buffer(mbs, skipped * ctypes.sizeof(Macroblock))
        return field

    def abandon(self) -> None:
        """Let the threads that wait for its rows go on, although it is not finished."""
        self.rows_done[0] = COMPLETE

    def planes(self) -> Frame:
        """Writable views of the samples."""
        luma: Any = self.luma
        chroma: Any = self.chroma
        return Frame(luma, chroma[:, 0::2], chroma[:, 1::2])

    def to_frame(self, left: int, top: int, width: int, height: int, samples: Any = None) -> Frame:
        """A copy of a rectangle, with the three planes in one block of memory: `samples`, if that is given."""
        samples = np.empty(width * height * 3 // 2, np.uint8) if samples is None else samples
        _copy_out(self, samples, left, top, width, height)
        chroma = samples[width * height :].reshape(2, height // 2, width // 2)
        return Frame(samples[: width * height].reshape(height, width), chroma[0], chroma[1])

    def fill(self, frame: Frame) -> None:
        """Copy a frame in, and repeat its edges up to whole macroblocks and through the border."""
        height, width = frame.y.shape
        y, cb, cr = (np.ascontiguousarray(plane, np.uint8) for plane in frame)
        _copy_in(self, y, width, height)
        _merge_chroma(self, cb, cr, width // 2, height // 2)
        _extend_frame(self, width, height)


class PicturePool(Pool[Picture]):
    """Pictures of one size and kind, each restarted as it is taken."""

    def __init__(self, width_in_mbs: int, height_in_mbs: int, half_planes: bool = False, mbs: bool = True) -> None:
        super().__init__(partial(Picture.allocate, width_in_mbs, height_in_mbs, half_planes, mbs))

    def take(self) -> Picture:
        """A restarted picture, with whatever samples its last user left."""
        picture = super().take()
        picture.restart()
        return picture


@inline
def field_id(identity: int, parity: int) -> int:
    """The id of a field, from that of its frame."""
    return identity + 1 + parity


@inline
def frame_id(identity: int) -> int:
    """The id of a frame, from its own or from that of one of its fields."""
    return identity & ~3


@inline
def frame_of(picture: Picture) -> Picture:
    """The picture itself, unless it is a field."""
    return picture.frame if picture.is_field else picture


@inline
def row_of_records(picture: Picture, mb_y: int) -> Ptr[Macroblock]:
    """The records of one row of macroblocks."""
    return picture.mbs + mb_y * picture.width_in_mbs * (2 if INTERLACED and picture.is_field else 1)


@inline
def _copy_row(target: Ptr[U8], row: Ptr[U8], width: int) -> None:
    for x in range(0, width - 31, 32):
        store(target + x, load(row + x, 32))
    for x in range(width & ~31, width):
        target[x] = row[x]


@kernel
def _copy_in(picture: Picture, samples: Ptr[U8], width: int, height: int) -> None:
    for y in range(height):
        _copy_row(picture.luma + y * picture.stride, samples + y * width, width)


@kernel
def _copy_out(picture: Picture, samples: Ptr[U8], left: int, top: int, width: int, height: int) -> None:
    """Write a rectangle as planar I420."""
    for y in range(height):
        _copy_row(samples + y * width, picture.luma + (top + y) * picture.stride + left, width)
    cb, start = samples + width * height, left + (top >> 1) * picture.stride
    _split_chroma(picture, start, cb, cb + (width * height >> 2), width >> 1, height >> 1)


@inline
def _split_chroma(picture: Picture, start: int, cb: Ptr[U8], cr: Ptr[U8], width: int, height: int) -> None:
    for y in range(height):
        pairs = picture.chroma + start + y * picture.stride
        for x in range(0, width - 15, 16):
            both = load(pairs + 2 * x, 32)
            store(cb + y * width + x, even(both))
            store(cr + y * width + x, odd(both))
        for x in range(width & ~15, width):
            cb[y * width + x], cr[y * width + x] = pairs[2 * x], pairs[2 * x + 1]


@kernel
def _merge_chroma(picture: Picture, cb: Ptr[U8], cr: Ptr[U8], width: int, height: int) -> None:
    """Interleave two chroma planes into the picture."""
    for y in range(height):
        pairs = picture.chroma + y * picture.stride
        for x in range(0, width - 15, 16):
            store(pairs + 2 * x, interleave(load(cb + y * width + x, 16), load(cr + y * width + x, 16)))
        for x in range(width & ~15, width):
            pairs[2 * x], pairs[2 * x + 1] = cb[y * width + x], cr[y * width + x]


@kernel
def _extend_frame(picture: Picture, width: int, height: int) -> None:
    """Repeat the edges of a frame of this size up to whole macroblocks, and through the border."""
    stride = picture.stride
    if width < picture.width:
        for y in range(height):
            row, pairs = picture.luma + y * stride + width, view(picture.chroma + (y >> 1) * stride + width, U16)
            store(row, splat(row[-1], U8, 16))
            store(pairs, splat(pairs[-1], U16, 8))
    _repeat_row(picture.luma + (height - 1) * stride - BORDER_X, stride, picture.height - height)
    _repeat_row(picture.chroma + (height // 2 - 1) * stride - BORDER_X, stride, (picture.height - height) // 2)
    extend_borders(picture, 0, picture.height)


@kernel
def _repeat_row(row: Ptr[U8], step: int, count: int) -> None:
    """Copy a whole row, border included, `count` times, `step` bytes apart."""
    for copy in range(1, count + 1):
        for x in range(0, abs(step), 16):
            store(row + copy * step + x, load(row + x, 16))


@kernel
def extend_borders(picture: Picture, first: int, end: int) -> None:
    """Repeat the edge samples of luma rows `first` to `end` (both even), and of their chroma, through the border.

    That stands in for the clamping of coordinates in 8.4.2.2.1. The border above and below belongs to the frame,
    so a field leaves it alone.
    """
    stride, width = picture.stride, picture.width
    for y in range(first, end):
        row = picture.luma + y * stride
        store(row - BORDER_X, splat(row[0], U8, BORDER_X))
        store(row + width, splat(row[width - 1], U8, BORDER_X))
    for y in range(first >> 1, end >> 1):
        pairs = view(picture.chroma + y * stride, U16)
        store(pairs - BORDER_X // 2, splat(pairs[0], U16, BORDER_X // 2))
        store(pairs + (width >> 1), splat(pairs[(width >> 1) - 1], U16, BORDER_X // 2))
    if picture.is_field:
        return
    if first == 0:
        _repeat_row(picture.luma - BORDER_X, -stride, BORDER_Y)
        _repeat_row(picture.chroma - BORDER_X, -stride, BORDER_Y // 2)
    if end == picture.height:
        _repeat_row(picture.luma + (end - 1) * stride - BORDER_X, stride, BORDER_Y)
        _repeat_row(picture.chroma + ((end >> 1) - 1) * stride - BORDER_X, stride, BORDER_Y // 2)


@inline
def wait_for_rows(picture: Picture, rows: int) -> None:
    """Block until another thread has finished the picture's first `rows` luma rows."""
    while unlikely(observe(picture.rows_done) < rows):
        if INTERLACED and picture.is_field and observe(picture.frame.rows_done) >= 2 * rows:
            return
        pause()


@kernel
def wait_until_complete(picture: Picture) -> None:
    """Block until another thread has finished the frame."""
    wait_for_rows(picture, COMPLETE)


@kernel
def release(picture: Picture) -> None:
    """Let waiting threads have a picture that was held."""
    publish(picture.rows_done, COMPLETE)

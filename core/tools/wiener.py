"""`wiener`: a loop filter after deblocking, whose taps the encoder fits to each picture.

There are four filters: for the luma of macroblocks without and with a luma residual, for Cb and for Cr. The last four
taps of each look at a guide, which is the luma at the plane's own size.
"""

from typing import Any

import numpy as np

from mvcodec.core.jit import I16, U8, U16, Ptr, Record, inline, kernel
from mvcodec.core.lanes import alternate
from mvcodec.core.macroblock import LUMA_BITS, is_intra
from mvcodec.core.picture import BORDER_X, Picture, extend_borders
from mvcodec.core.simd import Vec, clip_u8, i16, load, splat, store, view
from mvcodec.core.syntax.research import FILTER_TAPS, ResearchHeader
from mvcodec.core.tools.tool import Tool

CB_FILTER, CR_FILTER = 2, 3
TAP_SHIFT = 6
TAP_OFFSETS = np.array([[1, 0], [0, 1], [1, 1], [-1, 1], [2, 0], [0, 2], [1, 0], [0, 1], [1, 1], [-1, 1]], np.int8)
"""Each tap weighs the sample at this x and y, and the one opposite."""
OWN_TAPS = 6
_REACH = 2


class Plane(Record):
    """What a filter reads: a copy of the luma, or of Cb and Cr in turn, and its guide."""

    samples: Ptr[U8]
    guide: Ptr[U8]
    stride: int
    step: int
    """From a sample to the next in its row."""
    clip: int


@inline
def tap_input(plane: Plane, at: int, tap: int) -> Vec:
    """How a tap's two samples differ from each of 16 samples. Clipping keeps real edges out of it."""
    row, clip = (plane.samples + at, plane.clip) if tap < OWN_TAPS else (plane.guide + at, 4 * plane.clip)
    offset, centre = TAP_OFFSETS[tap][0] * plane.step + TAP_OFFSETS[tap][1] * plane.stride, i16(load(row, 16))
    first, second = i16(load(row + offset, 16)) - centre, i16(load(row - offset, 16)) - centre
    return min(max(first, -clip), clip) + min(max(second, -clip), clip)


@inline
def luma_filter(picture: Picture, address: int) -> int:
    """Which of the two luma filters a macroblock takes."""
    mb = picture.mbs[address]
    return int(mb.coded & LUMA_BITS != 0 or is_intra(mb))


@kernel
def filter_rows(target: Ptr[U8], plane: Plane, at: int, rows: int, even_taps: Ptr[I16], odd_taps: Ptr[I16]) -> None:
    """Filter rows of 16 bytes, from offset `at` on. The sum wraps around at 16 bits."""
    for row in range(at, at + rows * plane.stride, plane.stride):
        change = splat(1 << (TAP_SHIFT - 1), I16, 16)
        for tap in range(FILTER_TAPS):
            change += tap_input(plane, row, tap) * alternate(even_taps[tap], odd_taps[tap], 16)
        store(target + row, clip_u8(i16(load(plane.samples + row, 16)) + (change >> TAP_SHIFT)))


@kernel
def _filter_picture(picture: Picture, luma: Plane, chroma: Plane, taps: Ptr[I16], used: int) -> None:
    stride = picture.stride
    for y in range(picture.height_in_mbs):
        for x in range(picture.width_in_mbs):
            which = luma_filter(picture, y * picture.width_in_mbs + x)
            if (used >> which) & 1:
                own = taps + FILTER_TAPS * which
                filter_rows(picture.luma, luma, 16 * (y * stride + x), 16, own, own)
            if used >> CB_FILTER:
                cb, cr = taps + FILTER_TAPS * CB_FILTER, taps + FILTER_TAPS * CR_FILTER
                filter_rows(picture.chroma, chroma, 8 * y * stride + 16 * x, 8, cb, cr)
    extend_borders(picture, 0, picture.height)


@kernel
def halve_luma(guide: Ptr[U8], picture: Picture) -> None:
    """The mean of the four luma samples at each chroma sample, twice, from one sample outside the picture on."""
    stride = picture.stride
    for y in range(-1, (picture.height >> 1) + 1):
        for x in range(-16, picture.width + 16, 16):
            upper = view(load(picture.luma + 2 * y * stride + x, 16), U16)
            lower = view(load(picture.luma + (2 * y + 1) * stride + x, 16), U16)
            mean = ((upper & 255) + (upper >> 8) + (lower & 255) + (lower >> 8) + 2) >> 2
            store(guide + y * stride + x, view(mean * 257, U8))


def planes_of(picture: Picture, clip: int) -> tuple[Plane, Plane]:
    """The luma and the chroma of a deblocked picture, as the filters read them."""
    luma, guide = _copy(picture.luma), _copy(picture.chroma)
    halve_luma(guide, picture)
    shared = {"stride": picture.stride, "clip": clip}
    return Plane(samples=luma, guide=luma, step=1, **shared), Plane(
        samples=_copy(picture.chroma), guide=guide, step=2, **shared
    )


def filter_picture(picture: Picture, header: ResearchHeader, planes: tuple[Plane, Plane] | None = None) -> None:
    """Apply the filters of a picture's first slice."""
    if used := sum(bool(taps) << index for index, taps in enumerate(header.filters)):
        taps = np.array([taps or [0] * FILTER_TAPS for taps in header.filters], np.int16)
        _filter_picture(picture, *(planes or planes_of(picture, header.filter_clip)), taps, used)


def _copy(plane: Any) -> Any:
    """A copy of a plane, with as much of its border as the taps reach."""
    memory = plane.base
    first = (plane.ctypes.data - memory.ctypes.data) // memory.shape[1]
    return memory[first - _REACH : first + len(plane) + _REACH].copy()[_REACH:, BORDER_X:]


WIENER = Tool("wiener", 9)

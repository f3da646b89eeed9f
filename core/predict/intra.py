"""Intra prediction (8.3): a block is guessed from the decoded samples to its left and above.

A 4x4 or 8x8 block has nine modes. DC is the mean of the neighbours, and the others carry them into the block along a
direction. Here each mode's number stands where its samples come from, as seen from the block, `#`:

    4   5   0   7   3        0 vertical      4 down right         7 vertical left
                             1 horizontal    5 vertical right     8 horizontal up
    6                        2 DC            6 horizontal down
                             3 down left
    1       #

    8

The neighbours become one vector, the edge. It runs up the left side, through the corner and along the top, and each
sample's place counts from the corner:

     0 |  1  2  3  4  5  6  7  8
    ---+------------
    -1 |  .  .  .  .         the edge:   -4 -4 -3 -2 -1  0  1  2  3  4  5  6  7  8  8
    -2 |  .  .  .  .
    -3 |  .  .  .  .         Both ends are doubled, so that every place has two neighbours.
    -4 |  .  .  .  .

Every predicted sample is then one of three things: the edge at a place; the mean of that place and the next, where
the direction passes between two samples (`5'`); or a place smoothed with both its neighbours, 1:2:1 (`5"`). So each
mode is one shuffle, which the functions from `_vertical` on define. For a 4x4 block they give:

    0 vertical         1 horizontal       3 down left        4 down right
     1   2   3   4     -1  -1  -1  -1      2"  3"  4"  5"     0"  1"  2"  3"
     1   2   3   4     -2  -2  -2  -2      3"  4"  5"  6"    -1"  0"  1"  2"
     1   2   3   4     -3  -3  -3  -3      4"  5"  6"  7"    -2" -1"  0"  1"
     1   2   3   4     -4  -4  -4  -4      5"  6"  7"  8"    -3" -2" -1"  0"

    5 vertical right   6 horizontal down  7 vertical left    8 horizontal up
     0'  1'  2'  3'    -1'  0"  1"  2"     1'  2'  3'  4'    -2' -2" -3' -3"
     0"  1"  2"  3"    -2' -1" -1'  0"     2"  3"  4"  5"    -3' -3" -4' -4"
    -1"  0'  1'  2'    -3' -2" -2' -1"     2'  3'  4'  5'    -4' -4" -5' -5'
    -2"  0"  1"  2"    -4' -3" -3' -2"     3"  4"  5"  6"    -5' -5' -5' -5'
"""

from collections.abc import Callable

import numpy as np

from mvcodec.core.jit import I16, U8, U16, Const, Ptr, inline, kernel
from mvcodec.core.lanes import alternate
from mvcodec.core.macroblock import CODING_ORDER, I_4X4, I_8X8, UNAVAILABLE, Macroblock, is_intra
from mvcodec.core.picture import INTERLACED
from mvcodec.core.simd import (
    Shuffle,
    Vec,
    average,
    clip_u8,
    concat,
    i32,
    lane,
    lane_mask,
    load,
    load_rows,
    splat,
    store,
    store_rows,
    total,
    view,
    where,
)
from mvcodec.core.slice import Slice, beside_row, block_above, block_left, has_mixed_left

# Which neighbours a block has.
LEFT, TOP, TOP_LEFT, TOP_RIGHT = 1, 2, 4, 8
LOWER_LEFT_DIFFERS = 16
"""For chroma in an MBAFF frame: LEFT holds for the upper half, and its opposite for the lower."""

VERTICAL, HORIZONTAL, DC = range(3)
DOWN_LEFT, DOWN_RIGHT, VERTICAL_RIGHT, HORIZONTAL_DOWN, VERTICAL_LEFT, HORIZONTAL_UP = range(3, 9)
PLANE = 3
"""The fourth mode of 16x16 and chroma prediction."""
CHROMA_DC, CHROMA_HORIZONTAL, CHROMA_VERTICAL = range(3)

_ALL = LEFT | TOP | TOP_LEFT
BLOCK_MODE_NEEDS = np.array([TOP, LEFT, 0, TOP, _ALL, _ALL, _ALL, TOP, LEFT], np.uint8)
LUMA_MODE_NEEDS = np.array([TOP, LEFT, 0, _ALL], np.uint8)
CHROMA_MODE_NEEDS = np.array([0, LEFT, TOP, _ALL], np.uint8)


def _block_neighbours(around: int, block: int, size: int) -> int:
    x, y = block & 3, block >> 2

    def has(x: int, y: int) -> bool:
        if y < 0:
            return bool(around & (TOP_LEFT if x < 0 else TOP if x < 4 else TOP_RIGHT))
        return bool(around & LEFT) if x < 0 else x < 4 and _CODED_AS[x + 4 * y] < _CODED_AS[block]

    return LEFT * has(x - 1, y) | TOP * has(x, y - 1) | TOP_LEFT * has(x - 1, y - 1) | TOP_RIGHT * has(x + size, y - 1)


_CODED_AS = CODING_ORDER.tolist()
NEIGHBOURS_4X4, NEIGHBOURS_8X8 = (
    np.array([[_block_neighbours(around, block, size) for block in range(16)] for around in range(16)], np.uint8)
    for size in (1, 2)
)
"""A block's neighbours, by those of its macroblock and its number."""


@inline
def _usable(s: Slice, mb: Macroblock) -> bool:
    return is_intra(mb) if s.constrained_intra else mb.kind != UNAVAILABLE


@inline
def macroblock_neighbours(s: Slice) -> int:
    """The neighbours that the current macroblock may predict from."""
    sides = LEFT * _usable(s, s.left) | TOP * _usable(s, s.top)
    return sides | TOP_LEFT * _usable(s, s.top_left) | TOP_RIGHT * _usable(s, s.top_right)


@inline
def _usable_beside(s: Slice, y: int) -> bool:
    mb, _ = beside_row(s, y)
    return _usable(s, mb)


@inline
def with_left_pair(s: Slice, neighbours: int, block: int, rows: int) -> int:
    """Correct the neighbours of a block of that many rows, where two macroblocks share the samples to its left."""
    if not has_mixed_left(s) or block & 3:
        return neighbours
    y = block
    has_left = _usable_beside(s, y) and _usable_beside(s, y + rows - 1)
    corner = TOP_LEFT * _usable_beside(s, y - 1) if y else neighbours & TOP_LEFT
    return neighbours & (TOP | TOP_RIGHT) | LEFT * has_left | corner


@inline
def chroma_neighbours(s: Slice, neighbours: int) -> int:
    """The neighbours for chroma prediction, whose DC mode treats the two halves of the left side separately."""
    upper, lower = with_left_pair(s, neighbours, 0, 8), with_left_pair(s, neighbours, 8, 8)
    return upper | LOWER_LEFT_DIFFERS * ((upper ^ lower) & LEFT != 0)


@inline
def _mode_of(s: Slice, mb: Macroblock, block: int) -> int:
    if mb.kind == I_4X4 or mb.kind == I_8X8:
        return mb.intra_modes[block]
    return DC if _usable(s, mb) else -1


@inline
def predicted_mode(s: Slice, block: int) -> int:
    """predIntra4x4PredMode (8.3.1.1), or the 8x8 one for a quadrant's first block. Set `s.mb.kind` first."""
    left, left_block = block_left(s, block)
    top, top_block = block_above(s, block)
    mode = min(_mode_of(s, left, left_block), _mode_of(s, top, top_block))
    return DC if mode < 0 else mode


_BETWEEN, _SMOOTHED = range(2)
_Source = tuple[int, int]
"""Where a predicted sample comes from: `_BETWEEN` a place and the next, or `_SMOOTHED` around it; and the place."""


def _direction(source: Callable[[int, int, int], _Source]) -> Shuffle:
    """Makes a mode's shuffle from `source(x, y, size)`. It takes the edge in its `_BETWEEN` and `_SMOOTHED` forms."""

    def lanes(count: int) -> list[int]:
        size = count // 4
        sources = (source(x, y, size) for y in range(size) for x in range(size))
        return [form * count + max(size + 1 + place, 0) for form, place in sources]

    return Shuffle(lanes)


@_direction
def _vertical(x: int, y: int, size: int) -> _Source:
    """This and the next are given the plain edge as their first form."""
    return 0, 1 + x


@_direction
def _horizontal(x: int, y: int, size: int) -> _Source:
    return 0, -1 - y


@_direction
def _down_left(x: int, y: int, size: int) -> _Source:
    return _SMOOTHED, x + y + 2


@_direction
def _down_right(x: int, y: int, size: int) -> _Source:
    return _SMOOTHED, x - y


@_direction
def _vertical_right(x: int, y: int, size: int) -> _Source:
    if 2 * x < y:  # The direction meets the left side.
        return _SMOOTHED, 2 * x - y + 1
    return _SMOOTHED if y % 2 else _BETWEEN, x - y // 2


@_direction
def _horizontal_down(x: int, y: int, size: int) -> _Source:
    if 2 * y < x:  # The direction meets the top.
        return _SMOOTHED, x - 2 * y - 1
    return (_SMOOTHED, x // 2 - y) if x % 2 else (_BETWEEN, x // 2 - y - 1)


@_direction
def _vertical_left(x: int, y: int, size: int) -> _Source:
    return (_SMOOTHED, x + y // 2 + 2) if y % 2 else (_BETWEEN, x + y // 2 + 1)


@_direction
def _horizontal_up(x: int, y: int, size: int) -> _Source:
    is_beyond_edge = x + 2 * y > 2 * size - 3
    return _SMOOTHED if x % 2 and not is_beyond_edge else _BETWEEN, -2 - y - x // 2


@Shuffle
def _join(count: int) -> list[int]:
    """The edge, from one vector with the left side and the corner, and another with the top and the top right."""
    size = count // 2
    left, corner, top = list(reversed(range(size))), size, list(range(count, 2 * count))
    return [left[0], *left, corner, *top, *[top[-1]] * (size - 2)]


_DOUBLE_ENDS = Shuffle(lambda n: [min(max(lane, 1), 3 * n // 4 + 1) for lane in range(n)])
_BEFORE = Shuffle(lambda n: [0, *range(n - 1)])
_AFTER = Shuffle(lambda n: [*range(1, n), n - 1])
_LEFT_SIDE = Shuffle(lambda n: range(1, n // 4 + 1))
_TOP_SIDE = Shuffle(lambda n: range(n // 4 + 2, n // 2 + 2))
_CORNER_8X8 = 1 << 9
"""The corner's lane in the edge of an 8x8 block, as a bit."""


@inline
def _smooth(before: Vec, middle: Vec, after: Vec) -> Vec:
    """(before + 2 middle + after + 2) >> 2 without leaving bytes. The inner average must round down."""
    return average(middle, average(before, after) - ((before ^ after) & 1))


@inline
def edge_of(origin: Ptr[U8], stride: int, neighbours: int, size: Const) -> Vec:
    """The edge of the block at `origin`. Lanes of missing neighbours hold whatever the memory does."""
    top = load(origin - stride, size)
    top_right = load(origin - stride + size, size) if neighbours & TOP_RIGHT else splat(lane(top, size - 1), U8, size)
    left_and_corner = concat(load_rows(origin - 1, stride, 1, size), splat(origin[-stride - 1], U8, size))
    return _join(left_and_corner, concat(top, top_right))


@inline
def filtered_edge_of(origin: Ptr[U8], stride: int, neighbours: int) -> Vec:
    """The smoothed edge of an 8x8 block (8.3.2.2.1). Beside a missing corner, a sample stands in for it."""
    edge = edge_of(origin, stride, neighbours, 8)
    before, after = _BEFORE(edge), _AFTER(edge)
    if not neighbours & TOP_LEFT:
        before = where(lane_mask(_CORNER_8X8 << 1, 32), edge, before)
        after = where(lane_mask(_CORNER_8X8 >> 1, 32), edge, after)
    return _DOUBLE_ENDS(_smooth(before, edge, after))


@inline
def _mean(left: int, top: int, neighbours: int, size: int) -> int:
    """The DC prediction from the sums of `size` samples on each side."""
    if neighbours & LEFT:
        return (left + (top if neighbours & TOP else left) + size) // (2 * size)
    return (2 * top + size) // (2 * size) if neighbours & TOP else 128


@inline
def block_prediction(edge: Vec, mode: int, neighbours: int, size: Const) -> Vec:
    """A 4x4 or 8x8 block's prediction, row after row (8.3.1.2, 8.3.2.2)."""
    if mode == VERTICAL:
        return _vertical(edge)
    if mode == HORIZONTAL:
        return _horizontal(edge)
    if mode == DC:
        mean = _mean(total(i32(_LEFT_SIDE(edge))), total(i32(_TOP_SIDE(edge))), neighbours, size)
        return splat(mean, U8, size * size)
    between, smoothed = average(edge, _AFTER(edge)), _smooth(_BEFORE(edge), edge, _AFTER(edge))
    if mode == DOWN_LEFT:
        return _down_left(between, smoothed)
    if mode == DOWN_RIGHT:
        return _down_right(between, smoothed)
    if mode == VERTICAL_RIGHT:
        return _vertical_right(between, smoothed)
    if mode == HORIZONTAL_DOWN:
        return _horizontal_down(between, smoothed)
    if mode == VERTICAL_LEFT:
        return _vertical_left(between, smoothed)
    return _horizontal_up(between, smoothed)


@kernel
def predict_4x4(origin: Ptr[U8], stride: int, mode: int, neighbours: int) -> None:
    """Predict the 4x4 block at `origin` in place (8.3.1.2)."""
    store_rows(origin, stride, 4, block_prediction(edge_of(origin, stride, neighbours, 4), mode, neighbours, 4))


@kernel
def predict_8x8(origin: Ptr[U8], stride: int, mode: int, neighbours: int) -> None:
    """Predict the 8x8 block at `origin` in place, from its smoothed edge (8.3.2.2)."""
    store_rows(origin, stride, 8, block_prediction(filtered_edge_of(origin, stride, neighbours), mode, neighbours, 8))


_LUMA_RAMP = np.arange(-7, 9, dtype=np.int16)
_CHROMA_RAMP = np.arange(-3, 5, dtype=np.int16).repeat(2)


@inline
def _slope(middle: Ptr[U8], step: int, reach: int) -> int:
    """H or V of the plane mode: the differences across the middle of one side, weighted by their distance."""
    slope = 0
    for distance in range(1, reach + 1):
        slope += distance * (middle[distance * step] - middle[-distance * step])
    return slope


@inline
def _fill_rows(target: Ptr[U8], stride: int, rows: int, row: Vec) -> None:
    for y in range(rows):
        store(target + y * stride, row)


@inline
def _fill_plane(target: Ptr[U8], stride: int, rows: int, first: Vec, step: Vec) -> None:
    """The plane mode: a ramp, in 32nds, that starts with the row `first` and rises by `step` a row."""
    for y in range(rows):
        store(target + y * stride, clip_u8(first >> 5))
        first += step


@kernel
def predict_16x16(
    target: Ptr[U8], target_stride: int, origin: Ptr[U8], stride: int, mode: int, neighbours: int
) -> None:
    """Predict the macroblock at `origin` into `target` (8.3.3)."""
    if mode == VERTICAL:
        _fill_rows(target, target_stride, 16, load(origin - stride, 16))
    elif mode == HORIZONTAL:
        for y in range(16):
            store(target + y * target_stride, splat(origin[y * stride - 1], U8, 16))
    elif mode == DC:
        left, top = total(i32(load_rows(origin - 1, stride, 1, 16))), total(i32(load(origin - stride, 16)))
        _fill_rows(target, target_stride, 16, splat(_mean(left, top, neighbours, 16), U8, 16))
    else:
        a = 16 * (origin[15 * stride - 1] + origin[15 - stride])
        b = (5 * _slope(origin - stride + 7, 1, 8) + 32) >> 6
        c = (5 * _slope(origin + 7 * stride - 1, stride, 8) + 32) >> 6
        _fill_plane(target, target_stride, 16, load(_LUMA_RAMP, 16) * b + (a - 7 * c + 16), splat(c, I16, 16))


@inline
def _chroma_means(origin: Ptr[U8], stride: int, y: int, neighbours: int) -> tuple[int, int]:
    """The DC predictions of one plane's two blocks in row `y`. Off the diagonal, the nearer side alone counts."""
    left = total(i32(load_rows(origin + y * stride - 2, stride, 1, 4)))
    top_left, top_right = (
        total(i32(load_rows(origin - stride, 2, 1, 4))),
        total(i32(load_rows(origin - stride + 8, 2, 1, 4))),
    )
    first = LEFT if y > 0 and neighbours & LEFT else neighbours
    second = TOP if y == 0 and neighbours & TOP else neighbours
    return _mean(left, top_left, first, 4), _mean(left, top_right, second, 4)


@inline
def _chroma_plane(origin: Ptr[U8], stride: int) -> tuple[int, int, int]:
    c = (34 * _slope(origin + 3 * stride - 2, stride, 4) + 32) >> 6
    a = 16 * (origin[7 * stride - 2] + origin[14 - stride])
    return a - 3 * c + 16, (34 * _slope(origin - stride + 6, 2, 4) + 32) >> 6, c


@kernel
def predict_chroma(
    target: Ptr[U8], target_stride: int, origin: Ptr[U8], stride: int, mode: int, neighbours: int
) -> None:
    """Predict both chroma planes of the macroblock at `origin` into `target` (8.3.4)."""
    if mode == CHROMA_DC:
        for y in range(0, 8, 4):
            if INTERLACED and y and neighbours & LOWER_LEFT_DIFFERS:
                neighbours ^= LEFT
            cb_left, cb_right = _chroma_means(origin, stride, y, neighbours)
            cr_left, cr_right = _chroma_means(origin + 1, stride, y, neighbours)
            row = concat(splat(cb_left | (cr_left << 8), U16, 4), splat(cb_right | (cr_right << 8), U16, 4))
            _fill_rows(target + y * target_stride, target_stride, 4, view(row, U8))
    elif mode == CHROMA_HORIZONTAL:
        for y in range(8):
            store(target + y * target_stride, view(splat(view(origin + y * stride, U16)[-1], U16, 8), U8))
    elif mode == CHROMA_VERTICAL:
        _fill_rows(target, target_stride, 8, load(origin - stride, 16))
    else:
        cb_a, cb_b, cb_c = _chroma_plane(origin, stride)
        cr_a, cr_b, cr_c = _chroma_plane(origin + 1, stride)
        first = load(_CHROMA_RAMP, 16) * alternate(cb_b, cr_b, 16) + alternate(cb_a, cr_a, 16)
        _fill_plane(target, target_stride, 8, first, alternate(cb_c, cr_c, 16))

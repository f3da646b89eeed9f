"""The state of one block's search in one reference picture, and the costs of its vectors.

The standard says only how a vector is used (8.4.2.2) and sent (7.3.5.1). It leaves finding one to the encoder.
"""

from collections.abc import Callable

import numpy as np

from mvcodec.core.jit import I16, I32, U8, Const, Ptr, Record, inline, kernel
from mvcodec.core.macroblock import make_mv, mv_x, mv_y
from mvcodec.core.picture import Picture
from mvcodec.core.predict.interpolation import REACH
from mvcodec.core.simd import bitmask, pick, scratch, splat, view
from mvcodec.encoder.search.distortion import mean_removed_sad, sad, sad_of, satd

SAD, SATD, MEAN_REMOVED_SAD = range(3)
METRICS = {"sad": SAD, "satd": SATD, "mrsad": MEAN_REMOVED_SAD}

UNREACHED = 1 << 40

_distance = np.abs(np.arange(-4096, 4097))
_COMPONENT_BITS = np.rint(16 * (2 * np.log2(_distance + 1) + 0.7 + (_distance > 0))).astype(np.int16)
"""About what CABAC spends on one component of a vector difference, in sixteenths of a bit."""

LONGEST = 500
"""The longest vector component in samples. Differences of two then stay within `_COMPONENT_BITS`."""


class Search(Record):
    """A search pattern moves `x` and `y`, in whole samples, by calling `try_points` or `try_point`."""

    x: int
    y: int
    cost: int
    """Distortion plus the weighted bits of the best vector so far."""
    range: int
    """How far from its start a pattern should look."""
    points: int
    """How many vectors were tried."""

    source: Ptr[U8]
    origin: Ptr[U8]
    """The block's own place in `picture`."""
    picture: Picture
    width: int
    height: int
    min_x: int
    max_x: int
    min_y: int
    max_y: int
    predicted: int
    """The vector that costs least to send."""
    x_bits: Ptr[I16]
    y_bits: Ptr[I16]
    bit_cost: int
    """The distortion that a bit is worth, in sixteenths."""
    metric: int
    vertical_limit: int
    pattern: "Callable[[Search], None]"
    mv: int
    """The result in quarter samples."""


@inline
def set_predicted(search: Search, mv: int) -> None:
    """Count the bits of vectors as differences from `mv`, the standard's mvpLX (8.4.1.3)."""
    search.predicted = mv
    search.x_bits = _COMPONENT_BITS + 4096 - min(max(mv_x(mv), -2040), 2040)
    search.y_bits = _COMPONENT_BITS + 4096 - min(max(mv_y(mv), -2040), 2040)


@inline
def aim(search: Search, source: Ptr[U8], x: int, y: int, width: int, height: int) -> None:
    """Start on the block at sample (x, y). Vectors stay where the half-sample planes reach and the level allows."""
    picture = search.picture
    search.source, search.origin = source, picture.luma + y * picture.stride + x
    search.width, search.height, search.cost = width, height, UNREACHED
    search.min_x = max(1 - REACH - x, -LONGEST)
    search.max_x = min(picture.width + REACH - 17 - x, LONGEST)
    search.min_y = max(1 - REACH - y, -search.vertical_limit)
    search.max_y = min(picture.height + REACH - 17 - y, search.vertical_limit)


@inline
def vector_cost(search: Search, x: int, y: int) -> int:
    """The weighted bits of a vector in quarter samples."""
    return (search.bit_cost * (search.x_bits[x] + search.y_bits[y])) >> 8


@inline
def _best_of(
    search: Search, x: int, y: int, offsets: Ptr[I16], count: int, scale: int, width: Const, height: Const
) -> int:
    """The least cost, with the index of its point below it. A constant size above 4 keeps the block in registers."""
    best, stride = UNREACHED << 8, search.picture.stride
    for index in range(count):
        at_x = min(max(x + scale * offsets[2 * index], search.min_x), search.max_x)
        at_y = min(max(y + scale * offsets[2 * index + 1], search.min_y), search.max_y)
        other = search.origin + at_y * stride + at_x
        if width > 4:
            cost = sad_of(search.source, other, stride, width, height)
        elif search.metric == SATD:
            cost = satd(search.source, other, stride, search.width, search.height)
        elif search.metric == MEAN_REMOVED_SAD:
            cost = mean_removed_sad(search.source, other, stride, search.width, search.height)
        else:
            cost = sad(search.source, other, stride, search.width, search.height)
        best = min(best, ((cost + vector_cost(search, 4 * at_x, 4 * at_y)) << 8) | index)
    return best


@kernel
def try_points(search: Search, x: int, y: int, offsets: Ptr[I16], count: int, scale: int) -> int:
    """Try (x, y) plus `scale` times each of up to 256 pairs in `offsets`. Returns the index of a new best, or -1."""
    size = search.width * 32 + search.height if search.metric == SAD else 0
    if size == 16 * 32 + 16:
        best = _best_of(search, x, y, offsets, count, scale, 16, 16)
    elif size == 8 * 32 + 8:
        best = _best_of(search, x, y, offsets, count, scale, 8, 8)
    elif size == 16 * 32 + 8:
        best = _best_of(search, x, y, offsets, count, scale, 16, 8)
    elif size == 8 * 32 + 16:
        best = _best_of(search, x, y, offsets, count, scale, 8, 16)
    else:
        best = _best_of(search, x, y, offsets, count, scale, 4, 4)
    search.points += count
    if best >> 8 >= search.cost:
        return -1
    index = best & 255
    search.cost = best >> 8
    search.x = min(max(x + scale * offsets[2 * index], search.min_x), search.max_x)
    search.y = min(max(y + scale * offsets[2 * index + 1], search.min_y), search.max_y)
    return index


_HERE = np.zeros(2, np.int16)
_PUSH = pick([16, *range(15)])


@inline
def try_point(search: Search, x: int, y: int) -> bool:
    """Try one vector. True if it is the new best."""
    return try_points(search, x, y, _HERE, 1, 0) >= 0


@kernel
def search_from(search: Search, seeds: Ptr[I32], count: int) -> None:
    """Start at the best of up to 16 vectors in quarter samples, and run the pattern."""
    starts, distinct = scratch(I32, 16), 0
    seen = splat(1 << 30, I32, 16)
    for index in range(count):
        start = make_mv((mv_x(seeds[index]) + 2) >> 2, (mv_y(seeds[index]) + 2) >> 2)
        starts[distinct] = start
        distinct += bitmask(seen == start) == 0
        seen = _PUSH(seen, start)
    try_points(search, 0, 0, view(starts, I16), distinct, 1)
    search.pattern(search)
    search.mv = make_mv(4 * search.x, 4 * search.y)

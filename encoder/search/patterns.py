"""The whole-sample search patterns. Each starts at the best seed.

The standard leaves the search to the encoder. Only `full` is sure to find the least cost within its range.
"""

import numpy as np

from mvcodec.core.jit import inline, kernel
from mvcodec.encoder.search.block import Search, try_points


def _points(*pairs: tuple[int, int]) -> np.ndarray:
    return np.array(pairs, np.int16).ravel()


SQUARE = _points((-1, 0), (1, 0), (0, -1), (0, 1), (-1, -1), (1, -1), (-1, 1), (1, 1))
"""The first four points are the diamond."""
_HEXAGON = _points((-1, 2), (-2, 0), (-1, -2), (1, -2), (2, 0), (1, 2), (-1, 2), (-2, 0))
"""Six points from the second on, with the neighbour of each end beside it."""
_BIG_HEXAGON = _points(
    *((x, y) for x in (-4, 4) for y in range(-2, 3)), (-2, 3), (2, 3), (0, 4), (-2, -3), (2, -3), (0, -4)
)
_ACROSS = _points(*((x, 0) for x in range(256)))
_DOWN = _points(*((0, y) for y in range(256)))


@kernel
def search_window(search: Search, reach: int) -> None:
    """Every vector within `reach` of the best one."""
    left, right = max(search.x - reach, search.min_x), min(search.x + reach, search.max_x)
    for y in range(max(search.y - reach, search.min_y), min(search.y + reach, search.max_y) + 1):
        for x in range(left, right + 1, 256):
            try_points(search, x, y, _ACROSS, min(right + 1 - x, 256), 1)


@kernel
def full(search: Search) -> None:
    """Every vector within the range."""
    search_window(search, search.range)


@inline
def _halving_steps(search: Search, smallest: int) -> None:
    step = 4
    while 4 * step <= search.range:
        step *= 2
    while step >= smallest:
        try_points(search, search.x, search.y, SQUARE, 8, step)
        step >>= 1


@kernel
def three_step(search: Search) -> None:
    """Eight points around the best, at a distance that halves: three steps for a range below 16, more beyond."""
    _halving_steps(search, 1)


@kernel
def three_step_then_full(search: Search) -> None:
    """The coarse steps of the three-step search, then a small full search."""
    _halving_steps(search, 2)
    search_window(search, 2)


@kernel
def hexagon(search: Search) -> None:
    """Walk downhill with a hexagon, three new points for each move, then look at the eight neighbours."""
    direction = try_points(search, search.x, search.y, _HEXAGON + 2, 6, 1)
    for _ in range(search.range >> 1):
        if direction < 0:
            break
        turn = try_points(search, search.x, search.y, _HEXAGON + 2 * direction, 3, 1)
        direction = -1 if turn < 0 else (direction + turn + 5) % 6
    try_points(search, search.x, search.y, SQUARE, 8, 1)


@kernel
def diamond(search: Search) -> None:
    """Walk downhill one sample at a time. It serves small parts, whose seeds are nearly right."""
    for _ in range(search.range):
        if try_points(search, search.x, search.y, SQUARE, 4, 1) < 0:
            break


@kernel
def uneven_multi_hexagon(search: Search) -> None:
    """UMH: a cross twice as wide as high, a 5x5 window, growing hexagons of 16 points, then the hexagon search."""
    x, y, reach = search.x, search.y, search.range
    try_points(search, x + 1 - (reach & ~1), y, _ACROSS, reach & ~1, 2)
    try_points(search, x, y + 1 - 2 * (reach >> 2), _DOWN, 2 * (reach >> 2), 2)
    search_window(search, 2)
    x, y = search.x, search.y
    for scale in range(1, (reach >> 2) + 1):
        try_points(search, x, y, _BIG_HEXAGON, 16, scale)
    hexagon(search)

"""Refines a vector to quarter samples, by SATD on the reference's half-sample planes.

The samples are those of 8.4.2.2.1. The standard leaves to the encoder which vectors to try.
"""

from mvcodec.core.jit import inline, kernel
from mvcodec.core.macroblock import make_mv, mv_x, mv_y
from mvcodec.core.predict.interpolation import half_sample_sources
from mvcodec.core.simd import where
from mvcodec.encoder.search.block import UNREACHED, Search, vector_cost
from mvcodec.encoder.search.distortion import satd_of_average


@inline
def is_whole_sample(mv: int) -> bool:
    """Whether neither part of a vector has a fraction."""
    return mv & make_mv(3, 3) == 0


@kernel
def cost_at(search: Search, x: int, y: int) -> int:
    """The cost of a vector in quarter samples."""
    if not (4 * search.min_x <= x <= 4 * search.max_x and 4 * search.min_y <= y <= 4 * search.max_y):
        return UNREACHED
    a, b = half_sample_sources(search.picture, search.origin, x, y)
    distortion = satd_of_average(search.source, a, b, search.picture.stride, search.width, search.height)
    return distortion + vector_cost(search, x, y)


@inline
def _keep(search: Search, cost: int, x: int, y: int) -> None:
    search.mv = where(cost < search.cost, make_mv(x, y), search.mv)
    search.cost = min(cost, search.cost)


@kernel
def try_vector(search: Search, mv: int) -> None:
    """Take this vector, in quarter samples, if it costs less than the best so far."""
    if mv != search.mv:
        _keep(search, cost_at(search, mv_x(mv), mv_y(mv)), mv_x(mv), mv_y(mv))


@kernel
def step_around(search: Search, step: int) -> bool:
    """Try the four neighbours `step` away, and the diagonal one between the better of each pair. True after a move."""
    start, middle = search.mv, search.cost
    x, y = mv_x(start), mv_y(start)
    left, right = cost_at(search, x - step, y), cost_at(search, x + step, y)
    up, down = cost_at(search, x, y - step), cost_at(search, x, y + step)
    new_x, new_y = where(left < right, x - step, x + step), where(up < down, y - step, y + step)
    _keep(search, min(left, right), new_x, y)
    _keep(search, min(up, down), x, new_y)
    if min(left, right) + min(up, down) - middle < search.cost + (search.cost >> 4):
        _keep(search, cost_at(search, new_x, new_y), new_x, new_y)
    return search.mv != start


@inline
def measure(search: Search) -> None:
    """Make `cost` the SATD cost of `mv`."""
    search.cost = cost_at(search, mv_x(search.mv), mv_y(search.mv))


@inline
def quarter_steps(search: Search, rounds: int) -> None:
    """Walk downhill in quarter samples, for at most so many steps."""
    for _ in range(rounds):
        if not step_around(search, 1):
            break

"""The two-dimensional hierarchy: how a field is cut into tiles, and which sub-images of a tile predict which."""

import math
from dataclasses import replace
from typing import NamedTuple

from mvcodec.core.integral import Cell, Layout, raster
from mvcodec.core.limits import MAX_VIEWS
from mvcodec.core.syntax.levels import LEVELS
from mvcodec.encoder.views import ViewPlan

_SMALL_PICTURE = 96 * 96
"""Below this many samples, a picture's headers cost more than predicting one tile from another saves."""


class Node(NamedTuple):
    """A row or a column in the hierarchy along its axis, and the one or two that it is predicted from."""

    level: int
    parents: tuple[int, ...]


def choose_tiles(field: Layout) -> Layout:
    """Cut a field into the fewest tiles whose views a decoder of the highest level can hold (H.10.2.1 f)."""
    arrangement = "mosaic" if field.height * field.width < _SMALL_PICTURE else "spiral"
    layouts = (
        replace(field, tile_rows=rows, tile_columns=columns, arrangement=arrangement)
        for rows in range(1, min(field.rows, MAX_VIEWS) + 1)
        for columns in range(1, min(field.columns, MAX_VIEWS // rows) + 1)
    )
    return min(
        filter(_fits_a_level, layouts),
        key=lambda layout: (math.prod(layout.tiles), layout.view_count, layout.tile_rows + layout.tile_columns),
    )


def _fits_a_level(layout: Layout) -> bool:
    views, macroblocks = layout.view_count, math.prod(-(-side // 16) for side in layout.picture_size)
    return views == 1 or views <= min(2 * LEVELS[-1].max_dpb_mbs // macroblocks, 16 * (views - 1).bit_length())


def split_axis(count: int) -> list[Node]:
    """The centre comes first, then both ends, then the middle of each gap that is left."""
    centre = (count - 1) // 2
    nodes = {0: Node(1, (centre,)), count - 1: Node(1, (centre,))} | {centre: Node(0, ())}

    def bisect(inner: int, outer: int, level: int) -> None:
        if abs(outer - inner) > 1:
            middle = inner + int((outer - inner) / 2)
            nodes[middle] = Node(level, (inner, outer))
            bisect(inner, middle, level + 1)
            bisect(middle, outer, level + 1)

    bisect(centre, 0, 2)
    bisect(centre, count - 1, 2)
    return [nodes[index] for index in range(count)]


def plan_hierarchy(rows: int, columns: int) -> list[ViewPlan]:
    """The plans of a tile's sub-images, whose positions count row by row."""
    down, across = split_axis(rows), split_axis(columns)

    def rank(cell: Cell) -> tuple[int, int]:
        levels = down[cell[0]].level, across[cell[1]].level
        return max(levels), min(levels)

    plans = []
    for row, column in sorted(raster(rows, columns), key=rank):
        pairs = [
            [row * columns + parent for parent in across[column].parents],
            [parent * columns + column for parent in down[row].parents],
        ]
        if down[row].level > across[column].level:
            pairs.reverse()
        refs0 = tuple(pair[0] for pair in pairs if pair)
        refs1 = tuple(pair[-1] for pair in pairs if pair)
        high, low = rank((row, column))
        plans.append(ViewPlan(row * columns + column, refs0, refs1, 3 * high + low))
    return plans

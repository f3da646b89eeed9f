"""The two-dimensional hierarchy: how a field is cut into tiles, and which sub-images of a tile predict which."""

import math
from dataclasses import replace
from typing import NamedTuple

from mvcodec.core.limits import MAX_SIDE, MAX_VIEWS
from mvcodec.core.syntax.levels import LEVELS
from mvcodec.encoder.plan.views import ViewPlan
from mvcodec.methods.integral.layout import Cell, Layout, raster

_SMALL_PICTURE = 96 * 96
"""Below this many samples, a picture's headers cost more than predicting one tile from another saves."""
_INHERITED = 0.9
"""The share of a view that is taken to come from its references."""
_QP_PER_HALVING = 1.8


class Node(NamedTuple):
    """A row or a column in the hierarchy along its axis, and the one or two that it is predicted from."""

    level: int
    parents: tuple[int, ...]


def choose_tiles(field: Layout) -> Layout:
    """Cut a field into the fewest tiles whose views a decoder of the highest level can hold (H.10.2.1 f)."""

    def layouts(arrangement: str) -> list[Layout]:
        tried = (
            replace(field, tile_rows=rows, tile_columns=columns, arrangement=arrangement)
            for rows in range(1, min(field.rows, MAX_VIEWS) + 1)
            for columns in range(1, min(field.columns, MAX_VIEWS // rows) + 1)
        )
        return list(filter(_fits_a_level, tried))

    mosaics = layouts("mosaic") if field.height * field.width < _SMALL_PICTURE else []
    return min(
        mosaics or layouts("spiral"),
        key=lambda layout: (math.prod(layout.tiles), layout.view_count, layout.tile_rows + layout.tile_columns),
    )


def _fits_a_level(layout: Layout) -> bool:
    level, views = LEVELS[-1], layout.view_count
    macroblocks = math.prod(-(-side // 16) for side in layout.picture_size)
    held = min(2 * level.max_dpb_mbs // macroblocks, 16 * max((views - 1).bit_length(), 1))
    return views <= held and macroblocks <= level.max_fs and max(layout.picture_size) <= MAX_SIDE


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
    """The plans of a tile's sub-images, whose positions count row by row.

    A sub-image is predicted from its parents in its row and in its column. Those on one side go into list 0 and those
    on the other into list 1, the nearer pair first, so that the cheapest bi-prediction interpolates between them.
    """
    down, across = split_axis(rows), split_axis(columns)

    def levels(cell: Cell) -> list[int]:
        return sorted((down[cell[0]].level, across[cell[1]].level), reverse=True)

    plans = []
    for row, column in sorted(raster(rows, columns), key=levels):
        in_row = [row * columns + parent for parent in across[column].parents]
        in_column = [parent * columns + column for parent in down[row].parents]
        pairs = [in_column, in_row] if down[row].level > across[column].level else [in_row, in_column]
        refs0, refs1 = (tuple(pair[side] for pair in pairs if pair) for side in (0, -1))
        # A corner has one parent on each axis, and takes those two as its pair.
        plans.append(ViewPlan(row * columns + column, refs0, refs1[::-1] if refs0 == refs1 else refs1))
    return plans


def cascade_qp(plans: list[ViewPlan]) -> list[ViewPlan]:
    """Raise each view's QP above the first view's, the more the fewer views inherit its quality."""
    worth = {plan.position: 1.0 for plan in plans}
    for plan in reversed(plans):
        refs = plan.refs0 + plan.refs1
        for ref in refs:
            worth[ref] += _INHERITED * worth[plan.position] / len(refs)
    most = worth[plans[0].position]
    return [plan._replace(qp_offset=_QP_PER_HALVING * math.log2(most / worth[plan.position])) for plan in plans]

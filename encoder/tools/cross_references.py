"""Chooses the pictures of other views at other times that a research picture is predicted from."""

import math
from collections.abc import Collection

from mvcodec.encoder.lookahead.shot import PictureKey
from mvcodec.encoder.options import EncoderOptions
from mvcodec.encoder.plan.structure import Unit


def paper_count(options: EncoderOptions) -> int:
    """How many references Lee, Hur and Lee give a picture in its own view, and again in other views."""
    return 5 if options.grid else 3


def nearest_in_time(unit: Unit, count: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The past and the future frames among the `count` nearest, which include the nearest on each side."""
    further = sorted(unit.past[1:] + unit.future[1:], key=lambda index: abs(index - unit.index))
    chosen = [*unit.past[:1], *unit.future[:1], *further][:count]
    past, future = (tuple(index for index in side if index in chosen) for side in (unit.past, unit.future))
    return past, future


def nearest_across(
    unit: Unit, position: int, coded: Collection[PictureKey], count: int, options: EncoderOptions
) -> list[PictureKey]:
    """The `count` nearest of these pictures of other views. The next camera is as far as the next reference frame."""
    columns = options.grid[1] if options.grid else 1 << 30
    steps = {index: step + 1 for side in (unit.past, unit.future) for step, index in enumerate(side)} | {unit.index: 0}

    def distance(key: PictureKey) -> tuple[float, bool, PictureKey]:
        index, view = key
        apart = math.dist(divmod(view, columns), divmod(position, columns))
        # Of two that are as near, 2D direct wants the earlier view in the past and the later one in the future.
        return math.hypot(apart, steps[index]), (view > position) != (index > unit.index), key

    return sorted((key for key in coded if key[0] in steps), key=distance)[: max(count, 0)]


def for_direct_2d(unit: Unit, position: int, neighbour: int, coded: Collection[PictureKey]) -> list[PictureKey]:
    """The view that this one is predicted from, in the past, and the view on its other side, in the future."""
    wanted = [(index, neighbour) for index in unit.past[:1]]
    wanted += [(index, 2 * position - neighbour) for index in unit.future[:1]]
    return [key for key in wanted if key in coded]

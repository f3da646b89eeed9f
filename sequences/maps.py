"""Reads depth maps in step with the views that they belong to."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import zip_longest

from mvcodec.core.errors import InputError
from mvcodec.core.frame import Frame
from mvcodec.sequences.reading import Source, Views, open_views
from mvcodec.sequences.video import ReadOptions


def open_maps(sources: Iterable[Source], options: ReadOptions, views: Views) -> Views:
    """Open maps, whose levels arrive in `Frame.y`, and refuse a size or length other than that of `views`."""
    maps = open_views(sources, replace(options, grey=True, pixel_format=None, full_range=None))
    ours, theirs = maps.format, views.format
    if (ours.width, ours.height) != (theirs.width, theirs.height):
        raise InputError(
            f"{maps.names[0]} is {ours.width}x{ours.height}, but the views are {theirs.width}x{theirs.height}; "
            "give depth maps of the views' size"
        )
    if maps.frame_count and views.frame_count and maps.frame_count != views.frame_count:
        raise _length_error(views, maps, min(maps.frame_count, views.frame_count))
    return maps


def with_maps(views: Views, maps: Views) -> Iterator[tuple[list[Frame], list[Frame]]]:
    """The frames and the maps of each instant."""
    for index, (frames, planes) in enumerate(zip_longest(views, maps)):
        if frames is None or planes is None:
            raise _length_error(views, maps, index)
        yield frames, planes


def _length_error(views: Views, maps: Views, common: int) -> InputError:
    return InputError(
        f"{maps.names[0]} and {views.names[0]} differ in length; give a depth map for every frame, or --frames {common}"
    )

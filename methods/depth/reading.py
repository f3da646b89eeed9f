"""Reads a depth map for each view, in step with the views."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import zip_longest

from mvcodec.core.errors import InputError
from mvcodec.core.frame import Frame
from mvcodec.methods.depth.distances import DistanceMaps, refuse_crushed
from mvcodec.methods.depth.maps import DepthScale
from mvcodec.sequences.reading import Source, Views, open_videos
from mvcodec.sequences.video import ReadOptions


def open_maps(sources: Iterable[Source], views: Views, options: ReadOptions, scale: DepthScale | None = None) -> Views:
    """Open the depth maps of `views`, which were opened with `options`. Their levels arrive in `Frame.y`."""
    options = replace(options, grey=True, pixel_format=None, full_range=None, all_views=False)
    videos = open_videos(sources, options)
    if options.depth_unit or options.depth_range:
        maps: Views = DistanceMaps(videos, options, scale)
    else:
        maps = Views(videos, options)
        if not (scale and scale.zero_is_unknown):
            refuse_crushed(videos, options)
    ours, theirs = maps.format, views.format
    if maps.count != views.count:
        raise InputError(f"there are {views.count} views but {maps.count} depth maps; give one for each view")
    if (ours.width, ours.height) != (theirs.width, theirs.height):
        raise InputError(
            f"{maps.names[0]} is {ours.width}x{ours.height}, but the views are {theirs.width}x{theirs.height}; "
            "give depth maps of the views' size"
        )
    if maps.frame_count and views.frame_count and maps.frame_count != views.frame_count:
        raise _length_error(views, maps, min(maps.frame_count, views.frame_count))
    return maps


def with_maps(views: Views, maps: Views | None) -> Iterator[tuple[list[Frame], list[Frame]]]:
    """Each instant's pictures and their maps, of which there are none without `maps`."""
    for index, (frames, depth) in enumerate(zip_longest(views, maps or ())):
        if maps and (frames is None or depth is None):
            raise _length_error(views, maps, index)
        yield frames, depth or []


def _length_error(views: Views, maps: Views, common: int) -> InputError:
    return InputError(
        f"{maps.names[0]} and {views.names[0]} differ in length; give a depth map for every frame, or --frames {common}"
    )

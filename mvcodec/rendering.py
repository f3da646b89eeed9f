"""View synthesis from files or a stream to a file, in memory that does not grow with the length."""

from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mvcodec.core.errors import InputError
from mvcodec.methods.depth.maps import SCALE_REMEDY, DepthScale, as_scale, check_map
from mvcodec.methods.depth.reading import open_maps, with_maps
from mvcodec.methods.depth.synthesis import synthesize
from mvcodec.sequences import images
from mvcodec.sequences.outputs import Outputs, PathName
from mvcodec.sequences.reading import open_views
from mvcodec.sequences.streams import stream_name
from mvcodec.sequences.video import Progress, ReadOptions
from mvcodec.sequences.writing import ViewWriter


class SynthesisSummary(NamedTuple):
    """What was rendered, and the damage that was concealed on the way."""

    width: int
    height: int
    frames: int
    notes: Sequence[str] = ()
    faults: Sequence[str] = ()


def synthesize_files(
    views: Sequence[PathName],
    depth: Sequence[PathName],
    output: PathName,
    scale: DepthScale | float | None,
    position: float,
    reading: ReadOptions,
    progress: Progress,
) -> SynthesisSummary:
    """Render from the left and right views and their maps. From stills to a still, size and RGB are kept."""
    scale = as_scale(scale)
    colour = open_views(views, reading)
    if colour.count != 2:
        raise InputError(f"synthesis takes two views, not {colour.count}; give the left and the right one")
    maps = open_maps(depth, colour, reading, scale)
    with Outputs(colour.paths + maps.paths) as outputs:
        if len(views) == 2 and all(map(_is_picture, [*views, *depth, output])) and colour.frame_count == 1:
            left, right = np.broadcast_arrays(*_stills(views))
            levels = [
                check_map(images.grey_levels(images.read_image(Path(path))), str(path), left.shape[:2])
                for path in depth
            ]
            picture = synthesize(left, right, levels[0], levels[1], scale, position)
            file = outputs.open(output, make_folders=True)
            images.write_image(file, picture[..., 0] if picture.shape[2] == 1 else picture, Path(output).suffix)
            return SynthesisSummary(picture.shape[1], picture.shape[0], 1)
        count = 0
        with ViewWriter(output, outputs) as writer:
            for count, (frames, planes) in enumerate(with_maps(colour, maps), 1):
                writer.write(
                    [synthesize(frames[0], frames[1], planes[0].y, planes[1].y, scale, position)], colour.format
                )
                progress(count, colour.frame_count)
    return SynthesisSummary(colour.format.width, colour.format.height, count, colour.notes + maps.notes)


def _is_picture(path: PathName) -> bool:
    plain_name = not images.FRAME_NUMBER.search(str(path)) and not set("*?{") & set(Path(path).name)
    return plain_name and Path(path).suffix.lower() in images.EXTENSIONS


def _stills(paths: Sequence[PathName]) -> list[np.ndarray]:
    """Two pictures of one size, as (height, width, channels)."""
    left, right = (np.atleast_3d(images.read_image(Path(path))) for path in paths)
    check_map(right[..., 0], str(paths[1]), left.shape[:2])
    return [left, right]


def synthesize_stream(
    source: PathName,
    output: PathName,
    position: float,
    *,
    scale: DepthScale | None,
    views: Sequence[int],
    conceal: str | None,
    frames: int | None,
    progress: Progress,
) -> SynthesisSummary:
    """Render between two cameras of a stream with depth maps. `scale` takes the place of the stream's own."""
    from mvcodec.decoding import Decoder

    if len(views) != 2 or views[0] >= views[1]:
        raise InputError(f"--views is {','.join(map(str, views))}; give the left camera and one to its right, as 0,1")
    left, right = views
    name, count = stream_name(source), 0
    with Outputs([source]) as outputs, ViewWriter(output, outputs) as writer, Decoder(conceal=conceal) as decoder:
        for instant in islice(decoder.read(source), ReadOptions(frames=frames).frames):
            if not instant.depth:
                raise InputError(f"{name} has no depth maps; encode it with --depth, or give two views and --depth")
            for camera in views:
                if camera not in instant.depth or camera not in instant.frames:
                    raise InputError(f"{name} has no camera {camera} with a depth map; choose two with --views")
            meaning = scale or decoder.depth_scale
            if meaning is None:
                raise InputError(f"{name} does not say what its depth maps mean; {SCALE_REMEDY}")
            pair = instant.frames[left], instant.frames[right], instant.depth[left], instant.depth[right]
            writer.write([synthesize(*pair, meaning.across(right - left), position)], instant.format)
            count += 1
            progress(count, frames)
        return SynthesisSummary(instant.format.width, instant.format.height, count, decoder.notes, decoder.faults)

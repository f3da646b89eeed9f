"""How each public clip is cut from its source. A recipe reads the downloaded files, and fills an empty folder."""

import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from mvcodec.bench.peers import programs
from mvcodec.core.frame import Frame, VideoFormat
from mvcodec.sequences import y4m
from mvcodec.sequences.colour import CENTRED, rgb_to_frame
from mvcodec.sequences.images import read_image
from mvcodec.sequences.planar import SampleLayout, write_planes

Files = Mapping[str, Path]

_KITTI_WINDOW = np.s_[12:364, 13:1229]  # the middle, such that half of it is whole macroblocks


def as_they_are(files: Files, folder: Path) -> None:
    """Stills and streams are only copied."""
    for name, path in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        shutil.copyfile(path, folder / name)


def pictures(files: Files, folder: Path, fps: int, is_kitti: bool = False) -> None:
    """RGB pictures, in a folder for each camera. KITTI's are cropped and halved."""
    for view, camera in enumerate(dict.fromkeys(path.parent for path in files.values())):
        images = (read_image(path) for path in files.values() if path.parent == camera)
        _write(folder, view, fps, (rgb_to_frame(_halved(rgb[_KITTI_WINDOW]) if is_kitti else rgb) for rgb in images))


def ballroom(files: Files, folder: Path, frames: range, view_count: int = 2, halved: bool = True) -> None:
    """MVCRP_2 holds two of Ballroom's cameras. MVCSPS-1 holds the first again, and a third, for nine frames."""
    cameras = [("MVCRP_2.264", 0), ("MVCRP_2.264", 1), ("MVCSPS-1.264", 1)][:view_count]
    with programs.scratch_folder() as scratch:
        for name in dict(cameras):
            command = [sys.executable, "-m", "mvcodec", "decode", files[name], "--strict", "-o", name + "{view}.y4m"]
            programs.run(command, Path(scratch))
        for view, (name, own) in enumerate(cameras):
            path = sorted(Path(scratch).glob(f"{name}*.y4m"))[own]
            _write(folder, view, 25, _read(path, frames, "320:240:flags=area" if halved else "iw:ih"))


def plaza(files: Files, folder: Path, frames: range, halved: bool = True) -> None:
    """Both layers of an MV-HEVC film."""
    (path,) = files.values()
    for view in range(2):
        _write(
            folder, view, 60, _read(path, frames, "960:540:flags=lanczos" if halved else "iw:ih", view_ids=str(view))
        )


def garden(files: Files, folder: Path) -> None:
    """Two tracks of Motion JPEG, taken from full to limited range."""
    (path,) = files.values()
    for view in range(2):
        _write(folder, view, 20, _read(path, range(65), "in_range=pc:out_range=tv", track=view))


def _halved(rgb: Any) -> Any:
    """The mean of each 2x2 pixels, from 0 to 1 and not rounded."""
    return rgb.reshape(rgb.shape[0] // 2, 2, -1, 2, 3).mean(axis=(1, 3)) / 255


def _read(path: Path, frames: range, scaling: str, track: int = 0, **decoder_options: str) -> Iterator[Frame]:
    """Some frames of a video, through FFmpeg's `scale` filter with the arguments `scaling`."""
    import av

    with av.open(str(path)) as container:
        video = container.streams.video[track]
        video.codec_context.options = decoder_options
        graph: Any = av.filter.Graph()
        steps = graph.add_buffer(video), graph.add("scale", scaling), graph.add("format", "yuv420p")
        graph.link_nodes(*steps, graph.add("buffersink")).configure()
        for picture in islice(container.decode(video), frames.start, frames.stop):
            graph.push(picture)
            scaled = graph.pull()
            yield Frame(*SampleLayout().split(scaled.to_ndarray().ravel(), scaled.width, scaled.height))


def _write(folder: Path, view: int, fps: int, frames: Iterable[Frame]) -> None:
    with (folder / f"view{view}.y4m").open("wb") as file:
        for index, frame in enumerate(frames):
            if index == 0:
                height, width = frame.y.shape
                file.write(y4m.header(VideoFormat(width, height, Fraction(fps), Fraction(1), chroma_location=CENTRED)))
            file.write(b"FRAME\n")
            write_planes(file, frame)

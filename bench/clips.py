"""The footage of a measurement: what a user names, and the clean copy that every codec is then given."""

import hashlib
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from mvcodec.bench.public.datasets import PUBLIC_CLIPS, prepare
from mvcodec.core.errors import InputError
from mvcodec.core.frame import Frame, VideoFormat
from mvcodec.encoder.options import check_choice
from mvcodec.sequences import catalog, raw, y4m
from mvcodec.sequences.images import natural_key
from mvcodec.sequences.planar import write_planes
from mvcodec.sequences.reading import open_views
from mvcodec.sequences.synthetic import SyntheticClip
from mvcodec.sequences.video import ReadOptions
from mvcodec.sequences.writing import CONTAINER_EXTENSIONS

SYNTHETIC = "synthetic"
_VIDEO_EXTENSIONS = (".y4m", *raw.EXTENSIONS, *CONTAINER_EXTENSIONS)


@dataclass(frozen=True)
class Footage:
    """A clip as a user names it. Without `sources` it is the synthetic one."""

    name: str
    sources: tuple[str, ...]
    reading: ReadOptions = field(default_factory=ReadOptions)
    cameras: str | None = None
    credit: str = ""


@dataclass(frozen=True)
class Clip:
    """Footage that has been read once and copied to one Y4M file for each view."""

    footage: Footage
    format: VideoFormat
    frame_count: int
    paths: tuple[Path, ...]
    hashes: tuple[str, ...]
    """The SHA-256 of each copy: of the format and the samples, whatever file they came from."""
    notes: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.footage.name

    @property
    def view_count(self) -> int:
        return len(self.paths)

    @property
    def pictures(self) -> int:
        return self.view_count * self.frame_count

    def frames(self, view: int) -> Iterator[Frame]:
        return y4m.Y4mVideo(self.paths[view], ReadOptions()).frames()

    def describe(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "sources": list(self.footage.sources),
            "credit": self.footage.credit,
            "width": self.format.width,
            "height": self.format.height,
            "fps": float(self.format.fps),
            "frames": self.frame_count,
            "views": self.view_count,
            "sha256": list(self.hashes),
        }


def footage_from_views(sources: Sequence[str | os.PathLike[str]], reading: ReadOptions) -> Footage:
    """The clip that these views make, named after their folder or, if they are here, after the first."""
    first = Path(sources[0])
    return Footage(first.parent.name.strip(".") or first.stem or "clip", tuple(map(str, sources)), reading)


def find_footage(text: str, reading: ReadOptions, folder: Path = Path()) -> Footage:
    """A folder with a video for each view, `synthetic`, a public clip, or a known clip whose files are in `folder`.

    The last two may name some of their cameras, as `ballroom:0,2` does.
    """
    name, _, numbers = text.lower().partition(":")
    if name == SYNTHETIC and not numbers:
        return Footage(SYNTHETIC, (), reading)
    path = Path(text) if os.path.isdir(text) else folder / text
    if os.path.isdir(path) and (name not in catalog.CLIPS or not any(path.glob("*.yuv"))):
        videos = sorted((file for file in path.iterdir() if file.suffix.lower() in _VIDEO_EXTENSIONS), key=natural_key)
        if not videos:
            raise InputError(f"{path} holds no video files; give --clip a folder with one for each view")
        return Footage(path.resolve().name, tuple(map(str, videos)), reading)
    if os.sep in text:
        raise InputError(f"{text} is no folder; give --clip a folder with a video for each view, or a clip's name")
    check_choice("clip", name, [*PUBLIC_CLIPS, *catalog.CLIPS, SYNTHETIC])
    if numbers and not all(number.isdecimal() for number in numbers.split(",")):
        raise InputError(f"--clip is {text!r}; write the cameras as {name}:0,1,2")
    cameras = [int(number) for number in numbers.split(",")] if numbers else None
    if name in PUBLIC_CLIPS:
        views = sorted(map(str, (folder / name if (folder / name).is_dir() else prepare(name)).glob("view*.y4m")))
        if max(cameras or [0]) >= len(views):
            raise InputError(f"--clip is {text!r}, but {name} has {len(views)} cameras, counted from 0")
        chosen = tuple(views[camera] for camera in cameras or range(len(views)))
        return Footage(text, chosen, reading, credit=PUBLIC_CLIPS[name].source.full_credit)
    known, paths = catalog.CLIPS[name], catalog.find_files(name, folder, cameras)
    if paths[0].suffix.lower() != ".y4m":
        size, fps = reading.size or (known.width, known.height), reading.fps or Fraction(known.fps)
        reading = replace(reading, size=size, fps=fps)
    is_partial_grid = "x" in known.cameras and len(paths) != known.camera_count
    return Footage(text, tuple(map(str, paths)), reading, None if is_partial_grid else known.cameras, known.credit)


def copy_footage(footage: Footage, folder: Path) -> Clip:
    """Read the footage into `folder`, which is made. Peers then need no other reader, and a pipe can be swept."""
    instants: Iterable[list[Frame]]
    if footage.sources:
        views = instants = open_views(footage.sources, footage.reading)
        format, count = views.format, views.count
    else:
        width, height = footage.reading.size or (320, 240)
        instants = SyntheticClip(width, height, frame_count=footage.reading.frames or 33, noise=1)
        format, count = footage.reading.apply(instants.format), instants.view_count
    folder.mkdir()
    paths = tuple(folder / f"view{view}.y4m" for view in range(count))
    frame_count = 0
    with ExitStack() as stack:
        files = [stack.enter_context(path.open("wb")) for path in paths]
        for file in files:
            file.write(y4m.header(format))
        for frames in instants:
            frame_count += 1
            for file, frame in zip(files, frames, strict=True):
                file.write(b"FRAME\n")
                write_planes(file, frame)
    notes = tuple(views.notes) if footage.sources else ()
    return Clip(footage, format, frame_count, paths, tuple(map(file_hash, paths)), notes)


def read_raw(path: Path, format: VideoFormat) -> Iterator[Frame]:
    """The frames of a raw I420 file that a decoder wrote."""
    return raw.RawVideo(path, ReadOptions(size=(format.width, format.height), pixel_format="i420")).frames()


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()

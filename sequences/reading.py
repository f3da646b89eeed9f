"""Opens whatever a user names as input, and reads several views in step."""

import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice, zip_longest
from pathlib import Path
from typing import BinaryIO

from mvcodec.core.errors import InputError
from mvcodec.core.frame import UNSPECIFIED, Frame, VideoFormat
from mvcodec.sequences import images, raw, y4m
from mvcodec.sequences.arrays import ArrayVideo, Picture
from mvcodec.sequences.packing import unpack, unpacked_format
from mvcodec.sequences.video import ReadOptions, Video

Source = str | os.PathLike[str] | Video | Iterable[Picture]
"""The name of a file, a folder or a pattern, or a view in memory."""


class Views:
    """Views of one format and length. Iterating gives a list of frames, one for each view, for each instant.

    It can be iterated again if `rereadable`, and holds no file open in between.
    """

    def __init__(self, videos: Sequence[Video], options: ReadOptions) -> None:
        if not videos:
            raise InputError("there are no views; give at least one")
        self._videos, self._limit, self._packing = list(videos), options.frames, options.packing
        self.format = _common_format(videos, options)
        self.count = len(videos)
        if self._packing:
            self.format = unpacked_format(self.format, self._packing)
            self.count *= 2
        self.names = [video.name for video in videos for _ in range(2 if self._packing else 1)]
        self.paths = [path for video in videos for path in video.paths]
        """Every file that is read, for `Outputs`."""
        self.rereadable = all(video.rereadable for video in videos)
        self.frame_count = self._common_length()
        """`None` where only reading to the end can tell."""

    @property
    def notes(self) -> list[str]:
        """One line for each kind of conversion, naming the inputs that get it."""
        names: dict[str, dict[str, None]] = {}
        for video in self._videos:
            if video.conversions:
                names.setdefault(", ".join(video.conversions), {})[video.name] = None
        return [f"{', '.join(inputs)}: {done}" for done, inputs in names.items()]

    def __iter__(self) -> Iterator[list[Frame]]:
        index = -1
        readers = [islice(video.frames(), self._limit) for video in self._videos]
        for index, frames in enumerate(zip_longest(*readers)):
            ended = [frame is None for frame in frames]
            if any(ended):
                raise _length_error(self._videos[ended.index(True)], index, self._videos[ended.index(False)], "more")
            if self._packing:
                yield [half for frame in frames for half in unpack(frame, self._packing)]
            else:
                yield list(frames)
        if index < 0:
            raise _length_error(self._videos[0], 0, self._videos[0], 0)

    def _common_length(self) -> int | None:
        known = [
            (min(video.frame_count, self._limit or video.frame_count), video)
            for video in self._videos
            if video.frame_count is not None
        ]
        if not known:
            return None
        (least, shortest), (most, longest) = min(known, key=lambda item: item[0]), max(known, key=lambda item: item[0])
        if least != most or least == 0:
            raise _length_error(shortest, least, longest, most)
        return least


def open_views(sources: Iterable[Source], options: ReadOptions | None = None) -> Views:
    """Open views in camera order. With `ReadOptions(grey=True)` they are maps, whose levels arrive in `Frame.y`."""
    options = options or ReadOptions()
    if isinstance(sources, str | os.PathLike):
        sources = [sources]
    if not isinstance(sources, Iterable):
        raise InputError(f"the views are of type {type(sources).__name__}; give a list with one entry for each view")
    sources = list(sources)
    if sum(isinstance(source, str) and source == "-" for source in sources) > 1:
        raise InputError("only one input can be - (standard input); for two views in one pipe use --packing")
    videos: list[Video] = []
    for index, source in enumerate(sources):
        if isinstance(source, str | os.PathLike):
            videos += _open_named(source, options)
        elif isinstance(source, Video):
            videos.append(source)
        else:
            videos.append(ArrayVideo(f"{'map' if options.grey else 'view'} {index}", source, options))
    return Views(videos, options)


def _open_named(source: str | os.PathLike[str], options: ReadOptions) -> list[Video]:
    """Open one input. It holds one view, unless it is a stereo photo or has several tracks."""
    path, name = Path(source), os.fspath(source)
    if name == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("the input is - but nothing is piped in; pipe Y4M or raw video in, or name a file")
        return [_open_pipe(path, sys.stdin.buffer, options)]
    if not name or "\0" in name:
        raise InputError(f"{name!r} is no file name; name a video, a picture or a folder of pictures")
    if path.is_dir() or not path.exists():
        return [images.ImageVideo(name, _find_images(path), options)]
    if not path.is_file():
        return [_open_pipe(path, open(path, "rb"), options)]
    with open(path, "rb") as file:
        head = file.read(len(y4m.MAGIC))
    extension = path.suffix.lower()
    if not head:
        raise InputError(f"{name} is empty; check how it was made or copied")
    if head == y4m.MAGIC:
        return [y4m.Y4mVideo(path, options)]
    if extension == ".y4m":
        raise InputError(f"{name} does not start with YUV4MPEG2; if it is raw video, name it .yuv and give --size")
    if extension in raw.EXTENSIONS or (options.pixel_format and options.size):
        return [raw.RawVideo(path, options)]
    if extension in images.EXTENSIONS:
        return [images.ImageVideo(name, [path], options, view) for view in range(images.count_views(path))]
    from mvcodec.sequences.container import open_tracks

    return open_tracks(path, options)


def _open_pipe(path: Path, pipe: BinaryIO, options: ReadOptions) -> Video:
    head = pipe.read(len(y4m.MAGIC))
    if not head:
        raise InputError(f"{'standard input' if str(path) == '-' else path} is empty; check the command that feeds it")
    return y4m.Y4mVideo(path, options, pipe) if head == y4m.MAGIC else raw.RawVideo(path, options, pipe, head)


def _find_images(path: Path) -> list[Path]:
    paths = images.find_images(path)
    if paths:
        return paths
    if path.is_dir():
        raise InputError(f"{path} is a folder without pictures; name a folder of PNG or JPEG files, or each video file")
    if images.FRAME_NUMBER.search(path.name) or set("*?[") & set(str(path)):
        raise InputError(f"{path} matches no pictures; check the pattern")
    raise InputError(f"{path} does not exist; check the name")


def _common_format(videos: Sequence[Video], options: ReadOptions) -> VideoFormat:
    """The format of the first view, completed by the others, which must not contradict it."""
    first = videos[0]
    timed = next((video for video in videos if video.rate_known), first)
    tagged = next((video for video in videos if video.format.matrix != UNSPECIFIED), first)
    for video in videos:
        ours, theirs = video.format, first.format
        if (ours.width, ours.height) != (theirs.width, theirs.height):
            raise InputError(
                f"{video.name} is {ours.width}x{ours.height}, but {first.name} is {theirs.width}x{theirs.height}; "
                "crop or scale the views to one size"
            )
        if options.grey:
            continue
        if video.rate_known and ours.fps != timed.format.fps:
            raise InputError(
                f"{video.name} has a frame rate of {ours.fps}, but {timed.name} of {timed.format.fps}; "
                "if their frames belong together, give the rate with --fps"
            )
        if ours.full_range != theirs.full_range:
            full, limited = (video, first) if ours.full_range else (first, video)
            raise InputError(
                f"{full.name} has full range, but {limited.name} limited range; say which holds with --range"
            )
        if ours.matrix not in (UNSPECIFIED, tagged.format.matrix) and {ours.matrix, tagged.format.matrix} != {5, 6}:
            raise InputError(f"{video.name} and {tagged.name} differ in colour matrix; say which holds with --matrix")
    return replace(first.format, fps=timed.format.fps, matrix=tagged.format.matrix)


def _length_error(short: Video, count: int, long: Video, other: int | str) -> InputError:
    if count == 0:
        return InputError(f"{short.name} holds no frames; check how it was made or copied")
    return InputError(
        f"the views differ in length: {short.name} has {count} frame{'s' * (count != 1)}, but {long.name} has "
        f"{other}; give --frames {count} to use those that both have"
    )

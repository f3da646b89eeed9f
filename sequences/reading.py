"""Opens whatever a user names as input, and reads several views in step."""

import os
import sys
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice, zip_longest
from pathlib import Path
from typing import BinaryIO

from mvcodec.core.errors import InputError
from mvcodec.core.frame import UNSPECIFIED, Frame, VideoFormat
from mvcodec.core.tasks import Tasks
from mvcodec.sequences import images, raw, y4m
from mvcodec.sequences.arrays import ArrayVideo, Picture
from mvcodec.sequences.containers.title import Excerpt, find_title, is_disc
from mvcodec.sequences.packing import unpack, unpacked_format
from mvcodec.sequences.planar import SampleLayout
from mvcodec.sequences.timing import same_rate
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
        self._videos, self._options = list(videos), options
        self._notes: list[str] = []
        self.format = _common_format(videos, options)
        self._packing = self._choose_packing()
        self._counts = [video.view_count * (2 if self._packing else 1) for video in videos]
        self.count = sum(self._counts)
        self.names = [video.name for video, count in zip(videos, self._counts, strict=True) for _ in range(count)]
        if options.swap_eyes and self.count < 2:
            raise InputError(f"--swap-eyes takes two views, but {self.names[0]} is one; add --packing or --all-views")
        if options.aspect:
            self.format = replace(self.format, sample_aspect=options.aspect * self.format.height / self.format.width)
        self.bits = 8
        self.threads = 1
        """With more, files are read and converted ahead, side by side."""
        self.paths = [path for video in videos for path in video.paths]
        """Every file that is read, for `Outputs`."""
        self.rereadable = all(video.rereadable for video in videos)
        self.are_steady = all(video.paths for video in videos)
        """Whether no frame changes once it is given. The user's own iterable may use its arrays again."""
        self._starts = self._find_starts()
        self.frame_count = self._common_length()
        """`None` where only reading to the end can tell."""

    @property
    def notes(self) -> list[str]:
        """One line for each kind of conversion or loss, naming the inputs that have it."""
        names: dict[str, dict[str, None]] = {}
        for video in self._videos:
            if video.remarks:
                names.setdefault(", ".join(video.remarks), {})[video.name] = None
        return [f"{', '.join(inputs)}: {done}" for done, inputs in names.items()] + self._notes

    @property
    def sounds(self) -> list[Excerpt]:
        """The stretch of each container that goes with the frames."""
        excerpts = []
        for video, starts in zip(self._videos, self._starts, strict=True):
            if video.title and video.own_rate:
                start = video.start_time + float(starts[0] / video.own_rate)
                is_cut = bool(self._options.frames or self._options.offsets)
                excerpts.append(Excerpt(video.title, start, video.own_rate, is_cut))
        return excerpts

    def keep_depth(self) -> int:
        """Give samples at the depth of the deepest input from now on, as `uint16` if it is above 8, and return it."""
        self.bits = max(video.stored_bits for video in self._videos)
        for video in self._videos:
            video.bits = self.bits if video.stored_bits > 8 else 8
        return self.bits

    def __iter__(self) -> Iterator[list[Frame]]:
        index, tasks = -1, Tasks(self.threads)
        readers = [self._read(*each, tasks) for each in zip(self._videos, self._starts, strict=True)]
        for index, parts in enumerate(zip_longest(*readers)):
            ended = [part is None for part in parts]
            if any(ended) and index and self._options.offsets:
                return
            if any(ended):
                raise _length_error(self._videos[ended.index(True)], index, self._videos[ended.index(False)], "more")
            frames = [frame for part in parts for frame in part]
            yield frames[::-1] if self._options.swap_eyes else frames
        if index < 0:
            raise self._no_frames(self._videos[0])

    def _read(self, video: Video, starts: list[int], tasks: Tasks) -> Iterator[list[Frame]]:
        """The views of one input, each from its own first frame on."""
        first, limit = min(starts), self._options.frames
        recent: deque[list[Frame]] = deque(maxlen=max(starts) - first + 1)
        for frames in video.read(slice(first, limit and max(starts) + limit), tasks):
            if self.bits > 8:
                frames = [self._deepened(frame) for frame in frames]
            if self._packing:
                halves = [half for frame in frames for half in unpack(frame, self._packing)]
                frames = halves[::-1] if video.right_first else halves
            recent.append(frames)
            if len(recent) == recent.maxlen:
                yield [recent[start - first][view] for view, start in enumerate(starts)]

    def _deepened(self, frame: Frame) -> Frame:
        return SampleLayout().to_frame(frame, self.format, self.bits) if frame.y.itemsize == 1 else frame

    def _choose_packing(self) -> str | None:
        """With a packing, the format becomes that of a half."""
        first, packing = self._videos[0], self._options.packing
        if packing is None or packing == "none":
            return None
        whole, self.format = self.format, unpacked_format(self.format, packing)
        if any(video.right_first for video in self._videos):
            self._notes.append(f"{first.name} has the right eye first, so its second half is view 0")
        if self.format.sample_aspect != whole.sample_aspect and not self._options.aspect:
            shape = float((self.format.sample_aspect or 1) * self.format.width / self.format.height)
            self._notes.append(
                f"each half of {first.name} is marked to be shown at {shape:.2f}:1; --aspect sets another"
            )
        return packing

    def _find_starts(self) -> list[list[int]]:
        """For each input, the first frame of each of its views."""
        offsets = list(self._options.offsets or [0] * self.count)
        if len(offsets) != self.count:
            raise InputError(
                f"--offsets has {len(offsets)} numbers, but there are {self.count} views; give one for each"
            )
        starts = iter(self._options.start + offset - min(*offsets, 0) for offset in offsets)
        return [list(islice(starts, count)) for count in self._counts]

    def _common_length(self) -> int | None:
        known = [
            (min(max(video.frame_count - max(starts), 0), self._options.frames or video.frame_count), video)
            for video, starts in zip(self._videos, self._starts, strict=True)
            if video.frame_count is not None
        ]
        if not known:
            return None
        (least, shortest), (most, longest) = min(known, key=lambda item: item[0]), max(known, key=lambda item: item[0])
        if least == 0:
            raise self._no_frames(shortest)
        if least != most and not self._options.offsets:
            raise _length_error(shortest, least, longest, most)
        if least != most:
            self._notes.append(
                f"the views end with {shortest.name}, so {most - least} frames of {longest.name} go unused"
            )
        return least

    def _no_frames(self, video: Video) -> InputError:
        start = max(self._starts[self._videos.index(video)])
        if start and video.frame_count != 0:
            return InputError(f"{video.name} ends before frame {start}; give a lower --start or offset")
        return _length_error(video, 0, video, 0)


def open_views(sources: Iterable[Source], options: ReadOptions | None = None) -> Views:
    """Open views in camera order. With `ReadOptions(grey=True)` they are maps, whose levels arrive in `Frame.y`."""
    options = options or ReadOptions()
    return Views(open_videos(sources, options), options)


def open_videos(sources: Iterable[Source], options: ReadOptions) -> list[Video]:
    """Open each input on its own."""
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
    return videos


def _open_named(source: str | os.PathLike[str], options: ReadOptions) -> list[Video]:
    """Open one input. It holds one view, unless it is a stereo photo or has several tracks."""
    path, name = Path(source), os.fspath(source)
    if name == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("the input is - but nothing is piped in; pipe Y4M or raw video in, or name a file")
        return [_open_pipe(path, sys.stdin.buffer, options)]
    if not name or "\0" in name:
        raise InputError(f"{name!r} is no file name; name a video, a picture or a folder of pictures")
    if path.exists() and is_disc(path):
        return _open_container(path, options)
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
    return _open_container(path, options)


def _open_container(path: Path, options: ReadOptions) -> list[Video]:
    from mvcodec.sequences.containers.footage import open_tracks

    return open_tracks(find_title(path), options)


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
        if video.rate_known and not same_rate(ours.fps, timed.format.fps):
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
    losses = "".join(f" ({remark})" for remark in short.remarks if "cut short" in remark)
    return InputError(
        f"the views differ in length: {short.name} has {count} frame{'s' * (count != 1)}{losses}, but {long.name} has "
        f"{other}; give --frames {count} to use those that both have"
    )

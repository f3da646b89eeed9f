"""Decodes a stream to files: the library side of `mvcodec decode`."""

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from itertools import chain, groupby, islice
from typing import Any, Unpack

import numpy as np

from mvcodec.core.errors import InputError
from mvcodec.core.frame import FieldOrder, Frame, VideoFormat
from mvcodec.decoding import Decoder, Instant
from mvcodec.keywords import DecodeKeywords
from mvcodec.methods.depth.maps import depth_frame
from mvcodec.seeking import OpenedStream
from mvcodec.sequences.coded import CodedStream
from mvcodec.sequences.containers.kinds import Watching
from mvcodec.sequences.containers.title import Excerpt
from mvcodec.sequences.outputs import Outputs, PathName
from mvcodec.sequences.packing import unpack, unpacked_format
from mvcodec.sequences.streams import StreamSource
from mvcodec.sequences.video import Progress, check_count
from mvcodec.sequences.writing import ViewWriter


@dataclass
class DecodedView:
    """One view that `decode_file` has seen."""

    view: int
    """The camera position, also for a depth map."""
    role: str
    """`colour` or `depth`."""
    frames: int = 0
    md5: str | None = None
    """Of all its frames as raw I420."""


@dataclass
class DecodeSummary:
    """What `decode_file` did. The format is that of the first frame."""

    format: VideoFormat
    frames: int = 0
    damaged_frames: int = 0
    views: list[DecodedView] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class _Tally:
    """Counts each view's frames and, if asked, digests them."""

    def __init__(self, md5: bool) -> None:
        self._md5 = md5
        self._views: dict[tuple[str, int], DecodedView] = {}
        self._digests: dict[tuple[str, int], Any] = {}

    def add(self, role: str, frames: dict[int, Frame]) -> None:
        for view, frame in frames.items():
            if (role, view) not in self._views:
                self._views[role, view] = DecodedView(view, role)
                if self._md5:
                    from hashlib import md5

                    self._digests[role, view] = md5(usedforsecurity=False)
            self._views[role, view].frames += 1
            for plane in frame if self._md5 else ():
                self._digests[role, view].update(np.ascontiguousarray(plane))

    def views(self) -> list[DecodedView]:
        for key, view in self._views.items():
            view.md5 = self._digests[key].hexdigest() if self._md5 else None
        return [self._views[key] for key in sorted(self._views)]


def decode_file(
    source: StreamSource,
    output: PathName | None = None,
    *,
    depth_output: PathName | None = None,
    packing: str | None = None,
    md5: bool = False,
    start: int = 0,
    frames: int | None = None,
    deinterlace: bool = False,
    codec: str | None = None,
    quality: float | None = None,
    audio: bool = True,
    progress: Progress | None = None,
    **options: Unpack[DecodeKeywords],
) -> DecodeSummary:
    """Decode a stream to files, in memory that does not grow with its length. `options` are those of `Decoder`.

    `output` and `depth_output` are patterns in which `{view}` stands for the camera position and the extension picks
    the format. `packing` puts all colour views into one picture: `side-by-side`, `top-and-bottom` or `anaglyph`.
    `start` and `frames` pick a stretch. An MP4 or MKV is compressed with `codec` at the CRF `quality`, and with `audio`
    it gets the source's sound, subtitles and chapters. The files appear, or replace old ones, only when all
    has succeeded.
    """
    for flag, value in (("--packing", packing), ("--codec", codec), ("--quality", quality)):
        if value is not None and output is None:
            raise InputError(f"{flag} is for the output, but there is none; add -o FILE")
    check_count("--start", start, 0)
    check_count("--frames", frames, 1)
    if isinstance(options.get("views"), Iterable):
        options["views"] = list(options["views"] or ())
    watching, order = Watching(codec, quality), options.get("views")
    tally, summary = _Tally(md5), None
    with ExitStack() as stack:
        decoder = stack.enter_context(Decoder(**options))
        stream = decoder.open(source)
        outputs = stack.enter_context(Outputs(stream.paths))
        colour = output is not None and stack.enter_context(
            ViewWriter(output, outputs, packing=packing, watching=watching)
        )
        depth = depth_output is not None and stack.enter_context(ViewWriter(depth_output, outputs, grey=True))
        reader: Decoder | OpenedStream = decoder
        if start and stream.rereadable:
            reader = stack.enter_context(OpenedStream(stream, **options))
            instants = reader.read(start)
        else:
            parted = bool(packing) or "{view}" in str(output) or order is not None
            instants = islice(decoder.read(stream, look_ahead=parted), start, None)
        instants = _deinterlaced(instants) if deinterlace else instants
        for instant in islice(instants, frames):
            if summary is None:
                summary = DecodeSummary(instant.format)
                watching.packing, watching.right_first = _own_packing(stream, instant, options.get("swap_eyes", False))
                was_packed = watching.packing, watching.right_first
            maps = {view: depth_frame(plane) for view, plane in instant.depth.items()}
            tally.add("colour", instant.frames)
            tally.add("depth", maps)
            if colour and instant.frames:
                _write(
                    colour,
                    *_arranged(instant, order, *was_packed) if packing else (instant.frames, instant.format),
                    packing,
                )
            if depth:
                if not maps and not instant.damaged:
                    raise InputError(_no_depth(stream.name, order))
                format = instant.format
                _write(depth, maps, VideoFormat(format.width, format.height, format.fps, format.sample_aspect, True))
            summary.frames += 1
            summary.damaged_frames += instant.damaged
            if progress:
                progress(summary.frames, frames)
        if summary is None:
            raise InputError(f"{stream.name} ends before frame {start}; give a lower --start")
        if colour and not colour.names:
            raise InputError("--views picks only depth maps, which -o does not take; write them with --depth-output")
        if audio and stream.title:
            fps = summary.format.fps
            watching.sounds = [Excerpt(stream.title, reader.start_time + float(start / fps), fps, frames is not None)]
    summary.views, summary.faults, summary.notes = tally.views(), reader.faults, reader.notes + watching.notes
    if colour and not depth and any(view.role == "depth" for view in summary.views):
        summary.notes.append("the stream also has depth maps, which --depth-output writes")
    if was_packed[0] and not packing:
        summary.notes.append(f"each picture holds both eyes {was_packed[0]}; --packing puts them left eye first")
    return summary


def _own_packing(stream: CodedStream, first: Instant, swap_eyes: bool) -> tuple[str | None, bool]:
    """How a stream of one view holds both eyes, by its file's tags, and whether the right one is first."""
    shown = stream.presentation
    return (shown.packing, shown.right_first != swap_eyes) if len(first.frames) == 1 else (None, False)


def _arranged(
    instant: Instant, order: object, packed_as: str | None, right_first: bool
) -> tuple[dict[int, Frame], VideoFormat]:
    """The views as they go into a packed picture: in the order in which the user has named them."""
    frames = instant.frames
    if packed_as:
        halves = list(unpack(next(iter(frames.values())), packed_as))
        return dict(enumerate(halves[::-1] if right_first else halves)), unpacked_format(instant.format, packed_as)
    return {view: frames[view] for view in order if view in frames} if isinstance(
        order, list
    ) else frames, instant.format


def _deinterlaced(instants: Iterable[Instant]) -> Iterator[Instant]:
    """Progressive frames pass as they are."""
    from mvcodec.sequences.deinterlace import Deinterlacer

    def kind(instant: Instant) -> tuple[FieldOrder, dict[int, tuple[int, ...]]]:
        return instant.format.field_order, {view: frame.y.shape for view, frame in instant.frames.items()}

    for (order, shapes), run in groupby(instants, kind):
        if order == "progressive" or not shapes:
            yield from run
            continue
        filters = {view: Deinterlacer(width, height, order) for view, (height, width) in shapes.items()}
        waiting: deque[Instant] = deque()
        for instant in chain(run, [None]):
            waiting += [instant] if instant else []
            done = [list(each.push(instant.frames[view] if instant else None)) for view, each in filters.items()]
            for frames in zip(*done, strict=True):
                first = waiting.popleft()
                format = replace(first.format, field_order="progressive")
                yield first._replace(frames=dict(zip(filters, frames, strict=True)), format=format)


def _write(writer: ViewWriter, frames: dict[int, Frame], format: VideoFormat, packing: str | None = None) -> None:
    """`format` is the base view's. Another view may be cropped to a different size."""
    if all(frame.y.shape == (format.height, format.width) for frame in frames.values()):
        writer.write(frames, format)
    elif packing:
        raise InputError("the views differ in size, so --packing cannot join them; write each to a file of its own")
    else:
        for view, frame in frames.items():
            writer.write({view: frame}, replace(format, height=frame.y.shape[0], width=frame.y.shape[1]))


def _no_depth(name: str, views: object) -> str:
    if views is None:
        return f"{name} has no depth maps; leave out --depth-output"
    return "--views picks no depth map; if the stream has any, that of view i of N is view N + i"

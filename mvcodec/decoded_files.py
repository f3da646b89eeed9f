"""Decodes a stream to files: the library side of `mvcodec decode`."""

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from itertools import chain, groupby, islice
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from mvcodec.core.errors import InputError
from mvcodec.core.frame import FieldOrder, Frame, VideoFormat
from mvcodec.decoding import Decoder, Instant
from mvcodec.keywords import DecodeKeywords
from mvcodec.methods.depth.maps import depth_frame
from mvcodec.sequences.coded import CodedStream
from mvcodec.sequences.containers.kinds import Watching
from mvcodec.sequences.containers.title import Excerpt
from mvcodec.sequences.outputs import Outputs, PathName
from mvcodec.sequences.packing import unpack, unpacked_format
from mvcodec.sequences.streams import StreamSource
from mvcodec.sequences.video import Progress, check_count
from mvcodec.sequences.writing import ViewWriter

if TYPE_CHECKING:
    from mvcodec.seeking import OpenedStream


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
    watching, tally = Watching(codec, quality), _Tally(md5)
    with ExitStack() as stack:
        decoder = stack.enter_context(Decoder(**options))
        stream = decoder.open(source)
        reader: Decoder | OpenedStream = decoder
        if start and stream.rereadable:
            from mvcodec import seeking

            reader = stack.enter_context(seeking.OpenedStream(stream, **options))
            instants = reader.read(start)
        else:
            parted = bool(packing) or "{view}" in str(output) or options.get("views") is not None
            instants = islice(decoder.read(stream, look_ahead=parted), start, None)
        files = _Files(stack, stream, output, depth_output, packing, watching, options)
        summary = None
        for instant in islice(_deinterlaced(instants) if deinterlace else instants, frames):
            summary = summary or DecodeSummary(instant.format)
            maps = {view: depth_frame(plane) for view, plane in instant.depth.items()}
            tally.add("colour", instant.frames)
            tally.add("depth", maps)
            files.write(instant, maps)
            summary.frames += 1
            summary.damaged_frames += instant.damaged
            if progress:
                progress(summary.frames, frames)
        if summary is None:
            raise InputError(f"{stream.name} ends before frame {start}; give a lower --start")
        summary.views, summary.faults = tally.views(), reader.faults
        summary.notes = reader.notes + files.check(summary.views)
        if audio and stream.title:
            fps = summary.format.fps
            watching.sounds = [Excerpt(stream.title, reader.start_time + float(start / fps), fps, frames is not None)]
    summary.notes += watching.notes
    return summary


class _Files:
    """The outputs of one decode, which `stack` completes or discards."""

    def __init__(
        self,
        stack: ExitStack,
        stream: CodedStream,
        output: PathName | None,
        depth_output: PathName | None,
        packing: str | None,
        watching: Watching,
        options: DecodeKeywords,
    ) -> None:
        views, shown = options.get("views"), stream.presentation
        self._name, self._order = stream.name, views if isinstance(views, list) else None
        self._swap_eyes = options.get("swap_eyes", False)
        self._packed_as, self._right_first = shown.packing, shown.right_first != self._swap_eyes
        """What the container says of a stream whose one view holds both eyes."""
        self._packing = packing or (self._packed_as if self._swap_eyes else None)
        watching.packing, watching.right_first = (None, False) if self._packing else (shown.packing, shown.right_first)
        outputs = stack.enter_context(Outputs(stream.paths))
        self._colour = self._depth = None
        if output is not None:
            self._colour = stack.enter_context(ViewWriter(output, outputs, packing=self._packing, watching=watching))
        if depth_output is not None:
            self._depth = stack.enter_context(ViewWriter(depth_output, outputs, grey=True))

    def write(self, instant: Instant, maps: dict[int, Frame]) -> None:
        format = instant.format
        if self._colour and instant.frames:
            frames, format = self._arranged(instant) if self._packing else (instant.frames, format)
            _write(self._colour, frames, format, self._packing)
        if self._depth and not (maps or instant.damaged):
            if self._order is None:
                raise InputError(f"{self._name} has no depth maps; leave out --depth-output")
            raise InputError("--views picks no depth map; if the stream has any, that of view i of N is view N + i")
        if self._depth:
            _write(self._depth, maps, VideoFormat(format.width, format.height, format.fps, format.sample_aspect, True))

    def check(self, views: list[DecodedView]) -> list[str]:
        """At the end: refuse an output that has got nothing, and return what the user should know."""
        if self._colour and not self._colour.names:
            raise InputError("--views picks only depth maps, which -o does not take; write them with --depth-output")
        notes = []
        if self._colour and not self._depth and any(view.role == "depth" for view in views):
            notes.append("the stream also has depth maps, which --depth-output writes")
        if self._packed_as and not self._packing:
            notes.append(f"each picture holds both eyes {self._packed_as}; --packing puts them left eye first")
        if self._swap_eyes and len(views) == 1 and not (self._packed_as or self._order):
            notes.append("the stream has one view, so --swap-eyes does nothing")
        return notes

    def _arranged(self, instant: Instant) -> tuple[dict[int, Frame], VideoFormat]:
        """The views as they go into a packed picture: in the order in which the user has named them."""
        frames, format = instant.frames, instant.format
        if self._packed_as and len(frames) == 1:
            halves = list(unpack(next(iter(frames.values())), self._packed_as))
            frames, format = (
                dict(enumerate(halves[::-1] if self._right_first else halves)),
                unpacked_format(format, self._packed_as),
            )
        return {view: frames[view] for view in self._order or frames if view in frames}, format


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

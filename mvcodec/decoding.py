"""The library's decoding calls: a whole stream to arrays or to files, or piece by piece."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self, Unpack

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.errors import DamagedStreamError, InputError
from mvcodec.core.frame import Frame, Plane, VideoFormat
from mvcodec.core.syntax.side_data import SideKind
from mvcodec.decoder.stream import DecodedUnit, StreamDecoder
from mvcodec.keywords import DecodeKeywords
from mvcodec.methods.depth.hook import depth_concealer
from mvcodec.methods.depth.maps import DepthInfo, DepthScale, depth_frame
from mvcodec.sequences.colour import frame_to_rgb
from mvcodec.sequences.outputs import Outputs, PathName
from mvcodec.sequences.streams import StreamSource, naming_errors, read_stream, stream_name
from mvcodec.sequences.video import Progress
from mvcodec.sequences.writing import ViewWriter


class Instant(NamedTuple):
    """What the cameras saw at one time."""

    index: int  # type: ignore[assignment]
    """The frame number, in display order."""
    format: VideoFormat
    frames: dict[int, Frame]
    """The colour views, by camera position."""
    depth: dict[int, Plane]
    """The depth maps, by camera position."""
    damaged: bool


class Decoder:
    """Decodes a stream that arrives in pieces. Use it in a `with` block.

    `views` picks views by position, where the depth map of camera i of N is view N + i. Damage is concealed, depth maps
    by the method `conceal`, and listed in `faults`; with `strict` it raises `DamagedStreamError`. `keep_matched` leaves
    the encoder's illumination matching in the pictures. What is not supported raises `UnsupportedStreamError`.
    """

    def __init__(
        self,
        *,
        views: Iterable[int] | None = None,
        strict: bool = False,
        threads: int | None = None,
        conceal: str | None = None,
        keep_matched: bool = False,
    ) -> None:
        self._views = None if views is None else list(views) if isinstance(views, Iterable) else [views]
        self._core = StreamDecoder(views=self._views, strict=strict, threads=threads, conceal=depth_concealer(conceal))
        self._keep_matched, self._strict = keep_matched, strict
        self._side_faults: list[str] = []
        self._depth_info: DepthInfo | None = None
        self._last_index: int | None = None
        self.notes: list[str] = []
        """Where illumination matching cannot be undone exactly."""

    @property
    def faults(self) -> list[str]:
        """One line for each damage found so far."""
        return [str(fault) for fault in self._core.faults] + self._side_faults

    @property
    def depth_scale(self) -> DepthScale | None:
        """What the levels of the depth maps mean, if the stream says."""
        return self._depth_info.scale if self._depth_info else None

    def feed(self, data: bytes) -> Iterator[Instant]:
        """Take the next bytes of an Annex B stream, cut anywhere. Iterate over the result to decode them."""
        return map(self._instant, self._core.feed(data))

    def finish(self) -> Iterator[Instant]:
        """End the stream. Iterate over the result for the pictures that were held back."""
        return map(self._instant, self._core.finish())

    def read(self, source: StreamSource) -> Iterator[Instant]:
        """Decode a whole stream, given as bytes or as the name of a `.264`, MKV, MP4 or M2TS file."""
        with naming_errors(source):
            for piece in read_stream(source, base_view_only=self._views == [0]):
                yield from self.feed(piece)
            yield from self.finish()
        if self._last_index is None:
            cause = f" ({self.faults[0]})" if self.faults else ""
            raise InputError(f"{stream_name(source)} holds no H.264 picture{cause}; check that it is a whole stream")

    def close(self) -> None:
        """Stop the decoder's threads."""
        self._core.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()

    def _instant(self, unit: DecodedUnit) -> Instant:
        frames, damaged, self._last_index = unit.frames, unit.damaged, unit.index
        try:
            self._depth_info = DepthInfo.from_side_data(record) if (record := unit.side.get(SideKind.DEPTH)) else None
            if SideKind.ILLUMINATION in unit.side and not self._keep_matched:
                frames = self._undo_matching(unit)
        except DamagedStreamError as error:
            if self._strict:
                raise
            damaged = True
            if str(error) not in self._side_faults:
                self._side_faults.append(str(error))
        info = self._depth_info
        depth = {info.camera_of(view): frames[view].y for view in frames if info.is_depth(view)} if info else {}
        colour = {view: frames[view] for view in sorted(frames) if not (info and info.is_depth(view))}
        return Instant(unit.index, unit.format, colour, dict(sorted(depth.items())), damaged)

    def _undo_matching(self, unit: DecodedUnit) -> dict[int, Frame]:
        from mvcodec.methods.illumination.undo import caveats, undo

        self.notes += [line for line in caveats(unit) if line not in self.notes]
        return undo(unit)


@dataclass(repr=False)
class DecodedVideo(Sequence[list[Frame]]):
    """A decoded stream: a sequence of its colour views, each a list of frames, so `left, right = decode(...)` works."""

    format: VideoFormat
    views: dict[int, list[Frame]]
    """By camera position."""
    depth: dict[int, list[Plane]]
    depth_scale: DepthScale | None
    faults: list[str]
    """One line for each damage that was concealed."""
    notes: list[str]

    def rgb(self, view: int = 0) -> NDArray[np.uint8]:
        """The view at a camera position as RGB (frames, height, width, 3)."""
        if view not in self.views:
            raise InputError(f"there is no view {view}; the decoded views are {', '.join(map(str, self.views))}")
        return np.stack([frame_to_rgb(frame, self.format) for frame in self.views[view]])

    def __getitem__(self, index: Any) -> Any:
        return list(self.views.values())[index]

    def __len__(self) -> int:
        return len(self.views)

    def __repr__(self) -> str:
        size, frames = f"{self.format.width}x{self.format.height}", max(map(len, self), default=0)
        return f"<DecodedVideo: views {list(self.views)}, {frames} frames of {size}, {len(self.faults)} faults>"


def decode(source: StreamSource, **options: Unpack[DecodeKeywords]) -> DecodedVideo:
    """Decode a whole stream, given as bytes or as a file name, into memory. `options` are those of `Decoder`.

    Raises `InputError` if it holds no picture, and `UnsupportedStreamError` for what mvcodec does not decode.
    """
    views: dict[int, list[Frame]] = {}
    depth: dict[int, list[Plane]] = {}
    with Decoder(**options) as decoder:
        instants = list(decoder.read(source))
        for instant in instants:
            for view, frame in instant.frames.items():
                views.setdefault(view, []).append(frame)
            for view, plane in instant.depth.items():
                depth.setdefault(view, []).append(plane)
        views, depth = dict(sorted(views.items())), dict(sorted(depth.items()))
        return DecodedVideo(instants[0].format, views, depth, decoder.depth_scale, decoder.faults, decoder.notes)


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
    progress: Progress | None = None,
    **options: Unpack[DecodeKeywords],
) -> DecodeSummary:
    """Decode a stream to files, in memory that does not grow with its length. `options` are those of `Decoder`.

    `output` and `depth_output` are patterns in which `{view}` stands for the camera position and the extension picks
    the format. `packing` puts all colour views into one picture: `side-by-side`, `top-and-bottom` or `anaglyph`.
    The files appear, or replace old ones, only when all has succeeded.
    """
    if packing and output is None:
        raise InputError("--packing arranges the output, but there is none; add -o FILE")
    inputs = [] if isinstance(source, bytes | bytearray | memoryview) else [source]
    tally, summary = _Tally(md5), None
    with Outputs(inputs) as outputs, ExitStack() as stack:
        colour = output is not None and stack.enter_context(ViewWriter(output, outputs, packing=packing))
        depth = depth_output is not None and stack.enter_context(ViewWriter(depth_output, outputs, grey=True))
        decoder = stack.enter_context(Decoder(**options))
        for instant in decoder.read(source):
            summary = summary or DecodeSummary(instant.format)
            maps = {view: depth_frame(plane) for view, plane in instant.depth.items()}
            tally.add("colour", instant.frames)
            tally.add("depth", maps)
            if colour and instant.frames:
                _write(colour, instant.frames, instant.format, packing)
            if depth:
                if not maps and not instant.damaged:
                    raise InputError(_no_depth(source, decoder))
                format = instant.format
                _write(depth, maps, VideoFormat(format.width, format.height, format.fps, format.sample_aspect, True))
            summary.frames += 1
            summary.damaged_frames += instant.damaged
            if progress:
                progress(summary.frames, None)
        assert summary is not None
        summary.views, summary.faults, summary.notes = tally.views(), decoder.faults, decoder.notes
        if colour and not colour.names:
            raise InputError("--views picks only depth maps, which -o does not take; write them with --depth-output")
        if colour and not depth and any(view.role == "depth" for view in summary.views):
            summary.notes.append("the stream also has depth maps, which --depth-output writes")
    return summary


def _write(writer: ViewWriter, frames: dict[int, Frame], format: VideoFormat, packing: str | None = None) -> None:
    """`format` is the base view's. Another view may be cropped to a different size."""
    if all(frame.y.shape == (format.height, format.width) for frame in frames.values()):
        writer.write(frames, format)
    elif packing:
        raise InputError("the views differ in size, so --packing cannot join them; write each to a file of its own")
    else:
        for view, frame in frames.items():
            writer.write({view: frame}, replace(format, height=frame.y.shape[0], width=frame.y.shape[1]))


def _no_depth(source: StreamSource, decoder: Decoder) -> str:
    if decoder._depth_info is None:
        return f"{stream_name(source)} has no depth maps; leave out --depth-output"
    return f"--views picks no depth map; that of view i is view {decoder._depth_info.cameras} + i"

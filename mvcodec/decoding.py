"""The library's decoding calls: a whole stream to arrays, or piece by piece."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any, NamedTuple, Self, Unpack, overload

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.errors import DamagedStreamError, InputError
from mvcodec.core.frame import Frame, Plane, VideoFormat
from mvcodec.core.syntax.side_data import SideKind
from mvcodec.decoder.stream import DecodedUnit, StreamDecoder
from mvcodec.keywords import DecodeKeywords
from mvcodec.methods.depth.hook import depth_concealer
from mvcodec.methods.depth.maps import DepthInfo, DepthScale
from mvcodec.playback import Playback, ViewKeeper, copy_frame, late_views
from mvcodec.sequences.coded import CodedStream
from mvcodec.sequences.colour import frame_to_rgb
from mvcodec.sequences.presentation import Presentation
from mvcodec.sequences.streams import StreamSource, naming_errors, open_stream
from mvcodec.sequences.timing import Pacer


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
    """Whether any of its pictures is concealed, wrong, or predicted from such a one."""

    def copy(self) -> "Instant":
        """The same with its own memory."""
        frames = {view: copy_frame(frame) for view, frame in self.frames.items()}
        return self._replace(frames=frames, depth={view: plane.copy() for view, plane in self.depth.items()})


class Decoder:
    """Decodes a stream that arrives in pieces. Use it in a `with` block.

    `views` picks views by position, where the depth map of camera i of N is view N + i. Damage is concealed, depth maps
    by the method `conceal`, and listed in `faults`; with `strict` it raises `DamagedStreamError`. `keep_matched` leaves
    the encoder's illumination matching in the pictures. `swap_eyes` exchanges two views whose file is tagged wrongly.
    What is not supported raises `UnsupportedStreamError`.
    """

    def __init__(
        self,
        *,
        views: Iterable[int] | None = None,
        strict: bool = False,
        threads: int | None = None,
        conceal: str | None = None,
        keep_matched: bool = False,
        swap_eyes: bool = False,
    ) -> None:
        self._views = None if views is None else list(views) if isinstance(views, Iterable) else [views]
        self._new_core = partial(StreamDecoder, strict=strict, threads=threads, conceal=depth_concealer(conceal))
        self._core = self._new_core(views=self._views)
        self._keep_matched, self._strict, self._swap_eyes = keep_matched, strict, swap_eyes
        self._side_faults: list[str] = []
        self._depth_info: DepthInfo | None = None
        self._presentation, self._keeper = Presentation(), ViewKeeper()
        self._swapped = False
        if swap_eyes:
            self._arrange(swapped=True)
        self._pacer = Pacer(self._presentation)
        self._notes: list[str] = []

    @property
    def notes(self) -> list[str]:
        """How views and frames were kept in step, and where illumination matching cannot be undone exactly."""
        return self._notes + self._pacer.conversions + self._keeper.notes

    @property
    def start_time(self) -> float:
        """When the first frame that `read` has given is shown, by the container's clock."""
        return self._pacer.start or 0.0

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

    def open(self, source: StreamSource | CodedStream) -> CodedStream:
        """Open a source as `read` does, to look at it first."""
        return source if isinstance(source, CodedStream) else open_stream(source, base_view_only=self._views == [0])

    def read(self, source: StreamSource | CodedStream, *, look_ahead: bool = True) -> Iterator[Instant]:
        """Decode a whole stream, given as bytes or as the name of a file, a pair of files or a disc.

        The frames are those that the container shows. With `look_ahead`, a stream that opens in 2D is first searched
        for further views, so that every frame can have them.
        """
        stream = self.open(source)
        playback, index, last = Playback(stream), -1, None
        self._notes += stream.notes
        self._pacer = playback.pacer
        with naming_errors(stream.name):
            expected = late_views(stream) if look_ahead and self._views != [0] else set()
            for index, instant in enumerate(playback.shown(self.decode_chunks(stream, playback.chunks, expected))):
                yield (instant.copy() if instant is last else instant)._replace(index=index)
                last = instant
        if index < 0:
            cause = f" ({self.faults[0]})" if self.faults else ""
            raise InputError(f"{stream.name} holds no H.264 picture{cause}; check that it is a whole stream")
        self._side_faults += stream.losses
        if stream.losses and self._strict:
            raise DamagedStreamError(f"{stream.losses[0]}; decode without --strict to get what it has")

    def decode_chunks(
        self, stream: CodedStream, chunks: Iterable[bytes], expected: Collection[int], first: int = 0
    ) -> Iterator[tuple[int | None, Instant]]:
        """Every coded frame in `chunks` of `stream`, with its position there. Each gets the `expected` views.

        `first` is the number of the first, for the notes.
        """
        self._presentation, self._keeper = stream.presentation, ViewKeeper(expected, first)
        self._arrange(stream.swapped != self._swap_eyes, all_views=bool(expected))
        for units in chain(map(self._core.feed, chunks), [self._core.finish()]):
            yield from ((unit.position, self._instant(unit)) for unit in units)

    def close(self) -> None:
        """Stop the decoder's threads."""
        self._core.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()

    def _arrange(self, swapped: bool, all_views: bool = False) -> None:
        """Have the core decode the views that are wanted under the numbers that they have in the stream."""
        if self._views is not None and (swapped != self._swapped or all_views):
            self._core.close()
            self._core = self._new_core(views=None if all_views else [view ^ swapped for view in self._views])
        self._swapped = swapped

    def _instant(self, unit: DecodedUnit) -> Instant:
        frames, damaged = unit.frames, unit.damaged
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
        info, frames = self._depth_info, self._as_shown(unit, frames)
        depth = {info.camera_of(view): frames[view].y for view in frames if info.is_depth(view)} if info else {}
        colour = {view: frames[view] for view in sorted(frames) if not (info and info.is_depth(view))}
        return Instant(unit.index, self._presentation.format(unit.format), colour, dict(sorted(depth.items())), damaged)

    def _as_shown(self, unit: DecodedUnit, frames: dict[int, Frame]) -> dict[int, Frame]:
        """The chosen views: all there, numbered from the left, cropped and upright."""
        frames = {view: self._presentation.frame(frame) for view, frame in frames.items()}
        frames = self._keeper.complete(unit.index, frames, is_flat=unit.declared_views == 1)
        cameras = self._depth_info.cameras if self._depth_info else max(unit.declared_views, len(frames))
        if self._swapped and cameras == 2:
            frames = {view ^ 1: frame for view, frame in frames.items()}
        elif self._swap_eyes and cameras > 2:
            raise InputError(f"--swap-eyes takes two views, not {cameras}; give their order with --views")
        if self._views is not None and not frames.keys() & set(self._views) and unit.index == 0:
            raise InputError(
                f"the stream has no view {self._views[0]}; give --views from {', '.join(map(str, frames))}"
            )
        return {view: frame for view, frame in frames.items() if self._views is None or view in self._views}

    def _undo_matching(self, unit: DecodedUnit) -> dict[int, Frame]:
        from mvcodec.methods.illumination.undo import caveats, undo

        self._notes += [line for line in caveats(unit) if line not in self._notes]
        return undo(unit)


@dataclass(repr=False)
class DecodedVideo(Sequence[list[Frame]]):
    """A decoded stream: a sequence of its colour views, each a list of frames, so `left, right = decode(...)` works."""

    format: VideoFormat
    views: dict[int, list[Frame]]
    """By camera position."""
    depth: dict[int, list[Plane]]
    """The depth maps, by camera position."""
    depth_scale: DepthScale | None
    """What their levels mean, if the stream says."""
    faults: list[str]
    """One line for each damage that was concealed."""
    notes: list[str]
    """How views and frames were kept in step, and where illumination matching could not be undone exactly."""

    def rgb(self, view: int = 0) -> NDArray[np.uint8]:
        """The view at a camera position as RGB (frames, height, width, 3)."""
        if view not in self.views:
            raise InputError(f"there is no view {view}; the decoded views are {', '.join(map(str, self.views))}")
        return np.stack([frame_to_rgb(frame, self.format) for frame in self.views[view]])

    @overload
    def __getitem__(self, index: int) -> list[Frame]: ...
    @overload
    def __getitem__(self, index: slice) -> list[list[Frame]]: ...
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

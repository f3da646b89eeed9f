"""Cuts views out of a stream, or moves it into a container, without encoding again: `mvcodec extract`."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Literal

from mvcodec.core.errors import InputError
from mvcodec.core.frame import VideoFormat
from mvcodec.decoder.access_units import AccessUnit
from mvcodec.decoder.inspect.extraction import Extractor
from mvcodec.decoder.inspect.scanning import Scanner, is_entry
from mvcodec.playback import late_views
from mvcodec.sequences.coded import CodedStream, Ledger, Piece
from mvcodec.sequences.containers.title import Excerpt
from mvcodec.sequences.outputs import Outputs, PathName
from mvcodec.sequences.streams import StreamSource, naming_errors, open_stream
from mvcodec.sequences.timing import Pacer
from mvcodec.stream_file import StreamFile

ViewChoice = Sequence[int] | Literal["all"] | None


@dataclass
class ExtractSummary:
    """What `extract_file` did."""

    views: list[int] = field(default_factory=list)
    frames: int = 0
    bytes: int = 0
    """Of the sub-stream, without the container and the sound."""
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def extract(source: StreamSource, views: ViewChoice = None) -> bytes:
    """The sub-stream of `views`, of what they depend on and of the base view. By default, the base view alone."""
    stream = open_stream(source, base_view_only=views is None)
    with naming_errors(source):
        return b"".join(_extractor(views, stream.swapped).extract(piece.data for piece in stream.pieces()))


def extract_file(
    source: StreamSource, output: PathName, views: ViewChoice = None, *, swap_eyes: bool = False, audio: bool = True
) -> ExtractSummary:
    """Like `extract`, but to a `.264`, `.mkv` or `.mp4` file.

    A container declares the views and their eyes, the other way round with `swap_eyes`. With `audio` it gets the
    source's sound, subtitles and chapters.
    """
    stream, summary = open_stream(source, base_view_only=views is None), ExtractSummary()
    swapped, ledger = stream.swapped != swap_eyes, Ledger()
    extractor = _extractor(views, swapped)
    coded: dict[int, tuple[int, Piece, bool]] = {}

    def copied(file: StreamFile) -> Iterator[AccessUnit]:
        for unit, data in extractor.frames(ledger.follow(stream.pieces())):
            file.add(data, is_entry(unit))
            summary.bytes += len(data)
            if file.is_container:
                if not coded:
                    fps = stream.presentation.fps or unit.header.sps.format.fps
                    file.presentation = replace(stream.presentation, fps=fps, right_first=swapped)
                coded[unit.position] = len(coded), ledger.find(unit.position)[0]._replace(mark=None), is_entry(unit)
            yield unit

    with Outputs(stream.paths) as outputs, naming_errors(source):
        with closing(StreamFile(output, VideoFormat.fps, outputs)) as file:
            positions = [position for position in Scanner().positions(copied(file)) if position is not None]
            sounds = []
            if file.is_container:
                start = _set_ticks(file, coded, positions, summary.notes)
                fps = file.presentation.fps
                sounds = [Excerpt(stream.title, start, fps)] if audio and stream.title and fps else []
            summary.notes += file.finish([], sounds)
    swapped &= len(extractor.kept_ranks) == 2 or stream.swapped
    summary.views, summary.frames = sorted(rank ^ swapped for rank in extractor.kept_ranks), extractor.frame_count
    summary.faults = [*map(str, extractor.faults), *stream.losses]
    summary.notes[:0] = stream.notes + _caveats(stream, file.is_container, swapped and len(summary.views) == 2)
    if file.is_container and len(summary.views) > 1 and late_views(stream):
        summary.notes.append("the stream opens in 2D, so the container cannot declare its further views")
    return summary


def _extractor(views: ViewChoice, swapped: bool) -> Extractor:
    if isinstance(views, str) and views != "all":
        raise InputError(f"--views is {views!r}; it takes view numbers such as 0,2, or all")
    return Extractor(views if views is None or isinstance(views, str) else [view ^ swapped for view in views])


def _set_ticks(
    file: StreamFile, coded: dict[int, tuple[int, Piece, bool]], positions: list[int], notes: list[str]
) -> float:
    """Give each frame its time in the container, and return that of the first shown by the source's clock.

    `coded` has each frame's number, piece and key flag by its position, and `positions` is their order of output.
    """
    needed, is_needed = set(), False
    for position, (_, piece, is_key) in reversed(coded.items()):
        is_needed |= piece.shown
        needed |= {position} if is_needed else set()
        is_needed &= not is_key
    # What cannot be decoded for want of earlier pictures comes first, where players hide it.
    order = [position for position in [*sorted(coded.keys() - set(positions)), *positions] if position in needed]
    decodable = set(positions)
    shown = [coded[position][1].shown and position in decodable for position in order]
    if not any(shown):
        raise InputError("there is no frame to show; check that the stream is whole")
    pacer, lead = Pacer(file.presentation, keeps_all=True), shown.index(True)
    times = (coded[position][1].time if is_shown else None for position, is_shown in zip(order, shown, strict=True))
    for tick, position in enumerate(pacer.pace(zip(times, order, strict=True)), -lead):
        if file.ticks[coded[position][0]] is None:
            file.ticks[coded[position][0]] = tick
    if hidden := shown.count(False):
        notes.append(
            f"kept {hidden} hidden frames that others are predicted from; only an MP4 hides them, at its start"
        )
    return pacer.start or 0.0


def _caveats(stream: CodedStream, is_container: bool, swapped: bool) -> list[str]:
    notes = ["the source's cropping is not carried over"] * any(stream.presentation.margins)
    if swapped and not is_container:
        notes.append("a plain stream cannot say that its first view is the right eye; decode it with --swap-eyes")
    return notes

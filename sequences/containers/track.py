"""What a container says about a video track: its rate, its shape, and which eye is where."""

import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from pathlib import Path

import av
from av.container import InputContainer
from av.packet import Packet
from av.video.frame import VideoFrame
from av.video.stream import VideoStream

from mvcodec.core.errors import InputError
from mvcodec.sequences.coded import FURTHER_SLICES, nal_types
from mvcodec.sequences.containers import matroska, mp4
from mvcodec.sequences.containers.packets import (
    demux,
    is_transport,
    open_container,
    seconds,
    shown_ticks,
    track_key,
    video_tracks,
)
from mvcodec.sequences.containers.records import TrackHeader, find_mvc_extension, length_size, to_annex_b
from mvcodec.sequences.containers.title import Title
from mvcodec.sequences.presentation import Presentation
from mvcodec.sequences.timing import fitting_rate, is_steady, same_rate, usual_rate
from mvcodec.sequences.video import MAX_FPS

PROBED_PACKETS = 1024
"""So many decide a track's rate, and hold its first key picture."""

STEREO_MODES = {
    "left_right": ("side-by-side", False),
    "right_left": ("side-by-side", True),
    "top_bottom": ("top-and-bottom", False),
    "bottom_top": ("top-and-bottom", True),
    "block_lr": (None, False),
    "block_rl": (None, True),
}
"""Matroska's modes by FFmpeg's names: the packing, and whether the right eye is first. In a block both are coded."""

ALL_VIEWS = {"view_ids": "-1"}
"""The options with which FFmpeg decodes both layers of MV-HEVC."""

_VIEW_ID_DATA = 29
"""AV_FRAME_DATA_VIEW_ID, for which PyAV has no name."""
_PACKING_TYPES = {1: "side-by-side", 2: "top-and-bottom", 5: "side-by-side"}
_FIRST_INTERLACED_ORDER = 2


def stereo_tag(picture: VideoFrame) -> tuple[str | None, bool, bool]:
    """From FFmpeg's AVStereo3D: the packing, whether it is inverted, and whether the picture is a right eye's."""
    data = picture.side_data.get("STEREO3D")
    kind, flags, view = struct.unpack_from("3i", data) if data else (0, 0, 0)
    return _PACKING_TYPES.get(kind), bool(flags & 1), view == 2


def view_id(picture: VideoFrame) -> int:
    """That of a picture of MV-HEVC, and else 0."""
    found = (
        struct.unpack_from("i", data)[0] for kind, data in picture.side_data.items() if kind.value == _VIEW_ID_DATA
    )
    return next(found, 0)


class Track:
    """One video track of a title, as its first clip describes it."""

    def __init__(self, title: Title, key: int) -> None:
        self.title, self.key, path = title, key, title.clips[0].path
        self.holds_further_views = self.is_multilayer = False
        """Whether it is MVC, and whether it is MV-HEVC."""
        self.first: VideoFrame | None = None
        """The first picture, if FFmpeg can decode one. Tags in the stream itself come with it."""
        with open_container(path) as container:
            track = next((each for each in video_tracks(container) if track_key(each) == key), None)
            if track is None or track.codec_context is None:
                raise InputError(f"{title.name} holds no video that can be decoded; check that it is whole")
            self.codec = track.codec_context.codec.canonical_name
            header = _header(path, container, track)
            self.mvc_record = header.mvc_record or find_mvc_extension(track.codec_context.extradata or b"")
            mode = track.metadata.get("stereo_mode", "")
            self.names_eyes, self.is_transport = mode.startswith("block_"), is_transport(container)
            times = list(self._probe(container, track))
            self.is_interlaced = track.codec_context.field_order >= _FIRST_INTERLACED_ORDER
            self.is_interlaced |= self.first is not None and self.first.interlaced_frame
            timing = self._timing(track, times)
            aspect = _sample_aspect(track)
        packing, right_first = STEREO_MODES.get(mode) or (stereo_tag(self.first)[:2] if self.first else (None, False))
        matrix = self.first.side_data.get("DISPLAYMATRIX") if self.first else None
        self.presentation = replace(
            timing,
            sample_aspect=aspect,
            margins=header.margins,
            display_matrix=struct.unpack_from("9i", matrix) if matrix else None,
            packing=packing,
            right_first=right_first or header.right_first or title.playlist.right_first,
        )

    def _probe(self, container: InputContainer, track: VideoStream) -> Iterator[float | None]:
        """The times of the first packets, in coding order. Decodes the first picture on the way, or two of HEVC."""
        pictures: list[VideoFrame] = []
        wanted = 2 if self.codec == "hevc" else 1
        track.codec_context.thread_count = 1
        track.codec_context.options = ALL_VIEWS.copy() if self.codec == "hevc" else {}
        with suppress(av.FFmpegError):
            for packet in islice(demux(container, [track]), PROBED_PACKETS):
                if not packet.is_discard:
                    yield seconds(packet, shown_ticks(packet))
                if len(pictures) < wanted:
                    self.holds_further_views |= self.codec == "h264" and _has_further_slices(packet)
                    with suppress(av.FFmpegError):
                        pictures += track.decode(packet)
        if len(pictures) < wanted:
            with suppress(av.FFmpegError):
                pictures += track.decode(None)
        self.first, self.is_multilayer = next(iter(pictures), None), len(set(map(view_id, pictures))) > 1

    def _timing(self, track: VideoStream, stamps: list[float | None]) -> Presentation:
        context = track.codec_context
        claimed, coded = (_plausible(rate) for rate in (track.guessed_rate or track.average_rate, context.framerate))
        # The stream's own rate is exact, where a container rounds. A container may count fields for frames.
        if claimed and coded and (same_rate(claimed, coded) or (self.is_interlaced and same_rate(claimed, 2 * coded))):
            claimed = coded
        times = [time for time in stamps if time is not None]
        has_clock = av.format.Flags.no_timestamps not in av.format.Flags(track.container.format.flags)
        timed = has_clock and len(times) > 0.9 * len(stamps)
        depth, ordered = context.reorder_depth, sorted(set(times))
        fps = (_plausible(fitting_rate(ordered, claimed)) or claimed) if timed else claimed
        if fps and claimed and self.is_interlaced and same_rate(fps, 2 * claimed):
            fps = claimed
        # A muxer that does not parse the stream stamps the pictures in coding order, which is no order of showing.
        if fps and depth and times == ordered and is_steady(times, fps):
            timed = False
        return Presentation(fps, timed and fps is not None, depth)


def _has_further_slices(packet: Packet) -> bool:
    size = length_size(packet.stream.codec_context.extradata or b"")
    return bool(nal_types(to_annex_b(bytes(packet), size)) & FURTHER_SLICES)


def _sample_aspect(track: VideoStream) -> Fraction | None:
    """The container's, unless it is just the stream's, rounded to a display size in whole pixels."""
    shown, coded = track.sample_aspect_ratio, track.codec_context.sample_aspect_ratio
    if shown and coded and abs(shown - coded) * track.width <= 2:
        return Fraction(coded)
    return Fraction(shown) if shown else None


def _plausible(rate: Fraction | None) -> Fraction | None:
    return usual_rate(Fraction(rate)) if rate and Fraction(1, 1000) <= rate <= MAX_FPS else None


def _header(path: Path, container: InputContainer, track: VideoStream) -> TrackHeader:
    if "mp4" in container.format.name:
        return mp4.track_header(path, track.index)
    if "matroska" in container.format.name:
        return matroska.track_header(path, video_tracks(container).index(track))
    return TrackHeader()

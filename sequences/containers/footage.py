"""Reads the pictures of any video file that PyAV opens."""

import sys
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from itertools import groupby, islice

import av
import numpy as np
from av.packet import Packet
from av.video.frame import VideoFrame
from av.video.reformatter import ColorRange
from av.video.stream import VideoStream

from mvcodec.core.errors import InputError
from mvcodec.core.frame import UNSPECIFIED, Frame, VideoFormat
from mvcodec.sequences.colour import BT601, CENTRED, grey_frame, grey_levels, rgb_to_frame
from mvcodec.sequences.containers.packets import PacketReader, open_container, track_key, video_tracks
from mvcodec.sequences.containers.title import Title
from mvcodec.sequences.containers.track import ALL_VIEWS, Track, stereo_tag
from mvcodec.sequences.planar import SampleLayout, find_layout
from mvcodec.sequences.timing import Pacer
from mvcodec.sequences.video import ReadOptions, Video

_Pictures = list[VideoFrame]
"""Those of one instant, from left to right."""

_REORDER_MARGIN = 32
"""So many packets beyond a frame's own hold all the frames that are shown before it."""


def open_tracks(title: Title, options: ReadOptions) -> list[Video]:
    """The largest video track of a file, and the others of its size, which is how stereo cameras store their views."""
    with open_container(title.clips[0].path) as container:
        tracks = [track for track in video_tracks(container) if track.codec_context]
        if not tracks or container.format.name == "tty":
            raise InputError(f"{title.name} holds no video that can be decoded; name a video, a picture or a folder")
        size = max(((track.width, track.height) for track in tracks), key=lambda size: size[0] * size[1])
        keys = [track_key(track) for track in tracks if (track.width, track.height) == size]
        # FFmpeg finds no picture, and so no size, in a dependent view's track.
        has_dependent = any(track.codec_context.name == "h264" and not track.width for track in tracks)
    has_dependent |= title.clips[0].dependent is not None
    return [ContainerVideo(Track(title, key), options, has_dependent) for key in keys]


class ContainerVideo(Video):
    """One video track, cropped, turned upright and brought to a constant rate."""

    title: Title

    def __init__(self, track: Track, options: ReadOptions, has_dependent: bool) -> None:
        super().__init__(track.title.name, track.title.paths)
        if track.first is None:
            raise InputError(f"{self.name} holds no frames that can be decoded; check how it was made or copied")
        self._track, self._grey, self.title = track, options.grey, track.title
        self._findings: list[str] = []
        self._furthest = 0
        self.view_count = 2 if track.is_multilayer and options.all_views else 1
        self._describe(track.first, options)
        self.codec, self.is_mvc, self._reach = track.codec, has_dependent or track.holds_further_views, options.reach
        if (self.is_mvc or track.is_multilayer) and self.view_count == 1:
            kind = "MVC" if self.is_mvc else "MV-HEVC"
            self.conversions.append(f"read only the base view of an {kind} stream (--all-views takes every view)")

    @property
    def remarks(self) -> list[str]:
        return super().remarks + self._findings

    def instants(self, start: int) -> Iterator[list[Frame]]:
        for number, pictures in islice(enumerate(self._paced()), start, None):
            if any((picture.width, picture.height) != self._size for picture in pictures):
                remedy = f"give --frames {number - start} to use its start"
                raise InputError(f"{self.name} changes its size at frame {number + 1}; {remedy}")
            yield [self._track.presentation.frame(self._convert(picture), self._size) for picture in pictures]

    def _paced(self) -> Iterator[_Pictures]:
        reader, pacer = PacketReader(self.title, self._track.key), Pacer(self._track.presentation)
        damaged: list[int] = []
        self._rejected = self._lone = 0
        for number, pictures in enumerate(pacer.pace(self._decoded(reader))):
            self.start_time = pacer.start or 0.0
            damaged += [number] * any(picture.is_corrupt for picture in pictures)
            if number >= self._furthest:  # A shorter reading does not undo what a longer one has found.
                self._furthest, self._findings = number, self._amiss(damaged) + pacer.conversions
            yield pictures
        self._furthest, self._findings = sys.maxsize, self._amiss(damaged) + pacer.conversions + reader.losses

    def _amiss(self, damaged: list[int]) -> list[str]:
        phrases = [f"{len(damaged)} frames are damaged and concealed, from frame {damaged[0]} on"] if damaged else []
        phrases += [f"{self._rejected} packets are damaged beyond decoding"] * bool(self._rejected)
        return phrases + [f"{self._lone} frames have one view, which both eyes get"] * bool(self._lone)

    def _decoded(self, reader: PacketReader) -> Iterator[tuple[float | None, _Pictures]]:
        for number, clip in enumerate(self.title.clips):
            pictures = self._clip_pictures(reader, number)
            # The views of an instant have one time. Without times, they follow each other.
            pairs = groupby(enumerate(pictures), lambda each: each[0] // 2 if each[1].pts is None else each[1].pts)
            groups = ([each for _, each in group] for _, group in pairs) if self.view_count > 1 else None
            for group in groups or ([picture] for picture in pictures):
                self._lone += len(group) < self.view_count
                if clip.shows(time := group[0].time):
                    yield time, sorted((group * 2)[: self.view_count][:: -1 if self.right_first else 1], key=_is_right)

    def _clip_pictures(self, reader: PacketReader, number: int) -> Iterator[VideoFrame]:
        """In display order, with their times on the title's clock."""
        context, has_begun = None, False
        for timed in reader.read_clip(number):
            packet, base = timed.packet, timed.packet.time_base
            if context is None:
                assert isinstance(packet.stream, VideoStream)
                context = packet.stream.codec_context
                context.options = ALL_VIEWS.copy() if self.view_count > 1 else {}
            packet.pts = None if timed.time is None else round(timed.time / base)
            for picture in self._decode(context, packet, has_begun):
                has_begun = True
                yield picture
        for picture in self._decode(context, None, has_begun) if context else ():
            picture.time_base = base
            yield picture

    def _decode(self, context: av.VideoCodecContext, packet: Packet | None, has_begun: bool) -> _Pictures:
        try:
            return context.decode(packet)
        except av.FFmpegError:
            # What comes before the first key picture is not damage.
            self._rejected += has_begun
            return []

    def _describe(self, first: VideoFrame, options: ReadOptions) -> None:
        self._size = first.width, first.height
        self._choose_pixel_format(first)
        shown = self._track.presentation
        self.rate_known, self.own_rate = shown.fps is not None, shown.fps or Fraction(25)
        self.packing, self.right_first = shown.packing, shown.right_first
        is_rgb, is_jpeg = self._layout is None, first.format.name.startswith("yuvj")
        is_grey = self._layout is not None and self._layout.chroma == "mono"
        full_range = is_jpeg or first.color_range == ColorRange.JPEG or (is_grey and not first.color_range)
        found = VideoFormat(
            *self._size,
            full_range=options.grey or (full_range and not is_rgb),
            matrix=BT601 if is_rgb else int(first.colorspace) or UNSPECIFIED,
            primaries=int(first.color_primaries) or UNSPECIFIED,
            transfer=int(first.color_trc) or UNSPECIFIED,
            # PyAV does not tell the chroma location, so it is the codec's usual one.
            chroma_location=CENTRED if is_rgb or self._track.codec in ("mjpeg", "mpeg1video") else 0,
        )
        self.conversions += shown.conversions + ["took interlaced frames as progressive"] * first.interlaced_frame
        self.set_format(shown.format(found), options)

    def _choose_pixel_format(self, first: VideoFrame) -> None:
        """Planar YCbCr is taken as it is. Anything else goes through the nearest planar or RGB format."""
        found = first.format
        deep = max(component.bits for component in found.components) > 8
        self._pixel_format = found.name
        self._layout: SampleLayout | None = find_layout(found.name)
        if found.is_rgb or found.has_palette:
            self._pixel_format, self._layout = "rgb48le" if deep else "rgb24", None
            self.conversions += [] if self._grey else ["converted RGB to YCbCr 4:2:0"]
            self.conversions += ["rounded to 8 bits"] * deep
            self.conversions += ["dropped alpha"] * any(component.is_alpha for component in found.components)
            return
        if self._layout is None or self._layout.interleaved:
            chroma = "444" if found.chroma_width(4) == 4 else "422" if found.chroma_height(4) == 4 else "420"
            self._pixel_format = ("gray" if len(found.components) < 3 else f"yuv{chroma}p") + "16le" * deep
            self._layout = find_layout(self._pixel_format)
        assert self._layout is not None
        self.conversions += self._layout.conversions()
        self.stored_bits = self._layout.bits

    def _convert(self, picture: VideoFrame) -> Frame:
        if self._layout is None:
            rgb = picture.to_ndarray(format=self._pixel_format)
            return grey_frame(grey_levels(rgb)) if self._grey else rgb_to_frame(rgb, self.format)
        if picture.format.name != self._pixel_format:
            picture = picture.reformat(format=self._pixel_format)
        sample = np.dtype("<u2" if self._layout.bits > 8 else "u1")
        planes = [
            np.ndarray(shape, sample, memoryview(plane), strides=(plane.line_size, sample.itemsize)).copy()
            for plane, shape in zip(picture.planes, self._layout.shapes(*self._size), strict=False)
        ]
        return self._layout.to_frame(planes, self.format, self.bits)

    @cached_property
    def frame_count(self) -> int:  # type: ignore[override]
        """So that unequal views are refused before any work is done. It decodes only if packets may not be frames."""
        reader, times, limit = PacketReader(self.title, self._track.key), [], self._reach
        is_plain = not self._track.is_interlaced and self._track.codec != "vp8"
        for number, timed in enumerate(islice(reader.read(), limit and limit + _REORDER_MARGIN)):
            packet = timed.packet
            is_plain &= packet.is_keyframe or number > 0
            is_plain &= not packet.is_corrupt and not timed.recording[1]
            if not packet.is_discard and self.title.clips[timed.place.clip].shows(timed.time):
                times.append(timed.time)
        pacer, known = Pacer(self._track.presentation), sorted(time for time in times if time is not None)
        count = sum(1 for _ in pacer.pace((time, None) for time in known))
        # Pictures that are shown before the first key picture may need what the file lacks.
        if is_plain and count == len(times) == len(known) and known[:1] == times[:1] and not reader.losses:
            return count
        if is_plain and not known and not reader.losses:
            return len(times)
        return sum(1 for _ in islice(self._paced(), limit))


def _is_right(picture: VideoFrame) -> bool:
    return stereo_tag(picture)[2]

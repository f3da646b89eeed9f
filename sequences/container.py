"""Reads the pictures of any video file that PyAV opens."""

from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from av.video.frame import VideoFrame
from av.video.reformatter import ColorRange
from av.video.stream import VideoStream

from mvcodec.core.errors import InputError
from mvcodec.core.frame import UNSPECIFIED, Frame, VideoFormat
from mvcodec.sequences.colour import BT601, CENTRED, Samples, grey_frame, grey_levels, rgb_to_frame
from mvcodec.sequences.demux import holds_further_views, open_container, video_tracks
from mvcodec.sequences.planar import SampleLayout, find_layout
from mvcodec.sequences.video import MAX_FPS, ReadOptions, Video, truncation_error

_REMEDY = "check that it is whole, or if it is raw video, name it .yuv and give --size"


def open_tracks(path: Path, options: ReadOptions) -> list[Video]:
    """The largest video track of a file, and the others of its size, which is how stereo cameras store their views."""
    with open_container(path, _REMEDY) as container:
        tracks = [track for track in video_tracks(container) if track.codec_context]
        if not tracks or container.format.name == "tty":
            raise InputError(f"{path} holds no video that can be decoded; name a video, a picture or a folder")
        size = max(((track.width, track.height) for track in tracks), key=lambda size: size[0] * size[1])
        indices = [track.index for track in tracks if (track.width, track.height) == size]
    return [ContainerVideo(path, index, options) for index in indices]


class ContainerVideo(Video):
    """One video track, turned upright."""

    def __init__(self, path: Path, index: int, options: ReadOptions) -> None:
        super().__init__(str(path), [path])
        self._index, self._grey = index, options.grey
        with open_container(path, _REMEDY) as container:
            track = container.streams[index]
            assert isinstance(track, VideoStream)
            first = next(container.decode(track), None)
            if first is None:
                raise InputError(f"{path} holds no frames; check how it was made or copied")
            self._describe(track, first, options)
        self.frame_count = self._count_frames(options.frames)

    def frames(self) -> Iterator[Frame]:
        with open_container(self.paths[0], "it is damaged, so give --frames N to use its start") as container:
            track = container.streams[self._index]
            assert isinstance(track, VideoStream)
            for number, picture in enumerate(container.decode(track)):
                if (picture.width, picture.height) != self._size:
                    raise InputError(
                        f"{self.name} changes its size at frame {number + 1}; give --frames {number} to use its start"
                    )
                yield Frame(*map(self._turn, self._convert(picture)))

    def _describe(self, track: VideoStream, first: VideoFrame, options: ReadOptions) -> None:
        self._size = width, height = first.width, first.height
        self._choose_pixel_format(first)
        self._read_orientation(first)
        rate = track.guessed_rate or track.average_rate
        self.rate_known = bool(rate and Fraction(1, 1000) <= rate <= MAX_FPS)
        aspect = Fraction(track.sample_aspect_ratio) if track.sample_aspect_ratio else None
        if self._transposed:
            width, height, aspect = height, width, 1 / aspect if aspect else None
        is_rgb, is_jpeg = self._layout is None, first.format.name.startswith("yuvj")
        is_grey = self._layout is not None and self._layout.chroma == "mono"
        full_range = is_jpeg or first.color_range == ColorRange.JPEG or (is_grey and not first.color_range)
        found = VideoFormat(
            width,
            height,
            fps=Fraction(rate).limit_denominator(100_000) if rate and self.rate_known else Fraction(25),
            sample_aspect=aspect,
            full_range=options.grey or (full_range and not is_rgb),
            matrix=BT601 if is_rgb else int(first.colorspace) or UNSPECIFIED,
            primaries=int(first.color_primaries) or UNSPECIFIED,
            transfer=int(first.color_trc) or UNSPECIFIED,
            # PyAV does not tell the chroma location, so it is the codec's usual one.
            chroma_location=CENTRED if is_rgb or track.codec_context.name in ("mjpeg", "mpeg1video") else 0,
        )
        if first.interlaced_frame:
            self.conversions.append("took interlaced frames as progressive")
        if track.disposition & av.stream.Disposition.multilayer:
            self.conversions.append("read only the base view of a multi-view track")
        self.set_format(found, options)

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

    def _read_orientation(self, first: VideoFrame) -> None:
        """The display matrix takes the point (x, y) to (a x + c y, b x + d y)."""
        matrix = first.side_data.get("DISPLAYMATRIX")
        a, b, _, c, d = np.frombuffer(matrix, np.int32)[:5].tolist() if matrix else (1, 0, 0, 0, 1)
        self._transposed = abs(b) > abs(a)
        across, down = (c, b) if self._transposed else (a, d)
        self._steps = -1 if down < 0 else 1, -1 if across < 0 else 1
        if self._transposed or self._steps != (1, 1):
            self.conversions.append("turned upright")

    def _turn(self, plane: Samples) -> Samples:
        return np.ascontiguousarray((plane.T if self._transposed else plane)[:: self._steps[0], :: self._steps[1]])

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
        return self._layout.to_frame(planes, self.format)

    def _count_frames(self, limit: int | None) -> int:
        """Count packets without decoding, so that unequal or truncated views are refused before any work is done."""
        with open_container(self.paths[0], _REMEDY) as container:
            track = container.streams[self._index]
            stored = shown = 0
            for packet in container.demux(track):
                if not packet.size:
                    continue
                if packet.is_corrupt:
                    raise truncation_error(self.name, shown)
                if stored == 0 and holds_further_views(packet):
                    self.conversions.append("read only the base view of an MVC stream (mvcodec decode gives all)")
                stored += 1
                shown += not packet.is_discard
                if shown == limit:
                    return shown
            if "mp4" in container.format.name and stored < len(track.index_entries):
                raise truncation_error(self.name, shown)
        return shown

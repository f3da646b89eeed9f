"""Writes MP4 and MKV files that ordinary players open."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from io import BytesIO
from pathlib import Path

import av
import numpy as np
from av.container import OutputContainer
from av.stream import Stream
from av.video.reformatter import ColorRange

from mvcodec.core.errors import InputError
from mvcodec.core.frame import Frame, VideoFormat
from mvcodec.sequences.video import check_steady_size

# No packet is coded later than this many frames after its turn on the screen.
_REORDER_FRAMES = 16


class _ContainerFile:
    """A container at the temporary `path`, which the user knows as `name`."""

    def __init__(self, name: str, path: Path) -> None:
        self._name = name
        kind = {".mkv": "matroska", ".mov": "mov"}.get(Path(name).suffix.lower(), "mp4")
        # Without the flag, Matroska gets a random identifier and equal runs give different files.
        with self._errors():
            self._container: OutputContainer = av.open(f"file:{path}", "w", kind, {"fflags": "+bitexact"})

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OSError(error.errno, error.strerror, self._name) from None
        except av.FFmpegError as error:
            raise InputError(f"{self._name} cannot be written ({error.strerror}); choose another format") from None

    def _drain(self) -> None:
        """Write what is held back."""

    def close(self, complete: bool) -> None:
        with self._errors() if complete else suppress(OSError, av.FFmpegError), self._container:
            if complete:
                self._drain()


class PlayableSink(_ContainerFile):
    """A copy for watching: decoded pictures are compressed again, finely, as one-view video."""

    def __init__(self, name: str, path: Path, format: VideoFormat) -> None:
        super().__init__(name, path)
        self._format, self._count = format, 0
        with self._errors():
            if "libx264" in av.codecs_available:
                self._track = self._container.add_stream("libx264", format.fps, {"crf": "14", "preset": "veryfast"})
            else:
                self._track = self._container.add_stream("mpeg4", format.fps, {"qmin": "2", "qmax": "2"})
        context = self._track.codec_context
        context.width, context.height, context.pix_fmt = format.width, format.height, "yuv420p"
        context.color_range = ColorRange.JPEG if format.full_range else ColorRange.MPEG
        context.colorspace, context.color_primaries, context.color_trc = (
            format.matrix,
            format.primaries,
            format.transfer,
        )
        if format.sample_aspect:
            context.sample_aspect_ratio = format.sample_aspect

    def write(self, frame: Frame, format: VideoFormat) -> None:
        check_steady_size(self._name, self._format, format)
        samples = np.concatenate([plane.ravel() for plane in frame]).reshape(-1, format.width)
        picture = av.VideoFrame.from_ndarray(samples, "yuv420p")
        picture.pts, picture.time_base = self._count, 1 / self._format.fps
        self._count += 1
        with self._errors():
            self._container.mux(self._track.encode(picture))

    def _drain(self) -> None:
        self._container.mux(self._track.encode(None))


class StreamMuxer(_ContainerFile):
    """Puts a coded stream into a container as it is. Players show the base view; the other views travel with it."""

    def __init__(self, name: str, path: Path, fps: Fraction) -> None:
        super().__init__(name, path)
        self._fps, self._count = fps, 0
        self._track: Stream | None = None

    def write(self, access_unit: bytes, index: int, is_key: bool) -> None:
        """Add an access unit, in coding order. `index` is its frame number in display order."""
        with self._errors():
            if self._track is None:
                # PyAV takes a track's parameter sets only from another track.
                with av.open(BytesIO(access_unit), "r", "h264") as template:
                    self._track = self._container.add_stream_from_template(template.streams.video[0])
                self._track.codec_context.framerate = self._fps  # type: ignore[attr-defined]
                self._track.time_base = 1 / self._fps
            packet: av.Packet = av.Packet(access_unit)
            packet.stream, packet.time_base, packet.is_keyframe = self._track, 1 / self._fps, is_key
            packet.pts, packet.dts, packet.duration = index, self._count - _REORDER_FRAMES, 1
            self._count += 1
            self._container.mux(packet)

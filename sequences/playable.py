"""Writes MP4 and MKV files that ordinary players open."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from fractions import Fraction
from io import BytesIO
from pathlib import Path

import av
import numpy as np
from av.container import OutputContainer
from av.video.reformatter import ColorRange

from mvcodec.core.errors import InputError
from mvcodec.core.frame import Frame, VideoFormat
from mvcodec.sequences.video import check_steady_size


@contextmanager
def _errors(name: str) -> Iterator[None]:
    """Report PyAV's errors under the name that the user gave, not the temporary one."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, name) from None
    except av.FFmpegError as error:
        raise InputError(f"{name} cannot be written ({error.strerror}); choose another format") from None


def _create(name: str, path: Path) -> OutputContainer:
    kind = {".mkv": "matroska", ".mov": "mov"}.get(Path(name).suffix.lower(), "mp4")
    # Without the flag, Matroska gets a random identifier and equal runs give different files.
    return av.open(f"file:{path}", "w", kind, {"fflags": "+bitexact"})


class PlayableSink:
    """A copy for watching: decoded pictures are compressed again, finely, as one-view video."""

    def __init__(self, name: str, path: Path, format: VideoFormat) -> None:
        self._name, self._format, self._count = name, format, 0
        with _errors(name):
            self._container = _create(name, path)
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
        with _errors(self._name):
            self._container.mux(self._track.encode(picture))

    def close(self, complete: bool) -> None:
        with _errors(self._name) if complete else suppress(OSError, av.FFmpegError), self._container:
            if complete:
                self._container.mux(self._track.encode(None))


def mux_stream(
    name: str, path: Path, fps: Fraction, access_units: Iterable[tuple[bytes, bool]], display_order: Sequence[int]
) -> None:
    """Put a coded stream into a container as it is. Players show the base view; the other views travel with it.

    The access units come in coding order, each with whether decoding can start there. `display_order` has their frame
    numbers.
    """
    delay = max(position - frame for position, frame in enumerate(display_order))
    with _errors(name), _create(name, path) as container:
        for position, (data, is_key) in enumerate(access_units):
            if position == 0:
                # PyAV takes a track's parameter sets only from another track.
                with av.open(BytesIO(data), "r", "h264") as template:
                    track = container.add_stream_from_template(template.streams.video[0])
                track.codec_context.framerate, track.time_base = fps, 1 / fps
            packet: av.Packet = av.Packet(data)
            packet.stream, packet.time_base, packet.is_keyframe = track, 1 / fps, is_key
            packet.pts, packet.dts, packet.duration = display_order[position], position - delay, 1
            container.mux(packet)

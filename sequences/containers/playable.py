"""Writes a copy for watching: decoded pictures are compressed again, as one-view video that any player opens."""

import os
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from tempfile import TemporaryFile

import av
import numpy as np
from av.container import OutputContainer
from av.packet import Packet
from av.video.reformatter import ColorRange
from av.video.stream import VideoStream

from mvcodec.core.errors import InputError
from mvcodec.core.frame import Frame, VideoFormat
from mvcodec.sequences.containers import matroska, mp4
from mvcodec.sequences.containers.kinds import CODECS, Watching
from mvcodec.sequences.containers.mux import container_kind, create, interleave, write_errors
from mvcodec.sequences.containers.track import STEREO_MODES
from mvcodec.sequences.video import PACKINGS, check_steady_size

_FRAME_PACKING_TYPES = {"side-by-side": 3, "top-and-bottom": 4}
"""frame_packing_arrangement_type (Table D-8)."""
_FIELD_ORDERS = {"progressive": 1, "top": 2, "bottom": 3}
"""FFmpeg's AVFieldOrder."""


class PlayableSink:
    """Compresses each frame as it comes. The packets wait in a temporary file until the video's length is known."""

    def __init__(self, name: str, path: Path, format: VideoFormat, watching: Watching) -> None:
        self._name, self._format, self._watching, self._path, self._count = name, format, watching, path, 0
        self._waiting = TemporaryFile(dir=path.parent)
        self._packets: list[tuple[int, int | None, int | None, bool]] = []
        with write_errors(name):
            self._container = create(name, path)
            self._track = _add_track(self._container, format, watching)
            self._track.codec_context.open()

    def write(self, frame: Frame, format: VideoFormat) -> None:
        check_steady_size(self._name, self._format, format)
        samples = np.concatenate([plane.ravel() for plane in frame]).reshape(-1, format.width)
        picture = av.VideoFrame.from_ndarray(samples, "yuv420p")
        picture.pts, picture.time_base = self._count, 1 / self._format.fps
        self._count += 1
        self._encode(picture)

    def close(self, complete: bool) -> None:
        watching = self._watching
        with write_errors(self._name) if complete else suppress(OSError, av.FFmpegError), self._waiting:
            with self._container:
                if not complete:
                    return
                self._encode(None)
                notes = interleave(self._container, self._read_back(), watching.sounds, self._format.fps, self._count)
            watching.notes += [note for note in notes if note not in watching.notes]
            if container_kind(self._name) == "matroska":
                matroska.stretch_display_size(self._path, self._format.sample_aspect or Fraction(1))
            elif watching.packing in PACKINGS and not watching.right_first:
                mp4.add_to_entry(self._path, mp4.packing_box(watching.packing))

    def _encode(self, picture: av.VideoFrame | None) -> None:
        with write_errors(self._name):
            for packet in self._track.encode(picture):
                self._packets.append((self._waiting.write(bytes(packet)), packet.pts, packet.dts, packet.is_keyframe))

    def _read_back(self) -> Iterator[Packet]:
        self._waiting.seek(0)
        for size, pts, dts, is_key in self._packets:
            packet: Packet = Packet(self._waiting.read(size))
            packet.stream, packet.time_base, packet.is_keyframe = self._track, 1 / self._format.fps, is_key
            packet.pts, packet.dts, packet.duration = pts, dts, 1
            yield packet


def _add_track(container: OutputContainer, format: VideoFormat, watching: Watching) -> VideoStream:
    encoder, options = _encoder(format, watching)
    track = container.add_stream(encoder, format.fps, options, time_base=1 / format.fps)
    assert isinstance(track, VideoStream)
    context = track.codec_context
    context.width, context.height, context.pix_fmt = format.width, format.height, "yuv420p"
    context.color_range = ColorRange.JPEG if format.full_range else ColorRange.MPEG
    context.colorspace, context.color_primaries, context.color_trc = format.matrix, format.primaries, format.transfer
    context.field_order = _FIELD_ORDERS[format.field_order]
    if format.sample_aspect:
        context.sample_aspect_ratio = format.sample_aspect
    if container.format.name == "matroska":
        modes = {tag: mode for mode, tag in STEREO_MODES.items() if tag[0]} | {("anaglyph", False): "anaglyph_cyan_red"}
        if mode := modes.get((watching.packing, watching.right_first)):
            track.metadata["stereo_mode"] = mode
    elif encoder == "libx265":
        context.codec_tag = "hvc1"  # Apple's players take no other.
    return track


def _encoder(format: VideoFormat, watching: Watching) -> tuple[str, dict[str, str]]:
    """FFmpeg's encoder and its options."""
    encoder, default, _ = CODECS[watching.codec or "h264"]
    if encoder not in av.codecs_available:
        if watching.codec or watching.quality:
            raise InputError(f"this PyAV has no {encoder}; install PyAV from PyPI, or leave out --codec and --quality")
        return "mpeg4", {"qmin": "2", "qmax": "2"}
    quality = default if watching.quality is None else watching.quality
    if encoder == "libsvtav1":
        os.environ.setdefault("SVT_LOG", "1")  # It has no option against its banner.
        return encoder, {"crf": str(round(quality)), "preset": "10"}
    if encoder == "libx265":
        return encoder, {"crf": str(quality), "preset": "veryfast", "x265-params": "log-level=none"}
    extras = {"top": ["tff=1"], "bottom": ["bff=1"]}.get(format.field_order, [])
    if watching.packing in _FRAME_PACKING_TYPES and not watching.right_first:
        extras.append(f"frame-packing={_FRAME_PACKING_TYPES[watching.packing]}")
    options = {"crf": str(quality), "preset": "veryfast"}
    return encoder, options | ({"x264-params": ":".join(extras)} if extras else {})

"""Adapters for x264 and x265, set as for the stored anchors. FFmpeg's libraries decode their streams, through PyAV."""

import re
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mvcodec.bench.clips import Clip
from mvcodec.bench.peers import programs
from mvcodec.bench.peers.adapter import Codec, Coded, Settings
from mvcodec.core.frame import Frame
from mvcodec.sequences.planar import SampleLayout, write_planes

PRESETS = ("ultrafast", "superfast", "veryfast", "faster", "fast", "medium", "slow", "slower", "veryslow", "placebo")
TUNES = ("psnr", "ssim", "none", "grain", "animation", "film", "stillimage")
"""`none` leaves the peer to its defaults, which are made for viewers. x265 lacks the last two."""


@dataclass(frozen=True)
class _X26x(Codec):
    preset: str = "medium"
    tune: str = ""
    """Without one, the peer follows the sweep's `--tune`."""
    modes = ("crf", "qp")

    def _flags(self, settings: Settings, pictures_per_frame: int = 1) -> programs.Command:
        mode = "qp" if "qp" in settings else "crf"
        tune = self.tune or settings.get("tune", "psnr")
        quality = [f"--{mode}", f"{settings[mode]:g}", "--preset", self.preset]
        quality += [] if tune in ("none", "visual") else ["--tune", tune]
        # What a CRF means depends on the frame rate, so it is the same for all footage.
        return [*quality, "--keyint", settings["keyint"] * pictures_per_frame, "--no-scenecut", "--fps", 25]


class _X264(_X26x):
    program = "x264"

    def _run(self, source: programs.Command, stream: Path, flags: programs.Command, threads: int) -> programs.Usage:
        command = ["x264", *flags, "--open-gop", "--threads", threads, "--quiet", "--no-progress", "-o", stream]
        usage = programs.measure([*command, *source], stream.parent)
        units = split_units(stream.read_bytes())
        stream.write_bytes(b"".join(unit for unit in units if b"x264 - core" not in unit[:64]))  # its settings as text
        return usage


class X264Simulcast(_X264):
    """Each view is a stream of its own."""

    def encode(self, clip: Clip, settings: Settings, folder: Path) -> Coded:
        streams = [folder / f"view{view}.264" for view in range(clip.view_count)]
        cpu, wall, peak = zip(
            *(
                self._run(["--demuxer", "y4m", path], stream, self._flags(settings), settings.get("threads", 1))
                for path, stream in zip(clip.paths, streams, strict=True)
            ),
            strict=True,
        )
        usage = programs.Usage(sum(cpu), sum(wall), max(peak))
        return Coded(streams, usage, [{"bytes": stream.stat().st_size} for stream in streams])

    def decode(self, clip: Clip, coded: Coded, folder: Path) -> Iterator[list[Frame]]:
        return map(list, zip(*(_decode(stream, "h264") for stream in coded.streams), strict=True))


class X264Interleaved(_X264):
    """The views' pictures in turn, as one video. No view plays alone."""

    def encode(self, clip: Clip, settings: Settings, folder: Path) -> Coded:
        source = write_raw(clip, range(clip.view_count), folder / "interleaved.yuv")
        size = f"{clip.format.width}x{clip.format.height}"
        stream, flags = folder / "interleaved.264", self._flags(settings, clip.view_count)
        usage = self._run(["--demuxer", "raw", "--input-res", size, source], stream, flags, settings.get("threads", 1))
        return Coded([stream], usage)

    def decode(self, clip: Clip, coded: Coded, folder: Path) -> Iterator[list[Frame]]:
        return _in_groups(_decode(coded.streams[0], "h264"), clip.view_count)


class X265MultiView(_X26x):
    """Two-view MV-HEVC, for which x265 must be built with ENABLE_MULTIVIEW."""

    program = "x265"
    view_counts = range(2, 3)

    def obstacle(self, clip: Clip) -> str | None:
        if obstacle := super().obstacle(clip):
            return obstacle
        described = subprocess.run([self.program, "--fullhelp"], capture_output=True).stdout
        return None if b"--multiview-config" in described else "this x265 was built without ENABLE_MULTIVIEW"

    def encode(self, clip: Clip, settings: Settings, folder: Path) -> Coded:
        inputs = [f'--input "{write_raw(clip, [view], folder / f"view{view}.yuv").name}"\n' for view in (0, 1)]
        (folder / "views.cfg").write_text("".join(["--num-views 2\n", "--format 0\n", *inputs]))
        stream, threads = folder / "stream.hevc", settings.get("threads", 1)
        source = ["--multiview-config", "views.cfg", "--input-res", f"{clip.format.width}x{clip.format.height}"]
        threading = ["--pools", threads] if threads > 1 else ["--pools", "none", "--frame-threads", 1, "--no-wpp"]
        quiet = ["--no-info", "--no-progress", "--log-level", "error"]
        usage = programs.measure(["x265", *self._flags(settings), *source, *threading, *quiet, "-o", stream], folder)
        # The second byte of a NAL unit's header has the low five bits of nuh_layer_id.
        second = sum(len(unit) for unit in split_units(stream.read_bytes()) if unit[unit.index(1) + 2] >> 3)
        return Coded([stream], usage, [{"bytes": stream.stat().st_size - second}, {"bytes": second}])

    def decode(self, clip: Clip, coded: Coded, folder: Path) -> Iterator[list[Frame]]:
        return _in_groups(_decode(coded.streams[0], "hevc", {"view_ids": "-1"}), 2)


def split_units(stream: bytes) -> list[bytes]:
    """The NAL units of an H.264 or HEVC byte stream, each with its start code."""
    starts = [match.start() for match in re.finditer(b"\0?\0\0\1", stream)]
    return [stream[start:end] for start, end in zip(starts, [*starts[1:], len(stream)], strict=True)]


def write_raw(clip: Clip, views: range | list[int], path: Path) -> Path:
    """Write the pictures of `views` in turn, as raw I420."""
    with path.open("wb") as file:
        for frames in zip(*map(clip.frames, views), strict=True):
            for frame in frames:
                write_planes(file, frame)
    return path


def _decode(stream: Path, standard: str, options: dict[str, str] | None = None) -> Iterator[Frame]:
    import av

    with av.open(str(stream), format=standard) as container:
        video = container.streams.video[0]
        video.codec_context.thread_count = 1
        video.codec_context.options = options or {}
        for picture in container.decode(video):
            samples = np.asarray(picture.to_ndarray(), np.uint8).ravel()
            yield Frame(*SampleLayout().split(samples, picture.width, picture.height))


def _in_groups(frames: Iterator[Frame], count: int) -> Iterator[list[Frame]]:
    return map(list, zip(*[frames] * count, strict=True))

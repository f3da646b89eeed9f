"""Other people's decoders, as judges of a stream. Each returns the views that it can decode as raw I420."""

import hashlib
import re
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mvcodec.bench.peers.programs import Command, PeerError, is_installed, run, scratch_folder

STREAM = "stream.264"
"""What the stream is called in a decoder's working folder. JM and JMVC cannot take every file name."""


class Decoded(NamedTuple):
    views: list[bytes]
    """In the order of their view_id, except that edge264 puts the base view first and FFmpeg gives it alone."""
    warnings: list[str]

    @property
    def md5(self) -> list[str]:
        return [hashlib.md5(view).hexdigest() for view in self.views]


class PeerDecoder(NamedTuple):
    program: str
    max_views: int
    read: Callable[["PeerDecoder", Path, int, float], Decoded]
    timing_arguments: Callable[[int], Command] | None = None
    """For a number of threads, the arguments that decode STREAM and write as little as the program allows."""

    @property
    def is_installed(self) -> bool:
        return is_installed(self.program)

    def timing_command(self, threads: int) -> Command:
        if self.timing_arguments is None:
            raise PeerError(f"{self.program} is not timed")
        return [self.program, *self.timing_arguments(threads)]

    def decode(self, stream: Path | bytes, views: int = 1, timeout: float = 120) -> Decoded:
        """Decode a stream that holds `views` views. Raises PeerError if the decoder fails or leaves a view out."""
        if views > self.max_views > 1:
            raise PeerError(f"{self.program} decodes at most {self.max_views} views, not {views}")
        with scratch_folder() as folder:
            if isinstance(stream, bytes):
                Path(folder, STREAM).write_bytes(stream)
            else:
                shutil.copyfile(stream, Path(folder, STREAM))
            decoded = self.read(self, Path(folder), views, timeout)
        found, expected = sum(map(bool, decoded.views)), min(views, self.max_views)
        if found != expected:
            raise PeerError(f"{self.program} decoded {found} of {expected} views. {' '.join(decoded.warnings[:2])}")
        return decoded


def _ffmpeg_arguments(threads: int) -> Command:
    return ["-nostdin", "-v", "warning", "-threads", threads, "-i", STREAM, "-fps_mode", "passthrough"]


def _read_ffmpeg(decoder: PeerDecoder, folder: Path, views: int, timeout: float) -> Decoded:
    done = run([decoder.program, *_ffmpeg_arguments(1), "-f", "rawvideo", "-"], folder, timeout)
    return Decoded([done.stdout], _lines(done.stderr))


def _jm_arguments(threads: int) -> Command:
    return ["-p", f"InputFile={STREAM}", "-p", "OutputFile=view.yuv", "-p", "DecodeAllLayers=1", "-p", "Silent=1"]


def _read_jm(decoder: PeerDecoder, folder: Path, views: int, timeout: float) -> Decoded:
    done = run([decoder.program, *_jm_arguments(1)], folder, timeout)
    return Decoded([path.read_bytes() for path in view_files(folder)], _complaints(done.stdout + done.stderr))


def _read_jmvc(decoder: PeerDecoder, folder: Path, views: int, timeout: float) -> Decoded:
    done = run([decoder.program, STREAM, "view.yuv", views], folder, timeout)
    return Decoded([path.read_bytes() for path in view_files(folder)], _complaints(done.stdout + done.stderr))


def _read_edge264(decoder: PeerDecoder, folder: Path, views: int, timeout: float) -> Decoded:
    """edge264 writes Y4M: the base view, or both views side by side where it finds two."""
    done = base = run([decoder.program, STREAM, "-ksyo"], folder, timeout)
    if views == 2:
        done = run([decoder.program, STREAM, "-ksyO"], folder, timeout)
        views = 1 if len(done.stdout) == len(base.stdout) else 2
    header, _, body = done.stdout.partition(b"\n")
    size = re.search(rb"W(\d+) H(\d+)", header)
    warnings = [line for line in _lines(done.stderr) if re.search(r"[1-9]\d* (UNSUPPORTED|FAIL)", line)]
    if size is None:
        return Decoded([], warnings)
    width, height, marker = int(size[1]), int(size[2]), len(b"FRAME\n")
    frames = np.frombuffer(body, np.uint8).reshape(-1, marker + width * height * 3 // 2)[:, marker:]
    luma = frames[:, : width * height].reshape(len(frames), height, views, -1)
    chroma = frames[:, width * height :].reshape(len(frames), height, views, -1)  # Cb's rows, then Cr's
    planes = [[part[:, :, view].reshape(len(frames), -1) for part in (luma, chroma)] for view in range(views)]
    return Decoded([np.hstack(view).tobytes() for view in planes], warnings)


def view_files(folder: Path) -> list[Path]:
    """What JM or JMVC wrote, in the order of the view_id that they put into each name."""
    paths = sorted(folder.glob("view*.yuv"), key=lambda path: int(re.sub(r"\D", "", path.name) or -1))
    return [path for path in paths if path.stat().st_size]


def _lines(output: bytes) -> list[str]:
    text = re.sub(r"\x1b\[[0-9;]*[A-Za-z]", "", output.decode(errors="replace"))
    return [line.strip() for line in text.splitlines() if line.strip()]


def _complaints(output: bytes) -> list[str]:
    return [line for line in _lines(output) if re.search("warning|error|assert|fail", line, re.IGNORECASE)]


DECODERS = {
    "ffmpeg": PeerDecoder("ffmpeg", 1, _read_ffmpeg, lambda threads: [*_ffmpeg_arguments(threads), "-f", "null", "-"]),
    "edge264": PeerDecoder(
        "edge264_test", 2, _read_edge264, lambda threads: [STREAM, "-kys" if threads == 1 else "-ky"]
    ),
    "jm": PeerDecoder("ldecod", 2, _read_jm, _jm_arguments),
    "jmvc": PeerDecoder("H264AVCDecoderLibTestStatic", 1024, _read_jmvc),
}

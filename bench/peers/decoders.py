"""Other people's decoders, as judges of a stream. Each returns the views that it can decode as raw I420."""

import hashlib
import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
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
    write_views: Callable[[str, Path, int, float | None], list[str]]
    """Given the program, its folder, the number of views and a time limit: writes `view_files`, returns warnings."""
    timing_arguments: Callable[[int], Command] | None = None
    """For a number of threads, the arguments that decode STREAM and write as little as the program allows."""

    @property
    def is_installed(self) -> bool:
        return is_installed(self.program)

    def timing_command(self, threads: int) -> Command:
        if self.timing_arguments is None:
            raise PeerError(f"{self.program} is not timed")
        return [self.program, *self.timing_arguments(threads)]

    def decode(self, stream: Path | bytes, views: int = 1, timeout: float | None = 120) -> Decoded:
        """Decode a stream that holds `views` views. Raises PeerError if the decoder fails or leaves a view out."""
        with self._files(stream, views, timeout) as (paths, warnings):
            return Decoded([path.read_bytes() for path in paths], warnings)

    def checksums(self, stream: Path, views: int) -> list[str]:
        """The `md5` of `decode`, for a stream of any length."""
        with self._files(stream, views, None) as (paths, _), ExitStack() as files:
            return [hashlib.file_digest(files.enter_context(path.open("rb")), "md5").hexdigest() for path in paths]

    @contextmanager
    def _files(self, stream: Path | bytes, views: int, timeout: float | None) -> Iterator[tuple[list[Path], list[str]]]:
        if views > self.max_views > 1:
            raise PeerError(f"{self.program} decodes at most {self.max_views} views, not {views}")
        with scratch_folder() as folder:
            if isinstance(stream, bytes):
                Path(folder, STREAM).write_bytes(stream)
            else:
                shutil.copyfile(stream, Path(folder, STREAM))
            warnings = self.write_views(self.program, Path(folder), views, timeout)
            paths, expected = view_files(Path(folder)), min(views, self.max_views)
            if len(paths) != expected:
                raise PeerError(f"{self.program} decoded {len(paths)} of {expected} views. {' '.join(warnings[:2])}")
            yield paths, warnings


def view_files(folder: Path) -> list[Path]:
    """The decoded views, in the order of the numbers in their names, which for JM and JMVC are the view_ids."""
    paths = sorted(folder.glob("view*.yuv"), key=lambda path: int(re.sub(r"\D", "", path.name) or -1))
    return [path for path in paths if path.stat().st_size]


def _ffmpeg_arguments(threads: int) -> Command:
    return ["-nostdin", "-v", "warning", "-threads", threads, "-i", STREAM, "-fps_mode", "passthrough"]


def _run_ffmpeg(program: str, folder: Path, views: int, timeout: float | None) -> list[str]:
    return _lines(run([program, *_ffmpeg_arguments(1), "view.yuv"], folder, timeout).stderr)


def _jm_arguments(threads: int) -> Command:
    return ["-p", f"InputFile={STREAM}", "-p", "OutputFile=view.yuv", "-p", "DecodeAllLayers=1", "-p", "Silent=1"]


def _run_jm(program: str, folder: Path, views: int, timeout: float | None) -> list[str]:
    return _complaints(b"\n".join(run([program, *_jm_arguments(1)], folder, timeout)))


def _run_jmvc(program: str, folder: Path, views: int, timeout: float | None) -> list[str]:
    return _complaints(b"\n".join(run([program, STREAM, "view.yuv", views], folder, timeout)))


def _run_edge264(program: str, folder: Path, views: int, timeout: float | None) -> list[str]:
    """edge264 writes Y4M: the base view or, if asked to and if there are two, both side by side."""
    sizes = []
    for flags in ("-ksyo", "-ksyO")[:views]:
        output = run([program, STREAM, flags], folder, timeout, stdout=folder / "packed.y4m")
        sizes.append((folder / "packed.y4m").stat().st_size)
    found = len(set(sizes))
    with (folder / "packed.y4m").open("rb") as packed, ExitStack() as stack:
        files = [stack.enter_context((folder / f"view{view}.yuv").open("wb")) for view in range(found)]
        size = re.search(rb"W(\d+) H(\d+)", packed.readline())
        while size and packed.readline():
            width, height = int(size[1]), int(size[2])
            for row_length in (width, width // 2):  # luma, then the rows of Cb and of Cr
                rows = np.frombuffer(packed.read(height * row_length), np.uint8).reshape(height, found, -1)
                for view, file in enumerate(files):
                    file.write(rows[:, view].tobytes())
    return [line for line in _lines(output.stderr) if re.search(r"[1-9]\d* (UNSUPPORTED|FAIL)", line)]


def _lines(output: bytes) -> list[str]:
    text = re.sub(r"\x1b\[[0-9;]*[A-Za-z]", "", output.decode(errors="replace"))
    return [line.strip() for line in text.splitlines() if line.strip()]


def _complaints(output: bytes) -> list[str]:
    return [line for line in _lines(output) if re.search("warning|error|assert|fail", line, re.IGNORECASE)]


DECODERS = {
    "ffmpeg": PeerDecoder("ffmpeg", 1, _run_ffmpeg, lambda threads: [*_ffmpeg_arguments(threads), "-f", "null", "-"]),
    "edge264": PeerDecoder(
        "edge264_test", 2, _run_edge264, lambda threads: [STREAM, "-kys" if threads == 1 else "-ky"]
    ),
    "jm": PeerDecoder("ldecod", 2, _run_jm, _jm_arguments),
    "jmvc": PeerDecoder("H264AVCDecoderLibTestStatic", 1024, _run_jmvc),
}

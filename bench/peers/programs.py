"""Finding, running and timing other programs. Commands are lists of words and never pass through a shell."""

import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from mvcodec.core.errors import MvcodecError

Command = Sequence[str | int | float | Path]

_VERSION_FLAGS = {"ffmpeg": "-version", "x264": "--version", "x265": "--version", "lencod": "-v"}


class PeerError(MvcodecError):
    """Another program is missing or failed."""


class Usage(NamedTuple):
    """What a whole process took."""

    cpu_seconds: float
    wall_seconds: float
    peak_mb: float


def is_installed(program: str) -> bool:
    return shutil.which(program) is not None


def run(command: Command, folder: Path, timeout: float | None = None) -> subprocess.CompletedProcess[bytes]:
    """Run a command in `folder` and return its output. Raises PeerError if it fails."""
    return _run(_words(command), folder, Path(str(command[0])).name, timeout)


def measure(command: Command, folder: Path) -> Usage:
    """Run a command in `folder` and return what it took."""
    with tempfile.TemporaryDirectory(prefix="mvcodec-") as scratch:
        figures = Path(scratch, "usage")
        stopwatch = [sys.executable, "-I", "-S", str(Path(__file__).with_name("stopwatch.py")), str(figures)]
        _run(stopwatch + _words(command), folder, Path(str(command[0])).name, None)
        return Usage(*map(float, figures.read_text().split()))


@cache
def version(program: str) -> str:
    """The version that a program states, or "unknown"."""
    if program not in _VERSION_FLAGS:
        return "unknown"
    words = _words([program, _VERSION_FLAGS[program]])
    with tempfile.TemporaryDirectory(prefix="mvcodec-") as folder:
        done = subprocess.run(words, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True)
    match = re.search(r"\d+\.\d+[\w.+-]*", (done.stdout + done.stderr).decode(errors="replace"))
    return match[0] if match else "unknown"


def _words(command: Command) -> list[str]:
    path = shutil.which(str(command[0]))
    if path is None:
        raise PeerError(f"{command[0]} is not on PATH; install it or leave that peer out")
    return [str(Path(path).absolute()), *map(str, command[1:])]


def _run(words: list[str], folder: Path, name: str, timeout: float | None) -> subprocess.CompletedProcess[bytes]:
    try:
        done = subprocess.run(words, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=timeout)
    except subprocess.TimeoutExpired:
        raise PeerError(f"{name} did not finish in {timeout:g} s") from None
    if done.returncode:
        lines = (done.stderr.strip() or done.stdout.strip() or b"no message").decode(errors="replace").splitlines()
        raise PeerError(f"{name} failed with status {done.returncode}: {' '.join(map(str.strip, lines[-2:]))}")
    return done

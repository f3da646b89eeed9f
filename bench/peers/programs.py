"""Finding, running and timing other programs. Commands are lists of words and never pass through a shell."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from functools import cache
from pathlib import Path
from subprocess import DEVNULL, PIPE
from typing import BinaryIO, NamedTuple

from mvcodec.core.errors import MvcodecError

Command = Sequence[object]
"""The program, then its arguments, which `str` turns into words."""

_VERSION_FLAGS = {"ffmpeg": "-version", "x264": "--version", "x265": "--version", "lencod": "-v"}

_running: set[subprocess.Popen[bytes]] = set()


class PeerError(MvcodecError):
    """Another program is missing or failed."""


class Usage(NamedTuple):
    """What a whole process took."""

    cpu_seconds: float
    wall_seconds: float
    peak_mb: float


class Output(NamedTuple):
    stdout: bytes
    stderr: bytes


def is_installed(program: str) -> bool:
    return shutil.which(program) is not None


def locate(program: str) -> Path:
    path = shutil.which(program)
    if path is None:
        raise PeerError(f"{program} is not on PATH; install it or leave that peer out")
    return Path(path).absolute()


def run(command: Command, folder: Path, timeout: float | None = None, *, stdout: Path | None = None) -> Output:
    """Run a command in `folder` and return its output, or write that to `stdout`. Raises PeerError if it fails."""
    with stdout.open("wb") if stdout else nullcontext(PIPE) as sink:
        return _run([], command, folder, timeout, stdout=sink)


def measure(command: Command, folder: Path) -> Usage:
    """Run a command in `folder` and return what it took."""
    return measure_with_output(command, folder)[0]


def measure_with_output(
    command: Command, folder: Path, environment: Mapping[str, str] | None = None
) -> tuple[Usage, Output]:
    with scratch_folder() as scratch:
        figures = Path(scratch, "usage")
        stopwatch = [sys.executable, "-I", "-S", Path(__file__).with_name("stopwatch.py"), figures]
        output = _run(stopwatch, command, folder, environment=environment)
        return Usage(*map(float, figures.read_text().split())), output


def scratch_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="mvcodec-")


def stop_running() -> None:
    """End the programs that any thread is waiting for, after an interruption."""
    for process in list(_running):
        process.terminate()


@cache
def version(program: str) -> str:
    """The version that a program states, or "unknown"."""
    if program not in _VERSION_FLAGS:
        return "unknown"
    with scratch_folder() as folder:
        words = [str(locate(program)), _VERSION_FLAGS[program]]
        done = subprocess.run(words, cwd=folder, stdin=DEVNULL, capture_output=True)
    match = re.search(r"\d+\.\d+[\w.+-]*", (done.stdout + done.stderr).decode(errors="replace"))
    return match[0] if match else "unknown"


def _run(
    launcher: Command,
    command: Command,
    folder: Path,
    timeout: float | None = None,
    environment: Mapping[str, str] | None = None,
    stdout: BinaryIO | int = PIPE,
) -> Output:
    program = locate(str(command[0]))
    name = "mvcodec" if "mvcodec" in command[:3] else program.name
    words = [str(word) for word in (*launcher, program, *command[1:])]
    variables = {**os.environ, **(environment or {})}
    with subprocess.Popen(words, cwd=folder, env=variables, stdin=DEVNULL, stdout=stdout, stderr=PIPE) as child:
        _running.add(child)
        try:
            output = Output(*(data or b"" for data in child.communicate(timeout=timeout)))
        except subprocess.TimeoutExpired:
            child.kill()
            raise PeerError(f"{name} did not finish in {timeout:g} s") from None
        finally:
            _running.discard(child)
            child.terminate()
    if child.returncode:
        lines = (output.stderr.strip() or output.stdout.strip() or b"no message").decode(errors="replace").splitlines()
        raise PeerError(f"{name} failed with status {child.returncode}: {lines[-1].strip().removeprefix('mvcodec: ')}")
    return output

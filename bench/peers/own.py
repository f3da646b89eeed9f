"""The adapter for mvcodec itself. It runs the commands, so that it is timed as the peers are: as a whole process."""

import json
import sys
import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from hashlib import sha256
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from mvcodec.bench.clips import Clip, read_raw
from mvcodec.bench.peers import programs
from mvcodec.bench.peers.adapter import Codec, Coded, Settings, hash_files
from mvcodec.core.frame import Frame
from mvcodec.core.plugins import Plugin, flags, in_use, installed_sources
from mvcodec.encoder.options import EncoderOptions

_PACKAGES = ("core", "sequences", "decoder", "encoder", "methods", "cli")
_RATE_SETTINGS = ("qp", "crf", "bitrate", "passes")
_KEEP_BYTECODE = {"PYTHONDONTWRITEBYTECODE": ""}  # or each run from a clone would be charged for parsing the source

_warm: set[str] = set()
_warming = threading.Lock()


@dataclass(frozen=True)
class Mvcodec(Codec):
    plugins: tuple[Plugin, ...] = field(default_factory=in_use)
    """They travel with a job, so a worker needs no copy of its own, and an edit during a sweep changes nothing."""
    program = sys.executable
    modes = ("crf", "qp", "bitrate")

    def encode(self, clip: Clip, settings: Settings, folder: Path) -> Coded:
        stream = folder / "stream.264"
        usage, summary = self._run(["encode", *clip.paths, "-o", stream, *_flags({"threads": 1, **settings})], folder)
        views = [
            {"bytes": view["bits"] // 8, "by_type": view["by_type"], "search_points": view["search_points"]}
            for view in summary["views"]
        ]
        if settings.get("tools"):
            for facts, view in zip(views, self._run(["info", stream], folder)[1]["views"], strict=True):
                facts["tools"] = view["tools"]
        return Coded([stream], usage, views)

    def decode(self, clip: Clip, coded: Coded, folder: Path) -> Iterator[list[Frame]]:
        arguments = ["decode", coded.streams[0], "-o", "decoded{view}.yuv", "--strict", "--threads", 1]
        coded.decode_usage, _ = self._run(arguments, folder)
        views = [read_raw(folder / f"decoded{view}.yuv", clip.format) for view in range(clip.view_count)]
        return map(list, zip(*views, strict=True))

    def warm_up(self, clip: Clip, settings: Settings) -> None:
        """Code a few frames, which compiles whatever kernels these settings need."""
        key = repr([item for item in settings.items() if item[0] not in _RATE_SETTINGS] + list(self.plugins))
        with _warming, programs.scratch_folder() as folder:
            if key not in _warm:
                coded = self.encode(clip, {**settings, "frames": min(3, clip.frame_count)}, Path(folder))
                self.decode(clip, coded, Path(folder))
                _warm.add(key)

    def version(self) -> str:
        return " + ".join([f"mvcodec {version('mvcodec')}", *(plugin.path.name for plugin in self.plugins)])

    def fingerprint(self) -> str:
        """A hash of the codec's source, and of its plug-ins'."""
        sources = sorted(_folder("mvcodec").glob("*.py"))
        for package in _PACKAGES:
            sources += sorted(_folder(f"mvcodec.{package}").rglob("*.py"))
        hashes = [hash_files([*sources, Path(__file__), *installed_sources()]), *(own.digest for own in self.plugins)]
        return sha256(" ".join(hashes).encode()).hexdigest()

    def _run(self, arguments: programs.Command, folder: Path) -> tuple[programs.Usage, dict[str, Any]]:
        return run_command([*arguments, *flags(self.plugins, folder)], folder)


def run_command(
    arguments: programs.Command, folder: Path, environment: Mapping[str, str] | None = None
) -> tuple[programs.Usage, dict[str, Any]]:
    """Run `mvcodec ARGUMENTS --json`."""
    command = [sys.executable, "-m", "mvcodec", *arguments, "--json"]
    usage, output = programs.measure_with_output(command, folder, _KEEP_BYTECODE | dict(environment or {}))
    return usage, json.loads(output.stdout)


def _flags(settings: Settings) -> list[str]:
    flags = []
    for name, value in settings.items():
        flag = name.replace("_", "-")
        if isinstance(value, bool):
            is_default = value == getattr(EncoderOptions, name, None)
            flags += [] if is_default else [f"--{flag}" if value else f"--no-{flag}"]
        else:
            flags.append(f"--{flag}={','.join(value) if isinstance(value, list | tuple) else value}")
    return flags


def _folder(package: str) -> Path:
    spec = find_spec(package)
    assert spec and spec.origin
    return Path(spec.origin).parent

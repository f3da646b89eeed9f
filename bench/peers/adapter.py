"""What a measurement needs from a codec. mvcodec and its peers all have an adapter of this kind."""

import hashlib
import inspect
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mvcodec.bench.clips import Clip, file_hash
from mvcodec.bench.peers import programs
from mvcodec.core.frame import Frame

Settings = Mapping[str, Any]
"""Fields of `EncoderOptions`, with one of `qp`, `crf` and `bitrate`. A peer reads those that it has a flag for."""


@dataclass
class Coded:
    """The files that an encoder wrote, and what is known about them."""

    streams: list[Path]
    usage: programs.Usage
    views: list[dict[str, Any]] = field(default_factory=list)
    """For each view, where they can be told: `bytes`, `by_type`, `search_points` and `tools`."""
    decode_usage: programs.Usage | None = None
    """Set by `decode` where the decoder is a process of its own."""

    @property
    def size(self) -> int:
        return sum(stream.stat().st_size for stream in self.streams)


class Codec(ABC):
    program: str
    modes: tuple[str, ...]
    """The rate modes that it has, the usual one first."""
    view_counts: range = range(1, 257)
    has_threads = True

    @abstractmethod
    def encode(self, clip: Clip, settings: Settings, folder: Path) -> Coded:
        """Encode all views into the empty `folder`, on one thread unless `settings` has `threads`."""

    @abstractmethod
    def decode(self, clip: Clip, coded: Coded, folder: Path) -> Iterator[list[Frame]]:
        """Decode the files, and nothing but the files: all views of each instant in turn."""

    def warm_up(self, clip: Clip, settings: Settings) -> None:  # noqa: B027
        """Do whatever the first run would otherwise be charged for."""

    def obstacle(self, clip: Clip) -> str | None:
        """Why this codec cannot be run on the clip, if it cannot."""
        if not programs.is_installed(self.program):
            return f"{self.program} is not on PATH"
        return None if clip.view_count in self.view_counts else f"it cannot code {clip.view_count} views"

    def version(self) -> str:
        return f"{self.program} {programs.version(self.program)}"

    def fingerprint(self) -> str:
        """Changes whenever the results could: with the program, or with its adapter."""
        return hash_files([programs.locate(self.program), Path(inspect.getfile(type(self)))])


def hash_files(paths: Iterable[Path]) -> str:
    return hashlib.sha256(" ".join(map(file_hash, paths)).encode()).hexdigest()

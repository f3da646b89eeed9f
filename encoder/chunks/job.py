"""Codes one chunk, here or on a worker of a cluster, into the bytes of its file."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import NDArray

from mvcodec.core import plugins
from mvcodec.core.errors import InputError
from mvcodec.core.frame import VideoFormat
from mvcodec.core.plugins import Plugin
from mvcodec.core.syntax.side_data import SideData
from mvcodec.encoder.chunks.cutting import Chunk
from mvcodec.encoder.chunks.folder import CodedChunk
from mvcodec.encoder.instant import InputInstant
from mvcodec.encoder.options import EncoderOptions
from mvcodec.encoder.packer import CodedUnit
from mvcodec.encoder.plan.views import ViewPlan
from mvcodec.encoder.rate.peaks import Joins
from mvcodec.encoder.stream import Part, StreamEncoder

JOIN_FULLNESS = 0.5
"""With a peak rate, a chunk leaves the decoder's buffers at least this full, and the next counts on no more."""


@dataclass(frozen=True)
class ChunkJob:
    """All that the bytes of a chunk depend on."""

    chunk: Chunk
    is_last: bool
    format: VideoFormat
    plans: tuple[ViewPlan, ...]
    headers: tuple[SideData, ...]
    options: EncoderOptions
    plugins: tuple[Plugin, ...]
    codec: str
    """The `codec_digest` of the machine that planned the job."""
    first_pass: NDArray[np.float32] | None = None
    """Its log, with a row for each access unit."""

    @property
    def name(self) -> str:
        """Equal for two jobs only if their bytes are."""
        options, sources = replace(self.options, threads=None), [plugin.digest for plugin in self.plugins]
        facts = self.chunk, self.is_last, self.format, self.plans, self.headers, options, sources, self.codec
        log = b"" if self.first_pass is None else self.first_pass.astype("<f4").tobytes()
        digest = sha256(repr(facts).encode() + log)
        return f"{self.chunk.first:07}-{digest.hexdigest()[:32]}"

    def run(
        self, instants: Iterable[InputInstant], are_steady: bool, threads: int | None, advance: Callable[[int], object]
    ) -> bytes:
        """Code the chunk's footage. `advance` is told of the frames that are finished."""
        units: list[CodedUnit] = []

        def receive(unit: CodedUnit) -> None:
            units.append(unit)
            advance(1)

        first, end = self.chunk.first, self.chunk.end
        joins = Joins(JOIN_FULLNESS if first else None, 0.0 if self.is_last else JOIN_FULLNESS, end - first)
        with StreamEncoder(
            self.format,
            self.plans,
            replace(self.options, threads=threads),
            headers=self.headers,
            first_pass=None if self.first_pass is None else list(self.first_pass),
            keeps_recon=False,
            part=Part(first, joins, receive),
        ) as encoder:
            for index, instant in enumerate(instants):
                list(encoder.feed(instant.frames, instant.side if index else instant.in_force, are_steady))
            encoder.finish()
        return CodedChunk(units, encoder.pass_log, encoder.notes).to_bytes()

    def run_on_worker(self, instants: Iterable[InputInstant], threads: int) -> bytes:
        """`run` in another process, which must have the same codec and gets the same plug-ins."""
        if codec_digest() != self.codec:
            raise InputError("a worker has another version of mvcodec; install this one, and start the worker again")
        with TemporaryDirectory() as folder, plugins.using(plugin.place(Path(folder)) for plugin in self.plugins):
            for plugin in self.plugins:
                if _first_sources.setdefault(plugin.path.name, plugin.digest) != plugin.digest:
                    raise InputError(f"a worker has loaded another {plugin.path.name}; start the worker again")
            return self.run(instants, True, self.options.threads or threads, lambda frames: None)


_first_sources: dict[str, str] = {}
"""A process imports a plug-in only once."""


@cache
def codec_digest() -> str:
    """A hash of the encoder's source, and of the installed plug-ins', as this process first saw them."""
    folders = Path(plugins.__file__).parent, Path(__file__).parents[1]
    sources = [path for folder in folders for path in sorted(folder.rglob("*.py"), key=Path.as_posix)]
    texts = (path.read_bytes().replace(b"\r\n", b"\n") for path in sources + plugins.installed_sources())
    return sha256(b"\0".join(texts)).hexdigest()

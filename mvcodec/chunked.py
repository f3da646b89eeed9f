"""An encode in chunks: cut the footage, code the chunks that are not kept yet, here or on a cluster, and join them."""

import os
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from itertools import chain
from numbers import Real
from pathlib import Path

import numpy as np

from mvcodec.core import plugins
from mvcodec.core.cluster import Cluster, Errand, connect
from mvcodec.core.errors import InputError, MvcodecError
from mvcodec.core.frame import Frame
from mvcodec.encoder.chunks.cutting import cut_footage, footage_of
from mvcodec.encoder.chunks.folder import CodedChunk, WorkFolder
from mvcodec.encoder.chunks.job import ChunkJob, codec_digest
from mvcodec.encoder.chunks.shares import share_rate
from mvcodec.encoder.instant import InputInstant
from mvcodec.encoder.options import EncoderOptions
from mvcodec.encoder.packer import CodedUnit
from mvcodec.encoder.plan.limits import fit
from mvcodec.encoder.presets import PRESETS
from mvcodec.encoder.stream import Packet, StreamEncoder
from mvcodec.pipeline import Preparation, Receiver
from mvcodec.sequences.outputs import PathName
from mvcodec.sequences.video import Progress

CHUNK_SECONDS = 10.0
_KEPT = "finished chunks are kept, and the same command resumes"


@dataclass(frozen=True)
class Workplace:
    """Where chunks are coded and kept, and how long they are."""

    folder: WorkFolder
    cluster: Cluster | None
    seconds: float


@contextmanager
def workplace(
    output: PathName, work: PathName | None, scheduler: str | None, seconds: float | None
) -> Iterator[Workplace]:
    """Without `work`, the chunks lie beside the output until the block has succeeded."""
    if work is None and scheduler is None:
        raise InputError("--chunk-seconds is for an encode in chunks; give --work DIR as well")
    if seconds is not None and not (isinstance(seconds, Real) and 0 < seconds <= 86_400):
        raise InputError(f"--chunk-seconds is {seconds!r}; it takes a number above 0, up to 86400")
    if work is None and os.fspath(output) == "-":
        raise InputError("--scheduler keeps chunks beside the output, and a pipe has no folder; give --work DIR")
    folder = WorkFolder(Path(f"{os.fspath(output)}.work" if work is None else work))
    with folder.locked(is_temporary=work is None), ExitStack() as stack:
        cluster = None if scheduler is None else stack.enter_context(connect(scheduler, _KEPT))
        yield Workplace(folder, cluster, seconds or CHUNK_SECONDS)


class ChunkedEncode:
    """`prepare` gives a new `Preparation`, and `read` takes the whole footage through one."""

    def __init__(
        self,
        place: Workplace,
        prepare: Callable[[], Preparation],
        read: Callable[[Preparation], Iterable[InputInstant]],
        options: EncoderOptions,
        passes: int,
        are_steady: bool,
    ) -> None:
        self._are_steady = are_steady
        self._place, self._prepare, self._read, self._options, self._passes = place, prepare, read, options, passes
        self._preparation = preparation = prepare()
        self.summary = preparation.new_summary()
        self._limits = fit(preparation.format, len(preparation.plans), options)
        self._joiner = StreamEncoder(preparation.format, preparation.plans, options, headers=preparation.headers)
        self._progress: Progress | None = None
        self._frame_count: int | None = None
        self._done = 0

    @property
    def corrections(self) -> list[tuple[int, bytes]]:
        """After `run`: bytes to write over the stream, by offset."""
        return self._joiner.corrections

    def cut(self, progress: Progress | None, frame_count: int | None) -> list[ChunkJob]:
        """Read all the footage, and find its chunks. For `progress`, that counts as a pass."""
        options, preparation = self._limits.options, self._preparation
        self._progress, self._frame_count = progress, frame_count
        length = max(round(self._place.seconds * preparation.format.fps), 1)
        at_scenes = options.scene_cuts and options.qp is None
        chunks = cut_footage(self._counted(self._read(preparation)), length, options.keyint, at_scenes)
        self._frame_count = chunks[-1].end
        shared = preparation.format, tuple(preparation.plans), tuple(preparation.headers), self._options
        return [ChunkJob(chunk, chunk is chunks[-1], *shared, plugins.in_use(), codec_digest()) for chunk in chunks]

    def run(self, jobs: list[ChunkJob], receivers: Sequence[Receiver], recon: bool) -> None:
        """Hand the whole stream to the receivers. With `recon`, it is decoded for the packets' pictures."""
        if self._options.bitrate:
            jobs = self._with_shares(jobs, self._options.bitrate)
        self.summary.chunks, self.summary.reused_chunks = len(jobs), self._code(jobs)
        packets = self._joiner.join(self._units(jobs))
        for packet in self._decoded(packets) if recon else packets:
            self.summary.add(packet)
            for receive in receivers:
                receive(packet)
        self.summary.notes += self._preparation.notes + self._joiner.notes
        if (bitrate := self._options.bitrate) and not 0.9 <= (kbps := self.summary.kbps()) / bitrate <= 1.1:
            self.summary.notes.append(f"the stream has {kbps:.1f} kbit/s: --bitrate {bitrate:g} is out of reach")
        self.summary.level = self._joiner.level

    def _advance(self, frames: int) -> None:
        self._done += frames
        if self._progress:
            self._progress(self._done, self._frame_count and self._frame_count * (3 if self._options.bitrate else 2))

    def _with_shares(self, jobs: list[ChunkJob], bitrate: float) -> list[ChunkJob]:
        """A first pass finds what each chunk needs. With `--passes 1` it is a quick one, and serves only that."""
        if self._passes == 1 and len(jobs) == 1:
            self._advance(jobs[0].chunk.end)
            return jobs
        trial = self._options if self._passes == 2 else replace(self._options, preset=PRESETS[0])
        trials = [replace(job, options=trial) for job in jobs]
        self._code(trials)
        logs = [np.array(self._load(job).log) for job in trials]
        return [
            replace(job, options=replace(job.options, bitrate=share), first_pass=log if self._passes == 2 else None)
            for job, log, share in zip(jobs, logs, share_rate(logs, bitrate, self._limits), strict=True)
        ]

    def _code(self, jobs: list[ChunkJob]) -> int:
        """See that the folder has these chunks. Returns how many it had already."""
        folder, cluster = self._place.folder, self._place.cluster
        missing = {job.name: job for job in jobs if not folder.has(job.name)}
        self._advance(jobs[-1].chunk.end - sum(job.chunk.end - job.chunk.first for job in missing.values()))

        def errands(names: Collection[str]) -> Iterator[Errand]:
            footage = footage_of([missing[name].chunk for name in names], self._read(self._prepare()))
            for name, instants in zip(names, footage, strict=True):
                yield Errand(name, missing[name].run_on_worker, instants, name)

        if cluster is None:
            for errand in errands(missing):
                data = missing[errand.name].run(errand.footage, self._are_steady, self._options.threads, self._advance)
                folder.keep(errand.name, data)
            return len(jobs) - len(missing)
        with closing(cluster.run(missing, errands, whole_workers=True)) as outcomes:
            for name, outcome in outcomes:
                if isinstance(outcome, BaseException):
                    cause = outcome if isinstance(outcome, MvcodecError) else f"a worker failed with {outcome!r}"
                    raise InputError(f"{cause}; {_KEPT}")
                folder.keep(name, outcome)
                self._advance(missing[name].chunk.end - missing[name].chunk.first)
        return len(jobs) - len(missing)

    def _load(self, job: ChunkJob) -> CodedChunk:
        if (coded := self._place.folder.load(job.name, job.format)) is None:
            raise InputError(f"a chunk in {self._place.folder.path} was removed or damaged; run the command again")
        return coded

    def _units(self, jobs: list[ChunkJob]) -> Iterator[CodedUnit]:
        remarks = []
        for job in jobs:
            coded = self._load(job)
            # That a chunk has missed its share of a bit rate is of no interest.
            own = [note for note in coded.notes if note not in self._joiner.notes and not job.options.bitrate]
            remarks += [f"from frame {job.chunk.first} on, {note}" for note in own]
            yield from coded.units
        self.summary.notes += [f"{remarks[0]}, and so in {len(remarks) - 1} more chunks"] if remarks[1:] else remarks

    def _counted(self, instants: Iterable[InputInstant]) -> Iterator[InputInstant]:
        for instant in instants:
            yield instant
            self._advance(1)

    def _decoded(self, packets: Iterable[Packet]) -> Iterator[Packet]:
        """Chunks keep no reconstruction, and a decoder gives the same."""
        from mvcodec.decoder.stream import StreamDecoder

        waiting: list[Packet] = []
        frames: dict[int, dict[int, Frame]] = {}
        with StreamDecoder(threads=self._options.threads, strict=True) as decoder:
            for packet in chain(packets, [None]):
                waiting += [packet] if packet else []
                units = decoder.feed(packet.data) if packet else decoder.finish()
                frames.update((unit.index, unit.frames) for unit in units)
                while waiting and waiting[0].index in frames:
                    own, oldest = frames.pop(waiting[0].index), waiting.pop(0)
                    yield oldest._replace(pictures=[each._replace(recon=own[each.view]) for each in oldest.pictures])

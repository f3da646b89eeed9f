"""Runs a sweep's jobs on a Dask cluster."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from mvcodec.bench.clips import Clip
from mvcodec.bench.peers.programs import scratch_folder
from mvcodec.bench.rd.points import Job, Outcomes, Point, measure_point
from mvcodec.core.cluster import Errand, connect

_BLOCK_BYTES = 1 << 22


def run_on_cluster(jobs: Mapping[str, Job], address: str) -> Outcomes:
    """Yield each job's point, or its error, as it finishes."""

    def errands(keys: Collection[str]) -> Iterator[Errand]:
        for key in sorted(keys, key=lambda key: jobs[key].clip.hashes):
            job = jobs[key]
            yield Errand(key, partial(_measure_on_worker, job), _blocks(job.clip), job.clip.hashes)

    with connect(address, "finished points are kept") as cluster:
        yield from cluster.run(jobs, errands, whole_workers=False)


def _blocks(clip: Clip) -> Iterator[tuple[int, bytes]]:
    for view, path in enumerate(clip.paths):
        with path.open("rb") as file:
            while block := file.read(_BLOCK_BYTES):
                yield view, block


def _measure_on_worker(job: Job, blocks: Iterator[tuple[int, bytes]], threads: int) -> Point:
    with scratch_folder() as folder:
        paths = tuple(Path(folder, path.name) for path in job.clip.paths)
        for view, block in blocks:
            with paths[view].open("ab") as file:
                file.write(block)
        return measure_point(replace(job, clip=replace(job.clip, paths=paths)))

"""Runs many points in parallel, keeping each as it finishes, so that a sweep can be stopped and resumed."""

import json
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from mvcodec.bench.peers.programs import stop_running
from mvcodec.bench.rd.points import Job, Outcomes, Point, measure_point
from mvcodec.core.cores import available_cores
from mvcodec.core.errors import InputError, MvcodecError
from mvcodec.sequences.outputs import Outputs
from mvcodec.sequences.video import Progress


@dataclass
class Sweep:
    """By `Job.key`: the points, and the messages of those that failed."""

    points: dict[str, Point] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    reused: int = 0


def run_sweep(
    jobs: Sequence[Job],
    cache: Path | None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Measure each job that `cache` does not hold: here, `workers` at a time, or on the Dask cluster of `scheduler`."""
    if workers is not None and workers < 1:
        raise InputError(f"--jobs is {workers}; it takes a whole number from 1 up")
    by_key = {job.key: job for job in jobs}
    sweep = Sweep({key: point for key, job in by_key.items() if cache and (point := _load(cache, job))})
    sweep.reused = len(sweep.points)
    pending = {key: job for key, job in by_key.items() if key not in sweep.points}
    if not pending:
        return sweep
    if progress:
        progress(sweep.reused, len(by_key))
    if scheduler:
        from mvcodec.bench.rd.cluster import run_on_cluster

        outcomes = run_on_cluster(pending, scheduler)
    else:
        outcomes = _run_here(pending, workers or available_cores())
    with closing(outcomes):
        for key, outcome in outcomes:
            if isinstance(outcome, BaseException):
                sweep.failures[key] = str(outcome) if isinstance(outcome, MvcodecError) else repr(outcome)
            else:
                sweep.points[key] = outcome
                if cache:
                    with Outputs() as outputs:
                        outputs.write(_place(cache, by_key[key]), json.dumps({key: outcome}), make_folders=True)
            if progress:
                progress(len(sweep.points) + len(sweep.failures), len(by_key))
    return sweep


def _place(cache: Path, job: Job) -> Path:
    """The peers' points outlive ours, which every change to the codec outdates, so they have their own folder."""
    return (cache if job.codec_name == "mvcodec" else cache / "peers") / f"{job.key}.json"


def _load(cache: Path, job: Job) -> Point | None:
    """A kept point. One that cannot be read is measured again."""
    try:
        point: Point = json.loads(_place(cache, job).read_text())[job.key]
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return point


def _run_here(jobs: Mapping[str, Job], workers: int) -> Outcomes:
    """Threads are enough: the codecs are processes of their own."""
    with ThreadPoolExecutor(workers) as pool:
        keys = {pool.submit(measure_point, job): key for key, job in jobs.items()}
        try:
            for future in as_completed(keys):
                yield keys[future], future.exception() or future.result()
        except BaseException:
            pool.shutdown(wait=False, cancel_futures=True)
            stop_running()
            raise

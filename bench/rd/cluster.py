"""Runs a sweep's jobs on a Dask cluster. The footage travels with them, so the workers need no shared disk."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from mvcodec.bench.peers.programs import scratch_folder
from mvcodec.bench.rd.points import Job, Outcomes, Point, measure_point
from mvcodec.core.errors import InputError

_CONNECT_SECONDS = 5
_WORKER_SECONDS = 120


def run_on_cluster(jobs: Mapping[str, Job], address: str) -> Outcomes:
    """Yield each job's point, or its error, as it finishes. Dask runs again what a worker that died was doing."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError("--scheduler needs Dask; install mvcodec with its extra, as mvcodec[cluster]") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError):
        raise InputError(f"no Dask scheduler answers at {address}; check the address, as tcp://HOST:8786") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise InputError(f"the scheduler at {address} has no workers; start some with `dask worker`") from None
        # A task can be run again from what the scheduler keeps. Scattered data would be lost with its worker.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            paths = {path for job in jobs.values() for path in job.clip.paths}
            views = {path: client.submit(bytes, path.read_bytes(), pure=False) for path in paths}
        keys = {
            client.submit(_measure_on_worker, job, [views[path] for path in job.clip.paths], pure=False): key
            for key, job in jobs.items()
        }
        for future in as_completed(keys, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = error
            yield keys[future], outcome


def _measure_on_worker(job: Job, views: list[bytes]) -> Point:
    with scratch_folder() as folder:
        paths = tuple(Path(folder, path.name) for path in job.clip.paths)
        for path, content in zip(paths, views, strict=True):
            path.write_bytes(content)
        return measure_point(replace(job, clip=replace(job.clip, paths=paths)))

"""A Dask cluster on 127.0.0.1, for the tests of `--scheduler`."""

import os
import signal
import threading
from contextlib import contextmanager

import pytest


def local_cluster(workers, processes=False, **settings):
    distributed = pytest.importorskip("distributed", reason="Dask is not installed")
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=processes,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        worker_dashboard_address="127.0.0.1:0",
        **{"protocol": "tcp://", **settings},
    )


@contextmanager
def killing_a_busy_worker(cluster):
    """Within the block, the first worker that is seen at work gets SIGKILL."""
    processes = {nanny.worker_address: nanny.pid for nanny in cluster.workers.values()}
    killed, finished = [], threading.Event()

    def watch():
        while not killed and not finished.wait(0.001):
            for address, worker in list(cluster.scheduler.workers.items()):
                if not killed and worker.processing:
                    os.kill(processes[address], signal.SIGKILL)
                    killed.append(address)

    threading.Thread(target=watch).start()
    try:
        yield
    finally:
        finished.set()
    assert killed

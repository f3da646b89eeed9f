"""Runs errands on a Dask cluster. Their footage travels with them, so the workers need no shared disk.

Footage goes to the one worker that needs it, in pieces that only pass through the scheduler, and only once that worker
has room for the errand. Dask cannot make such data again, so what was lost with a worker is sent anew from here.
"""

import logging
import pickle
import time
from collections.abc import Callable, Collection, Generator, Hashable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from io import BytesIO
from typing import Any, NamedTuple
from uuid import uuid4

from mvcodec.core.errors import InputError

WORKER_SECONDS = 20.0
"""How long to wait for a worker, unless Dask's setting `distributed.scheduler.no-workers-timeout` says otherwise."""

_CONNECT_SECONDS, _ANSWER_SECONDS, _POLL_SECONDS = 5, 60, 0.05
_PIECE_BYTES = 16 << 20
_MOST_ATTEMPTS = 4
_LOGGERS = ("distributed", "tornado", "asyncio")


class Errand(NamedTuple):
    """One piece of work for one worker."""

    name: str
    work: Callable[[Iterator[Any], int], Any]
    """It is called on the worker, with the items of the footage and the worker's number of threads."""
    footage: Iterable[Any]
    footage_id: Hashable
    """A worker whose last errand had the same is not sent the footage again."""


Outcomes = Generator[tuple[str, Any], None, None]
"""Each errand's name with its result or its exception, as they finish."""


@contextmanager
def connect(address: str, kept: str) -> Iterator["Cluster"]:
    """The cluster of this scheduler. If it fails, the error ends with `kept`, which says what is not lost."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask; install mvcodec with its extra, as mvcodec[cluster]") from None
    with ExitStack() as stack:
        # Dask logs a traceback for each thing that we report in a line.
        names = [name for name in logging.root.manager.loggerDict if name.startswith(_LOGGERS)]
        for logger in map(logging.getLogger, names):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError, TypeError, AssertionError):
            tls = " and Dask's settings distributed.comm.tls" if address.startswith("tls:") else ", as tcp://HOST:8786"
            raise InputError(f"no Dask scheduler answers at {address}; check the address{tls}") from None
        try:
            yield Cluster(client, address, kept)
        finally:
            with suppress(OSError):
                client.close(timeout=_CONNECT_SECONDS)


class _Running(NamedTuple):
    name: str
    worker: str
    future: Any
    pieces: list[Any]
    """The worker keeps a piece for as long as its future is held."""


class Cluster:
    """Hands errands to workers, and notices when one or the scheduler is gone."""

    def __init__(self, client: Any, address: str, kept: str) -> None:
        self._client, self._address, self._kept = client, address, kept
        self._running: list[_Running] = []
        self._held: dict[str, tuple[Hashable, list[Any]]] = {}

    def run(
        self, names: Collection[str], errands: Callable[[Collection[str]], Iterable[Errand]], whole_workers: bool
    ) -> Outcomes:
        """Do the `errands` for these names, and ask for those again that were lost.

        A worker gets one errand for each of its threads or, with `whole_workers`, one at a time.
        """
        missing = dict.fromkeys(names)
        for _ in range(_MOST_ATTEMPTS):
            for name, outcome in self._sweep(errands(list(missing)), whole_workers):
                del missing[name]
                yield name, outcome
            if not missing:
                return
        raise InputError(
            f"workers were lost {_MOST_ATTEMPTS} times over the same work, as if out of memory; {self._kept}"
        )

    def _sweep(self, errands: Iterable[Errand], whole_workers: bool) -> Outcomes:
        for errand in errands:
            while True:
                workers = yield from self._gather(needs_workers=True)
                busy = [each.worker for each in self._running]
                free = [each for each in workers if busy.count(each) < (1 if whole_workers else workers[each])]
                if free:
                    break
                time.sleep(_POLL_SECONDS)
            worker = min(free, key=busy.count)
            self._start(errand, worker, workers[worker])
        while self._running:
            time.sleep(_POLL_SECONDS)
            yield from self._gather(needs_workers=False)

    def _start(self, errand: Errand, worker: str, threads: int) -> None:
        """If the worker does not take it, the errand is lost."""
        if worker not in self._held or self._held[worker][0] != errand.footage_id:
            self._held.pop(worker, None)
            pieces = []
            for piece in _pieces(errand.footage):
                send = partial(self._client.scatter, piece, workers=[worker], hash=False, asynchronous=True)
                try:
                    pieces.append(self._client.sync(send, callback_timeout=_ANSWER_SECONDS))
                except Exception:  # Dask passes on whatever the scheduler or the connection raised.
                    return
            self._held[worker] = errand.footage_id, pieces
        pieces = self._held[worker][1]
        # Dask would load futures among the arguments all at once, even those that it has moved to the worker's disk.
        work = partial(_work_on_pieces, errand.work, " ".join(piece.key for piece in pieces), threads)
        with self._blaming_the_scheduler():
            future = self._client.submit(work, key=f"mvcodec-{errand.name}-{uuid4().hex}", workers=[worker])
        self._running.append(_Running(errand.name, worker, future, pieces))

    def _gather(self, needs_workers: bool) -> Generator[tuple[str, Any], None, dict[str, int]]:
        """Yield what has finished, forget what is lost, and return each worker's number of threads."""
        import dask

        patience = dask.utils.parse_timedelta(dask.config.get("distributed.scheduler.no-workers-timeout", None))
        deadline = time.monotonic() + (patience or WORKER_SECONDS)
        while True:
            with self._blaming_the_scheduler():
                workers: dict[str, int] = self._client.nthreads(callback_timeout=_ANSWER_SECONDS)
            for each in [each for each in self._running if each.future.done() or each.worker not in workers]:
                self._running.remove(each)
                if (outcome := _outcome(each.future)) is not None:
                    yield each.name, outcome
                else:
                    self._held.pop(each.worker, None)
            if workers or not needs_workers:
                return workers
            if time.monotonic() > deadline:
                raise InputError(
                    f"the scheduler at {self._address} has no workers; start some with `dask worker`; {self._kept}"
                )
            time.sleep(_POLL_SECONDS)

    @contextmanager
    def _blaming_the_scheduler(self) -> Iterator[None]:
        try:
            yield
        except Exception:  # What Dask raises depends on how far it is with closing the client.
            raise InputError(f"the Dask scheduler at {self._address} no longer answers; {self._kept}") from None


def _outcome(future: Any) -> Any:
    """The result or the exception; None if it is lost."""
    from distributed import KilledWorker

    if future.status == "error" and not isinstance(error := future.exception(), KilledWorker):
        return error
    with suppress(Exception):  # The worker may die while its result is fetched.
        if future.status == "finished":
            return future.client.sync(
                partial(future.client.gather, future, asynchronous=True), callback_timeout=_ANSWER_SECONDS
            )
    return None


def _pieces(items: Iterable[Any]) -> Iterator[bytes]:
    piece = BytesIO()
    for item in items:
        pickle.dump(item, piece, pickle.HIGHEST_PROTOCOL)
        if piece.tell() >= _PIECE_BYTES:
            yield piece.getvalue()
            piece = BytesIO()
    if piece.tell():
        yield piece.getvalue()


def _work_on_pieces(work: Callable[[Iterator[Any], int], Any], keys: str, threads: int) -> Any:
    """On the worker. None says that the pieces are gone, as when it was started again at the same address."""
    from distributed import get_worker

    store: Any = get_worker().data

    def items() -> Iterator[Any]:
        for key in keys.split():
            piece = BytesIO(data := store[key])
            while piece.tell() < len(data):
                yield pickle.load(piece)

    return work(items(), threads) if all(key in store for key in keys.split()) else None

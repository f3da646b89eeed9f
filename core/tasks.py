"""Runs tasks on threads, each as soon as those that it needs are done."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from itertools import count
from queue import PriorityQueue
from typing import Any, TypeVar

T = TypeVar("T")

ANALYSIS, REFERENCE, LEAF = range(3)
"""Ranks. What others wait for goes first, and the pictures that nothing needs fill the gaps."""


class Tasks:
    """Of the tasks that are ready, the earliest of the lowest rank runs first. With one thread, each runs at once."""

    def __init__(self, threads: int) -> None:
        self._ready: PriorityQueue[tuple[tuple[int, int], Any]] = PriorityQueue()
        self._order = count()
        self._lock = threading.Lock()
        self._threads = [
            threading.Thread(target=_serve, args=(self._ready,), daemon=True) for _ in range(threads * (threads > 1))
        ]
        for thread in self._threads:
            thread.start()

    def submit(self, work: Callable[[], T], after: Iterable[Future] = (), rank: int = ANALYSIS) -> Future[T]:
        """The result is an error if `work`, or one of the tasks it comes after, raised one."""
        result: Future[T] = Future()
        if not self._threads:
            result.set_result(work())
            return result
        job, waiting = [((rank, next(self._order)), (work, result))], set(after)

        def release(done: Future | None) -> None:
            with self._lock:
                waiting.discard(done)
                error = done and done.exception()
                released = job.pop() if job and (error or not waiting) else None
            if released and error:
                result.set_exception(error)
            elif released:
                self._ready.put(released)

        for earlier in list(waiting):
            earlier.add_done_callback(release)
        release(None)
        return result

    def close(self) -> None:
        """Let the running tasks end, and drop the rest."""
        threads, self._threads = self._threads, []
        for index in range(len(threads)):
            self._ready.put(((-1, index), None))
        for thread in threads:
            if thread is not threading.current_thread():
                thread.join()


def _serve(ready: PriorityQueue) -> None:
    while job := ready.get()[1]:
        work, result = job
        try:
            result.set_result(work())
        except Exception as error:
            result.set_exception(error)
        del job, work, result

"""The thread pool of the encoder and the decoder.

A task starts once the tasks that it comes `after` are done. One that `follows` others may start before they are done,
and waits for their rows as it goes. It is then no faster than they are. So one thread always takes the oldest such
task, which guarantees progress, and the other threads prefer a task that need not wait.
"""

import threading
from collections.abc import Callable, Iterable
from typing import Generic, TypeVar, cast

from mvcodec.core.errors import InputError

T = TypeVar("T")

ANALYSIS, REFERENCE, LEAF = range(3)
"""Ranks. What others wait for goes first, and the pictures that nothing needs fill the gaps."""


class Task(Generic[T]):
    """A piece of work, and later its result."""

    def __init__(
        self,
        work: Callable[[], T],
        after: Iterable["Task"],
        follows: Iterable["Task"] | None,
        rank: int,
        abandon: Callable[[], object] | None,
    ) -> None:
        self.done, self.rank = False, rank
        self.after, self.follows = list(after), None if follows is None else list(follows)
        self._work: Callable[[], T] | None = work
        self._abandon = abandon
        self._value: T | None = None
        self._error: BaseException | None = None

    @property
    def may_start(self) -> bool:
        return all(task.done for task in self.after)

    @property
    def need_not_wait(self) -> bool:
        return self.may_start and all(task.done for task in self.follows or ())

    def run(self, error: BaseException | None = None) -> None:
        """Do the work, unless `error` is given or a task that it comes after has failed."""
        self._error = error or next((task._error for task in self.after if task._error), None)
        try:
            if self._work and not self._error:
                self._value = self._work()
        except BaseException as raised:
            self._error = raised
        if self._error and self._abandon:
            self._abandon()
        self._work, self._abandon, self.after, self.follows, self.done = None, None, [], None, True

    def outcome(self) -> T:
        """The result of a task that is done. Raises what the work raised."""
        if self._error:
            raise self._error
        return cast(T, self._value)


class Tasks:
    """Threads exist only while there is work. With one thread, the caller does each task at once."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._changed = threading.Condition()
        self._queue: list[Task] = []
        self._workers = 0
        self._in_order = 0
        """How many of the following tasks under way were the oldest when they were taken."""

    def submit(
        self,
        work: Callable[[], T],
        after: Iterable[Task] = (),
        rank: int = ANALYSIS,
        follows: Iterable[Task] | None = None,
        abandon: Callable[[], object] | None = None,
    ) -> Task[T]:
        """Add a task. `abandon` is called if it fails or is dropped, and must release whatever waits for its rows."""
        task = Task(work, after, follows, rank, abandon)
        if self.threads == 1:
            task.run()
            task.outcome()
            return task
        with self._changed:
            self._queue.append(task)
            if self._workers < self.threads:
                threading.Thread(target=self._serve, name="mvcodec").start()
                self._workers += 1
            self._changed.notify_all()
        return task

    def result(self, task: Task[T]) -> T:
        """Wait for a task. Raises what it, or one that it comes after, has raised."""
        if not task.done:
            with self._changed:
                self._changed.wait_for(lambda: task.done)
        return task.outcome()

    def close(self) -> None:
        """Drop the tasks that have not started, and wait for the others."""
        with self._changed:
            while self._queue:
                self._queue.pop().run(InputError("the codec was closed before it had finished"))
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._workers <= 0)

    def _serve(self) -> None:
        while taken := self._take():
            task, in_order = taken
            task.run()
            del task, taken
            with self._changed:
                self._in_order -= in_order
                self._changed.notify_all()

    def _take(self) -> tuple[Task, bool] | None:
        with self._changed:
            while self._queue:
                oldest = self._queue[0]
                can_follow = oldest.follows is not None and oldest.may_start
                task = oldest if can_follow and not self._in_order else self._best_ready()
                if task is None and not can_follow:
                    self._changed.wait()
                    continue
                task = task or oldest
                in_order = can_follow and task is oldest
                self._in_order += in_order
                self._queue.remove(task)
                return task, in_order
            self._workers -= 1
            self._changed.notify_all()
            return None

    def _best_ready(self) -> Task | None:
        """Of the tasks that need not wait, the earliest of the lowest rank."""
        return min((task for task in self._queue if task.need_not_wait), key=lambda task: task.rank, default=None)

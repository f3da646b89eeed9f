"""The thread pool of the encoder and the decoder.

A task starts once the tasks that it comes `after` are done. One that `follows` others may start before they are done,
and waits for their rows as it goes. It is then no faster than they are. So one thread always takes the oldest such
task, which guarantees progress, and the other threads prefer a task that need not wait.
"""

import heapq
import itertools
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Generic, TypeVar, cast

from mvcodec.core.errors import InputError

T = TypeVar("T")
U = TypeVar("U")

ANALYSIS, REFERENCE, LEAF = range(3)
"""Ranks. What others wait for goes first, and the pictures that nothing needs fill the gaps."""

_ITEMS_AHEAD, _MOST_MAPPED = 4, 16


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


class Agenda:
    """The tasks that have not started, and which of them is next. It knows nothing of threads."""

    def __init__(self) -> None:
        self._numbers = itertools.count()
        self.waiting: dict[Task, int] = {}
        """With their numbers, the oldest first."""
        self._unfinished: dict[Task, int] = {}
        """For a waiting task: how many of those that it comes after or follows."""
        self._dependants: dict[Task, list[Task]] = {}
        self._ready: list[tuple[int, int, Task]] = []
        self._following: dict[Task, None] = {}
        self._in_order: Task | None = None
        """The following task under way that was the oldest when it was taken."""

    @property
    def ready_count(self) -> int:
        """At most so many could start now."""
        return len(self._ready) + len(self._following)

    def add(self, task: Task) -> None:
        needed = [other for other in {*task.after, *(task.follows or ())} if other in self._dependants]
        for other in needed:
            self._dependants[other].append(task)
        self.waiting[task], self._unfinished[task], self._dependants[task] = next(self._numbers), len(needed), []
        if task.follows is not None:
            self._following[task] = None
        self._offer(task)

    def take(self) -> Task | None:
        """The task to start, if any can. Of those that need not wait, it is the earliest of the lowest rank."""
        oldest = next(iter(self._following), None)
        task = oldest if oldest and oldest.may_start else None
        if task and self._in_order is None:
            self._in_order = task
        else:
            task = self._best_ready() or task
        if task:
            del self.waiting[task], self._unfinished[task]
            self._following.pop(task, None)
        return task

    def finish(self, task: Task) -> None:
        """Note that a task which was taken is done."""
        if task is self._in_order:
            self._in_order = None
        for dependant in self._dependants.pop(task, ()):
            if dependant in self.waiting:
                self._unfinished[dependant] -= 1
                self._offer(dependant)

    def _offer(self, task: Task) -> None:
        if not self._unfinished[task]:
            heapq.heappush(self._ready, (task.rank, self.waiting[task], task))
        while self._ready and self._ready[0][2] not in self.waiting:
            heapq.heappop(self._ready)

    def _best_ready(self) -> Task | None:
        while self._ready:
            if (task := heapq.heappop(self._ready)[2]) in self.waiting:
                return task
        return None


class Tasks:
    """Threads exist only while there is work. With one thread, the caller does each task at once."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._lock = threading.Lock()
        self._work_is_ready, self._work_is_done = threading.Condition(self._lock), threading.Condition(self._lock)
        self._agenda = Agenda()
        self._workers = 0
        self._wanted: set[Task] = set()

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
        with self._lock:
            self._agenda.add(task)
            if self._workers < self.threads:
                threading.Thread(target=self._serve, name="mvcodec").start()
                self._workers += 1
            elif self._agenda.ready_count:
                self._work_is_ready.notify()
        return task

    def result(self, task: Task[T]) -> T:
        """Wait for a task. Raises what it, or one that it comes after, has raised."""
        if not task.done:
            with self._lock:
                self._wanted.add(task)
                self._work_is_done.wait_for(lambda: task.done)
                self._wanted.discard(task)
        return task.outcome()

    def ahead(self, items: Iterable[T]) -> Iterator[T]:
        """The same items, none of which may be None. Tasks make them in turn, each a few steps before it is wanted."""
        made = self._in_order(itertools.repeat(partial(next, iter(items), None)), _ITEMS_AHEAD, is_chain=True)
        return cast(Iterator[T], itertools.takewhile(lambda item: item is not None, made))

    def map(self, function: Callable[[U], T], items: Iterable[U]) -> Iterator[T]:
        """As the built-in `map`, but the calls run side by side, before their results are wanted."""
        return self._in_order((partial(function, item) for item in items), min(self.threads, _MOST_MAPPED), False)

    def close(self) -> None:
        """Drop the tasks that have not started, and wait for the others."""
        with self._lock:
            dropped, self._agenda = self._agenda.waiting, Agenda()
            for task in dropped:
                task.run(InputError("the codec was closed before it had finished"))
            self._work_is_ready.notify_all()
            self._work_is_done.notify_all()
            self._work_is_done.wait_for(lambda: self._workers <= 0)

    def _in_order(self, works: Iterable[Callable[[], T]], ahead: int, is_chain: bool) -> Iterator[T]:
        coming: deque[Task[T]] = deque()
        for work in works:
            coming.append(self.submit(work, list(coming)[-1:] if is_chain else ()))
            if len(coming) > ahead or self.threads == 1:
                yield self.result(coming.popleft())
        while coming:
            yield self.result(coming.popleft())

    def _serve(self) -> None:
        while task := self._take():
            task.run()
            with self._lock:
                self._agenda.finish(task)
                if task in self._wanted:
                    self._work_is_done.notify_all()
            del task

    def _take(self) -> Task | None:
        """Each thread that finds a task wakes the next, so no more wake up than have something to do."""
        with self._lock:
            while self._agenda.waiting:
                if task := self._agenda.take():
                    if self._agenda.ready_count:
                        self._work_is_ready.notify()
                    return task
                self._work_is_ready.wait()
            self._workers -= 1
            self._work_is_ready.notify_all()
            self._work_is_done.notify_all()
            return None

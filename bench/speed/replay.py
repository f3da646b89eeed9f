"""Plays a recorded run on a simulated machine, with the codec's own choice of the next task.

There is a worker for each core, and the calling thread. Threads that can run share the cores evenly, and queue for the
GIL. Left out are shared caches, the memory's bandwidth, lower clocks under load, and the time it takes to wake a
thread, so a real machine is somewhat slower.
"""

import heapq
import itertools
from collections.abc import Callable, Generator, Iterator
from functools import partial

from mvcodec.bench.speed.recording import Call, Script, Work
from mvcodec.core.tasks import Agenda, Task

Thread = Iterator[float | Callable[[], object]]
"""It yields the seconds for which it computes, or a condition that it waits for."""

_SWITCH_INTERVAL = 0.005
"""Python hands the GIL on after so many seconds."""
_STAGES, _LAG = 16, 1
"""A task that follows others is taken to move evenly, and to stay a sixteenth of the picture behind them."""


def replay(caller: Script, cores: int) -> float:
    """The seconds until the calling thread ends."""
    return _Machine(cores).run(caller)


class _Machine:
    def __init__(self, cores: int) -> None:
        self._cores, self._agenda = cores, Agenda()
        self._tasks: dict[Script, Task] = {}
        self._scripts: dict[Task, Script] = {}
        self._stages: dict[Script, int] = {}
        self._gil_tickets, self._gil_turn = itertools.count(), 0

    def run(self, caller: Script) -> float:
        """All running threads advance alike, so one clock, `computed`, tells when each one's work ends."""
        main, order, now, computed = self._play(caller), itertools.count(), 0.0, 0.0
        waiting: dict[Thread, Callable[[], object]] = dict.fromkeys(
            [main, *(self._serve() for _ in range(self._cores))], lambda: True
        )
        running: list[tuple[float, int, Thread]] = []
        while True:
            if not (thread := next((each for each, condition in waiting.items() if condition()), None)):
                slowness = max(len(running) / self._cores, 1)
                end, _, thread = heapq.heappop(running)
                now, computed = now + (end - computed) * slowness, end
            waiting.pop(thread, None)
            step = next(thread, None)
            while callable(step) and step():
                step = next(thread, None)
            if step is None:
                return now
            if callable(step):
                waiting[thread] = step
            else:
                heapq.heappush(running, (computed + step, next(order), thread))

    def _serve(self) -> Thread:
        taken: list[Task] = []

        def takes_a_task() -> bool:
            taken.extend(filter(None, [self._agenda.take()]))
            return bool(taken)

        while True:
            yield takes_a_task
            task = taken.pop()
            yield from self._play(self._scripts[task])
            task.run()
            self._agenda.finish(task)

    def _play(self, script: Script) -> Thread:
        """A thread keeps the GIL until it calls a kernel, has to wait, or has had its turn."""
        turn_left = 0.0
        for step in [*(script.steps if script.follows is None else _in_stages(script)), Work(0, holds_gil=False)]:
            if isinstance(step, Work) and step.holds_gil:
                turn_left = yield from self._hold_gil(step.seconds, turn_left)
            elif isinstance(step, Call) and step.name == "submit":
                self._submit(step.task)
            elif not callable(need := self._need(script, step)) or not need():
                self._gil_turn, turn_left = self._gil_turn + bool(turn_left), 0.0
                yield need

    def _need(self, script: Script, step: Work | Call | int) -> float | Callable[[], object]:
        if isinstance(step, Work):
            return step.seconds
        if isinstance(step, Call):
            return partial(getattr, self._tasks[step.task], "done")
        self._stages[script] = step
        return partial(self._have_reached, script.follows or [], step + 1 + _LAG)

    def _hold_gil(self, seconds: float, turn_left: float) -> Generator[float | Callable[[], object], None, float]:
        """Returns what is then left of the thread's turn."""
        while seconds > 0:
            if not turn_left:
                yield partial(self._has_gil, next(self._gil_tickets))
                turn_left = _SWITCH_INTERVAL
            yield (piece := min(seconds, turn_left))
            seconds, turn_left = seconds - piece, turn_left - piece
            self._gil_turn += not turn_left
        return turn_left

    def _has_gil(self, ticket: int) -> bool:
        return ticket == self._gil_turn

    def _have_reached(self, scripts: list[Script], stage: int) -> bool:
        return all(self._tasks[each].done or self._stages.get(each, 0) >= stage for each in scripts)

    def _submit(self, script: Script) -> None:
        follows = None if script.follows is None else map(self._tasks.__getitem__, script.follows)
        task = Task(lambda: None, map(self._tasks.__getitem__, script.after), follows, script.rank, None)
        self._tasks[script], self._scripts[task] = task, script
        self._agenda.add(task)


def _in_stages(script: Script) -> Iterator[Work | Call | int]:
    """The steps, with the number of each stage where it begins."""
    length, stage, left = script.seconds() / _STAGES, 0, 0.0
    for step in script.steps:
        while isinstance(step, Work) and step.seconds > left and stage < _STAGES:
            yield from (step._replace(seconds=left), stage)
            step, stage, left = step._replace(seconds=step.seconds - left), stage + 1, length
        left -= step.seconds if isinstance(step, Work) else 0
        yield step

"""Records what a run of the codec does, task by task, so that `replay.py` can play it on any number of cores.

The codec plans for many threads, but its tasks run one at a time on the calling thread, where each is timed
undisturbed. Time in a kernel, and reading a Y4M file, is free of the GIL. All other time counts as holding it, although
NumPy lets go of it now and then.
"""

import gc
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple
from unittest.mock import patch
from weakref import WeakKeyDictionary

from mvcodec.core.jit import Kernel
from mvcodec.core.tasks import ANALYSIS, Agenda, Task, Tasks
from mvcodec.sequences import y4m
from mvcodec.sequences.planar import read_block


class Work(NamedTuple):
    seconds: float
    holds_gil: bool


class Call(NamedTuple):
    """A call of the thread pool."""

    name: Literal["submit", "result"]
    task: "Script"


@dataclass(eq=False)
class Script:
    """What one task, or the calling thread, did."""

    steps: list[Work | Call] = field(default_factory=list)
    after: list["Script"] = field(default_factory=list)
    follows: list["Script"] | None = None
    rank: int = ANALYSIS

    def seconds(self, gil_only: bool = False) -> float:
        return sum(step.seconds for step in self.steps if isinstance(step, Work) and (step.holds_gil or not gil_only))

    def family(self) -> list["Script"]:
        """Itself, and all the tasks that it gave rise to."""
        submitted = (step.task for step in self.steps if isinstance(step, Call) and step.name == "submit")
        return [self, *(member for task in submitted for member in task.family())]


def record(run: Callable[[], object]) -> Script:
    """The calling thread's script. Nothing else in the process may use the codec meanwhile."""
    recorder = _Recorder()
    with (
        patch.object(Tasks, "submit", recorder.submit),
        patch.object(Tasks, "result", recorder.result),
        patch.object(Kernel, "__call__", recorder.without_gil(Kernel.__call__)),
        patch.object(y4m, "read_block", recorder.without_gil(read_block)),
        ExitStack() as stack,
    ):
        if gc.isenabled():  # The collector would be charged for the growing record.
            gc.disable()
            stack.callback(gc.enable)
        run()
    recorder.note(holds_gil=True)
    return recorder.script


class _Recorder:
    def __init__(self) -> None:
        self.script, self._agenda = Script(), Agenda()
        self._scripts: WeakKeyDictionary[Task, Script] = WeakKeyDictionary()
        self._clock = time.thread_time()

    def note(self, holds_gil: bool) -> None:
        """Put the time since the last note into the current script."""
        before, self._clock = self._clock, time.thread_time()
        self.script.steps.append(Work(self._clock - before, holds_gil))

    def without_gil(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*args: Any) -> Any:
            self.note(holds_gil=True)
            result = function(*args)
            self.note(holds_gil=False)
            return result

        return timed

    def submit(
        self,
        work: Callable[[], Any],
        after: Iterable[Task] = (),
        rank: int = ANALYSIS,
        follows: Iterable[Task] | None = None,
        abandon: Callable[[], object] | None = None,
    ) -> Task:
        task = Task(work, after, follows, rank, abandon)
        self._agenda.add(task)
        script = self._scripts[task] = Script(after=[self._scripts[other] for other in task.after], rank=rank)
        script.follows = None if task.follows is None else [self._scripts[other] for other in task.follows]
        self.note(holds_gil=True)
        self.script.steps.append(Call("submit", script))
        return task

    def result(self, task: Task) -> Any:
        caller = self.script
        self.note(holds_gil=True)
        caller.steps.append(Call("result", self._scripts[task]))
        while not task.done and (taken := self._agenda.take()):
            self.script = self._scripts[taken]
            taken.run()
            self._agenda.finish(taken)
            self.note(holds_gil=True)
        self.script = caller
        return task.outcome()

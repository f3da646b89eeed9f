"""Times a kernel and its twins. Compiled code is called from a compiled loop, so Python's overhead stays out."""

import ctypes
import inspect
import time
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from numba.extending import register_jitable

from mvcodec.bench.twins import MODULES
from mvcodec.bench.twins.harness import Case
from mvcodec.core.jit import Kernel, Record
from mvcodec.core.jit.layout import pointer_words

Loop = Callable[[int], object]
"""Makes that many calls."""

_SAMPLE_NS = 3_000_000


def time_case(case: Case, repeats: int) -> dict[str, float | None]:
    """Median nanoseconds for the usual case. The versions take turns, so that a busy moment hits them alike."""
    arguments = case.arguments(None)
    loops = [_kernel_loop(case.kernel, arguments.for_kernel), _numba_loop(case.twin, arguments.for_twin())]
    if case.with_numpy:
        loops.append(_python_loop(case.with_numpy, arguments.for_twin()))
    counts = [_calls_in_a_sample(loop) for loop in loops]
    samples = [[_time(loop, count) / count for loop, count in zip(loops, counts, strict=True)] for _ in range(repeats)]
    low, medians, high = np.percentile(samples, [25, 50, 75], axis=0).tolist()
    figures = dict(zip(("ns", "numba_ns", "numpy_ns"), [*medians, None], strict=False))
    return figures | {"spread": (high[0] - low[0]) / medians[0]}


def _time(loop: Loop, count: int) -> int:
    start = time.thread_time_ns()
    loop(count)
    return time.thread_time_ns() - start


def _calls_in_a_sample(loop: Loop) -> int:
    loop(count := 1)
    while _time(loop, count) < _SAMPLE_NS:
        count *= 2
    return count


@numba.njit
def _repeat(function: Any, arguments: Any, count: int) -> None:
    for _ in range(count):
        function(*arguments)


@numba.njit
def _repeat_twin(twin: Any, arguments: Any, barrier: Any, count: int) -> float:
    """The barrier might change the input, and every result is used, so that the optimiser drops no call."""
    summed = 0.0
    for _ in range(count):
        barrier()
        summed += _number(twin(*arguments))
    return summed


@numba.njit
def _number(result: Any) -> float:
    return 0.0 if result is None else result


@numba.cfunc("void()")
def _barrier() -> None:
    pass


def _words(argument: Any) -> tuple[int, ...]:
    if isinstance(argument, np.ndarray):
        return pointer_words(argument, np.ctypeslib.as_ctypes_type(argument.dtype))
    return (ctypes.addressof(argument) if isinstance(argument, Record) else ctypes.c_int64(argument).value,)


def _kernel_loop(kernel: Kernel, arguments: tuple[Any, ...]) -> Loop:
    words = tuple(word for argument in arguments for word in _words(argument))
    native = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * len(words))(kernel.address)
    return lambda count: _repeat(native, words, count)


@cache
def _let_twins_call_each_other() -> None:
    for module in MODULES:
        for _, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__:
                register_jitable(function)


def _numba_loop(twin: Callable[..., Any], arguments: tuple[Any, ...]) -> Loop:
    _let_twins_call_each_other()
    compiled = numba.njit(twin)
    return lambda count: _repeat_twin(compiled, arguments, _barrier.ctypes, count)


def _python_loop(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Loop:
    return lambda count: _repeat.py_func(function, arguments, count)

"""Makes the Python form of a kernel, and carries calls between interpreted and compiled kernels.

An interpreted function is its rewritten source with other globals: a primitive stands for its NumPy form, a table for a
pointer, and a callee for its own Python form or for a call into machine code.
"""

import ctypes
import os
import sys
import threading
from collections.abc import Callable, Sequence
from functools import cache
from types import FunctionType, ModuleType
from typing import Any, NamedTuple, get_args

import numpy as np

from mvcodec.core import simd
from mvcodec.core.jit import cache as machine_code
from mvcodec.core.jit import sources
from mvcodec.core.jit.definitions import Inline, Linked
from mvcodec.core.jit.interpreter import arithmetic, pointers, primitives, rewriting
from mvcodec.core.jit.interpreter.pointers import Passage, Pointer, passage

FORMS = {
    value: getattr(primitives, name)
    for name, value in vars(simd).items()
    if getattr(value, "__name__", "") == "refuse" and hasattr(primitives, name)
}
"""The interpreted form of each primitive."""

_functions: dict[Inline, Any] = {}
_by_address: dict[int, Any] = {}
_lock = threading.RLock()


class _Failure(threading.local):
    """An exception cannot pass through machine code. It waits here until that has returned."""

    error: BaseException | None = None


_failure = _Failure()


def interpreted(definition: Inline) -> Callable[..., Any]:
    """The Python form of a kernel or an inline function. It takes `Pointer`s, references and `Vector`s."""
    with _lock:
        if definition not in _functions:
            source: Any = definition.function
            namespace = source.__globals__ | rewriting.HELPERS | {"breakpoint": _breakpoint}
            _functions[definition] = FunctionType(rewriting.rewritten(source), namespace)
            for name, value in source.__globals__.items():
                if name in source.__code__.co_names or isinstance(value, FunctionType):
                    namespace[name] = _in_kernel(value)
        return _functions[definition]


def _in_kernel(value: Any) -> Any:
    """What a global stands for."""
    if isinstance(value, Linked) and not sources.is_interpreted(value.function.__module__):
        return _compiled(machine_code.address_of(value), *_signature(value))
    if isinstance(value, Inline):
        return interpreted(value)
    if isinstance(value, simd.Shuffle):
        return primitives.shuffle(value)
    if isinstance(value, np.ndarray):
        rows: Any = np.dtype((value.dtype, value.shape[1:]))
        return Pointer.to_copy(np.ctypeslib.as_ctypes_type(rows), value.tobytes())
    if isinstance(value, ModuleType):
        return _ModuleInKernel(value)
    if isinstance(value, int | np.integer) and not isinstance(value, bool):
        return arithmetic.wrapped(int(value))
    if isinstance(value, np.generic):
        return value.item()
    return (FORMS.get(value) or arithmetic.MATH.get(value, value)) if callable(value) else value


class _ModuleInKernel:
    def __init__(self, module: ModuleType) -> None:
        self.__module = module

    def __getattr__(self, name: str) -> Any:
        setattr(self, name, _in_kernel(getattr(self.__module, name)))
        return getattr(self, name)


def _breakpoint() -> None:
    """Python's own, but that `step` passes over the interpreter."""
    if os.environ.get("PYTHONBREAKPOINT"):
        return sys.breakpointhook()
    import pdb

    pdb.Pdb(skip=["mvcodec.core.jit.*", "numpy.*", "functools", "random"]).set_trace(sys._getframe(1))


def _signature(kernel: Linked) -> tuple[list[Any], Any]:
    annotations = dict(kernel.function.__annotations__)
    result = annotations.pop("return")
    return list(annotations.values()), result


def _prototype(parameters: Sequence[Passage], result: Passage | None) -> Any:
    return ctypes.CFUNCTYPE(result and result.words[0], *(word for each in parameters for word in each.words))


def _compiled(address: int, annotations: Sequence[Any], returns: Any) -> Callable[..., Any]:
    """Machine code, for interpreted code to call."""
    parameters, result = list(map(passage, annotations)), returns and passage(returns)
    native = with_failures(_prototype(parameters, result)(address))

    def call(*arguments: Any) -> Any:
        word = native(*[word for way, each in zip(parameters, arguments, strict=True) for word in way.pack(each)])
        return result and result.unpack(word)

    return call


@cache
def address_of(kernel: Linked) -> int:
    """An address at which the Python form of a kernel can be called as if it were machine code."""
    annotations, returns = _signature(kernel)
    function, parameters, result = interpreted(kernel), list(map(passage, annotations)), returns and passage(returns)

    def enter(*words: Any) -> Any:
        if _failure.error is None:
            try:
                with np.errstate(all="ignore"):
                    rest = iter(words)
                    value = function(*[way.unpack(*[next(rest) for _ in way.words]) for way in parameters])
                return result and result.pack(value)[0]
            except BaseException as error:
                _failure.error = error
        return result and 0

    entry = _prototype(parameters, result)(enter)
    address = ctypes.cast(entry, ctypes.c_void_p).value or 0
    _by_address[address] = function, entry
    return address


def with_failures(native: Callable[..., Any]) -> Callable[..., Any]:
    """A call into machine code that raises what any interpreted kernel below it has raised."""

    def call(*words: Any) -> Any:
        result = native(*words)
        error, _failure.error = _failure.error, None
        if error is not None:
            raise error
        return result

    return call


class Callback(NamedTuple):
    """A kernel of either kind, as a record's field holds it."""

    address: int
    function: Callable[..., Any]

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


def _callback_passage(annotation: Any) -> Passage:
    @cache
    def unpack(address: int) -> Callback | None:
        if address in _by_address:
            return Callback(address, _by_address[address][0])
        return Callback(address, _compiled(address, *get_args(annotation))) if address else None

    return Passage([ctypes.c_size_t], lambda callback: (pointers.address(callback),), unpack)


pointers.CALLBACK_PASSAGE.append(_callback_passage)

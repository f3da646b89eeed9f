"""Compiles the same source a second time for a rare case, so that the common case pays nothing for it.

A variant of a function is its code with other globals: a `Switch` that is on reads as 1, and the name of a callee
stands for that callee's variant. Functions that reach no such switch are shared with the plain build.
"""

import threading
from functools import cache
from types import FunctionType, ModuleType
from typing import Any, Self, TypeVar

from mvcodec.core.jit import sources
from mvcodec.core.jit.definitions import KERNELS, Inline

Definition = TypeVar("Definition", bound=Inline)

_variants: dict[tuple[Inline, str], Any] = {}
_lock = threading.RLock()


class Switch(int):
    """A global that kernels read as the constant 0, and as 1 in `kernel.variant(switch)`. Its name is unique."""

    name: str

    def __new__(cls, name: str) -> Self:
        if not name.isidentifier():
            raise ValueError(f"{name!r} cannot name a switch; use letters, digits and underscores")
        switch = super().__new__(cls, 0)
        switch.name = name
        return switch


def suffix_of(switches: tuple[Switch, ...]) -> str:
    """What the symbols and units of a variant end with, such as `+mbaff+trace`."""
    return "".join(sorted({f"+{switch.name}" for switch in switches}))


def units(module: str, suffix: str) -> list[str]:
    """The units that a variant of a module's kernels may call. Those of the variant are filled on the way."""
    with _lock:
        modules = [name for name in sources.dependencies(module) if KERNELS.get(name)]
        for name in modules:
            for kernel in KERNELS[name]:
                variant(kernel, suffix)
        return sorted({unit for name in modules for unit in (name, name + suffix) if KERNELS.get(unit)})


def variant(definition: Definition, suffix: str) -> Definition:
    """The function with these switches on, or the function itself if it reaches none of them."""
    if not suffix or not _switches_reached(definition) & set(suffix.split("+")):
        return definition
    with _lock:
        if (definition, suffix) not in _variants:
            plain: Any = definition.function
            function = FunctionType(plain.__code__, dict(plain.__globals__))
            function.__annotations__ = plain.__annotations__
            _variants[definition, suffix] = type(definition)(function, suffix)
            _substitute(function.__globals__, plain.__code__.co_names, suffix)
        return _variants[definition, suffix]


def _substitute(namespace: dict[str, Any], names: tuple[str, ...], suffix: str) -> None:
    for name in namespace.keys() & names:
        value = namespace[name]
        if isinstance(value, Switch) and value.name in suffix.split("+"):
            namespace[name] = 1
        elif isinstance(value, Inline):
            namespace[name] = variant(value, suffix)
        elif isinstance(value, ModuleType) and _named(vars(value), names):
            namespace[name] = ModuleType(value.__name__)
            vars(namespace[name]).update(vars(value))
            _substitute(vars(namespace[name]), tuple(each for each in names if each != name), suffix)


def _named(namespace: dict[str, Any], names: tuple[str, ...]) -> list[Inline | Switch]:
    return [namespace[name] for name in names if isinstance(namespace.get(name), Inline | Switch)]


@cache
def _used_by(definition: Inline) -> list[Inline | Switch]:
    """The functions and switches that a function names, alone or as `module.name`."""
    namespace, names = definition.function.__globals__, definition.function.__code__.co_names
    modules = [vars(namespace[name]) for name in names if isinstance(namespace.get(name), ModuleType)]
    return [each for scope in (namespace, *modules) for each in _named(scope, names)]


@cache
def _switches_reached(definition: Inline) -> set[str]:
    switches, seen, waiting = set(), {definition}, [definition]
    while waiting:
        for each in _used_by(waiting.pop()):
            if isinstance(each, Switch):
                switches.add(each.name)
            elif each not in seen:
                seen.add(each)
                waiting.append(each)
    return switches

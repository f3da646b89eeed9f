"""The functions that are marked for compilation, as the compiler sees them."""

from collections import defaultdict
from collections.abc import Callable
from functools import update_wrapper
from typing import Generic, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")

KERNELS: dict[str, list["Linked"]] = defaultdict(list)
"""The kernels of each unit, which becomes one object file: a module, or a variant of one such as `module+mbaff`."""


def module_of(unit: str) -> str:
    """The module whose kernels, or variants of them, a unit holds."""
    return unit.partition("+")[0]


class Inline(Generic[P, R]):
    """A function that is compiled into each kernel that calls it. From Python it runs as plain Python."""

    def __init__(self, function: Callable[P, R], suffix: str = "") -> None:
        update_wrapper(self, function)
        self.function = function
        self.symbol = f"{function.__module__}.{function.__qualname__}{suffix}"

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        return self.function(*args, **kwargs)


class Linked(Inline[P, R]):
    """A function that is compiled once and linked by name."""

    def __init__(self, function: Callable[P, R], suffix: str = "") -> None:
        super().__init__(function, suffix)
        self.unit = function.__module__ + suffix
        KERNELS[self.unit].append(self)

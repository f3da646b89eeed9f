"""The functions that are marked for compilation, as the compiler sees them."""

from collections import defaultdict
from collections.abc import Callable
from functools import update_wrapper
from typing import Generic, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")

KERNELS: dict[str, list["Linked"]] = defaultdict(list)
"""The kernels that each module defines."""


class Inline(Generic[P, R]):
    """A function that is compiled into each kernel that calls it. From Python it runs as plain Python."""

    def __init__(self, function: Callable[P, R]) -> None:
        update_wrapper(self, function)
        self.function = function
        self.symbol = f"{function.__module__}.{function.__qualname__}"

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        return self.function(*args, **kwargs)


class Linked(Inline[P, R]):
    """A function that is compiled once and linked by name."""

    def __init__(self, function: Callable[P, R]) -> None:
        super().__init__(function)
        KERNELS[function.__module__].append(self)

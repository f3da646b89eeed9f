"""Reuses large pieces of memory, whose first touch costs more than coding a skipped macroblock does."""

import weakref
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")


class Pool(Generic[T]):
    """Things of one kind, which `make` makes when none is free. Any thread may take one and give it back.

    A thing comes back as its last user left it, so a user must write whatever it reads.
    """

    def __init__(self, make: Callable[[], T], most_free: int | None = None) -> None:
        self._make = make
        self._free: deque[T] = deque(maxlen=most_free)

    def take(self) -> T:
        try:
            return self._free.pop()
        except IndexError:
            return self._make()

    def give_back(self, thing: T) -> None:
        self._free.append(thing)

    def give_back_after(self, thing: T, owner: object) -> None:
        """Take `thing` back once nothing refers to `owner` any more."""
        weakref.finalize(owner, self._free.append, thing).atexit = False

    @contextmanager
    def borrowed(self) -> Iterator[T]:
        """A thing for the length of a `with` block."""
        thing = self.take()
        yield thing
        self.give_back(thing)


class ArrayPool(Pool[NDArray[np.uint8]]):
    """Arrays of up to `size` bytes for handing out. Memory comes back once nothing refers to any part of its array."""

    def __init__(self, size: int, most_free: int = 8) -> None:
        super().__init__(lambda: np.empty(size, np.uint8), most_free)

    def array(self, size: int) -> NDArray[np.uint8]:
        memory = self.take()
        array = np.frombuffer(memory.data, np.uint8, size)  # Its parts refer to it, where a slice's would to `memory`.
        self.give_back_after(memory, array)
        return array

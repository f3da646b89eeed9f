"""Reuses large pieces of memory, whose first touch costs more than coding a skipped macroblock does."""

import weakref
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Generic, TypeVar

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

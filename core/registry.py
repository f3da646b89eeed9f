"""The tables by name to which a program can add: search patterns, research tools and illumination methods."""

from collections.abc import Mapping
from typing import TypeVar

from mvcodec.core.errors import InputError

T = TypeVar("T")


class Registry(dict[str, T]):
    """A name that a program registers again gets the new entry, so that a notebook's cell can be run twice.

    `separators` are the characters that end a name in the option which takes it. `reserved` names are refused.
    """

    def __init__(
        self, noun: str, entries: Mapping[str, T], separators: str = "", reserved: tuple[str, ...] = ()
    ) -> None:
        super().__init__(entries)
        self._noun, self._separators, self._reserved = noun, separators, reserved

    def register(self, name: str, entry: T) -> None:
        if not name or name in self._reserved or any(character in self._separators for character in name):
            without = f" without any of {self._separators!r}" if self._separators else ""
            raise InputError(f"{self._noun} cannot be called {name!r}; give an unused name{without}")
        self[name] = entry

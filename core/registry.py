"""The tables by name to which a program can add: search patterns, research tools and illumination methods."""

import os
import sys
from collections.abc import Mapping
from types import FrameType
from typing import TypeVar, cast

from mvcodec.core.errors import InputError

T = TypeVar("T")

_SEPARATOR_NAMES = {",": "commas", ":": "colons"}


class Registry(dict[str, T]):
    """A name that a program registers again gets the new entry, so that a notebook's cell can be run twice.

    `separators` are the characters that end a name in the option which takes it. `reserved` names are refused.
    """

    def __init__(
        self, noun: str, entries: Mapping[str, T], separators: str = "", reserved: tuple[str, ...] = ()
    ) -> None:
        super().__init__(entries)
        self._noun, self._separators, self._reserved = noun, separators, reserved
        self._origins: dict[str, set[str]] = {}

    def __contains__(self, name: object) -> bool:
        """A name that is missing may be that of an installed plug-in, so those are loaded first."""
        if not super().__contains__(name):
            from mvcodec.core.plugins import load_installed

            load_installed()
        return super().__contains__(name)

    def register(self, name: str, entry: T) -> None:
        if not name or name in self._reserved or any(character in self._separators for character in name):
            kinds = dict.fromkeys(_SEPARATOR_NAMES.get(character, "spaces") for character in self._separators)
            without = f" without {' or '.join(kinds)}" if kinds else ""
            raise InputError(f"{self._noun} cannot be called {name!r}; give an unused name{without}")
        self[name], self._origins[name] = entry, _running_files()

    def registered_by(self, path: os.PathLike[str]) -> list[str]:
        """The names that the Python file at the real `path` has registered, itself or through what it imports."""
        return [name for name in self if os.fspath(path) in self._origins.get(name, ())]


def _running_files() -> set[str]:
    files, frame = set(), cast(FrameType | None, sys._getframe())
    while frame:
        files.add(os.path.realpath(frame.f_code.co_filename))
        frame = frame.f_back
    return files

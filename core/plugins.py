"""Plug-ins: Python files, or installed packages, that register search patterns, tools or methods when imported."""

import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.machinery import SourceFileLoader
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType

from mvcodec.core.errors import InputError

ENTRY_POINTS = "mvcodec.plugins"
"""The group in which an installed package names a module to import, or a function to call."""


@dataclass(frozen=True)
class Plugin:
    """A plug-in's source as it was when it was loaded. It can be pickled, and so sent to another machine."""

    path: Path
    files: Mapping[str, bytes]
    """The file itself, and the modules that it imports from its folder, by their paths in that folder."""

    @property
    def digest(self) -> str:
        """A SHA-256 of the files' names and contents, wherever they lie."""
        from hashlib import sha256

        return sha256(repr(sorted(self.files.items())).encode()).hexdigest()

    def place(self, folder: Path) -> Path:
        """A file for `--plugin` with exactly this source: the original if it still has it, else a copy in `folder`."""
        with suppress(OSError):
            if all((self.path.parent / name).read_bytes() == source for name, source in self.files.items()):
                return self.path
        for name, source in self.files.items():
            copy = folder / self.digest / name
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(source)
        return folder / self.digest / self.path.name


_in_use: list[Plugin] = []
_has_loaded_installed = False


def in_use() -> tuple[Plugin, ...]:
    """The files of the running command or sweep, which any process that works for it must load too."""
    return tuple(_in_use)


@contextmanager
def using(paths: Iterable[str | os.PathLike[str]]) -> Iterator[None]:
    """Load these files, and count them as in use within the block. What they register stays for the process."""
    before = list(_in_use)
    try:
        _in_use.extend(plugin for plugin in map(_load, map(Path, paths)) if plugin not in _in_use)
        yield
    finally:
        _in_use[:] = before


def flags(plugins: Iterable[Plugin], folder: Path) -> list[str]:
    """What gives another mvcodec process these plug-ins. Copies, if any are needed, are written below `folder`."""
    return [f"--plugin={plugin.place(folder.absolute())}" for plugin in plugins]


def load_installed() -> None:
    """Load the installed packages' plug-ins, once. This is put off until a name is missing, since it takes time."""
    global _has_loaded_installed
    if _has_loaded_installed:
        return
    from importlib.metadata import entry_points

    _has_loaded_installed = True
    for point in sorted(entry_points(group=ENTRY_POINTS)):
        with _blaming(f"the installed plug-in {point.name} ({point.value})"):
            if callable(target := point.load()):
                target()


def installed_sources() -> list[Path]:
    """The Python files of the packages that have a plug-in, without importing them."""
    from importlib.metadata import entry_points

    sources: list[Path] = []
    for package in sorted({point.module.partition(".")[0] for point in entry_points(group=ENTRY_POINTS)}):
        spec = find_spec(package)
        if spec and spec.submodule_search_locations:
            sources += sorted(path for top in spec.submodule_search_locations for path in Path(top).rglob("*.py"))
        elif spec and spec.origin:
            sources.append(Path(spec.origin))
    return sources


def _load(given: Path) -> Plugin:
    """Import a file as a script's own `import` would: under its name, with its folder on the path."""
    if not given.is_file() or given.suffix != ".py":
        cause = "is no Python file" if given.exists() else "does not exist"
        raise InputError(f"the plug-in {given} {cause}; give --plugin a file such as my_tool.py")
    path = given.resolve()
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    if (name := _module_name(path)) not in sys.modules:
        with _blaming(f"the plug-in {given}", path):
            _import(name, path)
    own = [path, *(file for name, module in list(sys.modules.items()) if (file := _file_in(path.parent, name, module)))]
    return Plugin(path, {file.relative_to(path.parent).as_posix(): file.read_bytes() for file in own if file.is_file()})


def _module_name(path: Path) -> str:
    """The file's own name, unless another module has that."""
    name = "".join(character if character.isalnum() else "_" for character in path.stem)
    while True:
        with suppress(ValueError):  # a module without a spec, such as __main__
            spec = find_spec(name)
            if spec is None or (spec.origin and Path(spec.origin).resolve() == path):
                return name
        name += "_plugin"


class _FreshLoader(SourceFileLoader):
    """Never uses stored bytecode, which Python takes for current after an edit of equal size in the same second."""

    def path_stats(self, path: str) -> Mapping[str, float]:
        raise OSError


def _import(name: str, path: Path) -> None:
    spec = spec_from_file_location(name, path, loader=_FreshLoader(name, str(path)))
    assert spec and spec.loader
    module = sys.modules[name] = module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise


def _file_in(folder: Path, name: str, module: ModuleType) -> Path | None:
    """A module's file, if it was imported from `folder` and is no part of mvcodec."""
    file, place = getattr(module, "__dict__", {}).get("__file__"), os.path.join(folder, *name.split("."))
    is_there = file in (f"{place}.py", os.path.join(place, "__init__.py"))
    return Path(file) if file and is_there and name.partition(".")[0] != "mvcodec" else None


@contextmanager
def _blaming(culprit: str, path: Path | None = None) -> Iterator[None]:
    """Turn whatever a plug-in raises into one line that says where."""
    try:
        yield
    except (Exception, SystemExit) as error:
        from traceback import extract_tb

        lines = [f", line {step.lineno}" for step in extract_tb(error.__traceback__) if step.filename == str(path)]
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        raise InputError(f"{culprit}{''.join(lines[-1:])}: {kind}{error}") from error

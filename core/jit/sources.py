"""Finds the source files that a module's kernels depend on, and digests them into a cache key."""

import os
import re
import sys
import time
from functools import cache
from importlib.util import resolve_name

from xxhash import xxh3_128_digest

_IMPORT = re.compile(rb"\n(?:from\s+([\w.]+)\s+)?import\s+(\([^)]*\)|.*)")
_NAME = re.compile(r"[\w.]+")

LOADED_AT = time.time()


def _path(name: str) -> str | None:
    file = getattr(sys.modules.get(name), "__file__", None)
    return file if file and file.endswith(".py") else None


@cache
def _source(path: str) -> bytes:
    with open(path, "rb", buffering=0) as file:
        return file.read()


def _may_matter(name: str, importer: str) -> bool:
    """Installed libraries other than mvcodec and the importer's own package are not followed."""
    if (path := _path(name)) is None or (package := name.partition(".")[0]) in sys.stdlib_module_names:
        return False
    return package in ("mvcodec", importer.partition(".")[0]) or "site-packages" not in path.split(os.sep)


@cache
def _imports(name: str) -> frozenset[str]:
    """The modules that `name` imports at its top level, where kernels can see them."""
    path = _path(name)
    found = set()
    for origin, imported in _IMPORT.findall(b"\n" + _source(path) if path else b""):
        prefix = resolve_name(origin.decode(), sys.modules[name].__package__) if origin else ""
        found.add(prefix)
        found.update(f"{prefix}.{each}".lstrip(".") for each in _NAME.findall(imported.decode()))
    return frozenset(each for each in found if _may_matter(each, name))


@cache
def dependencies(name: str) -> tuple[str, ...]:
    """Module `name` and all that it imports, directly or not."""
    found, waiting = {name}, [name]
    while waiting:
        new = _imports(waiting.pop()) - found
        found |= new
        waiting.extend(new)
    return tuple(sorted(found))


def is_interpreting() -> bool:
    """Whether MVCODEC_INTERPRET has any kernels run as Python."""
    return os.environ.get("MVCODEC_INTERPRET", "0") not in ("", "0")


def is_interpreted(name: str) -> bool:
    """Whether those of module `name` are among them."""
    if not is_interpreting():
        return False
    # Imported here, so that the interpreter's files are no part of any digest.
    from mvcodec.core.jit.interpreter.selection import is_selected

    return is_selected(dependencies(name))


@cache
def _digest(path: str) -> bytes | None:
    if LOADED_AT < os.path.getmtime(path) <= time.time():
        return None
    return xxh3_128_digest(_source(path))


@cache
def _compiler_files() -> list[str]:
    folder = os.path.dirname(__file__)
    own = [os.path.join(folder, name) for name in sorted(os.listdir(folder)) if name.endswith(".py")]
    return [*own, os.path.join(os.path.dirname(folder), "simd.py")]


def source_digest(name: str) -> bytes | None:
    """A digest of the compiler and of every source behind module `name`.

    None if a source is no file, or was edited while this process ran, so that the file may differ from the code.
    """
    paths = [*_compiler_files(), *map(_path, dependencies(name))]
    digests = [_digest(path) if path else None for path in paths]
    return None if None in digests else xxh3_128_digest(b"".join(filter(None, digests)))

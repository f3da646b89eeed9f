"""Finds the source files that a module's kernels depend on, and digests them into a cache key."""

import hashlib
import re
import sys
import time
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

_IMPORT = re.compile(rb"^(?:from\s+([\w.]+)\s+)?import\s+(\([^)]*\)|.*)", re.MULTILINE)

LOADED_AT = time.time()


def _path(name: str) -> Path | None:
    file = getattr(sys.modules.get(name), "__file__", None)
    return Path(file) if file and file.endswith(".py") else None


@cache
def _source(path: Path) -> bytes:
    return path.read_bytes()


def _may_matter(name: str, importer: str) -> bool:
    """Installed libraries other than mvcodec and the importer's own package are not followed."""
    package = name.partition(".")[0]
    if package in sys.stdlib_module_names or (path := _path(name)) is None:
        return False
    return package in ("mvcodec", importer.partition(".")[0]) or "site-packages" not in path.parts


@cache
def _imports(name: str) -> frozenset[str]:
    """The modules that `name` imports at its top level, where kernels can see them."""
    path = _path(name)
    found = set()
    for origin, imported in _IMPORT.findall(_source(path) if path else b""):
        prefix = resolve_name(origin.decode(), sys.modules[name].__package__) if origin else ""
        found.add(prefix)
        found.update(f"{prefix}.{each}".lstrip(".") for each in re.findall(r"[\w.]+", imported.decode()))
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


@cache
def _digest(path: Path) -> bytes | None:
    if LOADED_AT < path.stat().st_mtime <= time.time():
        return None
    return hashlib.sha256(_source(path)).digest()


@cache
def _compiler_files() -> list[Path]:
    return [*sorted(Path(__file__).parent.glob("*.py")), Path(__file__).parent.parent / "simd.py"]


def source_digest(name: str) -> bytes | None:
    """A digest of the compiler and of every source behind module `name`.

    None if a source is no file, or was edited while this process ran, so that the file may differ from the code.
    """
    paths = [*_compiler_files(), *map(_path, dependencies(name))]
    digests = [_digest(path) if path else None for path in paths]
    return None if None in digests else hashlib.sha256(b"".join(filter(None, digests))).digest()

"""Keeps each module's machine code on disk, compiles what is missing, and loads it.

A file's name digests the sources, the CPU and the compiler's version, so a stale entry is never found.
"""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from xxhash import xxh3_128_digest, xxh3_128_hexdigest

from mvcodec.core.cores import available_cores
from mvcodec.core.jit import folders, linker, sources, variants
from mvcodec.core.jit.definitions import KERNELS, Linked, module_of
from mvcodec.core.jit.layout import CHECK_BOUNDS

_UNUSED_SECONDS = 30 * 24 * 3600
_MOST_WORKERS = 3
_DIGEST_BYTES = 16

_lock = threading.RLock()
_progress: Callable[[int, int], None] | None = None

if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock._at_fork_reinit)  # type: ignore[attr-defined]


def set_progress(callback: Callable[[int, int], None] | None) -> None:
    """Have `callback(done, total)` called, in modules, whenever kernels must be compiled."""
    global _progress
    _progress = callback


def address_of(kernel: Linked) -> int:
    """The address of a kernel, after loading its unit and those it depends on."""
    if kernel.symbol not in linker.addresses:
        load(kernel.unit)
    return linker.addresses[kernel.symbol]


def load(*units: str) -> None:
    """Load the kernels of these modules or variants, and of all that they import. Missing ones compile together."""
    with _lock:
        wanted = {name for unit in units for name in variants.units(module_of(unit), unit[len(module_of(unit)) :])}
        names = [
            name
            for name in sorted(wanted)
            if KERNELS[name][-1].symbol not in linker.addresses and not sources.is_interpreted(module_of(name))
        ]
        objects = {name: data for name in names if (data := _read(name))}
        if missing := [name for name in names if name not in objects]:
            objects |= _compile_all(missing)
        if names:
            linker.link(list(objects.values()), [kernel.symbol for name in names for kernel in KERNELS[name]])


@cache
def _toolchain() -> bytes:
    """The CPU and the compiler's versions, found without importing the compiler."""
    origins = [spec.origin for spec in map(find_spec, ("llvmlite", "numba")) if spec and spec.origin]
    versions = [Path(origin).with_name("_version.py").read_bytes() for origin in origins]
    return xxh3_128_digest(repr((versions, linker.cpu_identity(), sys.platform, CHECK_BOUNDS)).encode())


def _entry(name: str, folder: Path | None) -> Path | None:
    digest = sources.source_digest(module_of(name))
    if digest is None or folder is None:
        return None
    return folder / f"{name}-{linker.architecture()}-{xxh3_128_hexdigest(digest + _toolchain())}.kernels"


def _read(name: str) -> bytes | None:
    """A cached object file. It ends with its own digest, so a damaged entry counts as missing."""
    for entry in filter(None, (_entry(name, folder) for folder in folders.readable())):
        with suppress(OSError), entry.open("rb", buffering=0) as file:
            data = file.read()
            is_whole = xxh3_128_digest(data[:-_DIGEST_BYTES]) == data[-_DIGEST_BYTES:]
            if is_whole and not folders.is_open_to_others(os.fstat(file.fileno())):
                return data[:-_DIGEST_BYTES]
    return None


def _write(entry: Path, data: bytes) -> None:
    partial = entry.with_suffix(".partial")
    try:
        partial.touch(0o644)
        partial.write_bytes(data + xxh3_128_digest(data))
        partial.replace(entry)
    except OSError:
        partial.unlink(missing_ok=True)


def _compile(name: str, wait: bool) -> bytes | None:
    """Compile a unit under its entry's lock. None if another process is at it and `wait` is off."""
    from filelock import FileLock, Timeout

    from mvcodec.core.jit.backend import compile_module

    entry = _entry(name, folders.writable())
    if entry is None:
        return compile_module(name)
    try:
        with FileLock(entry.with_suffix(".lock"), timeout=-1 if wait else 0):
            data = _read(name)
            if data is None:
                data = compile_module(name)
                _write(entry, data)
            return data
    except Timeout:
        return None


def _compile_all(names: list[str]) -> dict[str, bytes]:
    objects: dict[str, bytes] = {}
    report = _progress or (lambda done, total: None)
    report(0, len(names))
    own_modules = [name for name in names if name.startswith("mvcodec.") and name == module_of(name)]
    with _workers([name for name in reversed(own_modules) if _entry(name, folders.writable())]):
        for wait in (False, True):
            for name in names:
                if name not in objects and (data := _compile(name, wait)):
                    objects[name] = data
                    report(len(objects), len(names))
    _remove_old_entries()
    return objects


@contextmanager
def _workers(names: Sequence[str]) -> Iterator[None]:
    """Other processes that fill the cache from the far end of the list. Whatever they leave, this one compiles."""
    import subprocess

    command = [sys.executable, "-P", "-m", __name__, *names]
    quiet = subprocess.DEVNULL
    workers = []
    with suppress(OSError):
        for _ in range(min(available_cores() - 1, len(names) // 3, _MOST_WORKERS)):
            workers.append(subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet))
    try:
        yield
    finally:
        for worker in workers:
            worker.kill()
            worker.wait()


def _remove_old_entries() -> None:
    place = folders.writable()
    for entry in place.glob("*.kernels") if place else ():
        with suppress(OSError):
            if time.time() - max(entry.stat().st_atime, entry.stat().st_mtime) > _UNUSED_SECONDS:
                entry.unlink()
                entry.with_suffix(".lock").unlink()


if __name__ == "__main__":
    for _name in sys.argv[1:]:
        import_module(_name)
    for _name in sys.argv[1:]:
        _compile(_name, wait=False)

"""Brings compiled kernels into this process, without LLVM where the system allows it."""

import ctypes
import os
import sys
import time
from contextlib import suppress
from functools import cache
from typing import Any

from mvcodec.core.cores import chosen_cpu

PAUSE_SYMBOL = "mvcodec_pause"
"""A function that sleeps for a number of microseconds."""

_MATH = (
    "acos acosh asin asinh atan atan2 atanh ceil cos cosh erf erfc exp exp2 expm1 floor fmax fmin fmod hypot ldexp "
    "lgamma log log10 log1p log2 pow rint round sin sinh sqrt tan tanh tgamma trunc"
).split()
_C_LIBRARY = ["memcpy", "memmove", "memset", *_MATH, *(name + "f" for name in _MATH)]

SUPPLIED = {
    "linux": {None: [*_C_LIBRARY, "exp10", "sincos"]},
    "darwin": {None: [*_C_LIBRARY, "bzero", "memset_pattern16", "__exp10", "__sincos_stret"]},
    "win32": {"ucrtbase": _C_LIBRARY, "ntdll": ["__chkstk"]},
}
"""For each system, the functions that LLVM may have a kernel call, by library. None is the C library that is loaded."""

IS_X86_64_LINUX = sys.platform == "linux" and os.uname().machine == "x86_64" and sys.maxsize > 1 << 32

addresses: dict[str, int] = {}
"""The kernels that are loaded, by symbol."""


@cache
def architecture() -> str:
    """The instruction set of this process, as the system names it."""
    if hasattr(os, "uname"):
        return os.uname().machine
    import sysconfig

    return sysconfig.get_platform().rpartition("-")[2]


def cpu_identity() -> str:
    """Text that differs between any two CPUs that LLVM would compile differently for."""
    if chosen := chosen_cpu():
        return chosen
    if IS_X86_64_LINUX:
        with suppress(OSError), open("/proc/cpuinfo") as file:
            lines = []
            for line in file:
                if line.partition(":")[0].strip() in ("vendor_id", "cpu family", "model", "stepping", "flags"):
                    lines.append(line)
                if line.startswith("flags"):
                    return "".join(lines)
    from mvcodec.core.jit import machine

    return repr(machine.cpu())


def link(objects: list[bytes], symbols: list[str]) -> None:
    """Load object files, which may call each other and earlier ones, and add their `symbols` to `addresses`."""
    if sys.platform == "linux" and IS_X86_64_LINUX:
        from mvcodec.core.jit import elf

        exports = elf.load(objects, _find_function)
        found = {symbol: exports[symbol] for symbol in symbols}
    else:
        from mvcodec.core.jit import machine

        found = machine.link(objects, symbols, _supplied())
    addresses.update(found)
    if os.environ.get("MVCODEC_PERF_MAP") and sys.platform == "linux":
        _write_perf_map(found)


@cache
def _supplied() -> dict[str, int]:
    """The addresses of the functions outside the kernels. LLVM's own search for them ends the process if it fails."""
    found = {PAUSE_SYMBOL: _address(_pause())}
    libraries: Any = SUPPLIED.get(sys.platform, SUPPLIED["linux"])
    for name, symbols in libraries.items():
        library = ctypes.CDLL(name)
        found |= {symbol: _address(library[symbol]) for symbol in symbols if hasattr(library, symbol)}
    return found


def _find_function(name: str) -> int:
    """An earlier kernel, or a function of the C library."""
    return addresses.get(name) or _address(_pause() if name == PAUSE_SYMBOL else ctypes.CDLL(None)[name])


@cache
def _pause() -> Any:
    """The C library's where there is one, because a Python function would have to wait for the GIL."""
    if os.name == "posix":
        return ctypes.CDLL(None).usleep
    return ctypes.CFUNCTYPE(None, ctypes.c_uint32)(lambda microseconds: time.sleep(microseconds / 1e6))


def _address(function: Any) -> int:
    return ctypes.cast(function, ctypes.c_void_p).value or 0


def _write_perf_map(found: dict[str, int]) -> None:
    """Name the kernels for Linux's `perf`. Each is taken to reach up to the next."""
    ordered = sorted((address, symbol) for symbol, address in found.items())
    ends = [address for address, _ in ordered[1:]] + [1 << 63]
    with open(f"/tmp/perf-{os.getpid()}.map", "a") as file:
        for (address, symbol), end in zip(ordered, ends, strict=False):
            file.write(f"{address:x} {min(end - address, 1 << 16):x} {symbol.removeprefix('mvcodec.')}\n")

"""The CPU that kernels are compiled for, and the linker that loads them into this process."""

import ctypes
import os
import time
from functools import cache
from pathlib import Path

import llvmlite.binding as llvm

_PAUSE = ctypes.CFUNCTYPE(None)(lambda: time.sleep(1e-4))


@cache
def cpu() -> tuple[str, str]:
    """LLVM's name for the CPU and its features. MVCODEC_CPU=generic compiles for the architecture's baseline."""
    if chosen := os.environ.get("MVCODEC_CPU"):
        return chosen, ""
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        return llvm.get_host_cpu_name(), ""


def target_machine() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple = llvm.get_process_triple()
    # Short addressing is safe for ELF, where the linker keeps each object in one piece and adds stubs for far calls.
    model = {"reloc": "pic", "codemodel": "small"} if triple.startswith("x86_64") and "linux" in triple else {}
    name, features = cpu()
    return llvm.Target.from_triple(triple).create_target_machine(name, features, opt=2, jit=True, **model)


@cache
def _engine() -> llvm.ExecutionEngine:
    llvm.add_symbol("mvcodec_pause", ctypes.cast(_PAUSE, ctypes.c_void_p).value)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine(), use_lmm=True)
    return engine


def link(objects: list[bytes], symbols: list[str]) -> dict[str, int]:
    """Load object files, which may call each other and earlier ones, and find `symbols` in them."""
    engine = _engine()
    for data in objects:
        engine.add_object_file(llvm.ObjectFileRef.from_data(data))
    engine.finalize_object()
    addresses = {symbol: engine.get_function_address(symbol) for symbol in symbols}
    if os.environ.get("MVCODEC_PERF_MAP"):
        _write_perf_map(addresses)
    return addresses


def _write_perf_map(addresses: dict[str, int]) -> None:
    """Name the kernels for Linux's `perf`. Each is taken to reach up to the next."""
    ordered = sorted((address, symbol) for symbol, address in addresses.items())
    ends = [address for address, _ in ordered[1:]] + [1 << 63]
    with Path(f"/tmp/perf-{os.getpid()}.map").open("a") as file:
        for (address, symbol), end in zip(ordered, ends, strict=False):
            file.write(f"{address:x} {min(end - address, 1 << 16):x} {symbol.removeprefix('mvcodec.')}\n")

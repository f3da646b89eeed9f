"""The CPU that kernels are compiled for, and LLVM's linker, for the systems that `elf.py` does not serve."""

import subprocess
import sys
from functools import cache

import llvmlite.binding as llvm

from mvcodec.core.cores import chosen_cpu
from mvcodec.core.errors import InputError

_TRY_CPU = """
import sys
import llvmlite.binding as llvm
llvm.initialize_native_target()
llvm.initialize_native_asmprinter()
machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(sys.argv[1])
machine.emit_object(llvm.parse_assembly("define void @nothing() { ret void }"))
"""


@cache
def cpu() -> tuple[str, str]:
    """LLVM's name for the CPU and its features. MVCODEC_CPU=generic compiles for the architecture's baseline."""
    if chosen := chosen_cpu():
        if chosen != "generic" and not _is_known(chosen):
            raise InputError(f"MVCODEC_CPU is {chosen}, which LLVM does not know here; use native or generic")
        return chosen, ""
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        return llvm.get_host_cpu_name(), ""


def _is_known(name: str) -> bool:
    """Asked in another process, because LLVM answers a name that it does not know by ending the process."""
    done = subprocess.run([sys.executable, "-P", "-c", _TRY_CPU, name], capture_output=True)
    return done.returncode == 0 and b"processor" not in done.stderr


@cache
def _keep_conditional_moves() -> None:
    """On x86 LLVM turns them into branches, which a codec's data then makes the processor mispredict."""
    llvm.set_option("mvcodec", "-x86-cmov-converter=false")


def target_machine(triple: str | None = None) -> llvm.TargetMachine:
    """The code generator for this process, or for another system."""
    if triple:
        llvm.initialize_all_targets()
        llvm.initialize_all_asmprinters()
    else:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        triple = llvm.get_process_triple()
    # Short addressing is safe for ELF, where the linker keeps each object in one piece and adds stubs for far calls.
    model = {"reloc": "pic", "codemodel": "small"} if triple.startswith("x86_64") and "linux" in triple else {}
    if triple.startswith("x86"):
        _keep_conditional_moves()
    name, features = cpu()
    return llvm.Target.from_triple(triple).create_target_machine(name, features, opt=2, jit=True, **model)


@cache
def _engine() -> llvm.ExecutionEngine:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine(), use_lmm=True)


def link(objects: list[bytes], symbols: list[str], provided: dict[str, int]) -> dict[str, int]:
    """Load object files, which may call each other, earlier ones and `provided`, and find `symbols` in them."""
    engine = _engine()
    for symbol, address in provided.items():
        llvm.add_symbol(symbol, address)
    for data in objects:
        engine.add_object_file(llvm.ObjectFileRef.from_data(data))
    engine.finalize_object()
    return {symbol: engine.get_function_address(symbol) for symbol in symbols}

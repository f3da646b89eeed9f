"""Turns the kernels of one module into one object file."""

import llvmlite.binding as llvm

from mvcodec.core.jit import frontend, memory
from mvcodec.core.jit.definitions import KERNELS
from mvcodec.core.jit.layout import CHECK_BOUNDS
from mvcodec.core.jit.machine import target_machine


def lowered_unit(name: str) -> dict[str, frontend.Lowered]:
    """The IR of the kernels of a unit and of the inline functions that they call, by symbol."""
    parts = {kernel.symbol: frontend.lower_kernel(kernel) for kernel in KERNELS[name]}
    waiting = [symbol for part in parts.values() for symbol in part.inlined]
    while waiting:
        symbol = waiting.pop()
        if symbol not in parts:
            parts[symbol] = frontend.LOWERED[symbol]
            waiting.extend(parts[symbol].inlined)
    return parts


def optimised_module(name: str, parts: dict[str, frontend.Lowered], machine: llvm.TargetMachine) -> llvm.ModuleRef:
    """The kernels of a unit with their inline functions folded in. Other kernels stay external symbols."""
    context = llvm.create_context()
    # The linker reserves memory by sections, and puts its table of far addresses in what a writable one leaves over.
    module = llvm.parse_assembly(f'@"{name}.writable" = global i64 1', context)
    exported = {f"{name}.writable", *(kernel.symbol for kernel in KERNELS[name])}
    for text in [part.text for part in parts.values()] + [memory.CHECK_ACCESS] * CHECK_BOUNDS:
        module.link_in(llvm.parse_assembly(text, context))
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name not in exported:
            value.linkage = llvm.Linkage.internal
    module.verify()

    tuning = llvm.create_pipeline_tuning_options(speed_level=1 if CHECK_BOUNDS else 2)
    tuning.loop_vectorization, tuning.slp_vectorization, tuning.loop_interleaving = True, False, False
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
    return module


def compile_module(name: str) -> bytes:
    """The object file of a unit, for this process."""
    machine = target_machine()
    with optimised_module(name, lowered_unit(name), machine) as module:
        return machine.emit_object(module)

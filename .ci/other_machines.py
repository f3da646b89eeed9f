"""Compiles every kernel for the systems that CI cannot run on, and checks the functions that they call outside.

LLVM turns some operations into calls, such as `rint` for rounding or `__chkstk` for a large frame, and which ones
depends on the system. A call that the linker does not supply would end the process there, at the first use.
"""

import os
import pkgutil
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module

# The baseline of each architecture has the fewest instructions, and so the most calls.
os.environ["MVCODEC_CPU"] = "generic"

import lief

import mvcodec
from mvcodec.core.cores import available_cores
from mvcodec.core.jit import Switch, backend, linker, machine, variants
from mvcodec.core.jit.definitions import KERNELS

TARGETS = {
    "linux": "aarch64-unknown-linux-gnu",
    "darwin": "arm64-apple-darwin",
    "win32": "x86_64-pc-windows-msvc-elf",  # on Windows llvmlite compiles to ELF, the one format that it can load
}
_NEVER_CALLED = {"_fltused"}
"""A mark that tells Microsoft's linker that a file uses floating point. No instruction refers to it."""


def all_units() -> list[str]:
    """Each module that has kernels, and its variant for each switch."""
    names = [each.name for each in pkgutil.walk_packages(mvcodec.__path__, "mvcodec.") if "__main__" not in each.name]
    values = [value for module in map(import_module, names) for value in vars(module).values()]
    for suffix in {variants.suffix_of((value,)) for value in values if isinstance(value, Switch)}:
        for name in names:
            variants.units(name, suffix)
    return sorted(unit for unit, kernels in KERNELS.items() if kernels)


def outside_symbols(unit: str) -> dict[str, set[str]]:
    """For each system, what a unit's object file needs other than kernels."""
    parts, found = backend.lowered_unit(unit), {}
    kernels = {kernel.symbol for kernels in KERNELS.values() for kernel in kernels}
    for system, triple in TARGETS.items():
        target = machine.target_machine(triple)
        with backend.optimised_module(unit, parts, target) as module:
            found[system] = _undefined(target.emit_object(module)) - kernels - _NEVER_CALLED
    return found


def _undefined(data: bytes) -> set[str]:
    binary = lief.parse(data)
    if isinstance(binary, lief.MachO.Binary):
        return {each.name.removeprefix("_") for each in binary.symbols if each.numberof_sections == 0}
    return {each.name for each in binary.symbols if each.name and each.shndx == 0}


def main() -> int:
    units = all_units()
    with ProcessPoolExecutor(available_cores(), initializer=all_units) as pool:
        needs = dict(zip(units, pool.map(outside_symbols, units), strict=True))
    missing = 0
    for system, triple in TARGETS.items():
        supplied = {linker.PAUSE_SYMBOL, *(name for names in linker.SUPPLIED[system].values() for name in names)}
        used = sorted(set().union(*(each[system] for each in needs.values())))
        print(f"{triple}: {len(units)} object files call {', '.join(used)}")
        for unit in units:
            for name in sorted(needs[unit][system] - supplied):
                print(f"{unit} calls {name}, which SUPPLIED in core/jit/linker.py lacks for {system}", file=sys.stderr)
                missing += 1
    return int(missing > 0)


if __name__ == "__main__":
    sys.exit(main())

"""x264's own timings of its assembly, from its test program."""

import platform
import re
import time
from collections.abc import Collection
from pathlib import Path
from typing import Any

from mvcodec.bench.peers.programs import PeerError, locate, run, scratch_folder

PROGRAM = "checkasm8"


def fastest_versions(names: Collection[str]) -> dict[str, float]:
    """Nanoseconds for one call of the fastest version of each function."""
    locate(PROGRAM)
    if platform.machine().lower() not in ("x86_64", "amd64"):
        raise PeerError(f"the clock of {PROGRAM} is known only on x86")
    with scratch_folder() as folder:
        prefixes = {name[:3] for name in names}
        reports = [run([PROGRAM, f"--bench={prefix}"], Path(folder)).stdout.decode() for prefix in prefixes]
    rate = _ticks_per_nanosecond()
    return {name: ticks / rate for name, ticks in least_ticks("\n".join(reports), names).items()}


def least_ticks(report: str, names: Collection[str]) -> dict[str, float]:
    """A line such as `sad_16x16_sse2: 164` is in tenths of a tick of the time-stamp counter."""
    found = {
        name: re.findall(rf"^{re.escape(name)}_(?:c|(?:mmx|sse|ssse|avx|xop)\w*): (\d+)$", report, re.MULTILINE)
        for name in names
    }
    return {name: min(map(int, tenths)) / 10 for name, tenths in found.items() if tenths}


def _ticks_per_nanosecond() -> float:
    import numba
    from llvmlite import ir
    from numba.extending import intrinsic

    def read_counter(_context: Any, builder: Any, *_: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(64), [])
        return builder.call(builder.module.declare_intrinsic("llvm.readcyclecounter", fnty=kind), [])

    counter: Any = intrinsic(lambda context: (numba.int64(), read_counter))
    ticks: Any = numba.njit("int64()")(lambda: counter())
    first, start = ticks(), time.perf_counter_ns()
    time.sleep(0.2)
    return (ticks() - first) / (time.perf_counter_ns() - start)

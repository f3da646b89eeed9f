"""The processor: how many threads are worth starting, and which model to compile for."""

import math
import os
from collections.abc import Iterator
from pathlib import Path


def available_cores() -> int:
    """The cores that this process may run on, or fewer if a container's CPU quota would not keep them busy."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([cores, *(math.ceil(quota) for quota in cpu_quotas())])


def cpu_quotas(root: Path = Path("/")) -> Iterator[float]:
    """In cores: the limits of this process's Linux control group and of those above it, in either version of cgroup."""
    for line in _text(root / "proc/self/cgroup").splitlines():
        controllers, _, group = line.partition(":")[2].partition(":")
        if controllers and "cpu" not in controllers.split(","):
            continue
        # A container may see its own group at the top of the tree, under the name that it has outside.
        for folder in (Path(group.lstrip("/")), *Path(group.lstrip("/")).parents):
            place = root / "sys/fs/cgroup" / ("cpu" if controllers else "") / folder
            names = ["cpu.cfs_quota_us", "cpu.cfs_period_us"] if controllers else ["cpu.max"]
            numbers = " ".join(_text(place / name) for name in names).split()
            if len(numbers) == 2 and all(number.isdecimal() and int(number) for number in numbers):
                yield int(numbers[0]) / int(numbers[1])


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def chosen_cpu() -> str | None:
    """LLVM's name for the CPU that MVCODEC_CPU asks for, or None for the one that we run on."""
    chosen = os.environ.get("MVCODEC_CPU", "")
    return None if chosen in ("", "native", "host") else chosen

"""What a result records about the machine and the software that it was measured with."""

import platform
import re
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from mvcodec.core.cores import available_cores


def cpu_name() -> str:
    with suppress(OSError):
        if match := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return match[1]
    return platform.processor() or platform.machine()


def describe_machine() -> dict[str, str | int]:
    return {
        "cpu": cpu_name(),
        "cores": available_cores(),
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        **{package: version(package) for package in ("mvcodec", "numpy", "numba", "scipy")},
    }

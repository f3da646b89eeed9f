"""Motion and disparity search.

Read `patterns.py` first. To add a pattern, write a kernel like those and register it.
"""

from mvcodec.core.jit import Kernel
from mvcodec.core.registry import Registry
from mvcodec.encoder.search import patterns

SEARCHES: Registry[Kernel] = Registry(
    "a search pattern",
    {
        "full": patterns.full,
        "tss": patterns.three_step,
        "tss-fs": patterns.three_step_then_full,
        "hex": patterns.hexagon,
        "umh": patterns.uneven_multi_hexagon,
        "diamond": patterns.diamond,
    },
)
"""The patterns by the name that `search` takes."""


def register_search(name: str, pattern: Kernel) -> None:
    """Offer `pattern`, a kernel that takes a `Search`, under `name`."""
    SEARCHES.register(name, pattern)

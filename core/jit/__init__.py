"""The kernel layer: typed Python functions that Numba compiles once and that load without Numba afterwards.

`docs/kernels.md` describes the language. Read `functions.py` first. Nothing imported here imports Numba.
"""

from mvcodec.core.jit import sources  # noqa: F401  (notes when the sources were loaded)
from mvcodec.core.jit.functions import Kernel, inline, kernel
from mvcodec.core.jit.layout import (
    F32,
    F64,
    I8,
    I16,
    I32,
    I64,
    U8,
    U16,
    U32,
    Const,
    Ptr,
    Record,
    array,
    embedded,
    records,
)
from mvcodec.core.jit.variants import Switch

__all__ = [
    "F32",
    "F64",
    "I8",
    "I16",
    "I32",
    "I64",
    "U8",
    "U16",
    "U32",
    "Const",
    "Kernel",
    "Ptr",
    "Record",
    "Switch",
    "array",
    "embedded",
    "inline",
    "kernel",
    "records",
]

"""Histograms of planes."""

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.frame import Plane
from mvcodec.core.jit import I32, U8, Ptr, kernel

Counts = NDArray[np.int64]

_TABLES = 4


def count_levels(plane: Plane) -> Counts:
    """Return how many samples have each of the 256 levels."""
    plane = plane if plane.strides[1] == 1 else np.ascontiguousarray(plane)
    tables = np.zeros((_TABLES, 256), np.int32)
    _count(plane, plane.strides[0], plane.shape[1], plane.shape[0], tables)
    return tables.sum(axis=0, dtype=np.int64)


@kernel
def _count(plane: Ptr[U8], stride: int, width: int, height: int, tables: Ptr[I32]) -> None:
    # Neighbours often have one level. In tables of their own they need not wait for each other's increments.
    whole = width - width % _TABLES
    for y in range(height):
        row = plane + y * stride
        for x in range(0, whole, _TABLES):
            for table in range(_TABLES):
                tables[256 * table + row[x + table]] += 1
        for x in range(whole, width):
            tables[row[x]] += 1

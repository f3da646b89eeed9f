"""Cuts pictures into bands of macroblock rows, so that a picture can follow its references down the screen.

A band is one task. It comes after the band above it, and after that band of each reference which finishes the lowest
row that a vector may reach. No thread waits inside a picture, so the search never asks whether a row is ready.
"""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.picture import COMPLETE
from mvcodec.encoder.slice_coder import finished_rows

_BANDS = (23, 23, 16, 8)
"""For reference pictures, by level. Those of the higher levels are quickly coded, and hold up fewer others."""
_LEAF_BANDS = 2
_FEWEST_MACROBLOCKS = 120
"""Below this, starting a task would be a noticeable part of a band's time."""
_FILTER_REACH = 4
"""How many rows below a block its interpolation reads."""
_STRAY_SHARE = 0.01
"""So many of the look-ahead's vectors may point further than the search will reach. Most of those are mismatches."""


class Band(NamedTuple):
    """Whole rows of macroblocks, by address."""

    first: int
    end: int
    bottom: int
    """In luma rows, as is the next field."""
    finished: int
    """How much of the picture others may read once the band is coded."""


@cache
def cut_bands(columns: int, rows: int, level: int, is_reference: bool, threads: int) -> tuple[Band, ...]:
    """How a picture is cut has no effect on its bytes."""
    wanted = 1 if threads == 1 else _BANDS[min(level, len(_BANDS) - 1)] if is_reference else _LEAF_BANDS
    count = max(min(wanted, rows, columns * rows // _FEWEST_MACROBLOCKS), 1)
    return tuple(
        Band(columns * first, columns * end, 16 * end, finished_rows(end) if end < rows else COMPLETE)
        for first, end in pairwise(rows * index // count for index in range(count + 1))
    )


def rows_read(band: Band, reach: int) -> int:
    """How many rows of a reference the band may read, if no vector points more than `reach` rows down."""
    return band.bottom + reach + _FILTER_REACH


def vertical_motion(vectors: NDArray[np.int32], scale: int) -> int:
    """How many rows up or down nearly all of the look-ahead's vectors stay within, once scaled by `scale` / 256."""
    lengths = np.abs(vectors.ravel().view(np.int16)[1::2])
    rank = lengths.size - 1 - int(_STRAY_SHARE * lengths.size)
    return int(np.partition(lengths, rank)[rank]) * scale >> 10

"""Cuts pictures into bands of macroblock rows, so that a picture can follow its references down the screen.

A band is one task. It comes after the band above it, and after that band of each reference which finishes the lowest
row that a vector may reach. No thread waits inside a picture, so the search never asks whether a row is ready.
"""

from bisect import bisect_left
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mvcodec.encoder.slice_coder import finished_rows

_MOST_BANDS = 23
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


class Bands:
    """The bands of every picture of one size. How a picture is cut has no effect on its bytes."""

    def __init__(self, columns: int, rows: int, count: int = _MOST_BANDS) -> None:
        count = max(min(count, rows, columns * rows // _FEWEST_MACROBLOCKS), 1)
        self._edges = [rows * index // count for index in range(count + 1)]
        self._finished = [finished_rows(edge) for edge in self._edges[1:-1]]
        self.all = [Band(columns * first, columns * end) for first, end in pairwise(self._edges)]

    def needed(self, reach: int) -> list[int]:
        """For each band, the last band of a reference that it reads, if no vector points over `reach` rows down."""
        return [bisect_left(self._finished, 16 * end + reach + _FILTER_REACH) for end in self._edges[1:]]


def vertical_motion(vectors: NDArray[np.int32], scale: int) -> int:
    """How many rows up or down nearly all of the look-ahead's vectors stay within, once scaled by `scale` / 256."""
    lengths = np.abs(vectors.ravel().view(np.int16)[1::2])
    rank = lengths.size - 1 - int(_STRAY_SHARE * lengths.size)
    return int(np.partition(lengths, rank)[rank]) * scale >> 10

"""Cuts pictures into bands of macroblock rows, so that a picture can follow its references down the screen.

A band is one task. It comes after the band above it, and after that band of each reference which finishes the lowest
row that a vector may reach. No thread waits inside a picture, so the search never asks whether a row is ready.
"""

from bisect import bisect_left
from itertools import pairwise
from typing import NamedTuple

from mvcodec.encoder.slice_coder import finished_rows

_MOST_BANDS = 17
_FEWEST_MACROBLOCKS = 160
"""Below this, starting a task would be a noticeable part of a band's time."""
_FILTER_REACH = 4
"""How many rows below a block its interpolation reads."""


class Band(NamedTuple):
    """Whole rows of macroblocks, by address."""

    first: int
    end: int
    needs: int
    """The last band of a reference that it may read."""


def cut_bands(columns: int, rows: int, longest_vector: int, threads: int) -> list[Band]:
    """The bands of every picture of this size. How a picture is cut has no effect on its bytes."""
    count = 1 if threads == 1 else max(min(_MOST_BANDS, rows, columns * rows // _FEWEST_MACROBLOCKS), 1)
    edges = [rows * index // count for index in range(count + 1)]
    finished = [finished_rows(edge) for edge in edges[1:-1]]
    return [
        Band(columns * first, columns * end, bisect_left(finished, 16 * end + longest_vector + _FILTER_REACH))
        for first, end in pairwise(edges)
    ]

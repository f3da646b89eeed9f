"""Fits the loop filters of the tool `wiener` to a picture, by least squares."""

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.jit import F64, I16, I32, U8, Ptr, kernel
from mvcodec.core.lanes import alternate
from mvcodec.core.picture import Picture
from mvcodec.core.simd import i16, load, multiply_pairs, scratch, splat, store, total
from mvcodec.core.syntax.research import FILTER_COUNT, FILTER_TAPS, LARGEST_CLIP, LARGEST_TAP, ResearchHeader
from mvcodec.core.tools.wiener import CB_FILTER, TAP_SHIFT, Plane, filter_picture, luma_filter, planes_of, tap_input

TERMS = FILTER_TAPS + 1
_CLIP_IN_STEPS = 0.3
"""Differences beyond this share of the quantiser's step are edges, not noise."""


@kernel
def add_products(sums: Ptr[F64], plane: Plane, original: Ptr[U8], at: int, rows: int) -> None:
    """Add the products of the taps' inputs with each other and, last, with the error, to a lower triangle.

    Those of Cr go to a second square.
    """
    terms = scratch(I16, 256 * TERMS)
    for y in range(rows):
        row = at + y * plane.stride
        for tap in range(FILTER_TAPS):
            store(terms + 256 * tap + 16 * y, tap_input(plane, row, tap))
        store(terms + 256 * FILTER_TAPS + 16 * y, i16(load(original + row, 16)) - i16(load(plane.samples + row, 16)))
    for square in range(plane.step):
        own = alternate(-(square == 0), -(square == plane.step - 1), 32)
        for first in range(TERMS):
            for second in range(first + 1):
                lanes = splat(0, I32, 16)
                for x in range(0, 16 * rows, 32):
                    lanes += multiply_pairs(load(terms + 256 * first + x, 32) & own, load(terms + 256 * second + x, 32))
                sums[TERMS * (TERMS * square + first) + second] += total(lanes)


@kernel
def _gather(sums: Ptr[F64], picture: Picture, luma: Plane, chroma: Plane, original: Picture) -> None:
    stride, size = picture.stride, TERMS * TERMS
    for y in range(picture.height_in_mbs):
        for x in range(picture.width_in_mbs):
            which = luma_filter(picture, y * picture.width_in_mbs + x)
            add_products(sums + size * which, luma, original.luma, 16 * (y * stride + x), 16)
            add_products(sums + size * CB_FILTER, chroma, original.chroma, 8 * y * stride + 16 * x, 8)


def fit_and_filter(
    header: ResearchHeader, picture: Picture, original: Picture, qp: float, bit_costs: tuple[float, float]
) -> None:
    """Give `header` those filters that pay for their bits, and apply them. `bit_costs` is for luma and chroma."""
    header.filter_clip = min(max(round(_CLIP_IN_STEPS * 2 ** ((qp - 4) / 6)), 1), LARGEST_CLIP)
    sums, planes = np.zeros((FILTER_COUNT, TERMS, TERMS)), planes_of(picture, header.filter_clip)
    _gather(sums, picture, *planes, original)
    sums += np.tril(sums, -1).swapaxes(1, 2)
    header.filters = [_taps(each, bit_costs[index >= CB_FILTER]) for index, each in enumerate(sums)]
    filter_picture(picture, header, planes)


def _taps(sums: NDArray[np.float64], bit_cost: float) -> list[int]:
    """Each tap is rounded in turn, the last first, and the remaining ones make up for it."""
    unit = 1 << TAP_SHIFT
    products, wanted = (sums[:-1, :-1] + np.eye(FILTER_TAPS)) / unit**2, sums[-1, :-1] / unit
    taps = np.zeros(FILTER_TAPS)
    for last in reversed(range(FILTER_TAPS)):
        inverse = np.linalg.inv(products[: last + 1, : last + 1])[last]
        best = inverse @ (wanted - products @ taps)[: last + 1]
        near = min(max(round(best), -LARGEST_TAP), LARGEST_TAP)
        taps[last] = min(
            (near, int(near / 2), 0), key=lambda tap: (tap - best) ** 2 / inverse[last] + bit_cost * _bits(tap)
        )
    gain = 2 * taps @ wanted - taps @ products @ taps
    return [int(tap) for tap in taps] if gain > bit_cost * (2 + sum(map(_bits, taps))) else []


def _bits(tap: float) -> int:
    return 2 * int(abs(tap)).bit_length() + 1

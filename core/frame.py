"""Pictures and their format as users see them."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Plane = NDArray[np.uint8]

UNSPECIFIED = 2
"""The code for an unknown matrix, primaries or transfer function (Tables E-3 to E-5)."""

FieldOrder = Literal["progressive", "top", "bottom"]


class Frame(NamedTuple):
    """One 8-bit 4:2:0 picture. `cb` and `cr` have half the height and width of `y`."""

    y: Plane
    cb: Plane
    cr: Plane


@dataclass(frozen=True)
class VideoFormat:
    """The size and rate of a video, and how to read its samples. The codes are those of Annex E."""

    width: int
    height: int
    fps: Fraction = Fraction(25)
    sample_aspect: Fraction | None = None
    full_range: bool = False
    matrix: int = UNSPECIFIED
    primaries: int = UNSPECIFIED
    transfer: int = UNSPECIFIED
    chroma_location: int = 0
    field_order: FieldOrder = "progressive"
    """Of interlaced frames: which field comes first in time. The top field has rows 0, 2, 4 and so on."""

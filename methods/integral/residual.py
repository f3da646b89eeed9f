"""The residual pictures of Lee and Kim (2012): a sub-image's difference from the shifted reference, scaled by omega."""

import numpy as np

from mvcodec.core.frame import Plane
from mvcodec.methods.integral.layout import Cell


def shift_picture(picture: Plane, vector: Cell) -> Plane:
    """Move a picture down and to the right, repeating its edge."""
    rows, columns = (np.arange(size) - step for size, step in zip(picture.shape[:2], vector, strict=True))
    return picture.take(rows, axis=0, mode="clip").take(columns, axis=1, mode="clip")


def to_residual(sub_image: Plane, reference: Plane, vector: Cell, omega: int) -> Plane:
    """(shifted reference - sub-image + 255) / omega, rounded."""
    difference = shift_picture(reference, vector).astype(np.int16) - sub_image + 255
    return ((difference + omega // 2) // omega).astype(np.uint8)


def from_residual(residual: Plane, reference: Plane, vector: Cell, omega: int) -> Plane:
    """The inverse of `to_residual`, exact to within omega / 2."""
    sub_image = shift_picture(reference, vector).astype(np.int16) + 255 - omega * residual.astype(np.int16)
    return sub_image.clip(0, 255).astype(np.uint8)

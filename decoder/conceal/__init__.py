"""Fills the parts of colour pictures and depth maps that a damaged stream has lost."""

from typing import NamedTuple

from mvcodec.core.frame import Frame
from mvcodec.core.syntax.side_data import SideData, SideKind
from mvcodec.decoder.conceal.interpolation import BLOCK, Mask, blocks_to_samples, interpolate

METHODS = ("guided", "region", "copy", "marcelino", "hsia")
"""The ways to restore a depth map. The first is the default."""


class DamagedPicture(NamedTuple):
    """A picture with lost macroblocks, and what the decoder has that may help."""

    frame: Frame
    """Writable, in whole macroblocks."""
    lost: Mask
    """One flag per macroblock."""
    view: int
    previous: Frame | None
    """The picture of the same view that is nearest in time."""
    others: dict[int, Frame]
    """The views of this access unit that are decoded so far."""
    others_previous: dict[int, Frame]
    """The other views at the time of `previous`."""
    side: dict[SideKind, SideData]


def conceal_picture(picture: DamagedPicture, method: str | None) -> None:
    """Fill the lost macroblocks in place. `method` applies to depth maps."""
    for index, plane in enumerate(picture.frame):
        lost = blocks_to_samples(picture.lost, plane.shape, BLOCK // 2 if index else BLOCK)
        if picture.previous is not None and picture.previous[index].shape == plane.shape:
            plane[lost] = picture.previous[index][lost]
        else:
            interpolate(plane, lost)

"""What the encoder is given at one time."""

from collections.abc import Sequence
from typing import NamedTuple

from mvcodec.core.frame import Frame
from mvcodec.core.syntax.side_data import SideData


class InputInstant(NamedTuple):
    """A frame of each view and each depth map, and the side data that travels with them."""

    frames: Sequence[Frame]
    side: Sequence[SideData] = ()
    in_force: Sequence[SideData] = ()
    """The latest record of each kind, with which a chunk that begins here must start."""

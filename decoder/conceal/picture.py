"""What concealment is given, and its default: to treat every view as a colour picture."""

from collections.abc import Iterable
from typing import NamedTuple

from mvcodec.core.frame import Frame
from mvcodec.core.syntax.side_data import SideData, SideKind
from mvcodec.decoder.conceal.colour import conceal_colour
from mvcodec.decoder.conceal.interpolation import Mask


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

    def usable(self) -> tuple[dict[int, Frame], dict[int, Frame]]:
        """By view, the pictures of the same size: the others of this time, and all at the time of `previous`."""
        others = {other: found for other, found in self.others.items() if other != self.view}
        now, before = (
            {other: found for other, found in views.items() if found and found.y.shape == self.frame.y.shape}
            for views in (others, {**self.others_previous, self.view: self.previous})
        )
        return now, before


def conceal_picture(picture: DamagedPicture) -> None:
    """Fill the lost macroblocks in place, from the previous picture and the nearest other view."""
    if picture.lost.any():
        now, before = picture.usable()
        other = nearest_view(picture.view, now)
        conceal_colour(picture.frame, picture.lost, before.get(picture.view), now.get(other), before.get(other))


def nearest_view(position: int, others: Iterable[int]) -> int:
    """The closest of the other positions, or `position` itself if there is none."""
    return min(set(others) - {position}, key=lambda other: (abs(other - position), other), default=position)

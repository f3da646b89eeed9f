"""Gathers what the decoder has that may help with a picture's lost macroblocks, and has them concealed."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.frame import Frame
from mvcodec.core.picture import wait_until_complete
from mvcodec.decoder.conceal.picture import DamagedPicture, conceal_picture
from mvcodec.decoder.pictures import DecodedPicture


def conceal_gaps(
    picture: DecodedPicture,
    parity: int | None,
    lost: NDArray[np.uint8],
    corrupt: bool,
    conceal: Callable[[DamagedPicture], None] | None,
) -> str:
    """Fill the flagged macroblocks of a frame or of one of its fields, and say what happened.

    A field draws on the fields of its own parity or, if it is the second and there is no earlier frame, on the first.
    """
    same_time, earlier, side = picture.surroundings
    flags = (lost if parity is None else lost[parity::2]).astype(bool)
    previous = picture.nearest_earlier()
    then = [each for pictures in earlier.values() for each in pictures if previous and each.poc == previous.poc]
    others, others_previous = (_planes(pictures, picture, parity) for pictures in (same_time, then))
    own_previous = others_previous.pop(picture.rank, None)
    if own_previous is None and parity != picture.header.parity:
        own_previous = picture.part(picture.header.parity).planes()
    planes = picture.part(parity).planes()
    (conceal or conceal_picture)(
        DamagedPicture(planes, flags, picture.rank, own_previous, others, others_previous, side)
    )
    count, field = int(flags.sum()), "" if parity is None else f"{('top', 'bottom')[parity]} field"
    picture.concealed += count
    if not any(each.coded.header.parity == parity for each in picture.slices):
        return f"the {field or 'picture'} is missing and is concealed"
    subject = f"a slice of the {field}" if field else "a slice"
    return f"{subject} is {'corrupt' if corrupt else 'missing'}; {count} of {flags.size} macroblocks are concealed"


def _planes(pictures: list[DecodedPicture], like: DecodedPicture, parity: int | None) -> dict[int, Frame]:
    """The samples, by rank, of those pictures that have the right size, once they are decoded."""
    for picture in pictures:
        wait_until_complete(picture.storage)
    return {each.rank: each.part(parity).planes() for each in pictures if each.pool.size == like.pool.size}

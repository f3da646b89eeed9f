"""What tools need to read other macroblocks' motion, and to predict with it."""

from mvcodec.core.jit import U8, Ptr, inline, kernel
from mvcodec.core.macroblock import (
    FIRST_BLOCK,
    NO_REFERENCE,
    QUADRANT_BITS,
    QUADRANT_OF,
    Macroblock,
    make_mv,
    mv_x,
    mv_y,
    scale_mv,
)
from mvcodec.core.picture import Picture, wait_for_rows
from mvcodec.core.predict.inter import predict_part
from mvcodec.core.predict.motion import set_mv
from mvcodec.core.simd import scratch
from mvcodec.core.slice import Slice, distance_scale


@inline
def set_motion(s: Slice, mb: Macroblock, which: int, quadrant: int, ref: int, mv: int) -> None:
    """Give a quadrant of `mb` a reference and a vector in one list. A negative `ref` leaves the list unused."""
    if ref >= 0:
        mb.ref[which][quadrant], mb.ref_id[which][quadrant] = ref, s.lists[which][ref].picture.id
        set_mv(mb, which, QUADRANT_BITS << FIRST_BLOCK[quadrant], mv)


@inline
def block_at(picture: Picture, x: int, y: int) -> tuple[Macroblock, int]:
    """The macroblock and block of another picture that hold sample (x, y), or the nearest sample inside it."""
    x, y = min(max(x, 0), picture.width - 1), min(max(y, 0), picture.height - 1)
    wait_for_rows(picture, (y & ~15) + 1)
    return picture.mbs[(y >> 4) * picture.width_in_mbs + (x >> 4)], ((x >> 2) & 3) + (y & 12)


@kernel
def nearest_entry(s: Slice, which: int, view_step: int, poc: int) -> int:
    """The first entry of a view that is nearest in time to `poc`, but not at the current time; or NO_REFERENCE."""
    found, least = NO_REFERENCE, 1 << 40
    for ref in range(s.list_length[which]):
        entry = s.lists[which][ref]
        if entry.view_step == view_step and entry.poc != s.poc and abs(entry.poc - poc) < least:
            found, least = ref, abs(entry.poc - poc)
    return found


@kernel
def scaled_mv(mv: int, wanted: int, spanned: int) -> int:
    """A vector that spans a distance in time other than 0, for another distance, rounded as in 8.4.1.2.3."""
    if wanted == spanned:
        return mv
    return scale_mv(mv, distance_scale(wanted, 0, spanned))


@kernel
def predict_like(
    s: Slice, donor: Macroblock, donor_block: int, shift: int, quadrant: int, width: int, height: int, pixels: Ptr[U8]
) -> None:
    """Predict the start of a quadrant with the motion of a block of this slice, plus the vector `shift`.

    The result goes to its place among a macroblock's 384 `pixels`.
    """
    current, borrowed, block = s.mb, scratch(Macroblock, 1)[0], FIRST_BLOCK[quadrant]
    for which in range(2):
        mv = donor.mv[which][donor_block]
        borrowed.ref[which][quadrant] = donor.ref[which][QUADRANT_OF[donor_block]]
        borrowed.mv[which][block] = make_mv(mv_x(mv) + mv_x(shift), mv_y(mv) + mv_y(shift))
    s.mb = borrowed
    predict_part(s, block, width, height, pixels, pixels + 256, 16)
    s.mb = current


@kernel
def predict_above(s: Slice, pixels: Ptr[U8]) -> None:
    """The four rows above the current macroblock as its own motion predicts them, in the first rows of `pixels`."""
    for quadrant in range(2):
        predict_like(s, s.mb, FIRST_BLOCK[quadrant], make_mv(0, -16), quadrant, 8, 4, pixels)


@kernel
def predict_left(s: Slice, pixels: Ptr[U8]) -> None:
    """The same for the four columns to its left."""
    for quadrant in range(0, 4, 2):
        predict_like(s, s.mb, FIRST_BLOCK[quadrant], make_mv(-16, 0), quadrant, 4, 8, pixels)

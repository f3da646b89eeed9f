"""Small numbers that describe a macroblock and what lies around it, as inputs of the tool `neural-cabac`."""

import numpy as np

from mvcodec.core.jit import I16, U8, Const, Ptr, inline, kernel
from mvcodec.core.macroblock import I_4X4, I_16X16, INTER, QUADRANT_OF, SKIP, Macroblock, is_intra, mv_x, mv_y
from mvcodec.core.predict.interpolation import interpolate_luma
from mvcodec.core.simd import count_ones, i32, load_rows, scratch, total, where
from mvcodec.core.slice import Slice
from mvcodec.core.tools.bin_network import logarithm
from mvcodec.core.tools.motion import block_at

SHARED_INPUTS = 13
"""How many numbers `describe_surroundings` gives."""

PER_STEP = np.rint(1024 * np.exp2((4 - np.arange(52)) / 6)).astype(np.int32)
"""By QP: 1024 over the quantiser's step."""


@inline
def size_class(size: int) -> int:
    """2 log2(1 + size), from 0 to 20."""
    return logarithm(size) >> 5


@inline
def in_steps(summed: int, qp: int) -> int:
    """The class of a sum of 64 differences of samples, beside the quantiser's step."""
    return size_class(summed * PER_STEP[qp] >> 10)


@inline
def mode_class(mb: Macroblock) -> int:
    """0: not available; 1 and 2: skipped and direct; 3 to 6: inter, by partition; 7 to 9: intra, by size."""
    if mb.kind == INTER:
        return INTER + mb.partition
    return min(mb.kind, I_16X16) + 3 * is_intra(mb)


@inline
def _summary(mb: Macroblock) -> int:
    """The mode, and how much of a residual there is. A skipped macroblock says instead what tools it uses."""
    if mb.kind == SKIP:
        return SKIP + 10 * where(mb.tool_choice != 0, 2, int(mb.tool_flags != 0))
    return mode_class(mb) + 10 * ((count_ones(mb.cbp & 15) + 2) // 3) * (mb.kind != 0)


@inline
def motion_apart(a: Macroblock, a_block: int, b: Macroblock, b_block: int) -> int:
    """The class of the distance between two blocks' vectors; 21 and 22 where one or both references differ."""
    distance = differing = 0
    for which in range(2):
        first, second = a.mv[which][a_block], b.mv[which][b_block]
        distance += abs(mv_x(first) - mv_x(second)) + abs(mv_y(first) - mv_y(second))
        differing += a.ref[which][QUADRANT_OF[a_block]] != b.ref[which][QUADRANT_OF[b_block]]
    return 20 + differing if differing else size_class(distance)


@inline
def difference(a: Ptr[U8], a_stride: int, b: Ptr[U8], b_stride: int, width: Const, rows: Const) -> int:
    """The SAD of two blocks."""
    return total(abs(i32(load_rows(a, a_stride, width, rows)) - i32(load_rows(b, b_stride, width, rows))))


@inline
def previous_qp(s: Slice) -> int:
    """That of the macroblock before, or 26 at the start of a slice."""
    address = s.mb_y * s.picture.width_in_mbs + s.mb_x
    return s.picture.mbs[address - 1].qp if address > s.first_mb else 26


@inline
def colocated_macroblock(s: Slice, which: int, step: int) -> Macroblock:
    """The one `step` macroblocks to the right of this place in a list's first picture; in another view, displaced."""
    entry = s.lists[which][0]
    disparity = (mv_x(s.top.disparity) >> 2) * (entry.view_step != 0)
    mb, _ = block_at(entry.picture, 16 * (s.mb_x + step) + 8 + disparity, 16 * s.mb_y)
    return mb


@kernel
def _fetch_like_neighbour(s: Slice, which: int, target: Ptr[U8]) -> None:
    """The luma that one list gives with the motion of left, or else of top, or else its first picture at rest."""
    uses_left = s.left.ref[which][1] >= 0
    donor, block = where(uses_left, s.left, s.top), where(uses_left, 3, 12)
    picture, mv = s.lists[which][max(donor.ref[which][QUADRANT_OF[block]], 0)].picture, donor.mv[which][block]
    interpolate_luma(target, 16, picture, 64 * s.mb_x + mv_x(mv), 64 * s.mb_y + mv_y(mv), 16, 16)


@kernel
def describe_surroundings(s: Slice, inputs: Ptr[I16]) -> None:
    """What is known of a macroblock before its first bin."""
    qp, left, top, pixels = previous_qp(s), s.left, s.top, scratch(U8, 512)
    inputs[0], inputs[1], inputs[2], inputs[3] = qp >> 1, _summary(left), _summary(top), _summary(s.top_right)
    inputs[4], inputs[5] = _summary(s.top_left), size_class(count_ones(left.coded) + count_ones(top.coded))
    for index in range(6, SHARED_INPUTS):
        inputs[index] = 0
    if not s.list_count:
        return
    last, entry = s.list_count - 1, s.lists[0][0]
    inputs[6] = 1 + min(size_class(abs(entry.poc - s.poc) >> 1), 9) + 10 * last + 10 * (s.lists[last][0].poc > s.poc)
    inputs[7], inputs[8] = _summary(colocated_macroblock(s, 0, 0)), _summary(colocated_macroblock(s, last, last - 1))
    inputs[9], inputs[10] = motion_apart(left, 3, top, 12), motion_apart(top, 15, s.top_right, 12)
    _fetch_like_neighbour(s, 0, pixels)
    inputs[11] = in_steps(
        difference(pixels, 32, pixels + 17, 32, 8, 8) + difference(pixels + 8, 32, pixels + 23, 32, 8, 8) >> 1, qp
    )
    if last:
        _fetch_like_neighbour(s, 1, pixels + 256)
        inputs[12] = in_steps(difference(pixels, 16, pixels + 256, 16, 16, 16) >> 1, qp)


@inline
def intra_mode_of(mb: Macroblock, block: int) -> int:
    """0 to 8 in I_4X4 and I_8X8, 9 to 12 in I_16X16, and otherwise 13 and more by `mode_class`."""
    if mb.kind == I_16X16:
        return 9 + mb.luma_mode
    return mb.intra_modes[block] if I_4X4 <= mb.kind < I_16X16 else 13 + mode_class(mb)

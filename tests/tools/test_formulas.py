"""Worked cases for the method of Lee, Hur and Lee. Every expected number follows from the formula beside it."""

import numpy as np
import pytest

from mvcodec.core.frame import Frame
from mvcodec.core.macroblock import I_4X4, INTER, QUARTERS, SKIP, WHOLE
from mvcodec.core.picture import COMPLETE, Picture
from mvcodec.core.tools.registry import TOOLS
from mvcodec.core.tools.state import take_motion
from mvcodec.encoder.search.distortion import mean_removed_sad, sad
from tests.support.tool_scenes import UNUSED, Entry, Mb, Scene, candidates, moving, predicted

Y, X = np.mgrid[:16, :16]
CHEQUER = 1 - 2 * ((X + Y) % 2)
RAMP = 2 * X + Y
STILL = ((0, (0, 0)), UNUSED)


def ramp(base):
    """Luma is base + 2 x + y, and chroma is base."""
    y, x = np.mgrid[:48, :48]
    picture, chroma = Picture.allocate(3, 3), np.full((24, 24), base, np.uint8)
    picture.fill(Frame((base + 2 * x + y).astype(np.uint8), chroma, chroma))
    picture.rows_done[0] = COMPLETE
    return picture


@pytest.mark.parametrize("side", [8, 16])
@pytest.mark.parametrize(
    "candidate, plain, mean_removed",
    [
        (60 + 10 * CHEQUER, 40, 0),  # the same block, darker
        (100 + 0 * CHEQUER, 10, 10),  # as bright, but flat
        (60 + 4 * CHEQUER, 40, 6),  # |±10 - ±4|
        (160 - 10 * CHEQUER, 60, 20),  # |±10 - ∓10|
        (50 + 40 * (X % 4 == 0), 40, 15),  # r - Mr is 30, -10, -10, -10: rows of 20, 0, 20, 0 and of 40, 20, 0, 20
    ],
)
def test_mean_removed_sad(side, candidate, plain, mean_removed):
    """Σ |(f - Mc) - (r - Mr)| for f = 100 ± 10. The table has it for each sample, on average."""
    blocks = (100 + 10 * CHEQUER).astype(np.uint8), candidate.astype(np.uint8), 16, side, side
    assert (sad(*blocks), mean_removed_sad(*blocks)) == (plain * side**2, mean_removed * side**2)


def compensation(tool, partition=WHOLE, kind=INTER):
    """The macroblock at (16, 16), whose prediction r is 58 + 2 x + y."""
    scene = Scene([[Entry(ramp(10), -1, 0), Entry(ramp(10), 0, -2)]], moving(STILL, kind=kind, partition=partition))
    scene.left = scene.top = moving(STILL)
    return scene.state(TOOLS[tool])


@pytest.mark.parametrize("sent, first", [(131, 108), (81, 58), (0, -23), (255, 232)])
def test_ic_mean_of_a_macroblock(sent, first):
    """r - Mr + Mc, where Mr = 58 + 15 + 7.5, which rounds to 81."""
    t = compensation("ic-mean")
    t.s.mb.tool_values[0] = sent
    luma, cb, cr = predicted(t)
    assert TOOLS["ic-mean"].flag_count(t) == 1
    assert (luma == (first + RAMP).clip(0, 255)).all() and (cb == 10).all() and (cr == 10).all()


def test_ic_mean_of_quadrants():
    """Mr is 68.5, 84.5, 76.5 and 92.5, rounded up. The third quadrant's flag is off."""
    t = compensation("ic-mean", QUARTERS)
    t.s.mb.tool_values[:4], t.s.mb.tool_parts = (70, 80, 200, 193), 0b1011
    assert TOOLS["ic-mean"].flag_count(t) == 4
    assert (predicted(t)[0] == 58 + RAMP + np.kron([[1, -5], [0, 100]], np.ones((8, 8)))).all()


@pytest.mark.parametrize("partition, means", [(WHOLE, [123]), (QUARTERS, [111, 127, 119, 135])])
def test_ic_mean_sends_the_means_of_the_current_blocks(partition, means):
    """Those of 100 + 2 x + y are 122.5, and by quadrant 110.5, 126.5, 118.5 and 134.5."""
    t = compensation("ic-mean", partition)
    t.source, t.luma, t.stride = (100 + RAMP).astype(np.uint8), (58 + RAMP).astype(np.uint8), 16
    TOOLS["ic-mean"].fit(t)
    assert t.s.mb.tool_values[: len(means)].tolist() == means


@pytest.mark.parametrize(
    "kind, left, top, sent, offset",
    [
        (INTER, None, None, 7, 7),
        (INTER, (0, 12), None, -3, 9),
        (INTER, (0, 12), (0, 17), 2, 17),  # (12 + 17 + 1) >> 1 = 15
        (INTER, (0, -12), (0, -17), 0, -14),
        (INTER, (1, 12), (0, 17), 2, 19),  # left has another reference
        (SKIP, (0, 12), (0, 17), 0, 15),
        (INTER, (0, 200), None, 100, 255),
    ],
)
def test_ic_adds_the_predicted_offset_and_the_sent_difference(kind, left, top, sent, offset):
    t = compensation("ic", kind=kind)
    for record, neighbour in ((t.s.left, left), (t.s.top, top)):
        if neighbour:
            record.tool_flags, (record.ref[0], record.tool_values[4]) = 1, neighbour
    t.s.mb.tool_values[0] = sent
    luma, cb, _ = predicted(t)
    assert TOOLS["ic"].flag_count(t) == 1
    assert (luma == (58 + offset + RAMP).clip(0, 255)).all() and (cb == 10).all()


def test_ic_has_no_flag_where_a_skipped_macroblock_has_nothing_to_inherit():
    assert TOOLS["ic"].flag_count(compensation("ic", kind=SKIP)) == 0


def direct_2d(distance, next_view, before=2, colocated=None):
    """B(i, t - 3 + before) in IBBP. The co-located block has MVc = (12, -6) samples into P(i - distance, t - 3)."""
    earlier, later = -2 * before, 6 - 2 * before
    mbs = [colocated or moving(((0, (48, -24)), UNUSED))] * 9
    past = [Entry(ramp(51), 0, earlier), Entry(ramp(10), -(distance or 1), earlier)]
    future = [Entry(ramp(80), 0, later, mbs=mbs, steps=([(-distance, -6)], []))]
    future += [Entry(ramp(103), next_view, later)] * bool(next_view)
    t = Scene([past, future], moving(STILL, kind=SKIP)).state(TOOLS["direct2d"])
    _, offer = candidates(t)
    take_motion(t, 1)
    assert len(set(offer)) == 1
    return offer[0], predicted(t)


@pytest.mark.parametrize("before, forward, backward", [(2, (32, -16), (-16, 8)), (1, (16, -8), (-32, 16))])
def test_direct_2d_scales_the_colocated_vector(before, forward, backward):
    """MVf = MVc TDb / TDd and MVb = MVc (TDb - TDd) / TDd, with TDd = 3."""
    assert direct_2d(1, 1, before)[0] == ((1, forward), (0, backward))


# The first sample, (16, 16), moves to (24, 12) in the past and (12, 18) in the future. There the pictures hold:
#   P(i - distance, t - 3)  70     P(i, t - 3)  111     P(i, t)  122     P(i + distance, t)  145
# and their chroma is 10, 51, 80 and 103.
@pytest.mark.parametrize(
    "distance, next_view, first, chroma",
    [
        (1, 1, 104, 53),  # Rf = (3 × 70 + 111 + 2) / 4 = 80, Rb = (3 × 122 + 145 + 2) / 4 = 128; chroma 20 and 86
        (2, 2, 110, 59),  # Rf = (2 × 70 + 2 × 111 + 2) / 4 = 91, Rb = 128; chroma 31 and 86
        (1, None, 101, 50),  # the last view: Rf = 80, Rb = 122; chroma 20 and 80
        (0, 1, 117, 66),  # the same view: plain temporal direct, from 111 and 122; chroma 51 and 80
    ],
)
def test_direct_2d_mixes_two_views_in_each_direction(distance, next_view, first, chroma):
    luma, cb, cr = direct_2d(distance, next_view)[1]
    assert (luma == first + RAMP).all() and (cb == chroma).all() and (cr == chroma).all()


def test_direct_2d_stands_still_over_an_intra_block():
    """The mean of 51 + 48 and 80 + 48."""
    motion, (luma, _, _) = direct_2d(1, 1, colocated=Mb(I_4X4))
    assert motion == ((0, (0, 0)), (0, (0, 0))) and (luma == 114 + RAMP).all()

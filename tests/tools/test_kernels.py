"""The research tools' kernels against their plain twins, on seeded random input."""

from functools import cache

import numpy as np
import pytest

from mvcodec.bench.twins.harness import Dice
from mvcodec.core.jit import I32, kernel
from mvcodec.core.macroblock import I_4X4, I_16X16, INTER, SKIP, Macroblock, Residual
from mvcodec.core.residual.quantisation import CHROMA_QP, SCAN_4X4, SCAN_8X8, SCAN_LUMA_DC
from mvcodec.core.simd import view
from mvcodec.core.slice import Slice
from mvcodec.core.tools import levels
from mvcodec.core.tools.level_model import LevelModel
from mvcodec.core.tools.level_prior import INITIAL_WEIGHTS
from mvcodec.core.tools.registry import TOOLS
from mvcodec.core.tools.state import finish_macroblock, take_motion
from tests.support import tool_twins as twins
from tests.support.tool_scenes import candidates, predicted, random_scene, unpacked

scene_of = cache(random_scene)
SEEDS = range(40)


@pytest.mark.parametrize("name", ["flow", "obmc", "ic-template"])
def test_a_sample_tool_equals_its_twin(name):
    changed = 0
    for seed in SEEDS:
        scene = scene_of(seed)
        t = scene.state(TOOLS[name])
        plain, expected = predicted(t, False), predicted(t, False)
        flags = getattr(twins, name.replace("-", "_"))(scene, expected)
        assert TOOLS[name].flag_count(t) == flags, seed
        np.testing.assert_equal(predicted(t, flags), expected, f"seed {seed}")
        changed += not np.array_equal(plain[0], expected[0])
    assert changed >= 10


@pytest.mark.parametrize("name", ["merge", "motion-skip", "direct2d"])
def test_a_motion_tool_equals_its_twin(name):
    offered = mixed = 0
    for seed in SEEDS:
        scene = scene_of(seed, SKIP)
        t, offers = scene.state(TOOLS[name]), getattr(twins, name.replace("-", "_"))(scene)
        assert candidates(t) == twins.with_offers(scene, offers), seed
        offered += t.motion_count > 1
        if name == "direct2d" and offers:
            take_motion(t, 1)
            plain, expected = predicted(t, False), predicted(t, False)
            twins.direct2d_mix(scene, expected, offers[0])
            np.testing.assert_equal(predicted(t), expected, f"seed {seed}")
            mixed += not np.array_equal(plain[0], expected[0])
    assert offered >= 10 and (mixed >= 5 or name != "direct2d")


def test_the_kept_disparity_equals_its_twin():
    for seed in SEEDS:
        scene = scene_of(seed)
        t = scene.state(TOOLS["motion-skip"])
        t.s.mb.disparity = 0
        finish_macroblock(t)
        assert unpacked(t.s.mb.disparity) == twins.disparity(scene), seed


@kernel
def _log_bin(m: LevelModel, probability: int, value: int) -> int:
    log = view(m.engine, I32)
    log[0] += 1
    log[log[0]] = 2 * probability + value
    return value


def _random_levels(dice, mb, residual):
    """Fill the blocks that the pattern announces, and return their levels in scanning order."""
    is_16x16, blocks = mb.kind == I_16X16, []
    layout = [(residual.luma_dc, SCAN_LUMA_DC)] * is_16x16
    for quadrant in (residual.luma[index] for index in range(4) if mb.cbp >> index & 1):
        parts = [(quadrant[4 * part :], SCAN_4X4[is_16x16:]) for part in range(4)]
        layout += [(quadrant, SCAN_8X8)] if mb.transform_8x8 else parts
    layout += [(plane, np.arange(4)) for plane in residual.chroma_dc if mb.cbp >= 16]
    layout += [(plane[4 * part :], SCAN_4X4[1:]) for plane in residual.chroma for part in range(4) if mb.cbp >= 32]
    density = dice.pick([0.02, 0.1, 0.4])
    for memory, scan in layout:
        values = dice.random.choice([1, 1, 1, 1, 2, 2, 3, 14, 15, 16, 200, 32767], len(scan))
        values *= dice.random.choice([-1, 1], len(scan)) * (dice.random.random(len(scan)) < density)
        values[0] += len(scan) == 64 and not values.any()
        memory[scan] = values
        blocks.append(values.tolist())
    return blocks


@pytest.mark.parametrize("seed", range(8))
def test_the_twin_reads_levels_with_the_probabilities_that_they_were_written_with(seed):
    dice, log = Dice(seed), np.zeros(100_000, np.int32)
    s, m = Slice(picture=dice.picture(3, 3)), LevelModel(engine=log.view(np.uint8), code_bin=_log_bin)
    s.picture.chroma_qp_offsets = -3, 2
    levels.start_slice(m, s, INITIAL_WEIGHTS)
    unread = []

    def read_bin(probability):
        assert unread[-1] >> 1 == probability
        return unread.pop() & 1

    reader = twins.LevelReader(read_bin)
    for address in range(9):
        s.mb_y, s.mb_x = divmod(address, 3)
        s.mb = mb = Macroblock(kind=dice.pick([INTER, INTER, I_4X4, I_16X16]), qp=dice.between(3, 49, 0))
        luma = dice.pick([0, 15]) if mb.kind == I_16X16 else dice.between(0, 15, 0)
        mb.cbp, mb.transform_8x8 = luma + dice.pick([0, 16, 32, 32]), mb.kind == INTER and dice.pick([False, True])
        residual, pixels, log[0] = Residual(), dice.samples(24, 16), 0
        written = _random_levels(dice, mb, residual)
        levels.code_levels(m, s, residual, pixels, pixels[16:], 16)
        unread += log[log[0] : 0 : -1].tolist()
        planes = [plane.astype(int) for plane in (pixels[:16], pixels[16:, 0::2], pixels[16:, 1::2])]
        qps = mb.qp, int(CHROMA_QP[mb.qp - 3]), int(CHROMA_QP[mb.qp + 2])
        assert reader.macroblock(mb, s.mb_x, s.mb_y, planes, qps) == written
        assert not unread
    np.testing.assert_equal(m.weights, reader.weights)

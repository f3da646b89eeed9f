"""The signalled levels against A.3 and H.10.2, worked out from the finished stream without the encoder's tables."""

import math
from fractions import Fraction

import numpy as np
import pytest

import mvcodec
from mvcodec.core.syntax.nal import NalType, split_nal_units
from mvcodec.core.syntax.sps import read_sps
from tests.support.roundtrip import noise, synthetic

# Tables: MaxMBPS, MaxFS, MaxDpbMbs, MaxBR, MaxCPB, MaxVmvR, MinCR, MaxMvsPer2Mb, SliceRate.
LIMITS = {
    10: (1485, 99, 396, 64, 175, 64, 2, None, None),
    11: (3000, 396, 900, 192, 500, 128, 2, None, None),
    12: (6000, 396, 2376, 384, 1000, 128, 2, None, None),
    13: (11880, 396, 2376, 768, 2000, 128, 2, None, None),
    20: (11880, 396, 2376, 2000, 2000, 128, 2, None, None),
    21: (19800, 792, 4752, 4000, 4000, 256, 2, None, None),
    22: (20250, 1620, 8100, 4000, 4000, 256, 2, None, None),
    30: (40500, 1620, 8100, 10000, 10000, 256, 2, 32, 22),
    31: (108000, 3600, 18000, 14000, 14000, 512, 4, 16, 60),
    32: (216000, 5120, 20480, 20000, 20000, 512, 4, 16, 60),
    40: (245760, 8192, 32768, 20000, 25000, 512, 4, 16, 60),
    41: (245760, 8192, 32768, 50000, 62500, 512, 2, 16, 24),
    42: (522240, 8704, 34816, 50000, 62500, 512, 2, 16, 24),
    50: (589824, 22080, 110400, 135000, 135000, 512, 2, 16, 24),
    51: (983040, 36864, 184320, 240000, 240000, 512, 2, 16, 24),
    52: (2073600, 36864, 184320, 240000, 240000, 512, 2, 16, 24),
    60: (4177920, 139264, 696320, 240000, 240000, 8192, 2, 16, 24),
    61: (8355840, 139264, 696320, 480000, 480000, 8192, 2, 16, 24),
    62: (16711680, 139264, 696320, 800000, 800000, 8192, 2, 16, 24),
}


def vector_counts(blocks):
    """MvCnt by macroblock: each part has one vector for each list that it uses."""
    share = (blocks.reference_indices >= 0).sum(0) * 16 / blocks.partition_sizes.astype(int).prod(-1)
    rows, columns = blocks.types.shape
    return share.reshape(rows, 4, columns, 4).sum((1, 3)).ravel()


def broken_limits(level, sps, pictures, fps):
    """The names of the limits that these pictures, of the base view or of all views, exceed."""
    max_mbps, max_fs, max_dpb_mbs, max_br, max_cpb, max_vmv_r, min_cr, max_mvs, slice_rate = LIMITS[level]
    views = len({picture.view for picture in pictures})
    scale, size, f_r = min(views, 2), sps.width_in_mbs * sps.height_in_mbs, Fraction(1, 300 if level >= 60 else 172)
    frames = min(scale * max_dpb_mbs // size, 16 * max(1, math.ceil(math.log2(views))))
    units = [[each for each in pictures if each.access_unit == unit] for unit in range(len(pictures) // views)]
    bits = [sum(picture.bits for picture in unit) for unit in units]
    macroblocks = [max(size, f_r * max_mbps), *[max_mbps / fps] * len(units)]
    # A buffer that starts full and is refilled at the highest rate must hold each access unit when it is due.
    fullness, lowest = 1250 * max_cpb, 0
    for taken in bits:
        lowest = min(lowest, fullness - taken)
        fullness = min(fullness - taken + 1250 * max_br / fps, 1250 * max_cpb)
    vectors = np.array([picture.blocks.vectors for picture in pictures])
    counts = [vector_counts(picture.blocks) for picture in pictures]
    met = {
        "MaxMBPS": 1 / fps >= max(Fraction(views * size, scale * max_mbps), f_r),
        "MaxFS": size <= max_fs and max(sps.width_in_mbs, sps.height_in_mbs) ** 2 <= 8 * max_fs,
        "MaxDpbMbs": views * max(sps.vui.max_dec_frame_buffering, sps.max_num_ref_frames) <= frames,
        "MaxBR": sum(bits) * fps / len(units) <= 1250 * max_br,
        "MaxCPB": lowest >= 0,
        "MinCR": all(
            taken / 8 <= 384 * scale * count / min_cr and all(each.bits / 8 <= 384 * count / min_cr for each in unit)
            for taken, unit, count in zip(bits, units, macroblocks, strict=False)
        ),
        "MaxVmvR": -4 * max_vmv_r <= vectors[..., 1].min() and vectors[..., 1].max() < 4 * max_vmv_r,
        "horizontal range": -8192 <= vectors[..., 0].min() and vectors[..., 0].max() < 8192,
        "MaxMvsPer2Mb": not max_mvs or all((each[1:] + each[:-1] <= max_mvs).all() for each in counts),
        "SliceRate": not slice_rate
        or all(
            sum(picture.slices for picture in unit) <= scale * count / slice_rate
            and max(picture.slices for picture in unit) <= count / slice_rate
            for unit, count in zip(units, macroblocks, strict=False)
        ),
    }
    return [name for name, is_met in met.items() if not is_met]


def operation_points(stream):
    """Each sequence parameter set, with the pictures that its level speaks for, and the frame rate."""
    found = mvcodec.info(stream, blocks="all")
    for nal in set(split_nal_units(stream)):
        if nal.nal_unit_type in (NalType.SPS, NalType.SUBSET_SPS):
            sps = read_sps(nal)
            yield sps, [each for each in found.pictures if sps.views or each.view == 0], found.format.fps


def still_then_noise():
    return [[view[0]] * 40 + view for view in noise(96, 96, 2, 20)]


def scattered_blocks():
    """Every 4x4 block moves its own way, which invites 16 vectors in each macroblock."""
    first, random = synthetic(128, 64, 1, 1, noise=12)[0][0], np.random.default_rng(0)
    y, x = np.indices(first.y.shape) + random.integers(-2, 3, (2, 16, 32)).repeat(4, 1).repeat(4, 2)
    return [[first, first._replace(y=first.y[y % 64, x % 128])]]


CASES = {
    "small": (lambda: synthetic(176, 144, 2, 5), dict(fps=10, crf=35)),
    "one view": (lambda: synthetic(352, 288, 1, 3), dict(fps=30)),
    "720p": (lambda: synthetic(1280, 720, 2, 2), dict(fps=60, preset="fast")),
    "wide": (lambda: synthetic(2048, 16, 2, 2), dict(fps=5)),
    "sixteen views": (lambda: synthetic(176, 144, 16, 2), dict(preset="fast")),
    "references": (lambda: synthetic(352, 288, 2, 2), dict(refs=6, fps=1)),
    "high rate": (lambda: noise(176, 144, 3, 4), dict(qp=0, preset="fast")),
    "one large picture": (lambda: noise(352, 288, 1, 1), dict(qp=0, fps=1)),
    "240 frames a second": (lambda: synthetic(32, 32, 2, 3), dict(fps=240)),
    "slices": (lambda: synthetic(320, 480, 2, 2), dict(slices=30, fps=60)),
    "a late rise in rate": (still_then_noise, dict(qp=4, keyint=16, preset="fast")),
    "many vectors": (scattered_blocks, dict(qp=16, preset="slow", structure="lowdelay", fps=240)),
}


@pytest.mark.parametrize("case", CASES)
def test_the_stream_meets_the_levels_that_it_signals(case):
    make, options = CASES[case]
    views = make()
    points = list(operation_points(mvcodec.encode(views, threads=1, **options)))
    assert len(points) == min(len(views), 2)
    for sps, pictures, fps in points:
        assert broken_limits(sps.level_idc, sps, pictures, fps) == []
        assert all(value.level_idc == sps.level_idc for value in sps.level_values)
        # The level is chosen early and with room to spare, but it is not simply a high one.
        lowest = next(level for level in LIMITS if not broken_limits(level, sps, pictures, fps))
        assert list(LIMITS).index(sps.level_idc) - list(LIMITS).index(lowest) <= 3


def test_a_level_that_is_too_low_is_noticed():
    stream = mvcodec.encode(noise(352, 288, 1, 2), qp=0, preset="fast")
    assert broken_limits(10, *next(operation_points(stream))) == [
        *("MaxMBPS", "MaxFS", "MaxDpbMbs", "MaxBR", "MaxCPB", "MinCR")
    ]


def test_a_stream_beyond_every_level_claims_none_and_says_so(tmp_path):
    summary = mvcodec.encode_file(synthetic(32, 32, 2, 3), tmp_path / "out.264", refs=8, gop=8)
    assert any("exceeds every H.264 level" in note for note in summary.notes)
    for sps, pictures, fps in operation_points((tmp_path / "out.264").read_bytes()):
        if sps.views:
            assert (sps.level_idc, broken_limits(62, sps, pictures, fps)) == (0, ["MaxDpbMbs"])

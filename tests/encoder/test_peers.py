"""Other people's decoders on our streams, and stored streams that they confirmed."""

import hashlib

import pytest

import mvcodec
from tests.support.footage import i420
from tests.support.roundtrip import confirm, encode, installed, noise, shared_clip, synthetic
from tests.support.shared_data import GOLDEN, needs_shared

CASES = {
    "defaults": dict(),
    "slow": dict(preset="slow", qp=20, keyint=8, view_order="ibp"),
    "fast": dict(preset="fast", crf=36, slices=3, keyint=7),
    "ibbp": dict(structure="ibbp", qp=30, inter_view="anchors", keyint=6, direct="temporal"),
    "lowdelay": dict(structure="lowdelay", qp=51, refs=4, view_order="ibp"),
    "simulcast": dict(qp=0, inter_view="none", preset="fast", gop=4),
    "intra": dict(qp=34, keyint=1),
}
JUDGES = [("ffmpeg", 1), ("ffmpeg", 2), ("ffmpeg", 5), ("jm", 2), ("edge264", 2), ("jmvc", 2), ("jmvc", 3), ("jmvc", 5)]


def judge(name, views, **options):
    installed(name)
    confirm(name, encode(views, vui=name != "jmvc", **options))


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("name, count", JUDGES)
def test_a_cropped_fade_between_unlike_cameras(fade, name, count, case):
    judge(name, fade[:count], **CASES[case])


@pytest.mark.parametrize("preset", ["fast", "medium", "slow"])
@pytest.mark.parametrize("name", ["ffmpeg", "jm", "edge264", "jmvc"])
def test_the_deepest_pyramid_comes_out_in_order(name, preset):
    judge(name, synthetic(frames=34), preset=preset, gop=16, keyint=16)


@pytest.fixture(scope="module")
def fade():
    return synthetic(90, 54, 5, 19, gains=(1, 0.85, 1.1), offsets=(0, 9), fade=-0.015, noise=1)


@pytest.mark.parametrize("name, count", JUDGES)
def test_noise_at_qp_0(name, count):
    judge(name, noise(48, 32, count, 3), qp=0)


@needs_shared
@pytest.mark.parametrize(
    "name, clip",
    [(name, clip) for name in ("jm", "edge264", "jmvc") for clip in ("ballroom2", "kitti_street")]
    + [("jmvc", "ballroom3"), ("jmvc", "lego_gantry5")],
)
def test_footage(name, clip):
    judge(name, shared_clip(clip, 9), keyint=6)


# The md5 of each view, confirmed by JMVC where there is no VUI, and elsewhere by JM, edge264 and FFmpeg.
CONFIRMED = {
    "stereo_hierarchical.264": ["19de1808f5b49a56f563251246abd4a8", "2684b82c70889d23bb031d31a08213b9"],
    "stereo_ibbp_slices.264": ["1e3d00e79a6b95eefca18a73944516d2", "cbff24aacc80ba975ec383fa6b4aaba0"],
    "stereo_no_vui.264": ["2eac92b1807a6e97ca1ed74b706f4bb2", "52631643b047601bfc171caf108a5f47"],
    "three_views_ibp.264": [
        "24c1ee48933870deb699fd3c199f13f2",
        "15cd36b8d3490eff2947a816db46d205",
        "1e257ac1b4d74d72bca3422db90eac3c",
    ],
    "five_views_ipp.264": [
        "e72c96d13fe3d79a6cc40e3a053f8c27",
        "7bc2ec031d2e4f894f8df2c70df4bb6d",
        "a3da8c783a9e1f2350d6696d1a991f4a",
        "dca4e3c619ccd593acb40397e86bfa34",
        "b1aad73a0b2cff3b3b5b6bc92ecb5789",
    ],
}


@pytest.mark.parametrize("name", CONFIRMED)
def test_stored_streams_that_other_decoders_confirmed(name):
    decoded = mvcodec.decode(GOLDEN / name, strict=True)
    assert [hashlib.md5(i420(view)).hexdigest() for view in decoded] == CONFIRMED[name]

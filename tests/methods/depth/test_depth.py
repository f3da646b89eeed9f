"""The meaning of depth levels, and its record in the stream."""

import struct

import pytest

from mvcodec.core.errors import DamagedStreamError, InputError, UnsupportedStreamError
from mvcodec.core.syntax.side_data import SideData, SideKind
from mvcodec.methods.depth.maps import DepthInfo, DepthScale, depth_scale

PLANES = {"near": 10.0, "far": 100.0, "focal": 500.0, "baseline": 2.0}


def test_disparity_is_linear_in_the_level():
    assert DepthScale(0.5).disparities()[[0, 1, 255]].tolist() == [0, 0.5, 127.5]
    assert DepthScale(**PLANES).disparities()[[0, 85, 255]] == pytest.approx([10, 40, 100])
    assert DepthScale(**PLANES, disparity_offset=-30).across(2).disparities()[[0, 255]] == pytest.approx([-40, 140])


def test_planes_on_the_negative_axis_mean_the_same():
    mirrored = DepthScale(near=-10, far=-100, focal=500, baseline=-2)
    assert mirrored.disparities() == pytest.approx(DepthScale(**PLANES).disparities())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "no scale"),
        ({"disparity_scale": 0}, "above 0"),
        ({"disparity_scale": float("nan")}, "finite"),
        ({"disparity_scale": 1e9}, "check its units"),
        ({"disparity_scale": 1, "near": 1}, "excludes"),
        ({"near": 1, "far": 2}, "add --focal and --baseline"),
        (PLANES | {"near": 200}, "near must lie"),
        (PLANES | {"near": 0}, "near must lie"),
        (PLANES | {"baseline": 0}, "above 0"),
    ],
)
def test_a_bad_scale_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        DepthScale(**options)


def test_no_option_gives_no_scale():
    assert depth_scale(disparity_scale=None, near=None) is None


@pytest.mark.parametrize(
    ("info", "payload"),
    [
        (DepthInfo(3), bytes([3, 0])),
        (DepthInfo(2, DepthScale(0.5)), bytes.fromhex("0201 3fe0000000000000 0000000000000000")),
        (DepthInfo(2, DepthScale(**PLANES, disparity_offset=-3)), b"\2\2" + struct.pack(">5d", 10, 100, 500, 2, -3)),
    ],
)
def test_the_record_has_its_documented_layout(info, payload):
    assert info.to_side_data() == SideData(SideKind.DEPTH, 1, payload)
    assert DepthInfo.from_side_data(info.to_side_data()) == info


def test_an_unknown_version_is_refused_by_name():
    with pytest.raises(UnsupportedStreamError, match="depth record has version 2"):
        DepthInfo.from_side_data(SideData(SideKind.DEPTH, 2, b""))


@pytest.mark.parametrize("payload", [b"", b"\0\0", b"\2\7", b"\2\0\0", b"\2\1" + bytes(16), b"\2\1" + b"\xff" * 16])
def test_a_damaged_record_is_noticed(payload):
    with pytest.raises(DamagedStreamError):
        DepthInfo.from_side_data(SideData(SideKind.DEPTH, 1, payload))

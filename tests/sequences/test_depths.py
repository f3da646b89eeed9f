"""Samples of more than 8 bits keep their detail where it counts, and Y4M headers stay readable."""

import math
from fractions import Fraction

import numpy as np
import pytest
from PIL import Image

import mvcodec
from mvcodec.core.frame import VideoFormat
from mvcodec.sequences import y4m
from mvcodec.sequences.reading import open_views
from tests.support.footage import ffmpeg, i420, load, needs_ffmpeg
from tests.support.shared_data import GOLDEN

MILLIMETRES = np.linspace(500, 3000, 48 * 64).reshape(48, 64).astype(np.uint16)
GREY = np.full((1, 48, 64), 128, np.uint8)


def deep_y4m(path, bits, error=0):
    samples = (np.arange(64 * 48 * 3 // 2) % 200 << bits - 8) + error
    tag = f"420p{bits}" if bits > 8 else "420"
    path.write_bytes(
        f"YUV4MPEG2 W64 H48 C{tag}\nFRAME\n".encode() + samples.astype("<u2" if bits > 8 else "u1").tobytes()
    )
    return path


@pytest.mark.parametrize("bits", [9, 10, 12, 16])
def test_compare_measures_at_the_deeper_video(tmp_path, bits):
    deep, off = deep_y4m(tmp_path / "a.y4m", bits), deep_y4m(tmp_path / "b.y4m", bits, error=1)
    for reference in (deep, deep_y4m(tmp_path / "c.y4m", 8)):
        result = mvcodec.compare(reference, off)
        assert (result["identical"], result["bit_depth"], result["notes"]) == (False, bits, [])
        assert result["pooled_psnr_611"] == pytest.approx(20 * math.log10(2**bits - 1)) and result["ssim"] > 0.999
    assert mvcodec.compare(tmp_path / "c.y4m", deep, ssim=False)["identical"]


@needs_ffmpeg
def test_compare_keeps_the_depth_of_a_container(tmp_path):
    ffmpeg("-i", deep_y4m(tmp_path / "a.y4m", 10, error=1), "-c:v", "ffv1", tmp_path / "a.mkv")
    assert mvcodec.compare(tmp_path / "a.y4m", tmp_path / "a.mkv", ssim=False)["identical"]
    assert not mvcodec.compare(deep_y4m(tmp_path / "b.y4m", 10), tmp_path / "a.mkv", ssim=False)["identical"]


def levels(maps, **options):
    return mvcodec.decode(mvcodec.encode([GREY], depth=[maps], qp=0, preset="fast", **options)).depth[0][0].astype(int)


def test_distances_become_levels_that_are_linear_in_their_inverse(tmp_path):
    Image.fromarray(MILLIMETRES).save(tmp_path / "a.png")
    expected = 255 * (1000 / MILLIMETRES - 1 / 4) / (1 / 0.5 - 1 / 4)
    scale = mvcodec.DepthScale(near=0.5, far=4, focal=50, baseline=0.1)
    assert abs(levels(tmp_path / "a.png", depth_unit="mm", depth_range="0.5,4") - expected).max() < 2
    assert abs(levels([5 * MILLIMETRES], depth_unit=0.0002, depth_scale=scale) - expected).max() < 2
    holed = MILLIMETRES.copy()
    holed[8:16], holed[24:32] = 0, 65535
    measured = levels([holed], depth_unit="mm")
    assert measured[0, 0] >= 254 and max(measured[-1, -1], measured[12, 9], measured[28, 9]) <= 1


def test_distances_without_a_unit_are_refused():
    with pytest.raises(mvcodec.InputError, match="keep 12 levels.*--depth-unit mm"):
        levels([MILLIMETRES])
    assert abs(levels([20 * MILLIMETRES]) - MILLIMETRES / 257 * 20).max() < 2
    for options in ({"depth_unit": "furlong"}, {"depth_range": (4, 1)}, {"depth_range": "1"}):
        with pytest.raises(mvcodec.InputError, match="it takes"):
            levels([MILLIMETRES], **options)


@pytest.mark.parametrize("fps, keeps_colour", [(Fraction(120000, 1001), True), (Fraction(2**31 - 1, 2**27), False)])
def test_a_y4m_header_fits_ffmpeg_5(tmp_path, fps, keeps_colour):
    format = VideoFormat(3840, 2160, fps, Fraction(65535, 65534), True, 9, 9, 16)
    (tmp_path / "a.y4m").write_bytes(y4m.header(format) + b"FRAME\n" + bytes(3840 * 2160 * 3 // 2))
    assert len(y4m.header(format)) <= 96
    assert (open_views([tmp_path / "a.y4m"]).format == format) == keeps_colour


@needs_ffmpeg
@pytest.mark.parametrize("name", ["jm_stereo_fields.264", "jm_stereo_mbaff.264"])
def test_interlaced_video_keeps_its_field_order_or_is_deinterlaced(tmp_path, name):
    summary = mvcodec.decode_file(GOLDEN / name, tmp_path / "i{view}.y4m")
    mvcodec.decode_file(GOLDEN / name, tmp_path / "p{view}.y4m", deinterlace=True)
    assert f" I{summary.format.field_order[0]} ".encode() in (tmp_path / "i1.y4m").read_bytes()[:60]
    assert summary.format.field_order != "progressive" and b" Ip " in (tmp_path / "p1.y4m").read_bytes()[:60]
    expected = ffmpeg("-i", tmp_path / "i1.y4m", "-vf", "bwdif=mode=send_frame", "-f", "rawvideo", "-")
    errors = [
        np.abs(
            np.frombuffer(i420(load(tmp_path / each)[0]), np.uint8) - np.frombuffer(expected, np.uint8).astype(int)
        ).mean()
        for each in ("p1.y4m", "i1.y4m")
    ]
    assert errors[0] < errors[1] / 10

import re
import subprocess

import numpy as np
import pytest
from skimage.metrics import structural_similarity

from mvcodec.bench.compare import compare
from mvcodec.bench.metrics import PSNR_CAP, ssim
from mvcodec.core.frame import Frame, VideoFormat
from mvcodec.sequences.images import read_image
from mvcodec.sequences.synthetic import SyntheticClip
from tests.support.footage import needs_ffmpeg, save

CLIP = SyntheticClip(64, 48, view_count=1, frame_count=4)


def disturbed(frame, strength):
    random = np.random.default_rng(strength)
    noisy = (plane + random.normal(0, strength * (1 + index), plane.shape) for index, plane in enumerate(frame))
    return Frame(*(plane.round().clip(0, 255).astype(np.uint8) for plane in noisy))


ORIGINAL = CLIP.view(0)
COPY = [disturbed(frame, 1 + 3 * time) for time, frame in enumerate(ORIGINAL)]


def write(path, frames, format=CLIP.format):
    return save(path, [[frame] for frame in frames], format)[0]


@pytest.fixture
def pair(tmp_path):
    return write(tmp_path / "a.y4m", ORIGINAL), write(tmp_path / "b.y4m", COPY)


@needs_ffmpeg
def test_both_averages_agree_with_ffmpeg(command, pair):
    graph = "psnr,metadata=print:file=-"
    words = ["ffmpeg", "-nostdin", "-i", pair[0], "-i", pair[1], "-lavfi", graph, "-f", "null", "-"]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    result = command("compare", *pair, "--json").json
    for ours, theirs in {"y": "y", "cb": "u", "cr": "v"}.items():
        frames = [float(value) for value in re.findall(rf"psnr\.psnr\.{theirs}=(\S+)", done.stdout)]
        pooled = float(re.search(rf"PSNR.* {theirs}:(\S+)", done.stderr)[1])
        assert [frame[f"psnr_{ours}"] for frame in result["per_frame"]] == pytest.approx(frames, abs=1e-4)
        assert result[f"psnr_{ours}"] == pytest.approx(np.mean(frames), abs=1e-4)
        assert result[f"pooled_psnr_{ours}"] == pytest.approx(pooled, abs=1e-4)


def test_a_known_error_gives_the_known_figures():
    def flat(y, cb, cr):
        return Frame(np.full((2, 4), y, np.uint8), np.full((1, 2), cb, np.uint8), np.full((1, 2), cr, np.uint8))

    result = compare([flat(0, 0, 0)] * 2, [flat(255, 255, 51), flat(51, 255, 51)])
    fifth = 20 * np.log10(5)
    assert (result["psnr_y"], result["psnr_cb"], result["psnr_cr"]) == pytest.approx((fifth / 2, 0, fifth))
    assert result["psnr_611"] == pytest.approx(fifth / 2)
    assert result["pooled_psnr_y"] == pytest.approx(-10 * np.log10(0.52))


def test_ssim_agrees_with_scikit_image(command, pair):
    settings = {"data_range": 255, "gaussian_weights": True, "sigma": 1.5, "use_sample_covariance": False}
    expected = [structural_similarity(a.y, b.y, **settings) for a, b in zip(ORIGINAL, COPY, strict=True)]
    assert command("compare", *pair, "--json").json["ssim"] == pytest.approx(np.mean(expected))


@pytest.mark.parametrize("shape", [(11, 11), (26, 27), (43, 12)])
def test_ssim_does_not_depend_on_how_the_tiles_fall(shape):
    settings = {"data_range": 255, "gaussian_weights": True, "sigma": 1.5, "use_sample_covariance": False}
    a, b = (frames[1].y[: shape[0], : shape[1]] for frames in (ORIGINAL, COPY))
    assert ssim(a, b) == pytest.approx(structural_similarity(a, b, **settings))


def test_vmaf_and_xpsnr_agree_with_the_ffmpeg_program():
    """The figures are from the summaries of FFmpeg 9.0. Either changes if the inputs are swapped."""
    result = compare(ORIGINAL, COPY)
    assert (result["vmaf"], result["xpsnr"]) == pytest.approx((91.506, 25.519), abs=0.01)
    assert len({frame["vmaf"] for frame in result["per_frame"]}) == len(ORIGINAL)
    assert compare(ORIGINAL, ORIGINAL)["xpsnr"] == pytest.approx(PSNR_CAP)


def test_metrics_can_be_chosen_and_vmaf_refuses_tiny_pictures(command, pair, tmp_path):
    assert {"ssim", "vmaf", "xpsnr"} & set(command("compare", *pair, "--metric", "vmaf", "--json").json) == {"vmaf"}
    assert not {"ssim", "vmaf", "xpsnr"} & set(command("compare", *pair, "--no-ssim", "--json").json)
    tiny = write(tmp_path / "tiny.y4m", SyntheticClip(16, 16, frame_count=2).view(0), VideoFormat(16, 16))
    assert "vmaf" not in command("compare", tiny, tiny, "--json").json
    command("compare", tiny, tiny, "--metric", "vmaf").refused("at least 34x34")


def test_identical_videos_get_the_cap_and_raw_video_its_size_from_the_other(command, pair, tmp_path):
    result = command("compare", write(tmp_path / "a.yuv", ORIGINAL), pair[0], "--json").json
    assert (result["psnr_y"], result["pooled_psnr_611"], result["ssim"]) == (PSNR_CAP, PSNR_CAP, 1)
    assert result["identical"]


def test_other_sizes_and_lengths_are_refused(command, pair, tmp_path):
    short = write(tmp_path / "short.y4m", COPY[:3])
    small = write(tmp_path / "small.y4m", SyntheticClip(32, 48, frame_count=4).view(0), VideoFormat(32, 48))
    command("compare", pair[0], short, "-o", tmp_path / "error.y4m").refused("short.y4m", "3 frames")
    command("compare", pair[0], small).refused("32x48", "64x48")
    assert not (tmp_path / "error.y4m").exists()
    assert command("compare", pair[0], short, "--frames", 3, "--json").json["frames"] == 3


def test_the_difference_picture_shows_the_error_around_grey(command, pair, tmp_path):
    luma = ORIGINAL[0].y.copy()
    luma[5, 7] += 3
    changed = write(tmp_path / "c.y4m", [ORIGINAL[0]._replace(y=luma)])
    assert command("compare", pair[0], changed, "--frames", 1, "--difference", tmp_path / "d.png").status == 0
    expected = np.full((48, 64, 3), 128)
    expected[5, 7] += 3 * 8
    assert np.array_equal(read_image(tmp_path / "d.png"), expected)
    command("compare", *pair, "--difference", pair[1]).refused("also an input")

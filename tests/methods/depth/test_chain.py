"""Depth from end to end: encode, drop, decode and synthesize, and the experiment that measures them."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import mvcodec
from mvcodec.bench.experiments.concealment import describe
from mvcodec.bench.metrics import psnr
from mvcodec.methods.depth.concealment import METHODS
from mvcodec.methods.depth.maps import DepthScale, depth_frame
from mvcodec.sequences.synthetic import SyntheticClip
from tests.support.footage import load, save
from tests.support.shared_data import GOLDEN

CLIP = SyntheticClip(128, 96, view_count=3, frame_count=5, seed=7, speed=3)
SCALE = 2 / CLIP.disparity_scale


def maps(*views):
    return [[CLIP.depth_map(view, time) for time in range(CLIP.frame_count)] for view in views]


def middle_psnr(path):
    return np.mean([psnr(true.y, frame.y) for true, frame in zip(CLIP.view(1), load(path)[0], strict=True)])


@pytest.fixture
def encode(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    save("v{view}.y4m", CLIP)
    instants = [list(map(depth_frame, planes)) for planes in zip(*maps(0, 1, 2), strict=True)]
    save("d{view}.y4m", instants, replace(CLIP.format, full_range=True))

    def run(*options, views=(0, 2)):
        colour, depth = ([f"{kind}{view}.y4m" for view in views] for kind in "vd")
        assert command("encode", *colour, "--depth", *depth, "--qp", 20, *options, "-o", "s.264").status == 0

    return run


def test_all_levels_survive():
    ramp = np.tile(np.arange(256, dtype=np.uint8), (16, 1))
    video = mvcodec.decode(mvcodec.encode([[ramp]], depth=[[ramp]], qp=4, depth_qp_offset=-4))
    assert list(video.views) == list(video.depth) == [0]
    assert np.array_equal(video.depth[0][0], ramp)


def test_the_golden_stream_still_decodes():
    video = mvcodec.decode(GOLDEN / "depth_v1.264", strict=True)
    assert video.depth_scale == DepthScale(near=10, far=100, focal=50, baseline=2, disparity_offset=-1)
    assert [np.unique(planes[0]).tolist() for planes in video.depth.values()] == [[0], [255]]


@pytest.mark.parametrize("slices", [1, 6])
def test_the_default_concealment_beats_the_published_methods(encode, command, slices):
    encode("--disparity-scale", SCALE, "--slices", slices)
    assert command("synthesize", "s.264", "-o", "m.y4m").status == 0
    assert middle_psnr("m.y4m") > 33
    scores = dict.fromkeys(METHODS, 0)
    for seed in (1, 2, 3):
        assert command("drop", "s.264", "-o", "l.264", "--loss", "20%", "--role", "depth", "--seed", seed).status == 0
        for method in METHODS:
            choice = [] if method == "guided" else ["--conceal", method]
            assert command("synthesize", "l.264", *choice, "-o", "m.y4m").status == 3
            scores[method] += middle_psnr("m.y4m")
    assert scores.pop("guided") > max(scores.values())


def test_lost_depth_leaves_the_colour_views_exact(encode, command):
    encode("--slices", 6)
    command("drop", "s.264", "-o", "l.264", "--loss", "50%", "--role", "depth")
    intact, damaged = (command("decode", name, "--md5", "--json").json["md5"] for name in ("s.264", "l.264"))
    assert [a == b for a, b in zip(intact, damaged, strict=True)] == [True, True, False, False]


def test_any_two_cameras_of_a_stream_can_be_chosen(encode, command):
    encode(views=(0, 1, 2))
    command("synthesize", "s.264", "-o", "m.y4m").refused("s.264", "--disparity-scale")
    words = "synthesize", "s.264", "--disparity-scale", SCALE / 2, "-o", "m.y4m", "--views"
    command(*words, "0,3").refused("no camera 3")
    command(*words, "2,0").refused("left camera")
    assert command(*words, "0,2").status == 0
    assert middle_psnr("m.y4m") > 33


def test_a_stream_without_depth_is_refused(tmp_path, command):
    (tmp_path / "s.264").write_bytes(mvcodec.encode([CLIP.view(0)[:1]]))
    command("synthesize", tmp_path / "s.264", "-o", tmp_path / "m.png").refused("no depth maps")


def test_the_experiment(tmp_path, command):
    for number, view in ((1, 0), (3, 1), (5, 2)):
        Image.fromarray(CLIP.frame(view, 0).y).save(tmp_path / f"view{number}.png")
        Image.fromarray(CLIP.depth_map(view, 0)).save(tmp_path / f"disp{number}.png")
    words = "bench", "concealment", tmp_path, "--frames", 2, "--seeds", 1
    command(*words).refused("--disparity-scale")
    parts = "--part", "synthesis", "--part", "blocks", "--part", "streams"
    result = command(*words, "--disparity-scale", SCALE, *parts, "-o", tmp_path / "maps", "--json").json
    assert result["synthesis"][0]["psnr"] > 33
    assert {row["method"] for row in result["streams"]} == {"no loss", *METHODS}
    assert {row["scene"] for row in result["blocks"] if row["method"] == "copy"} == {"synthetic1", "synthetic2"}
    assert len(list((tmp_path / "maps").glob("*.png"))) == 6
    assert f"{result['streams'][-1]['psnr']:.2f}" in describe(result)

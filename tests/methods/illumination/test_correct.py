"""`mvcodec correct` and `mvcodec.correct`."""

import numpy as np
import pytest
from PIL import Image

import mvcodec
from mvcodec.methods.illumination.tone_filters import to_plane
from mvcodec.sequences.outputs import Outputs
from mvcodec.sequences.reading import open_views
from mvcodec.sequences.synthetic import SyntheticClip
from mvcodec.sequences.writing import ViewWriter
from tests.support.shared_data import SHARED, needs_shared

SETTINGS = {"width": 128, "height": 96, "frame_count": 3, "near_disparity": 6}
TRUTH = SyntheticClip(**SETTINGS)
CLIP = SyntheticClip(**SETTINGS, gains=(1, 0.8), offsets=(0, 12))


@pytest.fixture
def videos(tmp_path):
    with Outputs() as outputs, ViewWriter(tmp_path / "in{view}.y4m", outputs) as writer:
        for frames in CLIP:
            writer.write(frames, CLIP.format)
    return [tmp_path / "in0.y4m", tmp_path / "in1.y4m"]


def test_video_is_matched_and_the_model_is_reported(command, videos, tmp_path):
    result = command("correct", *videos, "-o", tmp_path / "out{view}.y4m", "--json").json
    (model,) = result["models"]
    assert (model["view"], model["first_frame"], model["last_frame"]) == (1, 0, 2)
    assert model["gain"][0] == pytest.approx(1.25, abs=0.02) and model["offset"][0] == pytest.approx(-15, abs=2)
    assert result["mismatch"]["1"]["after"][0] < result["mismatch"]["1"]["before"][0] / 5
    assert (tmp_path / "out0.y4m").read_bytes() == videos[0].read_bytes()
    for (frame,), truth in zip(open_views(result["outputs"][1:]), TRUTH.view(1), strict=True):
        assert np.abs(frame.y.astype(int) - truth.y).mean() < 0.7


def test_the_model_is_printed_and_drawn(command, videos, tmp_path):
    outcome = command("correct", *videos, "--method", "layers:space=rgb", "--plot", tmp_path / "plot.svg")
    assert outcome.status == 0 and "R gain" in outcome.out and "depth from" in outcome.out
    drawing = (tmp_path / "plot.svg").read_text()
    assert all(words in drawing for words in ("view 1 before", "view 1 after", "Cb level"))
    assert "no view was written" in outcome.err


@pytest.mark.parametrize("mode", ["RGB", "L"])
def test_stills_keep_their_size_and_the_reference_its_every_pixel(command, tmp_path, mode):
    left, right = (
        np.array(Image.fromarray(mvcodec.frame_to_rgb(frame)[:95, :127]).convert(mode)) for frame in next(iter(TRUTH))
    )
    paths = [tmp_path / "left.png", tmp_path / "right.png"]
    for path, picture in zip(paths, (left, to_plane((right - 10.0) / 1.2)), strict=True):
        Image.fromarray(picture).save(path)
    (model,) = command("correct", *paths, "-o", tmp_path / "{view}.png", "--json").json["models"]
    assert model["gain"][0] == pytest.approx(1.2, abs=0.02) and model["offset"][0] == pytest.approx(10, abs=2)
    assert np.array_equal(Image.open(tmp_path / "0.png"), left)
    assert np.abs(np.array(Image.open(tmp_path / "1.png")) - right.astype(int)).mean() < 1.5


def test_the_library_takes_arrays_and_depth_maps():
    maps = [[CLIP.depth_map(view, time) for time in range(3)] for view in range(2)]
    result = mvcodec.correct([CLIP.view(0), iter(CLIP.view(1))], method="layers", depth=maps)
    assert [len(view) for view in result.views] == [3, 3] and len(result.models[0]["layers"]) == 2
    assert np.abs(result.views[1][2].y.astype(int) - TRUTH.frame(1, 2).y).mean() < 1.5


def test_a_fallback_is_told(command, tmp_path):
    for name in "ab":
        Image.new("RGB", (64, 48), "grey").save(tmp_path / f"{name}.png")
    outcome = command("correct", tmp_path / "a.png", tmp_path / "b.png", "-o", tmp_path / "{view}.png")
    assert outcome.status == 0 and "view 1: no correction" in outcome.err and "flat" in outcome.err
    assert np.array_equal(Image.open(tmp_path / "1.png"), Image.open(tmp_path / "b.png"))


def test_bad_requests_are_refused_and_leave_nothing(command, videos, tmp_path):
    output = ["-o", tmp_path / "out{view}.y4m"]
    command("correct", videos[0], *output).refused("one view")
    command("correct", *videos, *output, "--method", "weights").refused("--method", "overlap")
    command("correct", *videos, *output, "--method", "curve:span=0").refused("span", "1 to 64")
    command("correct", *videos, *output, "--plot", tmp_path / "plot.txt").refused("plot.txt", ".png")
    command("correct", *videos, *output, "--cameras", "2x2").refused("4 views")
    command("correct", *videos, *output, "--method", "layers", "--depth", videos[0]).refused("one for each view")
    command("correct", *videos, "-o", tmp_path / "out.y4m").refused("{view}")
    command("correct", *videos, "-o", tmp_path / "in{view}.y4m").refused("also an input")
    assert sorted(tmp_path.iterdir()) == videos


@needs_shared
def test_overlap_recovers_the_papers_mismatches(command):
    rows = command("bench", "illumination", "--pairs", SHARED / "stills" / "pairs", "--json").json["paper"]
    known = [row["ours"] for row in rows if row["ours"]["mismatch"]]
    assert [row["scene"] for row in known] == ["Plastic", "Plastic", "Wood2", "Wood2"]
    for row in known:
        assert row["overlap"][0] == pytest.approx(row["mismatch"][0], abs=0.02)
        assert row["overlap"][1] == pytest.approx(row["mismatch"][1], abs=2)
    for truth in (row["truth"] for row in rows):
        assert truth["disparities"][0] == pytest.approx(truth["disparities"][1], rel=0.15)
        assert max(truth["matched_psnr"]) < truth["matched_psnr"][-1] + 0.02

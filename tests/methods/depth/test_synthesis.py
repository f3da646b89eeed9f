"""View synthesis, as a function and as a command on files."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from mvcodec.bench.metrics import psnr
from mvcodec.core.errors import InputError
from mvcodec.methods.depth.maps import DepthScale, depth_frame
from mvcodec.methods.depth.synthesis import synthesize
from mvcodec.sequences.synthetic import SyntheticClip
from tests.support.footage import load, save
from tests.support.shared_data import SHARED, needs_shared

CLIP = SyntheticClip(128, 96, view_count=5, frame_count=2, seed=3, near_disparity=6)
SCALE = 4 / CLIP.disparity_scale
PAIR = CLIP.frame(0, 0), CLIP.frame(4, 0), CLIP.depth_map(0, 0), CLIP.depth_map(4, 0)


def wall(disparity, width=70):
    """Two views of a textured wall, and the whole texture."""
    texture = np.random.default_rng(0).integers(0, 200, (9, width + disparity), np.uint8)
    return texture[:, :width], texture[:, disparity:], texture


@pytest.mark.parametrize("position", [0, 0.25, 0.5, 1])
def test_a_wall_is_exact_up_to_both_borders(position):
    left, right, texture = wall(8)
    depth = np.full(left.shape, 16, np.uint8)
    start = int(8 * position)
    assert np.array_equal(synthesize(left, right, depth, depth, 0.5, position), texture[:, start : start + 70])


def test_warping_is_finer_than_a_sample():
    def wave(shift):
        return np.tile(np.rint(128 + 100 * np.sin((np.arange(64) + shift) / 2)), (4, 1)).astype(np.uint8)

    depth = np.full((4, 64), 3, np.uint8)
    error = synthesize(wave(0), wave(3), depth, depth, 1, 0.5).astype(int) - wave(1.5)
    assert abs(error[:, 6:-6]).max() <= 2


def test_zero_is_unknown_in_a_disparity_map_and_the_far_plane_in_a_depth_map():
    left, right, texture = wall(8)
    depth = np.full(left.shape, 16, np.uint8)
    depth[2:6, 10:40] = depth[0] = 0
    assert np.array_equal(synthesize(left, right, depth, depth, 0.5), texture[:, 4:74])
    far = np.zeros_like(depth)
    planes = DepthScale(near=1, far=50, focal=100, baseline=4)
    assert np.array_equal(synthesize(left, right, far, far, planes), texture[:, 4:74])


def test_converging_cameras_have_negative_disparity():
    right, left, texture = wall(8)
    depth = np.full(left.shape, 4, np.uint8)
    assert np.array_equal(synthesize(left, right, depth, depth, DepthScale(1, disparity_offset=-12)), texture[:, 4:74])


def test_near_hides_far_and_holes_are_filled_from_the_background():
    # Through the slit between two posts, the middle camera sees wall that the outer two do not.
    def view(shift):
        picture = np.full((8, 128), 50, np.uint8)
        picture[:, 30 - shift : 60 - shift] = picture[:, 70 - shift : 100 - shift] = 200
        return picture

    left, right = view(-12), view(12)
    maps = [np.where(picture == 200, 26, 2).astype(np.uint8) for picture in (left, right)]
    for depth in maps:
        depth[:2] = 2
    left[:2] = right[:2] = 50
    middle = synthesize(left, right, *maps, DepthScale(1, disparity_offset=-2))
    assert middle[5, [20, 45, 65, 85, 110]].tolist() == [50, 200, 50, 200, 50]


def test_what_one_camera_sees_gets_the_brightness_of_the_blend():
    left, right, texture = wall(8)
    depth = np.full(left.shape, 16, np.uint8)
    assert np.array_equal(synthesize(left, right + 10, depth, depth, 0.5), texture[:, 4:74] + 5)


@pytest.mark.parametrize("view", [1, 2, 3])
def test_the_cameras_in_between_are_reproduced(view):
    result = synthesize(*PAIR, SCALE, view / 4)
    for plane, true, left in zip(result, CLIP.frame(view, 0), PAIR[0], strict=True):
        assert psnr(true, plane) > max(33, psnr(true, left) + 5)


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (17, 3, 1), (5, 33, 3)])
@pytest.mark.parametrize("scale", [0.001, 1, 250])
def test_any_size_and_any_map_give_a_picture_of_that_size(shape, scale):
    maps = np.random.default_rng(1).integers(0, 256, (2, *shape[:2]), np.uint8)
    picture = np.full(shape, 77, np.uint8)
    assert np.array_equal(synthesize(picture, picture, *maps, scale, 0.3), picture)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((*PAIR, None), "no scale"),
        ((*PAIR, 1, 1.5), "from 0 .left. to 1"),
        ((*PAIR[:3], PAIR[3][:, :64], 1), "right depth map is 64x96, not 128x96"),
        ((PAIR[0], PAIR[1].y, *PAIR[2:], 1), "differ in size or kind"),
        ((PAIR[0].y / 255, *PAIR[1:], 1), "uint8"),
    ],
)
def test_bad_arguments_are_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        synthesize(*arguments)


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("v{view}.y4m", CLIP)
    maps = [[depth_frame(CLIP.depth_map(view, time)) for view in range(5)] for time in range(2)]
    save("d{view}.y4m", maps, replace(CLIP.format, full_range=True))
    return tmp_path


VIDEO = "synthesize", "v0.y4m", "v4.y4m", "--depth", "d0.y4m", "d4.y4m", "-o", "out.y4m"


def test_the_command_renders_video(files, command):
    assert command(*VIDEO, "--disparity-scale", SCALE, "--position", 0.25, "--json").json["frames"] == 2
    assert all(map(np.array_equal, load("out.y4m")[0][0], synthesize(*PAIR, SCALE, 0.25)))


def test_the_command_keeps_the_odd_size_and_the_colours_of_stills(files, command):
    left, right, texture = (np.stack([plane, 255 - plane, plane // 2], axis=2) for plane in wall(8, 71))
    for name, picture in {"l": left, "r": right, "d": np.zeros(left.shape[:2], np.uint8)}.items():
        Image.fromarray(picture).save(f"{name}.png")
    planes = "--near", 1, "--far", 50, "--focal", 100, "--baseline", 4
    assert command("synthesize", "l.png", "r.png", "--depth", "d.png", "d.png", *planes, "-o", "m.png").status == 0
    assert np.array_equal(Image.open("m.png"), texture[:, 4:75])


def test_the_command_refuses_bad_input_and_writes_nothing(files, command):
    Image.new("L", (64, 64)).save("small.png")
    scale = "--disparity-scale", 1
    command(*VIDEO).refused("no scale", "--disparity-scale")
    command(*VIDEO, *scale, "--position", 2).refused("--position")
    command(*VIDEO, *scale, "--depth", "small.png", "small.png").refused("small.png is 64x64", "128x96")
    command(*VIDEO, *scale, "-o", "d0.y4m").refused("also an input")
    command(*VIDEO, *scale, "--conceal", "hsia").refused("applies to a stream")
    command("synthesize", "v0.y4m", "v4.y4m", *scale, "-o", "out.y4m").refused("--depth")
    assert not (files / "out.y4m").exists()


@needs_shared
def test_view_3_of_the_middlebury_rows(tmp_path, command):
    scores = []
    for scene in (SHARED / "stills/rows").iterdir():
        views, maps = ([scene / f"{kind}{number}.png" for number in (1, 5)] for kind in ("view", "disp"))
        output = tmp_path / "middle.png"
        assert command("synthesize", *views, "--depth", *maps, "--disparity-scale", 0.5, "-o", output).status == 0
        scores.append(psnr(*(np.array(Image.open(path).convert("L")) for path in (scene / "view3.png", output))))
    assert np.mean(scores) > 43

"""Colour conversion, the kinds of output, and outputs that appear only on success."""

import os
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from mvcodec.core.errors import InputError
from mvcodec.core.frame import Frame, VideoFormat
from mvcodec.sequences.colour import frame_to_rgb, rgb_to_frame
from mvcodec.sequences.images import read_image
from mvcodec.sequences.outputs import Outputs
from mvcodec.sequences.reading import open_views
from mvcodec.sequences.video import MATRICES
from tests.support.footage import CLIP, ffmpeg, i420, largest_difference, load, needs_ffmpeg, save

CORNERS = np.array([[red, green, blue] for red in (0, 1) for green in (0, 1) for blue in (0, 1)], np.uint8)
BARS = np.concatenate([CORNERS * 191, CORNERS * 255])[None].repeat(16, 0).repeat(16, 1)
DESCRIBED = VideoFormat(64, 48, Fraction(30000, 1001), Fraction(4, 3), True, 1, 1, 1, 0)


def middles(picture):
    """The middle of each bar, away from the edges where filters differ."""
    step = picture.shape[1] // 16
    return picture[len(picture) // 2, step // 2 :: step].tobytes()


@needs_ffmpeg
@pytest.mark.parametrize("full_range", [False, True])
@pytest.mark.parametrize("matrix", MATRICES)
def test_colour_bars_agree_with_ffmpeg(tmp_path, matrix, full_range):
    format = VideoFormat(256, 16, matrix=MATRICES[matrix], full_range=full_range)
    colour = f"color_matrix={matrix}:{{0}}_range={'pc' if full_range else 'tv'}:flags=accurate_rnd+full_chroma_int"

    def convert(data, source, target, side):
        (tmp_path / "bars").write_bytes(data)
        read = ("-f", "rawvideo", "-s", "256x16", "-pix_fmt", source, "-i", tmp_path / "bars")
        scale = f"scale={side}_{colour.format(side)}"
        return np.frombuffer(ffmpeg(*read, "-vf", scale, "-pix_fmt", target, "-f", "rawvideo", "-"), np.uint8)

    ours_by_ffmpeg = convert(i420([rgb_to_frame(BARS, format)]), "yuv420p", "rgb24", "in").reshape(BARS.shape)
    theirs = convert(BARS.tobytes(), "rgb24", "yuv420p", "out")
    theirs_by_us = frame_to_rgb(Frame(theirs[:4096].reshape(16, 256), *theirs[4096:].reshape(2, 8, 128)), format)
    assert largest_difference(middles(ours_by_ffmpeg), middles(BARS)) <= 2
    assert largest_difference(middles(theirs_by_us), middles(BARS)) <= 2


@pytest.mark.parametrize("location", range(6))
def test_a_colour_ramp_does_not_shift_at_any_chroma_location(location):
    rows, columns = np.mgrid[:16, :16] * 14
    ramp = np.stack([rows, np.full_like(rows, 99), columns], axis=-1).astype(np.uint8)
    format = VideoFormat(16, 16, full_range=True, chroma_location=location)
    back = frame_to_rgb(rgb_to_frame(ramp, format), format)
    assert largest_difference(back[3:-3, 3:-3].tobytes(), ramp[3:-3, 3:-3].tobytes()) <= 1


def test_y4m_keeps_the_whole_description(tmp_path):
    names = save(tmp_path / "{view}" / "v.y4m", format=DESCRIBED)
    assert open_views(names).format == DESCRIBED
    assert [i420(view) for view in load(*names)] == [i420(CLIP.view(0)), i420(CLIP.view(1))]


def test_pictures_are_numbered_only_where_there_are_several(tmp_path):
    save(tmp_path / "still{view}.png", replace(CLIP, frame_count=1))
    save(tmp_path / "clip" / "{view}.png", replace(CLIP, frame_count=2))
    save(tmp_path / "clip" / "n%d.png", replace(CLIP, frame_count=2, view_count=1))
    assert sorted(os.listdir(tmp_path)) == ["clip", "still0.png", "still1.png"]
    numbered = ["0_0000.png", "0_0001.png", "1_0000.png", "1_0001.png", "n0.png", "n1.png"]
    assert sorted(os.listdir(tmp_path / "clip")) == numbered
    assert np.array_equal(read_image(tmp_path / "clip" / "1_0001.png"), frame_to_rgb(CLIP.frame(1, 1), CLIP.format))


def test_the_anaglyph_shows_the_left_view_in_red(tmp_path):
    white, black = (rgb_to_frame(np.full((48, 64, 3), level, np.uint8)) for level in (255, 0))
    save(tmp_path / "both.png", [[white, black]], CLIP.format, packing="anaglyph")
    assert largest_difference(read_image(tmp_path / "both.png")[9, 9].tobytes(), bytes([255, 0, 0])) <= 1


@needs_ffmpeg
@pytest.mark.parametrize("name", ["both.mp4", "both.MKV"])
def test_ffmpeg_plays_the_copy_for_watching(tmp_path, name):
    save(tmp_path / name, format=DESCRIBED, packing="side-by-side")
    save(tmp_path / "both.yuv", packing="side-by-side")
    played = np.frombuffer(ffmpeg("-i", tmp_path / name, "-f", "rawvideo", "-"), np.uint8)
    assert np.abs(played.astype(int) - np.fromfile(tmp_path / "both.yuv", np.uint8)).mean() < 3
    assert open_views([tmp_path / name]).format == replace(DESCRIBED, width=128)


@pytest.mark.parametrize(
    "name, message", [("one.y4m", "one_{view}.y4m"), ("{view}.txt", "extension"), ("no/{view}.y4m", "does not exist")]
)
def test_unusable_patterns(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        save(tmp_path / name)
    assert os.listdir(tmp_path) == []


def test_failure_leaves_old_files_and_nothing_new(tmp_path):
    (tmp_path / "old").write_text("kept")
    with pytest.raises(KeyboardInterrupt), Outputs() as outputs:
        outputs.write(tmp_path / "old", "lost")
        outputs.open(tmp_path / "a" / "b" / "new", make_folders=True).write(b"lost")
        raise KeyboardInterrupt
    assert os.listdir(tmp_path) == ["old"] and (tmp_path / "old").read_text() == "kept"


def test_success_writes_through_a_link_and_keeps_permissions(tmp_path):
    (tmp_path / "old").touch(0o600)
    (tmp_path / "link").symlink_to("old")
    with Outputs() as outputs:
        outputs.write(tmp_path / "link", "new")
    assert (tmp_path / "old").read_text() == "new" and (tmp_path / "old").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_never_an_output_under_any_name(tmp_path, link):
    (tmp_path / "input").touch()
    link(tmp_path / "input", tmp_path / "alias")
    with pytest.raises(InputError, match="also an input"), Outputs([tmp_path / "input"]) as outputs:
        outputs.open(tmp_path / "alias")

"""The left eye is on the left and in its true shape, and what we write says that it is 3D."""

import struct
from fractions import Fraction

import av
import pytest

import mvcodec
from mvcodec.core.syntax.nal import START_CODE, NalSplitter
from mvcodec.sequences.synthetic import SyntheticClip
from mvcodec.sequences.video import ReadOptions
from mvcodec.stream_footage import open_footage
from tests.support.discs import joined, stereo_units
from tests.support.footage import CLIP, ffmpeg, i420, load, needs_ffmpeg, save, views_of
from tests.support.shared_data import GOLDEN, SHARED, needs_shared

LEFT, RIGHT = ([frames[view] for frames in CLIP] for view in (0, 1))


def footage(*sources, **options):
    return [i420(view) for view in zip(*open_footage(sources, ReadOptions(**options)), strict=True)]


@needs_ffmpeg
@pytest.mark.parametrize(
    "name, packing, tag, is_reversed",
    [
        ("a.mkv", "side-by-side", ["-metadata:s:v", "stereo_mode=right_left"], True),
        ("a.mkv", "top-and-bottom", ["-metadata:s:v", "stereo_mode=bottom_top"], True),
        ("a.mp4", "side-by-side", ["-x264-params", "frame-packing=3"], False),
        ("a.264", "top-and-bottom", ["-x264-params", "frame-packing=4"], False),
    ],
)
def test_a_tagged_picture_gives_its_eyes(tmp_path, name, packing, tag, is_reversed):
    save(tmp_path / "a.y4m", packing=packing)
    ffmpeg("-i", tmp_path / "a.y4m", "-c:v", "libx264", "-qp", 0, *tag, tmp_path / name)
    eyes = [i420(LEFT), i420(RIGHT)][:: -1 if is_reversed else 1]
    assert footage(tmp_path / name) == footage(tmp_path / name, packing=packing) == eyes
    assert footage(tmp_path / name, swap_eyes=True) == eyes[::-1]
    assert footage(tmp_path / name, packing="none") == [i420(load(tmp_path / "a.y4m")[0])]


@needs_ffmpeg
def test_decode_rearranges_a_tagged_picture(tmp_path):
    save(tmp_path / "a.y4m", packing="side-by-side")
    ffmpeg("-i", tmp_path / "a.y4m", "-metadata:s:v", "stereo_mode=right_left", "-c:v", "libx264", tmp_path / "a.mkv")
    mvcodec.decode_file(tmp_path / "a.mkv", tmp_path / "b.y4m", packing="top-and-bottom")
    assert footage(tmp_path / "b.y4m", packing="top-and-bottom") == footage(tmp_path / "a.mkv")
    mvcodec.decode_file(tmp_path / "a.mkv", tmp_path / "c.y4m", swap_eyes=True)
    assert footage(tmp_path / "c.y4m", packing="side-by-side") == footage(tmp_path / "a.mkv")[::-1]
    mvcodec.decode_file(tmp_path / "a.mkv", tmp_path / "d.mkv")
    with av.open(tmp_path / "d.mkv") as container:
        assert container.streams[0].metadata["stereo_mode"] == "right_left"


@pytest.mark.parametrize(
    "size, aspect, packing, expected",
    [
        ((192, 108), "0:0", "side-by-side", 2),
        ((192, 108), "1:1", "top-and-bottom", Fraction(1, 2)),
        ((192, 108), "2:1", "side-by-side", 2),
        ((384, 108), "1:1", "side-by-side", 1),
        ((384, 108), "2:1", "side-by-side", 1),
        ((192, 96), "1:1", "side-by-side", 1),
    ],
)
def test_squeezed_eyes_get_their_shape(tmp_path, size, aspect, packing, expected):
    path = tmp_path / "a.y4m"
    path.write_bytes(f"YUV4MPEG2 W{size[0]} H{size[1]} A{aspect}\nFRAME\n".encode() + bytes(size[0] * size[1] * 3 // 2))
    assert open_footage([path], ReadOptions(packing=packing)).format.sample_aspect == expected
    format = open_footage([path], ReadOptions(packing=packing, aspect="4:3")).format
    assert format.sample_aspect * format.width / format.height == Fraction(4, 3)


def test_the_views_are_packed_in_the_order_given(tmp_path):
    stream = joined(stereo_units())
    mvcodec.decode_file(stream, tmp_path / "a.y4m", views=[1, 0], packing="side-by-side")
    assert footage(tmp_path / "a.y4m", packing="side-by-side") == [b"".join(view) for view in views_of(stream)[::-1]]


@pytest.mark.parametrize("name", ["a.mkv", "a.mk3d", "a.mp4", "a.m4v", "a.mov"])
def test_a_container_declares_its_views(tmp_path, name):
    path, stream = tmp_path / name, joined(stereo_units())
    mvcodec.extract_file(stream, path, "all", swap_eyes=True)
    data = path.read_bytes()
    at = data.index(b"mvcC")
    [subset] = {unit for unit in NalSplitter().feed(stream) if unit[0] & 31 == 15}
    assert data[at + 4 : at + 8] == b"\1" + subset[1:4] and subset in data[at : at + int.from_bytes(data[at - 4 : at])]
    with av.open(path) as container:
        track = container.streams.video[0]
        assert [frame.to_ndarray().tobytes() for frame in container.decode(track)] == views_of(stream)[0]
        if "mk" in name:
            private = track.codec_context.extradata
            size_at = private.index(b"mvcC") - 4
            assert size_at + 4 + int.from_bytes(private[size_at : size_at + 4]) == len(private)
            assert track.metadata["stereo_mode"] == "block_rl"
    assert views_of(path) == views_of(stream)[::-1]
    assert footage(path, all_views=True, start=5, frames=3) == [b"".join(view[5:8]) for view in views_of(path)]
    assert "--all-views" in open_footage([path], ReadOptions()).notes[0]


@pytest.mark.parametrize("name", ["depth_v1.264", "three_views_ibp.264", "avc_cabac.264", "jm_stereo_fields.264"])
def test_only_two_colour_views_are_stereo(tmp_path, name):
    mvcodec.extract_file(GOLDEN / name, tmp_path / "a.mkv", "all")
    with av.open(tmp_path / "a.mkv") as container:
        assert ("stereo_mode" in container.streams[0].metadata) == ("stereo" in name)
    assert views_of(tmp_path / "a.mkv") == views_of(GOLDEN / name)


@pytest.mark.parametrize("extension", ["mts", "m2ts", "webm", "flv", "3gp"])
def test_the_name_of_another_container_is_refused(tmp_path, extension):
    with pytest.raises(mvcodec.InputError, match=f"not .{extension}"):
        mvcodec.encode_file([LEFT], tmp_path / f"a.{extension}")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("codec", ["h264", "hevc", "av1"])
@pytest.mark.parametrize("name", ["a.mkv", "a.mp4"])
def test_a_copy_for_watching_is_tagged_in_every_codec(tmp_path, command, codec, name):
    arguments = ["--packing", "top-and-bottom", "--codec", codec, "--quality", 30, "--frames", 3]
    done = command("decode", GOLDEN / "stereo_hierarchical.264", "-o", tmp_path / name, *arguments, "-q")
    assert (done.status, done.err) == (0, "")
    with av.open(tmp_path / name) as container:
        frames = list(container.decode(video=0))
        assert container.streams[0].codec_context.codec.canonical_name == codec and len(frames) == 3
        assert struct.unpack_from("2i", frames[0].side_data["STEREO3D"]) == (2, 0)


def test_views_stay_in_step_through_2d_stretches(tmp_path):
    stream = joined(stereo_units())
    (left, right), path = views_of(stream), tmp_path / "a.264"
    path.write_bytes(mvcodec.extract(stream) + stream + mvcodec.extract(stream))
    assert views_of(path) == [left * 3, left + right + left]
    assert views_of(path, views=[1]) == [left + right + left]
    assert [i420([instant.frames[1]]) for instant in mvcodec.open(path)[::-5]] == (left + right + left)[::-5]
    summary = mvcodec.decode_file(path, tmp_path / "{view}.yuv")
    assert [view.frames for view in summary.views] == [36, 36] and "in 24 frames" in summary.notes[0]


def test_a_view_at_half_the_rate_is_held(tmp_path):
    whole = joined(stereo_units(9, keyint=8, closed_gop=False))
    units = NalSplitter().feed(whole + START_CODE)
    stream = b"".join(START_CODE + unit for unit in units if unit[0] != 20)
    left, right = views_of(whole)
    held = [right[frame // 2 * 2] for frame in range(9)]
    assert views_of(stream) == [left, held] and views_of(stream, views=[1]) == [held]
    assert "lower rate" in mvcodec.decode(stream).notes[0]


def test_cameras_that_started_apart(tmp_path, command):
    names = save(tmp_path / "{view}.y4m")
    assert footage(*names, start=1, offsets=[0, 2]) == footage(*names, start=1, offsets=[-2, 0])
    assert footage(*names, start=1, offsets=[0, 2]) == [i420(LEFT[1:3]), i420(RIGHT[3:])]
    save(tmp_path / "both.y4m", packing="side-by-side")
    assert footage(tmp_path / "both.y4m", packing="side-by-side", offsets=[1, 0]) == [i420(LEFT[1:]), i420(RIGHT[:4])]
    command("encode", *names, "--offsets", "3", "-o", tmp_path / "a.264").refused("one for each")
    command("encode", *names, "--start", 5, "-o", tmp_path / "a.264").refused("ends before frame 5")


def test_mv_hevc_gives_both_eyes():
    """x265 coded the file from this clip."""
    clip, path = SyntheticClip(128, 64, view_count=2, frame_count=6), GOLDEN / "x265_two_views.hevc"
    views = list(zip(*open_footage([path], ReadOptions(all_views=True)), strict=True))
    for view, eyes in zip(views, ([0, 1], [1, 0]), strict=True):
        own, other = (mvcodec.compare([each[eye] for each in clip], list(view), ssim=False)["psnr_y"] for eye in eyes)
        assert own > other + 6
    base = open_footage([path], ReadOptions())
    assert [i420(frames) for frames in base] == [i420([frame]) for frame in views[0]] and "--all-views" in base.notes[0]


@needs_shared
def test_spatial_video_gives_both_eyes():
    path = SHARED / "files" / "plaza_mvhevc.mov"
    with av.open(path) as container:
        container.streams.video[0].codec_context.options = {"view_ids": "1"}
        right = next(container.decode(video=0)).to_ndarray().tobytes()
    assert footage(path, all_views=True, frames=1) == [*footage(path, frames=1), right]

"""Footage in every form gives the same pictures, and what is ambiguous is refused with its remedy."""

import os
import random
import threading
import warnings
from contextlib import suppress
from fractions import Fraction

import av
import numpy as np
import pytest
from PIL import Image

from mvcodec.core.errors import InputError
from mvcodec.sequences.colour import rgb_to_frame
from mvcodec.sequences.raw import parse_name
from mvcodec.sequences.reading import open_views
from mvcodec.sequences.synthetic import SyntheticClip
from mvcodec.sequences.video import ReadOptions, parse_rate
from tests.support.footage import CLIP, ffmpeg, i420, largest_difference, load, needs_ffmpeg, save

LEFT, RIGHT = CLIP.view(0), CLIP.view(1)
PICTURES = np.random.default_rng(1).integers(0, 256, (12, 6, 8, 3), np.uint8)


def y4m(tags, frames=LEFT, marker=b"FRAME\n"):
    return b"YUV4MPEG2 " + tags + b"\n" + b"".join(marker + i420([frame]) for frame in frames)


def write(path, data):
    path.write_bytes(data)
    return path


@pytest.fixture
def clean(tmp_path):
    return write(tmp_path / "clean.y4m", y4m(b"W64 H48 F25:1 Ip C420mpeg2"))


@pytest.mark.parametrize(
    "tags, marker",
    [
        (b"W64 H48", b"FRAME\n"),
        (b"C420 Ip A1:1 F30000:1001 H48 W64", b"FRAME\n"),
        (b"W64  H48 F0:0 A0:0 I? C420jpeg ", b"FRAME Ip Xnote=1\n"),
        (b"W64 H48 F25:1 C420paldv X" + b"y" * 70_000, b"FRAME\n"),
        (b"W64 H48 F25:1 C420mpeg2 XYSCSS=420MPEG2 X\xc3\xa9\r", b"FRAME\r\n"),
    ],
    ids=["bare", "reordered", "unknowns", "long", "crlf"],
)
def test_every_spelling_of_y4m(tmp_path, tags, marker):
    assert i420(load(write(tmp_path / "Zoë 1.Y4M", y4m(tags, marker=marker)))[0]) == i420(LEFT)


@needs_ffmpeg
@pytest.mark.parametrize(
    "name, settings",
    [
        ("cam_64x48_25.yuv", "-f rawvideo"),
        ("CAM 64X48.NV12", "-f rawvideo -pix_fmt nv12"),
        ("cam_64x48_nv21.yuv", "-f rawvideo -pix_fmt nv21"),
        ("cam_64x48_yuv420p10le.yuv", "-f rawvideo -pix_fmt yuv420p10le"),
        ("deep.y4m", "-pix_fmt yuv420p12le -strict -1"),
        ("läuft: 1.MKV", "-c:v ffv1 -f matroska"),
        ("alpha.mkv", "-c:v ffv1 -pix_fmt yuva420p"),
        ("lossless.mp4", "-c:v libx264 -qp 0"),
        ("packed.avi", "-c:v rawvideo -pix_fmt nv12"),
    ],
)
def test_lossless_forms_give_the_same_pictures(clean, name, settings):
    ffmpeg("-i", clean, *settings.split(), f"file:{clean.parent / name}")
    views = open_views([clean.parent / name])
    assert (views.frame_count, views.format.fps) == (5, 25)
    assert i420(frames[0] for frames in views) == i420(LEFT)


@pytest.mark.parametrize("chroma, down, across", [(b"422", 2, 1), (b"444", 2, 2)])
def test_finer_chroma_is_averaged_with_a_note(tmp_path, chroma, down, across):
    flat = [(frame.y, frame.cb[:, :1].repeat(32, 1), frame.cr[:, :1].repeat(32, 1)) for frame in LEFT]
    fine = [(y, *(plane.repeat(down, 0).repeat(across, 1) for plane in planes)) for y, *planes in flat]
    views = open_views([write(tmp_path / "fine.y4m", y4m(b"W64 H48 C" + chroma, fine))])
    assert i420(frames[0] for frames in views) == i420(flat)
    assert views.notes == [f"{tmp_path / 'fine.y4m'}: converted {':'.join(chroma.decode())} to 4:2:0"]


def test_odd_mono_is_padded_by_repeating_the_edge(tmp_path):
    luma = LEFT[0].y[:47, :63]
    views = open_views([write(tmp_path / "odd.y4m", y4m(b"W63 H47 Cmono", [[luma]]))])
    [[frame]] = views
    assert np.array_equal(frame.y, np.pad(luma, (0, 1), "edge")) and (frame.cb == 128).all()
    assert "padded 63x47 to 64x48" in views.notes[0]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes")
@pytest.mark.parametrize("data, options", [(y4m(b"W64 H48"), {}), (i420(LEFT), {"size": "64x48"})], ids=["y4m", "raw"])
def test_pipes(tmp_path, data, options):
    os.mkfifo(tmp_path / "pipe")
    feeder = threading.Thread(target=write, args=(tmp_path / "pipe", data))
    feeder.start()
    assert i420(load(tmp_path / "pipe", **options)[0]) == i420(LEFT)
    feeder.join()


@pytest.mark.parametrize("packing", ["side-by-side", "top-and-bottom"])
def test_packed_views_come_apart(tmp_path, packing):
    left, right = load(*save(tmp_path / "both.y4m", packing=packing), packing=packing)
    assert (i420(left), i420(right)) == (i420(LEFT), i420(RIGHT))


def test_packed_halves_of_odd_width(tmp_path):
    frame = (LEFT[0].y[:, :62], LEFT[0].cb[:, :31], LEFT[0].cr[:, :31])
    [left], [right] = load([frame], packing="side-by-side")
    assert np.array_equal(np.hstack([left.y[:, :31], right.y[:, :31]]), frame[0])
    assert [plane.shape for plane in right] == [(48, 32), (24, 16), (24, 16)]


@pytest.mark.parametrize("source", ["", "*.PNG", "f%d.PNG", "f%04d.PNG"])
def test_pictures_are_read_in_natural_order(tmp_path, source):
    folder = tmp_path / "take [1]"
    folder.mkdir()
    for index, picture in enumerate(PICTURES):
        Image.fromarray(picture).save(folder / f"f{index + 1}.PNG")
    write(folder / "._f1.PNG", b"left by another system")
    write(folder / "Thumbs.db", b"likewise")
    assert i420(load(folder / source)[0]) == i420(map(rgb_to_frame, PICTURES))


def test_stereo_photo_gives_two_upright_views(tmp_path):
    left, right = (Image.new("RGB", (32, 16), colour) for colour in ("black", "white"))
    exif = Image.Exif()
    exif[0x0112] = 6
    left.save(tmp_path / "photo.MPO", "MPO", save_all=True, append_images=[right], exif=exif)
    [first], [second] = load(tmp_path / "photo.MPO")
    assert first.y.shape == (32, 16) and (first.y == 16).all() and (second.y == 235).all()


@pytest.mark.parametrize("mode", ["L", "RGB", "P", "I;16"])
def test_maps_keep_all_grey_levels(tmp_path, mode):
    levels = np.arange(256, dtype=np.uint8).reshape(16, 16)
    image = Image.fromarray(levels.astype(np.uint16) * 257) if mode == "I;16" else Image.fromarray(levels).convert(mode)
    image.save(tmp_path / "map.png")
    assert np.array_equal(load(tmp_path / "map.png", grey=True)[0][0].y, levels)


@needs_ffmpeg
@pytest.mark.parametrize("degrees, mirrored", [(90, False), (180, False), (-90, False), (0, True), (90, True)])
def test_rotation_tags_are_honoured_as_ffmpeg_does(clean, degrees, mirrored):
    turned = clean.parent / "turned.mp4"
    with av.open(clean) as source, av.open(turned, "w") as target:
        track = target.add_stream("libx264", 25, {"qp": "0"}, width=64, height=48)
        track.set_display_rotation(degrees, hflip=mirrored)
        for frame in [*source.decode(video=0), None]:
            target.mux(track.encode(frame))
    assert i420(load(turned)[0]) == ffmpeg("-i", turned, "-f", "rawvideo", "-") != i420(LEFT)


@needs_ffmpeg
def test_containers_keep_their_description_and_their_second_track(tmp_path):
    left, right = save(tmp_path / "{view}.y4m")
    tags = "-vf setsar=4/3 -color_range pc -colorspace bt709 -color_primaries bt709 -c:v ffv1".split()
    rate = ("-r", "30000/1001")
    ffmpeg(*rate, "-i", left, *rate, "-i", right, "-map", "0", "-map", "1", *tags, tmp_path / "two.mkv")
    views = open_views([tmp_path / "two.mkv"])
    found = views.format
    assert (found.fps, found.sample_aspect) == (Fraction(30000, 1001), Fraction(4, 3))
    assert (found.full_range, found.matrix, found.primaries) == (True, 1, 1)
    assert i420(frames[1] for frames in views) == i420(RIGHT)


@needs_ffmpeg
def test_rgb_video_equals_its_pictures(tmp_path):
    write(tmp_path / "rgb", PICTURES.tobytes())
    ffmpeg(
        "-f", "rawvideo", "-s", "8x6", "-pix_fmt", "rgb24", "-i", tmp_path / "rgb", "-c:v", "png", tmp_path / "v.mov"
    )
    assert largest_difference(i420(load(tmp_path / "v.mov")[0]), i420(map(rgb_to_frame, PICTURES))) == 0


@needs_ffmpeg
def test_a_truncated_mp4_gives_what_it_has_and_says_so(clean):
    ffmpeg("-i", clean, "-qp", "0", "-g", "1", "-movflags", "faststart", clean.parent / "whole.mp4")
    cut = write(clean.parent / "cut.mp4", (clean.parent / "whole.mp4").read_bytes()[:-500])
    views = open_views([cut])
    assert i420(frame for [frame] in list(views)[:4]) == i420(load(clean)[0][:4])
    assert "cut short" in views.notes[0]


@pytest.mark.parametrize(
    "name, data, remedy",
    [
        ("cut.y4m", y4m(b"W64 H48")[:-9], "truncated.*--frames 4"),
        ("huge.y4m", y4m(b"W999999 H999999"), "999999x999999 is out of range"),
        ("wrong.y4m", y4m(b"W64 H46"), "does not start with FRAME"),
        ("none.y4m", y4m(b"W64 H48", []), "no frames"),
        ("short.y4m", y4m(b"W64 H48", LEFT[:3]), "differ in length.*--frames 3"),
        ("fast.y4m", y4m(b"W64 H48 F50:1"), "frame rate of 50.*--fps"),
        ("full.y4m", y4m(b"W64 H48 XCOLORRANGE=FULL"), "--range"),
        ("small_32x24.yuv", i420(LEFT), "is 32x24, but"),
        ("nameless.yuv", i420(LEFT), "--size"),
        ("ragged_64x48.yuv", i420(LEFT) + b"\0", "no whole number.*--frames 5"),
        ("empty.mp4", b"", "is empty"),
        ("text.mp4", b"no video here", "cannot be read as video"),
        ("text.png", b"no picture here", "no picture"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_names_the_file_and_the_remedy(clean, name, data, remedy):
    with pytest.raises(InputError, match=remedy) as refusal:
        open_views([clean, write(clean.parent / name, data)])
    assert name in str(refusal.value)


def test_the_named_remedies_work(clean):
    odd = write(clean.parent / "odd.y4m", y4m(b"W64 H48 F50:1 XCOLORRANGE=FULL")[:-9])
    assert i420(load(clean, odd, frames=4, fps=25, full_range=False)[1]) == i420(LEFT[:4])


@pytest.mark.parametrize(
    "name, size, fps",
    [
        ("cam_320x240_25.yuv", (320, 240), 25),
        ("Left-1920X1080@29.97.nv12", (1920, 1080), Fraction(30000, 1001)),
        ("ballroom_640x480_3.yuv", (640, 480), None),
        ("dancer_1024x768_05.yuv", (1024, 768), None),
        ("grid_3x3_352x288_420_8fps.yuv", (352, 288), 8),
        ("foreman_cif.yuv", (352, 288), None),
        ("from_640x480_to_320x240.yuv", None, None),
    ],
)
def test_names_of_raw_files(name, size, fps):
    assert parse_name(name)[:2] == (size, fps)


def test_rates():
    assert [parse_rate(rate) for rate in ("12,5", 23.976, "2997/100", Fraction(1, 3))] == [
        Fraction(25, 2),
        Fraction(24000, 1001),
        Fraction(2997, 100),
        Fraction(1, 3),
    ]
    for rate in ("0", "1/0", "-5", float("nan"), "fast"):
        with pytest.raises(InputError):
            ReadOptions(fps=rate)


def mutate(rng, data, tokens):
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(min(len(data), 70) + 1)
        data = data[:start] + rng.choice([*tokens, rng.randbytes(1), b""]) + data[start + rng.choice([0, 1, 3]) :]
    return data


def test_fuzzed_y4m_files_and_names_are_read_or_refused(tmp_path):
    rng = random.Random(9)
    good = b"YUV4MPEG2 W4 H2 F25:1 A1:1 C420jpeg XMATRIX=1\n" + (b"FRAME\n" + bytes(12)) * 2
    tags = [b" ", b"\n", b"0", b"-1", b":", b"9" * 5000, b"\xb2", b" W3", b" H0", b" C444p16", b" C411", b" Cmono"]
    words = [b"_", b"x", b"0", b"9" * 12, b".", b"@", b"fps", b"%d", b"%", b"[", b"*", b"_10bit", b"_nv12", b"\xc2\xb2"]
    read = 0
    for _ in range(int(os.environ.get("MVCODEC_FUZZ_CASES", 1500))):
        name = os.fsdecode(mutate(rng, b"cam_04x02_25", words).replace(b"/", b"").replace(b"\0", b""))
        for path, data in (("fuzz.y4m", mutate(rng, good, tags)), (name + ".yuv", bytes(48))):
            with suppress(InputError):
                read += bool(load(write(tmp_path / path, data)))
            (tmp_path / path).unlink()
        with pytest.raises(InputError):
            load(tmp_path / name)
    assert read > 300


@pytest.mark.parametrize("pattern", ["view{view}.y4m", "view{view}_%02d.png"])
def test_threads_read_the_same_frames(pattern, tmp_path):
    save(tmp_path / pattern, SyntheticClip(32, 16, 2, 12))
    views = open_views([str(tmp_path / pattern.format(view=view)) for view in (0, 1)], ReadOptions(start=2, frames=9))
    expected, filters, views.threads = [i420(frames) for frames in views], list(warnings.filters), 4
    assert len(expected) == 9 and [i420(frames) for frames in views] == expected
    assert warnings.filters == filters

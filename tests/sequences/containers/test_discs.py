"""3D Blu-ray discs, their files, and transport streams that were joined or tuned into."""

import shutil
import subprocess

import av
import pytest

import mvcodec
from tests.support.discs import START, TICKS, joined, m2ts, playlist, split, stereo_units, write_disc
from tests.support.footage import i420, load, loud_times, views_of
from tests.support.shared_data import SHARED, needs_shared


@pytest.fixture
def clips():
    return stereo_units(), stereo_units(8, seed=20)


@pytest.fixture
def disc(tmp_path, clips):
    """Its longest title plays clip 1 whole, then frames 5 to 10 of clip 0. The base view is the right eye."""
    film = playlist([(2, 3, 0, 8), (0, 1, 5, 11)], right_first=True, chapters=[(0, 0), (1, 7)])
    return write_disc(tmp_path, clips, [playlist([(0, None, 0, 4)] * 9), film, b"MPLS"], loud_frame=6)


@pytest.fixture
def film(clips):
    first, second = (views_of(joined(units)) for units in clips)
    return [second[view] + first[view][5:11] for view in (1, 0)]


@pytest.mark.parametrize("name", ["..", ".", "PLAYLIST/00001.mpls"])
def test_a_disc_plays_its_longest_title_with_the_left_eye_first(disc, film, name):
    assert views_of(disc / name) == film


def test_every_command_sees_the_same_title(disc, film):
    assert views_of(disc, views=[0]) == film[:1]
    assert views_of(disc, swap_eyes=True) == film[::-1]
    found = mvcodec.info(disc)
    assert found.frame_count == 14 and [view.coding_order for view in found.views] == [1, 0]
    assert i420(load(disc)[0]) == b"".join(film[1])
    with mvcodec.open(disc) as opened:
        assert [i420([instant.frames[0]]) for instant in opened[::-1]] == film[0][::-1]


@pytest.mark.parametrize("gone", ["STREAM/SSIF/*", "STREAM/*.m2ts", "STREAM/0000[13].m2ts"])
def test_a_copy_with_only_one_form_of_the_clips(disc, film, gone):
    for path in disc.glob(gone):
        path.unlink()
    assert views_of(disc) == film


@pytest.mark.parametrize("names", [["SSIF/00000.ssif"], ["00000.m2ts"], ["00001.m2ts", "00000.m2ts"]])
def test_the_files_of_a_clip_get_their_eyes_from_the_playlist(disc, clips, names):
    assert views_of([disc / "STREAM" / name for name in names]) == views_of(joined(clips[0]))[::-1]


def test_a_base_and_a_dependent_byte_stream(tmp_path, clips, command):
    names = tmp_path / "a.264", tmp_path / "a.mvc"
    for view, name in enumerate(names):
        name.write_bytes(b"".join(split(data)[view] for _, data in clips[0]))
    expected = views_of(joined(clips[0]))
    assert views_of(names) == views_of(names[::-1]) == expected
    assert i420([mvcodec.open(names)[9].frames[1]]) == expected[1][9]
    command("decode", names[0], names[0]).refused("not a base view and its dependent view")
    command("extract", *names, "-o", names[1]).refused("also an input")


def test_a_disc_for_a_headset(disc, film, tmp_path, command):
    assert command("decode", disc, "-o", tmp_path / "a.mkv", "--packing", "side-by-side").status == 0
    with av.open(tmp_path / "a.mkv") as container:
        assert container.streams.video[0].metadata["stereo_mode"] == "left_right"
        assert container.streams.audio[0].language == "fra"
        assert [float(each["start"] * each["time_base"]) for each in container.chapters()] == [0, 10 / 25]
    assert loud_times(tmp_path / "a.mkv") == pytest.approx([6 / 25, 9 / 25], abs=0.002)
    left, eyes = load(tmp_path / "a.mkv", packing="side-by-side")[0], mvcodec.decode(disc)
    scores = [mvcodec.compare(left, eye, ssim=False)["psnr_y"] for eye in eyes]
    assert len(left) == 14 and scores[0] > scores[1] + 8


@pytest.mark.parametrize("name", ["a.mkv", "a.mp4"])
def test_a_disc_moves_into_a_container(tmp_path, clips, name, command):
    disc = write_disc(tmp_path, clips, [playlist([(2, 3, 0, 8), (0, 1, 4, 12)], right_first=True)], loud_frame=6)
    assert command("extract", disc, "--views", "all", "-o", tmp_path / name).status == 0
    assert views_of(tmp_path / name) == views_of(disc)
    assert loud_times(tmp_path / name) == pytest.approx([6 / 25, 10 / 25], abs=0.004)


def test_a_disc_that_cannot_be_read_is_refused_by_cause(disc, tmp_path, command):
    command("decode", disc / "PLAYLIST" / "00002.mpls").refused("no whole Blu-ray playlist")
    (tmp_path / "a.iso").write_bytes(bytes(0x8000) + b"\0BEA01")
    command("decode", tmp_path / "a.iso").refused("image of a disc")
    clip = disc / "STREAM" / "00002.m2ts"
    clip.write_bytes(b"\xc0" + clip.read_bytes()[1:16] + bytes(range(1, 250)) * 30)
    command("decode", disc).refused("encrypted")
    clip.unlink()
    (disc / "STREAM" / "SSIF" / "00002.ssif").unlink()
    command("decode", disc).refused("lacks the clip 00002")


@pytest.mark.parametrize("start", [START, START + 12 * TICKS, START + 100 * TICKS, START * 9, 90_000])
def test_joined_recordings_read_on_with_their_sound(tmp_path, clips, start, command):
    path = tmp_path / "a.m2ts"
    path.write_bytes(m2ts(clips[0], loud_frame=2) + m2ts(clips[1], start=start, loud_frame=3))
    expected = [a + b for a, b in zip(*(views_of(joined(units)) for units in clips), strict=True)]
    assert views_of(path) == expected
    assert i420(load(path)[0]) == b"".join(expected[0])
    assert i420([mvcodec.open(path)[17].frames[1]]) == expected[1][17]
    assert command("extract", path, "--views", "all", "-o", tmp_path / "a.mkv").status == 0
    assert loud_times(tmp_path / "a.mkv") == pytest.approx([2 / 25, 15 / 25], abs=0.002)


def test_a_2d_recording_does_not_take_the_second_view_of_the_next(tmp_path, clips):
    flat = [
        (frame, mvcodec.extract(data) if position == 0 else split(data)[0])
        for position, (frame, data) in enumerate(clips[0][:4])
    ]
    (tmp_path / "a.m2ts").write_bytes(m2ts(flat, [0]) + m2ts(clips[1]))
    opening, (left, right) = views_of(joined(clips[0]))[0][:4], views_of(joined(clips[1]))
    assert views_of(tmp_path / "a.m2ts") == [opening + left, opening + right]


@pytest.mark.parametrize("lost", [1, 2, 3])
def test_tuning_in_starts_at_the_first_key_picture(tmp_path, clips, lost):
    expected = [view[4:] for view in views_of(joined(clips[0]))]
    (tmp_path / "a.m2ts").write_bytes(m2ts(clips[0][lost:]))
    assert views_of(tmp_path / "a.m2ts") == expected
    assert i420(load(tmp_path / "a.m2ts")[0]) == b"".join(expected[0])
    (tmp_path / "b.m2ts").write_bytes(m2ts(clips[0][-lost:], start=2 * START) + m2ts(clips[0][4:]))
    assert views_of(tmp_path / "b.m2ts") == expected
    assert views_of(joined(clips[0][lost:])) == expected


def test_a_lost_transport_packet_costs_no_frame(tmp_path, clips, command):
    data = m2ts(clips[0], [0])
    (tmp_path / "a.m2ts").write_bytes(data[: 4 * 192] + data[5 * 192 :])
    done = command("encode", tmp_path / "a.m2ts", "-o", tmp_path / "a.264", "--preset", "fast", "--json")
    assert done.json["frames"] == 12 and "damaged" in done.err


@needs_shared
def test_the_disc_that_tsmuxer_authored(tmp_path, command):
    eyes = ["e84bc60c13752c077fb22e5e46e0f899", "f9cf0f4f58d574f1b770bd92e46d819b"]
    film = tmp_path / "film.mkv"
    assert command("extract", SHARED / "files" / "disc", "--views", "all", "-o", film).status == 0
    if shutil.which("mkvmerge"):
        subprocess.run(["mkvmerge", "-q", "-o", tmp_path / "copy.mkv", film], check=True)
        film = tmp_path / "copy.mkv"
    assert command("decode", film, "--md5", "--json").json["md5"] == eyes
    ssif = SHARED / "files" / "disc" / "BDMV" / "STREAM" / "SSIF" / "00000.ssif"
    assert i420(mvcodec.open(ssif)[-1].frames.values()) == i420(mvcodec.open(film)[749].frames.values())

"""Any frame from `open` or `--start` equals that of a whole decode, and costs no more than its own GOP."""

import multiprocessing
import pickle
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import mvcodec
from mvcodec.decoder.slices import PictureTask
from tests.support.discs import joined, m2ts, stereo_units
from tests.support.footage import ffmpeg, i420, load, needs_ffmpeg, views_of
from tests.support.shared_data import GOLDEN, SHARED, needs_shared


def content(instant):
    maps = b"".join(plane.tobytes() for plane in instant.depth.values())
    return instant.index, instant.format, list(instant.frames), i420(instant.frames.values()), maps, instant.damaged


def assert_any_frame(source, most=12, **options):
    with mvcodec.Decoder(threads=1, **options) as decoder:
        whole = [content(instant) for instant in decoder.read(source)]
    with mvcodec.open(source, threads=1, **options) as opened:
        assert len(opened) == len(whole)
        for frame in random.Random(0).sample(range(len(whole)), min(len(whole), most)):
            assert content(opened[frame]) == whole[frame], frame


@pytest.fixture
def decoded(monkeypatch):
    """The views of the pictures that get decoded."""
    views, run = [], PictureTask.run
    monkeypatch.setattr(PictureTask, "run", lambda task, picture: views.append(picture.rank) or run(task, picture))
    return views


@pytest.mark.parametrize("path", sorted(GOLDEN.glob("*.264")), ids=lambda path: path.stem)
def test_the_golden_streams(path):
    assert_any_frame(path, most=4)


@pytest.mark.parametrize("name", ["a.264", "a.mkv", "a.mp4", "a.m2ts"])
@pytest.mark.parametrize("closed_gop", [False, True])
def test_open_and_closed_gops_in_every_kind_of_file(tmp_path, decoded, name, closed_gop):
    units, path = stereo_units(90, keyint=8, gop=4, closed_gop=closed_gop, checksums=True), tmp_path / name
    if name == "a.m2ts":
        path.write_bytes(m2ts(units))
    else:
        mvcodec.extract_file(joined(units), path, "all")
    assert_any_frame(path)
    decoded.clear()
    with mvcodec.open(path, views=[0], threads=1) as opened:
        assert not decoded and list(opened[-1].frames) == [0]
    assert set(decoded) == {0} and len(decoded) <= 8


@needs_ffmpeg
@pytest.mark.parametrize("settings", ["open-gop=1", "intra-refresh=1", "interlaced=1:open-gop=1", "repeat-headers=0"])
def test_streams_from_x264(tmp_path, decoded, settings):
    path = tmp_path / ("a.mp4" if "headers" in settings else "a.264")
    source = ["-f", "lavfi", "-i", "testsrc2=s=64x64:d=2", "-pix_fmt", "yuv420p"]
    ffmpeg(*source, "-c:v", "libx264", "-x264-params", f"keyint=10:b-adapt=0:{settings}", path)
    assert_any_frame(path)
    opened = mvcodec.open(path, threads=1)
    decoded.clear()
    assert not opened[45].damaged and (len(decoded) < 25) == ("refresh" not in settings)


@pytest.mark.parametrize("lost", [5, 10, 11, 16])
@pytest.mark.parametrize("checksums", [False, True])
def test_a_damaged_stream(lost, checksums):
    units = stereo_units(30, keyint=8, gop=4, closed_gop=False, checksums=checksums)
    assert_any_frame(joined(units[:lost] + units[lost + 1 :]), most=6)


def test_matched_illumination_is_undone_from_any_entry():
    assert_any_frame(joined(stereo_units(20, keyint=4, closed_gop=False, illumination="curve")))


def test_it_behaves_as_a_sequence(decoded):
    stream = joined(stereo_units())
    left, opened = views_of(stream)[0], mvcodec.open(stream, threads=1)
    decoded.clear()
    assert [i420([instant.frames[0]]) for instant in opened] == left and len(decoded) == 24
    assert [instant.index for instant in opened[-2:2:-3]] == [10, 7, 4] and opened[20:] == []
    opened[np.int64(3)].frames[0].y[:] = 0
    assert i420([opened[3].frames[0]]) == left[3]
    for index in (12, -13):
        with pytest.raises(IndexError, match="it has 12"):
            opened[index]


def first_view(opened, frame, queue=None):
    data = i420([opened[frame].frames[0]])
    return queue.put(data) if queue else data


def test_threads_and_processes_can_share_it(tmp_path):
    mvcodec.extract_file(joined(stereo_units()), tmp_path / "a.mkv", "all")
    left, opened = views_of(tmp_path / "a.mkv")[0], mvcodec.open(tmp_path / "a.mkv", threads=2)
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(first_view, [opened] * 12, range(11, -1, -1))) == left[::-1]
    assert first_view(pickle.loads(pickle.dumps(opened)), 5) == left[5]
    if "fork" in multiprocessing.get_all_start_methods():
        context = multiprocessing.get_context("fork")
        queue = context.Queue()
        worker = context.Process(target=first_view, args=(opened, 1, queue), daemon=True)
        worker.start()
        assert queue.get(timeout=60) == left[1] == first_view(opened, 1)
        worker.join()


def test_start_and_frames(tmp_path, command):
    stream = tmp_path / "a.264"
    stream.write_bytes(joined(stereo_units()))
    assert command("decode", stream, "--start", 6, "--frames", 4, "-o", tmp_path / "{view}.y4m").status == 0
    assert i420(load(tmp_path / "1.y4m")[0]) == b"".join(views_of(stream)[1][6:10])
    assert command("decode", stream, "--start", 10, "--frames", 9, "--json").json["frames"] == 2
    command("decode", stream, "--start", 12, "-o", tmp_path / "b{view}.y4m").refused("ends before frame 12")
    command("decode", stream, "--frames", 0).refused("--frames")


@needs_shared
@pytest.mark.parametrize(
    "name", ["avc/CVSE3_Sony_H.264", "avc/MR1_BT_A.h264", "mvc/MVCDS-5.264", "reference/jmvc_8view_ibp.264"]
)
def test_conformance_streams(name):
    assert_any_frame(SHARED / "streams" / name, most=5)


def test_the_benchmark_runs(command):
    files = command("bench", "seeking", "--minutes", 0.01, "--keyint", 4, "--json").json["files"]
    assert [(each["file"], each["frames"]) for each in files] == [(".264", 16), (".mkv", 16), (".mp4", 16)]

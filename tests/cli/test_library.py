"""The public calls: every form of input, streaming, depth, errors, and use from threads and processes."""

import multiprocessing
import re
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import fields, replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import mvcodec
from mvcodec import InputError
from mvcodec.sequences.streams import read_stream
from tests.support.footage import CLIP, i420, load
from tests.support.shared_data import ROOT

VIEWS = [CLIP.view(0), CLIP.view(1)]
RGB = [np.stack([mvcodec.frame_to_rgb(frame) for frame in view]) for view in VIEWS]
DOCS = ROOT / "docs"


@pytest.fixture(scope="module")
def stream():
    return mvcodec.encode(VIEWS, qp=30)


def test_the_examples_in_the_docs_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"```python\n(.*?)```", (DOCS / "library.md").read_text(), re.DOTALL)
    exec("\n".join(examples), {})
    assert i420(load("view1.y4m")[0]) == Path("recon1.yuv").read_bytes()


@pytest.mark.parametrize(("page", "name", "shape"), [("depth", "restored", (96, 128)), ("integral", "sharp", (96, 96))])
def test_the_example_on_a_methods_page_runs(page, name, shape):
    names = {}
    exec(re.search(r"```python\n(.*?)```", (DOCS / f"{page}.md").read_text(), re.DOTALL)[1], names)
    assert names[name].shape == shape and names[name].std() > 10


def test_all_forms_of_ycbcr_give_one_stream_and_nothing_is_printed(stream, capfd):
    stacks = [tuple(np.stack(planes) for planes in zip(*view, strict=True)) for view in VIEWS]
    strided = [[tuple(np.asfortranarray(plane) for plane in frame) for frame in view] for view in VIEWS]
    for views in (stacks, strided, map(iter, VIEWS)):
        assert mvcodec.encode(views, qp=30) == stream
    mvcodec.decode(stream[: len(stream) // 2])
    assert capfd.readouterr() == ("", "")


def test_all_forms_of_rgb_give_one_stream_that_looks_like_them():
    stream = mvcodec.encode(RGB, qp=4)
    opaque = [np.concatenate([view, np.full_like(view[..., :1], 255)], axis=-1) for view in RGB]
    assert mvcodec.encode(np.stack(RGB), qp=4) == mvcodec.encode(opaque, qp=4) == stream
    for views in (RGB, [view / 255 for view in RGB], [view.astype(np.uint16) * 257 for view in RGB]):
        assert np.abs(mvcodec.decode(mvcodec.encode(views, qp=4)).rgb(1).astype(int) - RGB[1]).mean() < 3


def test_a_single_odd_grey_picture_keeps_its_levels():
    grey = VIEWS[0][0].y[:33, :47]
    [[frame]] = video = mvcodec.decode(mvcodec.encode([grey], qp=0))
    assert (video.format.width, video.format.height, video.format.full_range) == (48, 34, True)
    assert np.abs(frame.y[:33, :47].astype(int) - grey).max() <= 1


def test_streaming_with_one_reused_buffer_equals_the_whole_call(stream):
    buffers = [mvcodec.Frame(*map(np.empty_like, view[0])) for view in VIEWS]
    pieces = []
    with mvcodec.Encoder(qp=30) as encoder:
        for frames in CLIP:
            for buffer, frame in zip(buffers, frames, strict=True):
                for target, plane in zip(buffer, frame, strict=True):
                    target[:] = plane
            pieces.append(encoder.send(buffers))
        assert b"".join(pieces) + encoder.finish() == stream
    assert (encoder.summary.frames, encoder.summary.bytes) == (5, len(stream))


def test_decoded_pictures_belong_to_the_caller(stream):
    expected, found = mvcodec.decode(stream), []
    with mvcodec.Decoder() as decoder:
        for start in range(0, len(stream), 7):
            for instant in decoder.feed(stream[start : start + 7]):
                found.append(i420([instant.frames[1]]))
                instant.frames[1].y[:] = 0
        found += [i420([instant.frames[1]]) for instant in decoder.finish()]
    assert b"".join(found) == i420(expected[1])


def test_the_whole_format_comes_back():
    format = mvcodec.VideoFormat(64, 48, Fraction(30000, 1001), Fraction(64, 45), True, 1, 9, 16, 2)
    with mvcodec.Encoder(format) as encoder:
        assert mvcodec.decode(encoder.send(next(iter(CLIP))) + encoder.finish()).format == format


def test_a_level_that_the_rate_outgrows_is_corrected_where_that_is_possible(tmp_path):
    noise = np.random.default_rng(0).integers(0, 256, (40, 96, 96), np.uint8)
    view = [np.zeros_like(noise[0])] * 20 + list(noise)
    options = {"qp": 4, "keyint": 16, "fps": 60, "preset": "fast"}
    encoder = mvcodec.Encoder(**options)
    streamed = b"".join(encoder.send([picture]) for picture in view) + encoder.finish()
    whole = mvcodec.encode([view], **options)
    assert "level" in encoder.summary.notes[0] and len(whole) == len(streamed) and whole[7] > streamed[7]
    for name in ("a.264", "a.mp4"):
        assert mvcodec.encode_file([view], tmp_path / name, **options).notes == []
        assert b"".join(read_stream(tmp_path / name))[:8] == whole[:8]


def test_two_streamed_passes_equal_two_passes():
    first = None
    for _ in range(2):
        first = mvcodec.Encoder(bitrate=90, first_pass=first)
        stream = b"".join(map(first.send, CLIP)) + first.finish()
    assert stream == mvcodec.encode(VIEWS, bitrate=90, passes=2)


@pytest.mark.parametrize("illumination", ["weights", "histogram-gop"])
def test_depth_maps_come_back_apart_from_the_colour(illumination):
    maps = [np.stack([CLIP.depth_map(view, time) for time in range(5)]) for view in range(2)]
    maps[0][:, :16, :16], maps[0][:, :16, 16:32] = 0, 255
    scale = mvcodec.DepthScale(disparity_scale=0.25)
    stream = mvcodec.encode(VIEWS, depth=maps, depth_scale=scale, qp=20, depth_qp_offset=-20, illumination=illumination)
    video = mvcodec.decode(stream)
    assert (len(video), video.depth_scale) == (2, scale)
    assert all(np.abs(np.stack(video.depth[view]).astype(int) - maps[view]).max() <= 3 for view in range(2))


@pytest.mark.parametrize("method", ["moments", "histogram-sequence"])
def test_matching_is_undone_unless_it_is_kept(method):
    clip = replace(CLIP, width=160, height=96, gains=(1, 0.7), offsets=(0, 10))
    stream = mvcodec.encode([clip.view(0), clip.view(1)], qp=16, illumination=method)
    undone, kept = (mvcodec.decode(stream, keep_matched=keep)[1][3].y.mean() for keep in (False, True))
    assert abs(undone - clip.frame(1, 3).y.mean()) < 1 and abs(kept - clip.frame(0, 3).y.mean()) < 5


def test_damage_is_listed_or_raised(stream):
    assert mvcodec.decode(stream).faults == [] != mvcodec.decode(stream[:-3]).faults
    with pytest.raises(mvcodec.DamagedStreamError):
        mvcodec.decode(stream[:-3], strict=True)


@pytest.mark.parametrize(
    "views, options, message",
    [
        ([], {}, "no views"),
        ([[]], {}, "no frames"),
        (7, {}, "give a list"),
        ([None], {}, "NoneType"),
        ([RGB[0].astype(np.int64)], {}, "int64"),
        ([RGB[0].astype(float)], {}, "scale them to 0..1"),
        ([RGB[0].transpose(0, 3, 1, 2)], {}, r"shape \(3, 48, 64\)"),
        ([[RGB[0][0], RGB[0][1, :8]]], {}, "frame 1 of view 0 is 64x8"),
        ([iter(VIEWS[0]), iter(VIEWS[1][:3])], {}, "differ in length"),
        ([iter(VIEWS[0])], {"passes": 2, "bitrate": 99}, "reads the input twice"),
        (VIEWS, {"passes": 2}, "--bitrate"),
        (VIEWS, {"qp": 52}, "0 to 51"),
        (VIEWS, {"keyin": 5}, "did you mean keyint"),
        (VIEWS, {"depth": VIEWS[:1]}, "2 views but 1 depth map"),
        (VIEWS, {"depth_qp_offset": 3}, "no depth maps"),
    ],
)
def test_bad_arguments(views, options, message):
    with pytest.raises(InputError, match=message):
        mvcodec.encode(views, **options)


def test_misuse_of_the_encoder():
    encoder = mvcodec.Encoder()
    with pytest.raises(InputError, match=r"send\(\[picture\]\)"):
        encoder.send(VIEWS[0][0])
    encoder.send([VIEWS[0][0]])
    with pytest.raises(InputError, match="same views"):
        encoder.send([VIEWS[0][1], VIEWS[1][1]])
    encoder.finish()
    with pytest.raises(InputError, match="finished"):
        encoder.send([VIEWS[0][1]])


def test_every_encoder_option_has_a_flag_and_a_line_in_the_docs(command):
    from mvcodec.encoder.options import EncoderOptions

    for text in (command("encode", "--help").out, (DOCS / "usage.md").read_text()):
        for field in fields(EncoderOptions):
            assert re.search(rf"--(no-)?{field.name.replace('_', '-')}\b", text), field.name


def round_trip(qp):
    return i420(mvcodec.decode(mvcodec.encode(VIEWS, qp=qp, threads=2), threads=2)[1])


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(
    "method", ["threads", *sorted({"fork", "spawn"} & set(multiprocessing.get_all_start_methods()))]
)
def test_threads_and_processes_get_the_same_result(method):
    expected = [round_trip(qp) for qp in (20, 30, 40)]
    context = None if method == "threads" else multiprocessing.get_context(method)
    with ProcessPoolExecutor(2, context) if context else ThreadPoolExecutor(3) as pool:
        assert list(pool.map(round_trip, (20, 30, 40), timeout=120)) == expected

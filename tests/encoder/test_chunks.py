"""Encoding in chunks: where they are cut, what is reused, and what the joined stream is like."""

import gc
import random
import signal
import subprocess
import sys
import time
from itertools import pairwise

import numpy as np
import pytest

import mvcodec
from mvcodec.core.picture import Picture
from mvcodec.core.syntax.nal import NalSplitter, NalType
from mvcodec.encoder.chunks import job
from mvcodec.encoder.chunks.cutting import cut_footage, footage_of
from mvcodec.encoder.chunks.folder import CodedChunk, WorkFolder
from mvcodec.encoder.instant import InputInstant
from mvcodec.encoder.stream import StreamEncoder
from tests.support.footage import ffmpeg, i420, load, needs_ffmpeg, save
from tests.support.roundtrip import Coded, confirm, noise, synthetic
from tests.support.shared_data import GOLDEN

SHORT = {"chunk_seconds": 0.32, "threads": 1}
"""Eight frames."""


def scenes(*lengths):
    """Instants of one view, with a cut after each of these lengths."""
    pictures = [np.random.default_rng(seed).integers(0, 256, (4, 4), np.uint8) for seed in range(len(lengths))]
    frames = [mvcodec.Frame(*(picture.repeat(n, 0).repeat(n, 1) for n in (8, 4, 4))) for picture in pictures]
    return [InputInstant([frame]) for frame, length in zip(frames, lengths, strict=True) for _ in range(length)]


def encode(folder, views, name="out.264", **options):
    summary = mvcodec.encode_file(views, folder / name, **{"work": folder / "work", **SHORT, **options})
    return (folder / name).read_bytes(), summary


def kept(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("*.chunk")}


@pytest.mark.parametrize(
    ("lengths", "keyint", "edges"),
    [
        ([700], 64, [0, 256, 512, 700]),
        ([700], 1000, [0, 250, 500, 700]),
        ([375], 64, [0, 375]),
        ([201, 130, 369], 64, [0, 201, 331, 700]),
        ([40, 460], 64, [0, 232, 500]),
        ([200, 1, 299], 64, [0, 256, 500]),
        ([370, 10], 64, [0, 192, 380]),
    ],
    ids=["anchors", "no anchor", "one chunk", "cuts", "anchors after a cut", "a flash", "no tiny last chunk"],
)
def test_chunks_begin_at_scene_cuts_or_where_an_anchor_is_due(lengths, keyint, edges):
    chunks = cut_footage(scenes(*lengths), 250, keyint, at_scenes=True)
    assert [chunk[:2] for chunk in chunks] == list(pairwise(edges))


def test_footage_that_changes_meanwhile_is_noticed():
    chunks = cut_footage(scenes(8, 8), 8, 64, at_scenes=True)
    assert [len(list(each)) for each in footage_of(chunks[1:], scenes(8, 8))] == [8]
    for changed in (scenes(9, 7), scenes(8, 7)):
        with pytest.raises(mvcodec.InputError, match="changed"):
            list(next(footage_of(chunks[1:], changed)))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bitrate": 60, "passes": 2, "maxrate": 90},
        {"keyint": 1, "chunk_seconds": 0.2, "qp": 30},
        {"illumination": "histogram-sequence"},
        {"tools": "paper"},
    ],
    ids=str,
)
def test_the_joined_stream_is_one_stream(options, tmp_path):
    views = synthetic(frames=25, gains=(1, 0.7)) if "illumination" in options else synthetic(frames=25)
    stream, summary = encode(tmp_path, views, recon=tmp_path / "recon{view}.y4m", **options)
    assert summary.chunks >= 3 and (summary.frames, summary.bytes) == (25, len(stream))
    recon = [i420(view) for view in load(*sorted(tmp_path.glob("recon*")))]
    decoded = mvcodec.decode(stream, strict=True)
    for view, original in zip(decoded, views, strict=True):
        errors = [np.abs(a.y.astype(int) - b.y).mean() for a, b in zip(view, original, strict=True)]
        assert max(errors) < 8
    assert encode(tmp_path, views, "again.264", **options | {"work": tmp_path / "other", "threads": 3})[0] == stream
    if "tools" not in options:
        assert mvcodec.check(stream).broken == []
        confirm("ffmpeg", Coded(stream, recon))
        confirm("jm", Coded(stream, recon))


def test_decoding_can_start_at_each_chunk(tmp_path):
    stream, summary = encode(tmp_path, synthetic(frames=24, views=1))
    whole, units = mvcodec.decode(stream)[0], list(NalSplitter().feed(stream + b"\0\0\1"))
    starts = [index for index, unit in enumerate(units) if unit[0] & 31 == NalType.SPS]
    assert len(starts) == summary.chunks == 3
    for number, start in enumerate(starts):
        rest = mvcodec.decode(b"".join(b"\0\0\0\1" + unit for unit in units[start:]), strict=True)[0]
        assert i420(rest) == i420(whole[8 * number :])


def test_a_chunk_is_reused_only_if_footage_options_and_codec_match(tmp_path, monkeypatch):
    views = synthetic(frames=24)
    stream, summary = encode(tmp_path, views)
    assert (summary.chunks, summary.reused_chunks) == (3, 0)
    again, reused = encode(tmp_path, views, threads=2)
    assert (again, reused.reused_chunks, reused.views) == (stream, 3, summary.views)

    first, second, _ = sorted((tmp_path / "work").glob("*.chunk"))
    first.write_bytes(first.read_bytes()[:-1])
    second.write_bytes(second.read_bytes().replace(b'"qp": 2', b'"qp": 3'))
    again, reused = encode(tmp_path, views)
    assert (again, reused.reused_chunks) == (stream, 1)

    views[1][12].cr[3, 3] ^= 1
    assert encode(tmp_path, views)[1].reused_chunks == 2
    assert encode(tmp_path, views, crf=26)[1].reused_chunks == 0
    assert encode(tmp_path, views, fps=24)[1].reused_chunks == 0
    monkeypatch.setattr("mvcodec.chunked.codec_digest", lambda: job.codec_digest()[::-1])
    assert encode(tmp_path, views)[1].reused_chunks == 0


@pytest.mark.parametrize("passes", [1, 2])
def test_a_bit_rate_goes_to_the_chunks_that_need_it(passes, tmp_path):
    busy = synthetic(96, 64, 1, 50, noise=4)[0]
    still = [mvcodec.Frame(*(plane // 8 + 100 for plane in busy[0]))] * 50
    stream, summary = encode(tmp_path, [still + busy], bitrate=100, passes=passes, chunk_seconds=2)
    sizes = np.diff([index for index in range(len(stream)) if stream.startswith(b"\0\0\1\x67", index)] + [len(stream)])
    assert summary.chunks == 2 and sizes[1] > 5 * sizes[0]
    assert summary.kbps() == pytest.approx(100, rel=0.03)


@pytest.mark.parametrize("rate", [{"crf": 10, "bufsize": 100}, {"bitrate": 170}, {"qp": 10, "bufsize": 900}], ids=str)
def test_a_peak_rate_holds_across_the_joins(rate, tmp_path):
    """The last buffer takes far longer to fill than the look-ahead sees."""
    stream, summary = encode(tmp_path, noise(64, 48, 2, 96), maxrate=200, chunk_seconds=1.28, preset="veryfast", **rate)
    assert summary.chunks == 3 and summary.kbps() > 160
    assert mvcodec.check(stream).broken == []


@needs_ffmpeg
def test_a_joined_file_keeps_its_sound_and_seeks_around_the_joins(tmp_path):
    sources = "-f lavfi -i testsrc2=s=128x48:r=25 -f lavfi -i sine -t 0.96 -c:v ffv1 -c:a flac"
    ffmpeg(*sources.split(), tmp_path / "in.mkv")
    assert encode(tmp_path, [tmp_path / "in.mkv"], "out.mkv", packing="side-by-side")[1].chunks == 3
    sounds = [ffmpeg("-i", tmp_path / name, "-vn", "-f", "s16le", "-") for name in ("in.mkv", "out.mkv")]
    assert sounds[0] == sounds[1] != b""
    base_view = mvcodec.decode(tmp_path / "out.mkv", strict=True)[0]
    for index in (7, 8, 9, 15, 16, 23):
        found = ffmpeg("-ss", index / 25, "-i", tmp_path / "out.mkv", "-frames:v", 1, "-f", "rawvideo", "-")
        assert found == i420(base_view[index : index + 1])


def test_an_encode_that_is_killed_resumes_and_gives_the_same_bytes(tmp_path):
    views = save(tmp_path / "view{view}.y4m", mvcodec.SyntheticClip(64, 48, 2, 120))
    expected = mvcodec.encode_file(views, tmp_path / "expected.264", work=tmp_path / "calm", **SHORT)
    (tmp_path / "out").mkdir()
    work, output, dice = tmp_path / "work", tmp_path / "out" / "film.264", random.Random(1)
    words = ["encode", *views, "-o", output, "--work", work, "--chunk-seconds", "0.32", "--threads", "2"]
    finished = {}
    for _ in range(3):
        wanted = len(finished) + dice.randint(1, 3)
        with subprocess.Popen([sys.executable, "-m", "mvcodec", *words], stdout=subprocess.DEVNULL) as process:
            while len(kept(work)) < wanted and process.poll() is None:
                time.sleep(0.001)
            time.sleep(dice.uniform(0, 0.01))
            process.kill()
        assert process.returncode in (0, -signal.SIGKILL)
        assert finished.items() <= kept(work).items()
        finished = kept(work)
    summary = mvcodec.encode_file(views, output, work=work, **SHORT)
    assert summary.reused_chunks == len(finished) >= 3 and summary.chunks == expected.chunks == len(kept(work))
    assert output.read_bytes() == (tmp_path / "expected.264").read_bytes()
    assert list(output.parent.iterdir()) == [output]


def test_what_cannot_be_chunked_is_refused(tmp_path, command):
    encode_to = ("encode", *save(tmp_path / "view{view}.y4m"), "-o", tmp_path / "out.264")
    command(*encode_to, "--chunk-seconds", 5).refused("--work")
    command(*encode_to, "--work", tmp_path, "--chunk-seconds", "nan").refused("--chunk-seconds")
    command(*encode_to, "--work", tmp_path / "view0.y4m").refused("is a file")
    with WorkFolder(tmp_path / "work").locked():
        command(*encode_to, "--work", tmp_path / "work").refused("another encode")
    with pytest.raises(mvcodec.InputError, match="twice"):
        mvcodec.encode_file([iter(synthetic()[0])], tmp_path / "out.264", work=tmp_path / "work")
    assert not (tmp_path / "out.264").exists()


def test_a_chunk_of_version_1_still_opens():
    data = (GOLDEN / "work_v1.chunk").read_bytes()
    coded = CodedChunk.from_bytes(data, mvcodec.VideoFormat(32, 32))
    assert [each.unit.index for each in coded.units] == [0, 2, 1]
    assert [[picture.picture.view for picture in each.pictures] for each in coded.units] == [[0, 1]] * 3
    assert coded.to_bytes() == data
    assert CodedChunk.from_bytes(data.replace(b"chunk 1", b"chunk 2"), mvcodec.VideoFormat(32, 32)) is None


def test_a_chunk_finds_no_picture_of_the_one_before(tmp_path, monkeypatch):
    counts = []

    def start_and_count(*arguments, **settings):
        encoder = StreamEncoder(*arguments, **settings)
        counts.append(sum(type(each) is Picture for each in gc.get_objects()))
        return encoder

    monkeypatch.setattr("mvcodec.encoder.stream._WORTH_COLLECTING", 0)
    monkeypatch.setattr(job, "StreamEncoder", start_and_count)
    encode(tmp_path, synthetic(frames=16), threads=2)
    assert counts == [counts[0]] * 2

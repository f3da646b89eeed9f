"""Other people's streams: the conformance and reference streams, x264's against FFmpeg, and JM's."""

import csv
import hashlib
import shutil
import subprocess

import pytest

from mvcodec.core.errors import UnsupportedStreamError
from mvcodec.core.syntax.nal import NalType, split_nal_units
from mvcodec.decoder.stream import StreamDecoder
from mvcodec.sequences.streams import read_stream
from tests.support import jm_streams
from tests.support.footage import ffmpeg, i420, needs_ffmpeg
from tests.support.handmade import decode_units
from tests.support.shared_data import SHARED, needs_shared

STREAMS = SHARED / "streams"
INDEX = {
    folder + row["file"]: row
    for folder in (("", "interlaced/") if STREAMS.is_dir() else ())
    for row in csv.DictReader((STREAMS / folder / "index.csv").read_text().splitlines())
}

needs_x264 = pytest.mark.skipif(not shutil.which("x264"), reason="x264 is not on PATH")


def digests(name, **options):
    found, count = {}, 0
    with StreamDecoder(**options) as decoder:
        for piece in [*read_stream(STREAMS / name), None]:
            for unit in decoder.finish() if piece is None else decoder.feed(piece):
                count += 1
                assert not unit.damaged
                for view, frame in unit.frames.items():
                    found.setdefault(view, hashlib.md5()).update(i420([frame]))
    assert decoder.faults == []
    return count, {view: digest.hexdigest() for view, digest in found.items()}


@needs_shared
@pytest.mark.parametrize("name", INDEX or [None])
def test_every_view_matches_its_checksum(name):
    threads = 1 + list(INDEX).index(name) % 3
    expected = int(INDEX[name]["frames"]), dict(enumerate(INDEX[name]["md5_per_view"].split()))
    assert digests(name, threads=threads) == expected


@needs_shared
@pytest.mark.parametrize(("view", "required"), [(0, 1), (1, 3), (4, 3), (7, 5)])
def test_chosen_views_decode_only_what_they_depend_on(view, required, monkeypatch):
    from mvcodec.decoder.slices import PictureTask

    name, decoded, run = "reference/jmvc_8view_ibp.264", set(), PictureTask.run
    monkeypatch.setattr(
        PictureTask, "run", lambda task, picture, *rest: (decoded.add(picture.rank), run(task, picture, *rest))
    )
    assert digests(name, views=[view])[1] == {view: INDEX[name]["md5_per_view"].split()[view]}
    assert len(decoded) == required


@pytest.fixture(scope="module")
def x264(tmp_path_factory):
    """Encode the first of `jm_streams.write_views`. Interlaced coding gets the combed one."""
    folders = [tmp_path_factory.mktemp("x264") for _ in range(2)]
    for combed, folder in enumerate(folders):
        jm_streams.write_views(folder, (104, 72), 24, combed)

    def encode(options):
        folder = folders["ff" in options.split()[0]]
        common = "--quiet --no-progress --threads 1 --input-res 104x72 --keyint 12 --crf 20 -o out.264 source0.yuv"
        subprocess.run(["x264", *common.split(), *options.split()], cwd=folder, check=True, capture_output=True)
        return folder / "out.264"

    return encode


PRESETS = "ultrafast superfast veryfast faster fast medium slow slower veryslow placebo".split()
OPTIONS = [
    "--weightp 2",
    "--b-pyramid strict --b-adapt 0",
    "--b-pyramid normal --b-adapt 0 --bframes 7 --direct temporal",
    "--open-gop --b-adapt 0 --bframes 4",
    "--slices 4",
    "--slice-max-mbs 3 --deblock 3:-2",
    "--cqm jvt",
    "--no-cabac",
    "--no-cabac --qp 1 --partitions all --cqm jvt",
    "--qp 1 --subme 9 --psy-rd 0:0",
    "--qp 51 --chroma-qp-offset 12",
    "--constrained-intra --intra-refresh --bframes 0",
    "--fake-interlaced",
    "--profile baseline --aud --nal-hrd cbr --bitrate 900 --vbv-maxrate 900 --vbv-bufsize 300",
    "--crop-rect 2,4,6,8 --sliced-threads --threads 2",
]
TOGETHER = "--weightp 2 --b-pyramid normal --open-gop --slices 3 --cqm jvt"
INTERLACED = [
    *(f"--{order} --preset {preset}" for preset in PRESETS for order in ("tff", "bff")),
    *(f"--tff {options}" for options in OPTIONS[:12] + [TOGETHER, "--crop-rect 2,4,6,8", "--ref 16 --partitions all"]),
    "--bff --constrained-intra --no-cabac --partitions all",
    "--bff --direct temporal --b-adapt 0 --no-cabac",
]


@needs_x264
@needs_ffmpeg
@pytest.mark.parametrize(
    "options",
    OPTIONS
    + [f"--preset {preset} {more}" for preset in PRESETS for more in ("", TOGETHER, TOGETHER + " --no-cabac")]
    + INTERLACED,
)
def test_x264_streams_match_ffmpeg(x264, options):
    path = x264(options)
    units, faults = decode_units(path.read_bytes())
    assert (len(units), faults) == (24, [])
    expected = ffmpeg("-flags", "unaligned", "-i", path, "-f", "rawvideo", "-")
    assert i420(unit.frames[0] for unit in units) == expected
    order = {"--tff": "top", "--bff": "bottom"}.get(options.split()[0], "progressive")
    assert {unit.format.field_order for unit in units} == {order}


@needs_x264
@needs_ffmpeg
@pytest.mark.parametrize(
    "options", ["--weightp 2", "--no-cabac", "--tff", "--qp 1 --psy-rd 0:0", "--crop-rect 1,0,2,3"]
)
def test_monochrome_matches_ffmpeg_and_has_grey_chroma(x264, options):
    path = x264(options + " --output-csp i400")
    units, faults = decode_units(path.read_bytes())
    assert (len(units), faults) == (24, [])
    expected = ffmpeg("-flags", "unaligned", "-i", path, "-vf", "extractplanes=y", "-f", "rawvideo", "-")
    assert b"".join(unit.frames[0].y.tobytes() for unit in units) == expected
    assert all((plane == 128).all() for unit in units for plane in unit.frames[0][1:])


@pytest.mark.skipif(not shutil.which("lencod"), reason="JM's lencod is not on PATH")
@pytest.mark.parametrize("seed", sorted(set(range(30)) - jm_streams.BROKEN_SEEDS))
def test_jm_streams_match_its_reconstruction(seed, tmp_path):
    jm_streams.write_views(tmp_path)
    stream, views = jm_streams.encode(tmp_path, seed)
    units, faults = decode_units(stream)
    assert faults == []
    assert [i420(unit.frames[view] for unit in units) for view in range(len(views))] == views


@pytest.mark.skipif(not shutil.which("lencod"), reason="JM's lencod is not on PATH")
@pytest.mark.parametrize("seed", jm_streams.INTERLACED_SEEDS)
def test_interlaced_jm_streams_match_its_reconstruction(seed, tmp_path):
    size, frames = (76, 92), 10
    jm_streams.write_views(tmp_path, size, frames, combed=True)
    stream, views = jm_streams.encode(tmp_path, seed, jm_streams.interlaced_settings, size, frames)
    units, faults = decode_units(stream, threads=1 + seed % 3)
    assert faults == []
    assert [i420(unit.frames[view] for unit in units) for view in range(len(views))] == views


@needs_x264
@pytest.mark.parametrize(
    "options",
    [
        "--open-gop --b-adapt 0 --bframes 4 --no-scenecut",
        "--intra-refresh --bframes 0 --keyint 6",
        "--tff --open-gop --b-adapt 0 --bframes 4 --no-scenecut",
    ],
)
def test_decoding_starts_at_a_recovery_point(x264, options):
    stream = x264(options).read_bytes()
    nals = list(split_nal_units(stream))
    second = [index for index, nal in enumerate(nals) if nal.nal_unit_type == NalType.SPS][1]
    whole, _ = decode_units(stream)
    joined, faults = decode_units(b"".join(nal.to_bytes() for nal in nals[second:]))
    assert faults == [] and 10 <= len(joined) < 18
    assert i420(unit.frames[0] for unit in joined) == i420(unit.frames[0] for unit in whole[-len(joined) :])


@needs_x264
@pytest.mark.parametrize(
    ("options", "name"),
    [
        ("--output-depth 10", "bit depth of 10"),
        ("--output-csp i422", "4:2:2"),
        ("--output-csp i444 --cqm jvt", "4:4:4"),
        ("--qp 0", "lossless"),
    ],
)
def test_other_formats_are_refused_by_name(x264, options, name):
    with pytest.raises(UnsupportedStreamError, match=name):
        decode_units(x264(options + " --frames 2").read_bytes())

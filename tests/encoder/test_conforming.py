"""Our streams against the standard: random options, levels, and seeking in containers."""

import random
import shutil
import subprocess

import numpy as np
import pytest

import mvcodec
from mvcodec.bench.peers.decoders import DECODERS
from mvcodec.core.syntax.levels import LEVELS
from mvcodec.core.syntax.nal import NalType, split_nal_units
from mvcodec.core.syntax.sps import read_sps, write_sps
from tests.support.footage import ffmpeg, i420, needs_ffmpeg
from tests.support.roundtrip import Coded, black, confirm, encode, joined, noise, synthetic

LEVEL_NAMES = [level.name for level in LEVELS]


def random_case(seed):
    """Footage and options. Each option is left out half of the time."""
    draw = random.Random(seed)
    width, height, count = 2 * draw.randint(9, 48), 2 * draw.randint(9, 32), draw.choice([1, 2, 2, 2, 2, 3, 5])
    frames = draw.choice([1, 3, 9, 20, 36])
    views = synthetic(width, height, count, frames, seed=seed, fade=draw.choice([0, -0.02]), noise=draw.choice([0, 4]))
    if draw.random() < 0.4:
        views = joined(black(views, 4), noise(width, height, count, 3, seed), views)
    fps = draw.choice([5, 24, "30000/1001", 60, 240])
    kbps = (2 + width * height * count / 4000) * (30 if isinstance(fps, str) else fps)
    choices = {
        "structure": ["ibbp", "lowdelay", "hierarchical"],
        "gop": [1, 2, 3, 5, 8, 13, 16],
        "refs": [1, 2, 4, 7, 8],
        "keyint": [1, 2, 7, 16],
        "closed_gop": [True],
        "inter_view": ["all", "anchors", "none"],
        "view_order": ["ibp"],
        "slices": [2, 3],
        "direct": ["spatial", "temporal"],
        "illumination": ["none", "weights"],
        "checksums": [False, True],
        "level": ["6"] if fps == 240 else ["2.1", "3.1", "4.1"],
        "maxrate": [kbps, 3 * kbps],
    }
    options = {name: draw.choice(values) for name, values in choices.items() if draw.random() < 0.5}
    options |= draw.choice([{"qp": 0}, {"qp": 30}, {"qp": 51}, {"crf": 12}, {"crf": 30}, {"bitrate": 0.7 * kbps}])
    if "maxrate" in options:
        options |= draw.choice(
            [{}, {"bufsize": 8 + options["maxrate"] / 4}, {"view_maxrate": 0.8 * options["maxrate"]}]
        )
    if "level" in options and count > 1:
        options["refs"] = min(options.get("refs", 2), 4)
    has_vui = count < 3 and draw.random() < 0.8 or draw.random() < 0.3
    return views, options | {"fps": fps, "vui": has_vui, "preset": draw.choice(["fast", "fast", "medium", "slow"])}


def encode_corrected(views, folder, **options):
    """Through a file, whose level is raised afterwards if need be."""
    summary = mvcodec.encode_file(views, folder / "out.264", recon=folder / "recon{view}.yuv", threads=1, **options)
    recon = [(folder / f"recon{view}.yuv").read_bytes() for view in range(len(views))]
    return Coded((folder / "out.264").read_bytes(), recon), summary


@pytest.mark.parametrize("seed", range(32))
def test_random_options_break_no_rule_and_other_decoders_agree(seed, tmp_path):
    views, options = random_case(seed)
    coded, summary = encode_corrected(views, tmp_path, **options)
    report = mvcodec.check(coded.stream, threads=1)
    assert (report.broken, report.level) == ([], options.get("level", summary.level))
    assert [i420(view) for view in mvcodec.decode(coded.stream, strict=True, threads=1)] == coded.recon
    for name in judges(len(views), options, report.level):
        if DECODERS[name].is_installed:
            confirm(name, coded)


def judges(view_count, options, level):
    if not options["vui"]:
        return ["jmvc"] if view_count > 1 and level < "6" else []  # It is older than level 6.
    # In a very small buffer there is no room for the padding by which FFmpeg recognises tiny pictures.
    names = ["ffmpeg"] if options.get("bufsize", options.get("maxrate", 50)) >= 50 else []
    return names + ["jm", "edge264"] * (view_count <= 2)


def still_then_noise():
    return [[view[0]] * 40 + view for view in noise(96, 96, 2, 20)]


def scattered_blocks():
    """Every 4x4 block moves its own way, which invites 16 vectors in each macroblock."""
    first, generator = synthetic(128, 64, 1, 1, noise=12)[0][0], np.random.default_rng(0)
    y, x = np.indices(first.y.shape) + generator.integers(-2, 3, (2, 16, 32)).repeat(4, 1).repeat(4, 2)
    return [[first, first._replace(y=first.y[y % 64, x % 128])]]


EXTREMES = {
    "small": (lambda: synthetic(176, 144, 2, 5), dict(fps=10, crf=35)),
    "720p": (lambda: synthetic(1280, 720, 2, 2), dict(fps=60)),
    "wide": (lambda: synthetic(2048, 16, 2, 2), dict(fps=5)),
    "sixteen views": (lambda: synthetic(64, 48, 16, 18), dict()),
    "references": (lambda: synthetic(352, 288, 2, 2), dict(refs=6, fps=1)),
    "high rate": (lambda: noise(176, 144, 3, 4), dict(qp=0)),
    "one large picture": (lambda: noise(352, 288, 1, 1), dict(qp=0, fps=1)),
    "slices": (lambda: synthetic(320, 480, 2, 2), dict(slices=30, fps=60)),
    "a late rise in rate": (still_then_noise, dict(qp=4, keyint=16)),
    "many vectors": (scattered_blocks, dict(qp=16, preset="slow", structure="lowdelay", fps=240)),
}


def relabelled(stream, level_idc):
    units = list(split_nal_units(stream))
    for index, unit in enumerate(units):
        if unit.nal_unit_type in (NalType.SPS, NalType.SUBSET_SPS):
            sps = read_sps(unit)
            for each in (sps, *sps.level_values):
                each.level_idc = level_idc
            units[index] = write_sps(sps)
    return b"".join(unit.to_bytes() for unit in units)


@pytest.mark.parametrize("case", EXTREMES)
def test_the_level_is_met_and_is_not_simply_a_high_one(case):
    make, options = EXTREMES[case]
    stream = mvcodec.encode(make(), threads=1, **{"preset": "fast"} | options)
    report = mvcodec.check(stream, threads=1)
    assert report.broken == []
    # It is chosen early, and with room to spare.
    if (lower := LEVEL_NAMES.index(report.level) - 4) >= 0:
        assert not mvcodec.check(relabelled(stream, LEVELS[lower].level_idc), threads=1).conforms


def test_a_stream_beyond_every_level_claims_none_and_says_so(tmp_path):
    coded, summary = encode_corrected(synthetic(32, 32, 2, 3), tmp_path, fps=400)
    assert any("exceeds every H.264 level" in note for note in summary.notes)
    assert summary.level is mvcodec.check(coded.stream).level is None


def test_more_references_than_any_level_allows_are_cut_with_a_note(tmp_path):
    coded, summary = encode_corrected(synthetic(32, 32, 2, 12), tmp_path, refs=8, structure="lowdelay", qp=30)
    assert any("--refs 8" in note and "7 is the most" in note for note in summary.notes)
    assert mvcodec.check(coded.stream).broken == []


def test_a_level_sets_slices_and_references():
    views = synthetic(1280, 720, 2, 1)
    assert mvcodec.check(mvcodec.encode(views, preset="fast")).level == "5"
    stream = mvcodec.encode(views, preset="fast", level=3.1)
    report, picture = mvcodec.check(stream), mvcodec.info(stream).pictures[0]
    assert (report.broken, report.level, picture.slices, picture.header.sps.max_num_ref_frames) == ([], "3.1", 5, 4)


@pytest.mark.parametrize("level", ["1", "1b", "1.2"])
def test_a_level_holds_the_rate_down_and_says_so(level, tmp_path):
    coded, summary = encode_corrected(noise(96, 64, 2, 40), tmp_path, qp=10, level=level, preset="fast")
    assert mvcodec.check(coded.stream).broken == []
    assert any(f"higher QP to fit --level {level}" in note for note in summary.notes)


@pytest.mark.parametrize(
    "options, message",
    [
        (dict(level=1), "the picture size exceeds --level 1; level 1.3 would do"),
        (dict(level=1.3, fps=60), "samples a second"),
        (dict(level=1.3, bitrate=2000), "the bit rate exceeds --level 1.3; level 2 would do"),
        (dict(level=1.3, maxrate=500, bufsize=5000), "the buffer size"),
        (dict(level=3.1, slices=200), "the number of slices"),
        (dict(level=1.3, refs=8), "--refs 8 asks more of a decoder than this H.264 level"),
        (dict(level=4.3), "--level is '4.3'"),
        (dict(bufsize=100), "--bufsize needs --maxrate"),
        (dict(maxrate=100, bitrate=200), "is above --maxrate"),
        (dict(maxrate=1), "cannot carry access unit 0 at any quality"),
    ],
)
def test_what_cannot_be_met_is_refused(options, message):
    with pytest.raises(mvcodec.InputError, match=message):
        mvcodec.encode(synthetic(320, 240, 2, 1), preset="fast", **options)


def test_a_closed_gop_can_be_cut_at_each_random_access_point():
    views = joined(synthetic(frames=21), synthetic(frames=6, seed=5))
    coded, opening = encode(views, closed_gop=True, keyint=9, preset="fast"), b"\0\0\0\1\x67"
    pictures = mvcodec.info(coded.stream).pictures
    assert [each.frame for each in pictures if each.idr and each.view == 0] == [0, 9, 18, 21]
    assert all(each.idr == each.anchor for each in pictures)
    starts = [at for at in range(len(coded.stream)) if coded.stream.startswith(opening, at)][::2]
    tail = mvcodec.decode(coded.stream[starts[1] :], strict=True)
    assert [i420(view) for view in tail] == [view[9 * 64 * 48 * 3 // 2 :] for view in coded.recon]


@pytest.fixture(scope="module")
def pan():
    return synthetic(64, 48, 2, 70, speed=2)


def frames_of(*arguments):
    data = ffmpeg(*arguments, "-fps_mode", "passthrough", "-f", "rawvideo", "-")
    return [data[at : at + 64 * 48 * 3 // 2] for at in range(0, len(data), 64 * 48 * 3 // 2)]


@needs_ffmpeg
@pytest.mark.parametrize("extension", ["mp4", "mkv"])
def test_a_container_seeks_to_the_frames_around_a_random_access_point(pan, extension, tmp_path):
    mvcodec.encode_file(pan, path := tmp_path / f"out.{extension}")
    frames = frames_of("-i", path)
    assert len(set(frames)) == 70
    for number in (49, 60, 63, 64, 65):
        assert frames_of("-ss", number / 25, "-i", path, "-frames", 1) == [frames[number]]
    assert mvcodec.check(path).broken == []


@needs_ffmpeg
@pytest.mark.skipif(not shutil.which("mkvmerge"), reason="mkvmerge is not on PATH")
def test_mkvmerge_splits_a_file_without_loss(pan, tmp_path):
    mvcodec.encode_file(pan, whole := tmp_path / "whole.mkv")
    subprocess.run(["mkvmerge", "-q", "--split", "duration:1s", "-o", tmp_path / "part.mkv", whole], check=True)
    parts = sorted(tmp_path.glob("part-*.mkv"))
    assert len(parts) == 2
    assert [frame for part in parts for frame in frames_of("-i", part)] == frames_of("-i", whole)
    assert sum(len(mvcodec.decode(part)[1]) for part in parts) == 70

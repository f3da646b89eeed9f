"""`--target bluray`, and the way of our streams through tsMuxeR to a disc image and back."""

import shutil
import subprocess
from itertools import groupby

import pytest

import mvcodec
from mvcodec.core.syntax.nal import NalType, split_nal_units
from tests.support.footage import i420
from tests.support.roundtrip import black, confirm, encode, joined, synthetic

OPTIONS = dict(fps="24000/1001", preset="fast", crf=30)


@pytest.fixture(scope="module")
def views():
    """Small pictures in a corner of black ones, which are quick to code."""
    small = synthetic(192, 128, 2, 9)
    large = [mvcodec.Frame(*(plane.copy() for plane in frame)) for frame in black(synthetic(1920, 1080, 1, 1), 18)[0]]
    for frame, part in zip(large, small[0] + small[1], strict=True):
        for plane, samples in zip(frame, part, strict=True):
            plane[: samples.shape[0], : samples.shape[1]] = samples
    return joined(black([large] * 2, 1), [large[:9], large[9:]])


@pytest.fixture(scope="module")
def disc(views):
    return encode(views, target="bluray", keyint=6, **OPTIONS)


def test_the_stream_has_what_a_disc_needs(disc):
    report, pictures = mvcodec.check(disc.stream), mvcodec.info(disc.stream).pictures
    assert (report.broken, report.unchecked, report.level) == ([], [], "4.1")
    assert {picture.slices for picture in pictures} == {6}
    assert all(picture.idr == picture.anchor for picture in pictures)
    assert sum(nal.nal_unit_type == NalType.DELIMITER for nal in split_nal_units(disc.stream)) == 10
    base, further = (pictures[view].header.sps for view in (0, 1))
    hrds = base.vui.nal_hrd_parameters, further.mvc_vui[0].vui.nal_hrd_parameters
    limits = [(hrd.bit_rate(hrd.schedules[0]), hrd.cpb_size(hrd.schedules[0])) for hrd in hrds]
    assert limits == [(40_000_000, 30_000_000), (60_000_000, 45_000_000)]


@pytest.mark.parametrize("name", ["jm", "edge264"])
def test_other_decoders_agree(disc, name):
    confirm(name, disc)


def test_b_pictures_form_a_strict_pyramid_and_a_gop_lasts_a_second():
    still = black(synthetic(1280, 720, 1, 1), 26)
    pictures = mvcodec.info(mvcodec.encode(still, target="bluray", fps=24, qp=30)).pictures
    shown = sorted(pictures, key=lambda picture: picture.frame)
    assert max(len(list(run)) for kind, run in groupby(picture.kind for picture in shown) if kind == "B") == 3
    assert [picture.frame for picture in shown if picture.idr] == [0, 24]
    assert {picture.slices for picture in pictures} == {4}
    assert not any(picture.header.markings for picture in pictures if picture.kind == "B")
    assert all(shown[frame].kind != "B" for each in pictures if each.kind == "P" for frame, _ in each.references)


def test_the_pair_of_files_holds_both_views(views, disc, tmp_path):
    pair = [tmp_path / "film.264", tmp_path / "film.mvc"]
    mvcodec.encode_file(views, pair[0], dependent=pair[1], target="bluray", keyint=6, **OPTIONS)
    assert [i420(view) for view in mvcodec.decode(pair, strict=True)] == disc.recon
    base = mvcodec.check(pair[0])
    assert (base.broken, base.profile, mvcodec.check(pair).broken) == ([], "High", [])
    if shutil.which("tsMuxeR"):
        assert through_a_disc(tmp_path, f'"{pair[0]}"', f'"{pair[1]}"') == disc.recon


def through_a_disc(folder, base, dependent):
    """Both views as they come back from an image. Its SSIF file is found by the sync bytes of its packets."""
    tracks = [f"V_MPEG4/ISO/{kind}, {source}, fps=23.976" for kind, source in (("AVC", base), ("MVC", dependent))]
    (folder / "disc.meta").write_text("\n".join(["MUXOPT --blu-ray", *tracks, ""]))
    subprocess.run(["tsMuxeR", folder / "disc.meta", folder / "disc.iso"], check=True, capture_output=True)
    image, packets, position = (folder / "disc.iso").read_bytes(), [], 0
    while unit := image[position : position + 6144]:
        is_stream = unit[4::192] == b"G" * 32
        packets += [unit] * is_stream
        position += 6144 if is_stream else 2048
    (folder / "disc.ssif").write_bytes(b"".join(packets))
    return [i420(view) for view in mvcodec.decode(folder / "disc.ssif", strict=True)]


@pytest.mark.skipif(not shutil.which("tsMuxeR"), reason="tsMuxeR is not on PATH")
@pytest.mark.parametrize("is_for_a_disc", [True, False])
def test_both_views_come_back_from_a_disc_image(views, disc, is_for_a_disc, tmp_path):
    coded = disc if is_for_a_disc else encode(views, keyint=6, **OPTIONS)
    (path := tmp_path / "film.264").write_bytes(coded.stream)
    assert through_a_disc(tmp_path, f'"{path}", subTrack=2', f'"{path}", subTrack=1') == coded.recon
    if is_for_a_disc:  # tsMuxeR itself writes the frame rate into the subset set.
        assert {each.rule for each in mvcodec.check(tmp_path / "disc.ssif").broken} <= {"subset VUI"}


@pytest.mark.parametrize(
    "size, count, options, message",
    [
        ((640, 480), 2, {}, "has no 640x480"),
        ((1280, 720), 2, {"fps": 24}, "3D Blu-ray disc has no 1280x720 at 24"),
        ((1280, 720), 3, {}, "one view or two"),
        ((1280, 720), 2, {"bitrate": 70_000}, "--bitrate may be at most 60000"),
        ((1280, 720), 1, {"maxrate": 50_000}, "--maxrate may be at most 40000"),
        ((1280, 720), 2, {"gop": 8}, "--gop may be at most 4"),
        ((1280, 720), 2, {"closed_gop": False}, "excludes"),
    ],
)
def test_what_a_disc_cannot_have_is_refused(size, count, options, message):
    with pytest.raises(mvcodec.InputError, match=message):
        mvcodec.encode(black(synthetic(*size, 1, 1), 1) * count, target="bluray", **{"fps": 50} | options)

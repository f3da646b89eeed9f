"""Streams whose base view has research tools too."""

import subprocess
from shutil import which

import pytest

import mvcodec
from mvcodec.core.syntax.nal import NalType, split_nal_units
from mvcodec.core.syntax.research import SIGNATURE
from tests.support.footage import i420, save
from tests.support.roundtrip import encode, round_trip, synthetic

OPTIONS = {"tools": "all", "research_base": True}


@pytest.mark.parametrize("views", [1, 3])
def test_no_unit_has_the_type_of_a_standard_sequence_or_slice(views):
    stream = round_trip(synthetic(views=views, frames=9), keyint=4, slices=2, **OPTIONS).stream
    assert {nal.nal_unit_type for nal in split_nal_units(stream)} == {NalType.RESEARCH, NalType.PPS, NalType.SEI}
    described = mvcodec.info(stream).views
    assert [view.profile for view in described] == ["mvcodec research 2"] * views
    assert described[0].tool_counts["levels"].any()


@pytest.mark.skipif(not which("ffmpeg"), reason="ffmpeg is not on PATH")
def test_ffmpeg_finds_no_picture():
    command = ["ffmpeg", "-v", "quiet", "-f", "h264", "-i", "-", "-f", "rawvideo", "-"]
    result = subprocess.run(command, input=encode(synthetic(), **OPTIONS).stream, capture_output=True, timeout=60)
    assert result.returncode and not result.stdout


def test_the_base_view_decodes_and_extracts_alone():
    coded = encode(synthetic(views=3), **OPTIONS)
    base = mvcodec.extract(coded.stream)
    assert not any(nal.mvc for nal in split_nal_units(base)) and base.count(SIGNATURE) == 1
    for decoded in (mvcodec.decode(coded.stream, views=[0], strict=True), mvcodec.decode(base, strict=True)):
        assert [i420(view) for view in decoded] == coded.recon[:1]


def test_decoding_starts_at_a_later_random_access_point():
    coded = encode(synthetic(frames=17), keyint=8, **OPTIONS)
    second = coded.stream.index(coded.stream[:11], 11)
    for view, whole in zip(mvcodec.decode(coded.stream[second:]), coded.recon, strict=True):
        assert len(view) == 9 and whole.endswith(i420(view))


@pytest.mark.parametrize("offset, value, message", [(0, 3, "has version 3"), (3, 99, "tool number 99")])
def test_what_is_unknown_is_refused_for_the_base_view_too(offset, value, message):
    stream = bytearray(encode(synthetic(), **OPTIONS).stream)
    stream[stream.index(SIGNATURE) + len(SIGNATURE) + offset] = value
    with pytest.raises(mvcodec.UnsupportedStreamError, match=f"{message}.*install a newer mvcodec$"):
        mvcodec.decode(bytes(stream), views=[0])


def test_it_needs_tools_and_enters_no_container(tmp_path):
    with pytest.raises(mvcodec.InputError, match="--tools all"):
        encode(synthetic(), research_base=True)
    with pytest.raises(mvcodec.InputError, match=r"would pass for H\.264"):
        mvcodec.encode_file(synthetic(), tmp_path / "out.mp4", **OPTIONS)
    assert not list(tmp_path.iterdir())


def test_rd_passes_the_option_on(command, tmp_path):
    view = save(tmp_path / "view{view}.y4m")[0]
    configuration = "base:tools=merge,research_base=true,vui=true,checksums=false"
    command("rd", view, "--crf", 25, "--config", configuration, "-j", 1, "-o", tmp_path / "report")
    size = len(mvcodec.encode([view], crf=25, tools="merge", research_base=True, checksums=False))
    assert f",{size}," in (tmp_path / "report" / "points.csv").read_text()

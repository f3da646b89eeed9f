"""`info --trace`, and the totals of bits by kind."""

import json
import lzma
import random
from collections import Counter

import pytest

import mvcodec
from mvcodec.core.syntax.nal import NalType, NalUnit, split_nal_units
from tests.support import jm_trace
from tests.support.footage import ffmpeg, i420, needs_ffmpeg
from tests.support.roundtrip import encode, noise, synthetic
from tests.support.shared_data import GOLDEN, SHARED, needs_shared

STEREO = GOLDEN / "stereo_hierarchical.264"


def accounted_for(stream):
    """The trace of a stream, once it is shown to add up to the stream and to the totals of `info`."""
    elements, totals = list(mvcodec.trace(stream)), Counter()
    for element in elements:
        totals[element.kind] += round(1000 * element.bits)
    assert min(element.bits for element in elements) >= 0
    assert totals.total() == 8000 * len(stream)
    found = mvcodec.info(stream)
    assert Counter({kind: round(1000 * bits) for kind, bits in found.bits_by_kind.items()}) == totals
    return elements


def values(elements, name):
    return [element.value for element in elements if element.name == name]


@pytest.mark.parametrize("path", sorted(GOLDEN.glob("*.264")), ids=lambda path: path.stem)
def test_the_bits_add_up_to_the_stream(path):
    elements = accounted_for(path.read_bytes())
    # x264 puts a stray bit among those that fill a CABAC slice's last byte.
    assert max(element.bits * (element.kind == "unread") for element in elements) < 8


@needs_shared
@pytest.mark.parametrize("name", ["HCAMFF1_HHI", "HCAFF1_HHI"])
def test_in_interlaced_streams_each_macroblock_has_its_place(name):
    elements = accounted_for((SHARED / "streams" / "interlaced" / f"{name}.264").read_bytes())
    assert values(elements, "unread") == []
    typed = [element.macroblock for element in elements if element.name == "mb_type" and element.frame == 0]
    assert typed[:198] == list(range(198))


@pytest.mark.parametrize("name", ["avc_cavlc", "avc_cabac", "jm_stereo_long_term"])
def test_the_values_are_those_of_jms_trace(name):
    """The files are the output of JM 19's decoder, without its bit counter and its padding."""
    headers, data = jm_trace.theirs(lzma.decompress((GOLDEN / "jm_traces" / f"{name}.txt.xz").read_bytes()).decode())
    assert len(headers) > 300 and len(data) > 2500
    assert jm_trace.ours(mvcodec.trace(GOLDEN / f"{name}.264")) == (headers, data)


def test_the_codes_of_a_cavlc_stream_spell_it_out():
    stream = (GOLDEN / "jm_cavlc_matrices.264").read_bytes()
    spelled = "".join(f"{byte:08b}" for nal in split_nal_units(stream) for byte in (nal.to_bytes()[4], *nal.rbsp))
    assert "".join(element.code for element in mvcodec.trace(stream)) == spelled


def test_pcm_samples_are_the_pictures():
    views = noise(32, 16, 1, 1)
    elements = accounted_for(encode(views, qp=0).stream)
    assert [element.meaning for element in elements if element.name == "mb_type"] == ["I_PCM"] * 2
    assert bytes(values(elements, "pcm_sample_luma")[256:]) == views[0][0].y[:, 16:].tobytes()
    assert set(values(elements, "pcm_alignment_zero_bit")) <= {0} and values(elements, "unread") == []


@pytest.mark.parametrize(
    "options", [{"tools": "all", "research_base": True}, {"maxrate": 200, "bufsize": 200}], ids=str
)
def test_our_own_streams_leave_nothing_unread(options):
    stream = encode(synthetic(), **options).stream
    elements = accounted_for(stream)
    assert values(elements, "unread") == []
    assert values(elements, "research_levels" if "tools" in options else "cpb_removal_delay")
    for view in mvcodec.info(stream).views:
        assert sum(view.bits_by_kind.values()) == pytest.approx(view.bits)


def test_padding_and_foreign_units_are_counted():
    units = [nal.to_bytes() for nal in split_nal_units(STEREO.read_bytes())]
    filler, foreign = NalUnit(NalType.FILLER, 0, b"\xff\xff\x80"), NalUnit(24, 0, b"abc")
    stream = b"\0\0" + b"".join(units) + b"\0\0\3" + bytes(5) + filler.to_bytes() + foreign.to_bytes() + bytes(3)
    bits = Counter()
    for element in accounted_for(stream):
        bits[element.name] += element.bits
    names = ("leading_zero_8bits", "cabac_zero_word", "trailing_zero_8bits", "ff_byte", "unread")
    assert [bits[name] for name in names] == [16, 16, 64, 16, 23]


@pytest.mark.parametrize("name", ["avc_cavlc", "stereo_ibbp_slices"])
def test_a_damaged_stream_still_adds_up(name):
    whole = (GOLDEN / f"{name}.264").read_bytes()
    for seed in range(8):
        dice, stream = random.Random(seed), bytearray(whole)
        for _ in range(6):
            stream[dice.randrange(400, len(stream))] = dice.randrange(256)
        try:
            mvcodec.decode(bytes(stream))
        except mvcodec.UnsupportedStreamError:
            continue
        accounted_for(bytes(stream[: -dice.randrange(1, 50)]))


def test_chosen_pictures_are_a_part_of_the_whole_trace():
    whole = list(mvcodec.trace(STEREO, threads=1))
    assert list(mvcodec.trace(STEREO, frames=[2, 5], threads=3)) == [each for each in whole if each.frame in (2, 5)]
    chosen = [each for each in mvcodec.trace(STEREO, frames=[3], views=[1]) if each.view == 1]
    assert chosen == [each for each in whole if (each.frame, each.view) == (3, 1)]
    padding = sum(each.bits for each in chosen if each.name == "zero_byte")
    assert sum(each.bits for each in chosen) - padding == pytest.approx(mvcodec.info(STEREO).picture(3, 1).bits)
    assert set(values(chosen, "pic_order_cnt_lsb")) == {6}


def test_tracing_changes_no_picture():
    from mvcodec.decoder.trace.tracer import TracingDecoder

    with TracingDecoder(keep_elements=True) as decoder:
        frames = [unit.frames[1] for unit in decoder.decode_all([STEREO.read_bytes()])]
    assert i420(frames) == i420(list(mvcodec.decode(STEREO))[1])


def test_the_command_prints_text_and_json_lines(command):
    lines = command("info", STEREO, "--trace", "--json").out.splitlines()
    assert sum(json.loads(line)["bits"] for line in lines) == pytest.approx(8 * STEREO.stat().st_size)
    text = command("info", GOLDEN / "avc_cavlc.264", "--trace", "--frame", 3).out
    assert {line.split(",")[1][:8] for line in text.splitlines() if line.startswith("NAL")} == {" frame 3"}
    assert "macroblock 0 mb_skip_run 0 1 1 mb_type 2 3 011 P_L0_L0_8x16 mvd_l0[0][0][0] 5 7" in " ".join(text.split())
    assert "luma levels" in command("info", STEREO, "--summary").out
    assert sum(command("info", STEREO, "--json").json["bits_by_kind"].values()) == pytest.approx(8 * 3042)


def test_the_command_refuses_what_it_cannot_trace(command, tmp_path):
    command("info", STEREO, "--trace", "--frame", 10).refused("no such picture", "frame 9")
    command("info", STEREO, "--trace", "--view", 2).refused("views 0, 1")
    command("info", STEREO, "--trace", "--span", 0).refused("--span")
    command("info", STEREO, "--trace", "--picture", tmp_path / "a.png").refused("--picture")
    (tmp_path / "cut.264").write_bytes(STEREO.read_bytes()[:1200])
    assert command("info", tmp_path / "cut.264", "--trace").status == 3


def assert_numbered_like_info(source, frames):
    found, bits = mvcodec.info(source), Counter()
    for element in mvcodec.trace(source, frames=frames):
        bits[element.frame, element.view] += element.bits * (element.name != "zero_byte" and element.view is not None)
    expected = {(each.frame, each.view): each.bits for each in found.pictures if each.frame in frames}
    assert expected and +bits == pytest.approx(expected)


@needs_ffmpeg
def test_frames_that_a_container_hides_are_not_counted(tmp_path):
    whole, cut = tmp_path / "whole.mp4", tmp_path / "cut.mp4"
    ffmpeg("-f", "lavfi", "-i", "testsrc=64x48:d=0.6", "-pix_fmt", "yuv420p", "-c:v", "libx264", whole)
    ffmpeg("-ss", 0.2, "-i", whole, "-c", "copy", cut)
    assert mvcodec.info(cut).frame_count == 10
    assert_numbered_like_info(cut, range(1, 4))


@needs_shared
def test_the_eyes_of_a_disc_are_exchanged_as_in_info():
    disc = SHARED / "files" / "disc"
    assert set(values(mvcodec.trace(disc, frames=[0], views=[1]), "nal_unit_type")) >= {NalType.IDR_SLICE}
    assert NalType.SLICE_EXTENSION in values(mvcodec.trace(disc, frames=[0], views=[0]), "nal_unit_type")

"""Research streams: the decoder against the reconstruction, the base view in FFmpeg, and the syntax's guards."""

import hashlib
from functools import cache

import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

import mvcodec
from mvcodec.core.syntax.nal import NalType, NalUnit, split_nal_units
from mvcodec.core.syntax.research import SIGNATURE
from mvcodec.core.tools.registry import TOOLS
from mvcodec.sequences.colour import grey_frame
from tests.support.footage import i420
from tests.support.roundtrip import confirm, encode, noise, round_trip, shared_clip, synthetic
from tests.support.shared_data import GOLDEN, SHARED, needs_shared

EVERY_TOOL = ",".join(TOOLS)
GOLDEN_MD5 = {
    1: ["8333051a10eb7e10a65dd78e38ac34a5", "b41968e6cbc14b9c541c8baecd8f4002", "0c16f535a2b5666400046d9373e96f04"],
    2: ["342789f41fff8cb6f552e8db10982d3f", "a2a3c67c52ca01a4a03900a000bb84e1", "9c74ceb55fa0e8f01320af50231c1496"],
}


@cache
def lytro_grid():
    """A 3x3 grid of cameras that pans over the light field."""
    field = mvcodec.read_light_field(SHARED / "stills" / "lytro")
    return [
        [mvcodec.rgb_to_frame(field[row, column, 150 + t : 214 + t, 250 + 3 * t : 346 + 3 * t]) for t in range(5)]
        for row in (1, 3, 5)
        for column in (1, 3, 5)
    ]


def used_tools(stream):
    return {name for view in mvcodec.info(stream).views for name, counts in view.tool_counts.items() if counts.any()}


@needs_shared
@pytest.mark.parametrize("tools", [*TOOLS, "all", EVERY_TOOL])
def test_each_tool_is_used_and_decodes_on_every_rig(tools):
    rigs = [
        (shared_clip("ballroom2", 9), {"qp": 24, "illumination": "none"}),
        (shared_clip("ballroom3", 7), {"structure": "ibbp", "cameras": "arc", "slices": 2}),
        (shared_clip("lego_gantry5", 5), {"view_order": "ibp", "preset": "fast", "crf": 30}),
        (lytro_grid(), {"cameras": "3x3", "preset": "slow"}),
    ]
    used = set()
    for views, options in rigs:
        coded = round_trip(views, tools=tools, **options)
        confirm("ffmpeg", coded)
        used |= used_tools(coded.stream)
    assert used and (tools == "all" or used == set(tools.split(",")))


@seed(5)
@settings(max_examples=25, deadline=None, database=None)
@given(
    size=st.tuples(st.integers(1, 40), st.integers(1, 30)),
    views=st.integers(2, 5),
    frames=st.integers(1, 10),
    is_noise=st.booleans(),
    options=st.fixed_dictionaries(
        {
            "tools": st.lists(st.sampled_from(list(TOOLS)), min_size=1, unique=True),
            "qp": st.sampled_from([0, 12, 30, 51]),
            "preset": st.sampled_from(["fast", "medium", "slow"]),
            "structure": st.sampled_from(["hierarchical", "ibbp", "lowdelay"]),
            "inter_view": st.sampled_from(["all", "all", "anchors", "none"]),
            "view_order": st.sampled_from(["ipp", "ibp"]),
            "keyint": st.sampled_from([1, 4, 64]),
            "slices": st.integers(1, 3),
            "vui": st.booleans(),
            "research_base": st.booleans(),
        }
    ),
)
def test_any_clip_and_options_decode(size, views, frames, is_noise, options):
    width, height = 2 * size[0], 2 * size[1]
    clip = noise(width, height, views, frames) if is_noise or min(size) < 8 else synthetic(width, height, views, frames)
    round_trip(clip, **options)


def test_research_views_carry_no_standard_label_and_leave_the_base_view_alone():
    views = synthetic(views=3)
    research, standard = encode(views, tools="all"), encode(views)
    kinds = {nal.nal_unit_type for nal in split_nal_units(research.stream)}
    assert NalType.RESEARCH in kinds
    assert not kinds & {NalType.SUBSET_SPS, NalType.SLICE_EXTENSION, NalType.PREFIX}
    assert research.recon[0] == standard.recon[0]
    assert [view.profile for view in mvcodec.info(research.stream).views] == ["High", *["mvcodec research 2"] * 2]
    assert mvcodec.info(encode(views, tools="paper").stream).views[1].profile == "mvcodec research 1"


@pytest.mark.parametrize("cameras, views, references", [("line", 3, 3), ("arc", 3, 3), ("3x3", 9, 5)])
def test_cross_refs_give_the_papers_sets(cameras, views, references):
    coded = encode(synthetic(32, 32, views, 19), tools="cross-refs", cameras=cameras, structure="ibbp", qp=30)
    header = mvcodec.info(coded.stream).picture(18, views // 2).header
    view = header.sps.views[views // 2]
    assert header.num_ref_idx_active[0] - len(view.non_anchor_refs[0]) == references
    assert len(header.research.cross_references[0]) + len(view.all_refs) == references


@pytest.mark.parametrize("tools", ["merge,wiener", "all"])
def test_chosen_views_decode_and_extract(tools):
    coded = encode(synthetic(views=3, frames=9), tools=tools)
    assert i420(mvcodec.decode(coded.stream, views=[1], strict=True)[0]) == coded.recon[1]
    assert i420(mvcodec.decode(mvcodec.extract(coded.stream, [1]), strict=True)[1]) == coded.recon[1]
    base = mvcodec.extract(coded.stream)
    assert NalType.RESEARCH not in {nal.nal_unit_type for nal in split_nal_units(base)}
    assert i420(mvcodec.decode(base, strict=True)[0]) == coded.recon[0]


def test_decoding_starts_at_a_later_random_access_point():
    coded = encode(synthetic(views=3, frames=17), tools=EVERY_TOOL, keyint=8)
    second = coded.stream.index(b"\0\0\0\1\x67", 10)
    for view, whole in zip(mvcodec.decode(coded.stream[second:]), coded.recon, strict=True):
        assert len(view) == 9
        assert whole.endswith(i420(view))


def test_a_lost_research_picture_is_reported_and_heals():
    coded = encode(synthetic(frames=17), tools="all", keyint=8)
    units = list(split_nal_units(coded.stream))
    del units[[index for index, nal in enumerate(units) if nal.mvc][2]]
    decoded = mvcodec.decode(b"".join(nal.to_bytes() for nal in units))
    assert decoded.faults
    assert i420(decoded[0]) == coded.recon[0]
    assert i420(decoded[1]) != coded.recon[1]
    assert coded.recon[1].endswith(i420(decoded[1][8:]))


def test_depth_maps_and_colour_views_use_tools_side_by_side():
    clip = mvcodec.SyntheticClip(64, 48, 2, 5)
    maps = [np.stack([clip.depth_map(view, time) for time in range(5)]) for view in range(2)]
    stream = mvcodec.encode([clip.view(0), clip.view(1)], depth=maps, tools="all")
    assert not mvcodec.decode(stream, strict=True).faults


@pytest.mark.parametrize("offset, value, message", [(0, 3, "research syntax has version 3"), (2, 99, "tool number 99")])
def test_what_is_unknown_is_refused_by_name(offset, value, message):
    coded = encode(synthetic(), tools="ic")
    stream = bytearray(coded.stream)
    stream[stream.index(SIGNATURE) + len(SIGNATURE) + offset] = value
    with pytest.raises(mvcodec.UnsupportedStreamError, match=message):
        mvcodec.decode(bytes(stream))
    assert i420(mvcodec.decode(bytes(stream), views=[0])[0]) == coded.recon[0]


def test_type_31_from_another_encoder_is_passed_over():
    coded = encode(synthetic())
    foreign = [NalUnit(NalType.RESEARCH, 0, payload).to_bytes() for payload in (b"\x01", b"\x40\x01\x02\x03\x80")]
    stream = b"".join(nal.to_bytes() + b"".join(foreign) for nal in split_nal_units(coded.stream))
    assert [i420(view) for view in mvcodec.decode(stream, strict=True)] == coded.recon


def test_a_mistyped_tool_and_a_single_view_are_explained():
    with pytest.raises(mvcodec.InputError, match="did you mean direct2d"):
        encode(synthetic(), tools="ic,direct2")
    with mvcodec.Encoder(tools="all") as encoder:
        encoder.send(synthetic(views=1)[0][:1])
        encoder.finish()
    assert "--tools had no effect" in encoder.summary.notes[0]


@pytest.mark.parametrize("version, last_tool", [(1, 12), (2, 14)])
def test_the_golden_stream_of_each_version_keeps_its_pictures(version, last_tool):
    stream = (GOLDEN / f"research_v{version}.264").read_bytes()
    assert mvcodec.info(stream).views[1].profile == f"mvcodec research {version}"
    assert used_tools(stream) == {name for name, tool in TOOLS.items() if tool.number <= last_tool}
    assert [hashlib.md5(i420(view)).hexdigest() for view in mvcodec.decode(stream, strict=True)] == GOLDEN_MD5[version]


def test_ic_mean_searches_each_8x8_block():
    """Each 8x8 block of the second view has its own disparity and brightness, and is a close copy otherwise."""
    random = np.random.default_rng(3)
    left = gaussian_filter(random.normal(128, 40, (64, 96)), 1.2)
    right = np.empty_like(left)
    for y, x in np.ndindex(8, 12):
        block = np.s_[8 * y : 8 * y + 8, 8 * x : 8 * x + 8]
        right[block] = np.roll(left, random.integers(-1, 2), 1)[block] + random.choice([-60, -30, 30, 60])
    views = [[grey_frame(plane.astype(np.uint8))] for plane in (left, right)]
    plain, compensated = (round_trip(views, qp=22, illumination="none", tools=tools) for tools in ("merge", "ic-mean"))
    before, after = (len(list(split_nal_units(each.stream))[-1].rbsp) for each in (plain, compensated))
    assert mvcodec.info(compensated.stream).views[1].tool_counts["ic-mean"].mean() > 0.9 and after < 0.7 * before

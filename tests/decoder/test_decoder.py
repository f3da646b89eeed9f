"""Corners of the standard, refusals and limits, on hand-built streams."""

import subprocess
import sys
import tracemalloc
from dataclasses import replace

import pytest

from mvcodec.core import limits
from mvcodec.core.errors import DamagedStreamError, InputError, UnsupportedStreamError
from mvcodec.core.syntax.nal import MvcHeader, NalType, NalUnit, prefix_nal
from mvcodec.core.syntax.sei import RecoveryPoint, SeiMessage, write_sei
from mvcodec.core.syntax.slice_header import Marking, Modification, SliceType
from mvcodec.core.syntax.sps import MULTIVIEW_HIGH, View
from mvcodec.decoder.stream import StreamDecoder
from tests.support.handmade import PPS, SPS, STEREO, build, coded_slice, corners, decode_units


def clean(*units, **options):
    decoded, faults = decode_units(build(*units), **options)
    assert faults == []
    return decoded


def second_view(value=None, **fields):
    return coded_slice(value, sps=STEREO, view_id=4, **fields)


def test_a_stream_may_arrive_a_byte_at_a_time():
    stream = build(SPS, PPS, coded_slice(10), coded_slice(0, frame=1), coded_slice(frame=2))
    with StreamDecoder() as decoder:
        units = [unit for byte in stream for unit in decoder.feed(bytes([byte]))] + list(decoder.finish())
    assert corners(units) == [10, 0, 0]


def test_output_is_in_picture_order_and_restarts_at_operation_5():
    later, earlier = coded_slice(30, frame=1, pic_order_cnt_lsb=8), coded_slice(20, frame=2)
    reset = coded_slice(40, frame=3, markings=[Marking(5)])
    assert corners(clean(SPS, PPS, coded_slice(10), later, earlier, reset, coded_slice(50, frame=1))) == [
        10,
        20,
        30,
        40,
        50,
    ]


def test_a_long_term_reference_outlives_the_sliding_window():
    filler = [coded_slice(frame, frame=frame) for frame in range(1, 20)]
    recall = coded_slice(frame=20, modifications=([Modification(2, 0)], []))
    assert corners(clean(SPS, PPS, coded_slice(99, long_term_reference_flag=True), *filler, recall))[-2:] == [19, 99]


def test_an_allowed_gap_in_frame_num_is_no_damage_unless_its_frames_are_used():
    sps = replace(SPS, gaps_in_frame_num_value_allowed_flag=True)
    over_the_gap = coded_slice(frame=3, modifications=([Modification(0, 2)], []))
    assert corners(clean(sps, PPS, coded_slice(10), over_the_gap)) == [10, 10]
    units, faults = decode_units(build(sps, PPS, coded_slice(10), coded_slice(frame=3)))
    assert faults[0] == "frame 3, view 0: it is predicted from a picture that is missing"
    assert [unit.damaged for unit in units] == [False, True, True, True]


def test_slices_in_any_order_and_redundant_ones():
    pps = replace(PPS, redundant_pic_cnt_present_flag=True)
    slices = coded_slice(2, first_mb_in_slice=2, pps=pps), coded_slice(1, count=2, pps=pps)
    (unit,) = clean(SPS, pps, *slices, coded_slice(3, pps=pps, redundant_pic_cnt=1))
    assert unit.frames[0].y[::16, 0].tolist() == [1, 2]


def test_each_slice_is_deblocked_with_its_own_chroma_offset():
    """PCM macroblocks have QP 0, which only the largest offsets together lift into the filter's range."""
    strong = replace(PPS, pic_parameter_set_id=1, chroma_qp_index_offset=12)
    filtered = {"disable_deblocking_filter_idc": 0, "slice_alpha_c0_offset_div2": 6, "slice_beta_offset_div2": 6}
    slices = [
        coded_slice(100 + 4 * (mb % 2), first_mb_in_slice=mb, count=1, pps=strong if mb < 2 else PPS, **filtered)
        for mb in range(4)
    ]
    cb = clean(SPS, PPS, strong, *slices)[0].frames[0].cb
    assert (cb[0, 7:9].tolist(), cb[15, 7:9].tolist()) == ([101, 103], [100, 104])


def test_size_and_parameter_sets_may_change():
    wide = replace(SPS)
    wide.set_size(44, 14)
    units = clean(SPS, PPS, coded_slice(1), coded_slice(frame=1), wide, PPS, coded_slice(2, sps=wide, idr_pic_id=1))
    assert [unit.frames[0].y.shape for unit in units] == [(32, 32), (32, 32), (14, 44)]
    assert (units[2].format.width, corners(units)) == (44, [1, 1, 2])


def test_unknown_units_and_messages_are_passed_over():
    unknown = [NalUnit(kind, 0, b"\x12\x80") for kind in (0, 12, 13, 16, 19, 21, 23, 24, 30, 31)]
    sei = write_sei([SeiMessage(200, b"abc"), SeiMessage(5, bytes(range(1, 30)))])
    assert corners(clean(SPS, PPS, sei, *unknown, coded_slice(7), *unknown, coded_slice(frame=1))) == [7, 7]


@pytest.mark.parametrize("prefixed", [False, True])
def test_views_may_share_parameter_set_ids_with_or_without_prefix_units(prefixed):
    other = replace(PPS, deblocking_filter_control_present_flag=False)
    units = []
    for frame, value in enumerate([10, 20]):
        units += [PPS, *[prefix_nal(1, MvcHeader(0, frame > 0, True))] * prefixed, coded_slice(value, frame=frame)]
        units += [
            STEREO,
            other,
            second_view(frame=frame, pps=other, num_ref_idx_active=[1, 0], modifications=([Modification(5, 0)], [])),
        ]
    decoded = clean(SPS, *units)
    assert corners(decoded, 0) == corners(decoded, 1) == [10, 20]


@pytest.mark.parametrize("between", [NalUnit(NalType.DELIMITER, 0, b"\xf0"), NalUnit(NalType.END_OF_SEQUENCE, 0)])
def test_a_delimiter_or_an_end_of_sequence_may_stand_between_two_views(between):
    first = [coded_slice(10), second_view(20), coded_slice(frame=1), between, second_view(frame=1)]
    units = clean(SPS, STEREO, PPS, *first, coded_slice(30), second_view(40))
    assert (corners(units), corners(units, 1)) == ([10, 10, 30], [20, 20, 40])


def test_a_further_view_may_start_its_frame_num_above_0_as_jm_does():
    units = clean(
        SPS,
        STEREO,
        PPS,
        coded_slice(10),
        second_view(20, frame_num=1),
        coded_slice(frame=1),
        second_view(frame=1, frame_num=2),
    )
    assert (corners(units), corners(units, 1)) == ([10, 10], [20, 20])


def test_each_view_keeps_its_own_cropping(command, tmp_path):
    narrow = replace(STEREO, frame_cropping_flag=True, frame_crop_right_offset=3)
    (tmp_path / "in.264").write_bytes(build(SPS, narrow, PPS, coded_slice(10), second_view(20)))
    assert command("decode", tmp_path / "in.264", "-o", tmp_path / "{view}.y4m").status == 0
    header, _, samples = (tmp_path / "1.y4m").read_bytes().partition(b"\nFRAME\n")
    assert b" W26 H32 " in header and samples == bytes([20]) * (26 * 48)
    assert command("decode", tmp_path / "in.264", "-o", tmp_path / "both.y4m", "--packing", "anaglyph").status == 2


def test_a_view_that_is_declared_but_never_sent_is_not_lost():
    stream = (SPS, STEREO, PPS, coded_slice(1), coded_slice(frame=1))
    assert [list(unit.frames) for unit in clean(*stream)] == [[0], [0]]
    with pytest.raises(InputError, match="no view 1"):
        clean(*stream, views=[1])


def test_pictures_that_lead_the_first_recovery_point_are_left_out():
    start = write_sei([RecoveryPoint().to_message()]), coded_slice(50, frame=5, pic_order_cnt_lsb=20)
    leading = coded_slice(frame=6, nal_ref_idc=0, slice_type=SliceType.B, num_ref_idx_active=[1, 1])
    units = clean(SPS, PPS, *start, leading, coded_slice(frame=6, pic_order_cnt_lsb=22))
    assert corners(units) == [50, 50]


EXTENDED = replace(SPS, profile_idc=88)


@pytest.mark.parametrize(
    ("name", "units"),
    [
        ("slice groups", (replace(SPS, profile_idc=66), replace(PPS, num_slice_groups_minus1=1), coded_slice(1))),
        (
            "data partitions",
            (EXTENDED, PPS, coded_slice(1), coded_slice(frame=1), NalUnit(NalType.PARTITION_A, 1, b"\x80")),
        ),
        ("SP and SI", (EXTENDED, PPS, coded_slice(1), coded_slice(frame=1, slice_type=SliceType.SP))),
        ("bit depth of 9", (replace(SPS, bit_depth_chroma_minus8=1), PPS, coded_slice(1))),
        ("MFC High", (SPS, replace(STEREO, profile_idc=134), PPS, coded_slice(1), second_view())),
    ],
)
def test_what_is_not_supported_is_refused_by_name(name, units):
    with pytest.raises(UnsupportedStreamError, match=name):
        clean(*units)


def test_the_base_view_of_another_multiview_profile_can_be_had():
    assert corners(clean(SPS, replace(STEREO, profile_idc=134), PPS, coded_slice(9), second_view(), views=[0])) == [9]


def many_views(count, **fields):
    return replace(SPS, profile_idc=MULTIVIEW_HIGH, views=[View(view) for view in range(count)], **fields)


def test_oversized_headers_are_refused_before_memory_is_taken(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(limits, "MAX_VIEWS", 1024)
        thousand = build(SPS, many_views(1000), PPS, coded_slice(1))
    huge = replace(SPS, pic_width_in_mbs_minus1=4095, pic_height_in_map_units_minus1=4095)
    large = {"pic_width_in_mbs_minus1": 511, "pic_height_in_map_units_minus1": 269, "max_num_ref_frames": 16}
    base, subset = replace(SPS, **large), many_views(9, **large)
    slices = [coded_slice(1, sps=subset, view_id=view or None, count=1) for view in range(9)]
    streams = {
        "1000 views": thousand,
        "65536x65536": build(huge, PPS),
        "picture buffers": build(base, subset, PPS, *slices),
    }
    tracemalloc.start()
    try:
        for message, stream in streams.items():
            with pytest.raises(UnsupportedStreamError, match=message):
                decode_units(stream)
        assert tracemalloc.get_traced_memory()[1] < 20 << 20
    finally:
        tracemalloc.stop()


def test_an_endless_nal_unit_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "MAX_NAL_BYTES", 1 << 20)
    with pytest.raises(UnsupportedStreamError, match="NAL unit is larger"), StreamDecoder() as decoder:
        for piece in [b"\0\0\1", *[b"\x55" * (1 << 16)] * 17]:
            list(decoder.feed(piece))


def test_data_without_a_picture_is_refused():
    with pytest.raises(InputError, match="no H.264 picture"):
        decode_units(build(SPS, PPS) + b"not a stream")


def test_a_lost_view_is_concealed_in_step_and_strict_stops_there():
    first = coded_slice(10), second_view(11)
    stream = build(
        SPS, STEREO, PPS, *first, coded_slice(20, frame=1), coded_slice(30, frame=2), second_view(31, frame=2)
    )
    units, faults = decode_units(stream)
    assert faults == ["frame 1, view 1: the picture is missing and is concealed"]
    assert (corners(units), corners(units, 1)[::2]) == ([10, 20, 30], [11, 31])
    with pytest.raises(DamagedStreamError, match="access unit 1, view 1"):
        decode_units(stream, strict=True)


def test_a_lost_reference_picture_is_put_back():
    units, faults = decode_units(build(SPS, PPS, coded_slice(1), coded_slice(2, frame=1), coded_slice(4, frame=3)))
    assert faults == [
        "frame 3, view 0: frame_num skips 1 reference picture",
        "frame 2: it is lost, and another is shown in its place",
    ]
    assert corners(units) == [1, 2, 2, 4]


def test_decoding_an_intact_stream_loads_no_heavy_library(tmp_path):
    (tmp_path / "in.264").write_bytes(stream := build(SPS, PPS, coded_slice(1)))
    decode_units(stream)
    script = "import sys; from mvcodec.cli.main import run; run(sys.argv[1:]); print(*sys.modules)"
    words = ["decode", tmp_path / "in.264", "-o", tmp_path / "out.y4m"]
    loaded = subprocess.run([sys.executable, "-c", script, *words], capture_output=True, text=True, check=True).stdout
    assert "mvcodec.decoder.stream" in loaded.split()
    assert not {"numba", "bitstring", "scipy", "skimage", "matplotlib", "av", "PIL", "tqdm"} & set(loaded.split())

"""NAL units, parameter sets, slice headers, SEI and checksum records, written and read back."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mvcodec.core.checksums import ChecksumGroup, picture_checksum
from mvcodec.core.errors import DamagedStreamError, UnsupportedStreamError
from mvcodec.core.frame import Frame, VideoFormat
from mvcodec.core.syntax.nal import MvcHeader, NalSplitter, NalType, NalUnit, split_nal_units
from mvcodec.core.syntax.pps import Pps, read_pps, write_pps
from mvcodec.core.syntax.scaling import DEFAULT_LISTS, FLAT_LISTS, resolve_lists
from mvcodec.core.syntax.sei import RecoveryPoint, SeiMessage, read_sei, side_data_message, write_sei
from mvcodec.core.syntax.side_data import SideData, SideKind, unpack_side_data
from mvcodec.core.syntax.slice_header import (
    Marking,
    Modification,
    PredWeight,
    SliceHeader,
    SliceType,
    read_slice_header,
    slice_nal,
    write_slice_header,
)
from mvcodec.core.syntax.sps import STEREO_HIGH, Sps, View, read_sps, write_sps
from mvcodec.core.syntax.vui import Vui

payloads = st.lists(st.sampled_from([0, 0, 0, 1, 2, 3, 4, 255]), max_size=24).map(lambda body: bytes([*body, 0x80]))


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(payloads, min_size=1, max_size=4), st.integers(1, 9))
def test_units_survive_any_cutting_of_the_byte_stream(bodies, piece):
    units = [NalUnit(NalType.SLICE_EXTENSION, 2, body, MvcHeader(view_id=len(body))) for body in bodies]
    stream = b"".join(unit.to_bytes(long_start_code=index % 2 == 0) for index, unit in enumerate(units))
    splitter = NalSplitter()
    found = [data for start in range(0, len(stream), piece) for data in splitter.feed(stream[start : start + piece])]
    assert [NalUnit.parse(data) for data in [*found, *splitter.finish()]] == units


def test_emulation_prevention_by_hand():
    unit = NalUnit(NalType.SLICE, 1, bytes.fromhex("000000000001 000004 800000"))
    assert unit.to_bytes() == bytes.fromhex("00000001 21 00000300000300 01 000004 80000003")
    assert list(split_nal_units(unit.to_bytes())) == [unit]


def test_a_picture_parameter_set_by_hand():
    pps = Pps(entropy_coding_mode_flag=False, deblocking_filter_control_present_flag=True)
    assert write_pps(pps).to_bytes() == bytes.fromhex("00000001 68 ce3c80")


def test_parameter_sets_read_back():
    format = VideoFormat(1918, 1080, Fraction(30000, 1001), Fraction(7, 5), True, 1, 1, 1, 2)
    views = [View(3), View(0, ([3], []), ([3], [3]))]
    sps = Sps(STEREO_HIGH, vui=Vui.from_format(format, 2, 4), views=views, pic_order_cnt_type=1)
    sps.offset_for_ref_frame, sps.scaling_lists = [4, -2], [tuple(range(200, 216)), None, (), *[None] * 5]
    sps.set_size(format.width, format.height)
    read = read_sps(write_sps(sps))
    assert replace(read, level_values=[]) == sps
    assert read.level_values[0].operation_points[0].target_view_ids == [3, 0]
    assert read.format == format
    pps = Pps(7, 3, transform_8x8_mode_flag=True, chroma_qp_index_offset=-2, second_chroma_qp_index_offset=5)
    assert read_pps(write_pps(pps)) == pps


def test_scaling_lists_fall_back_as_in_table_7_2():
    own, other = tuple(range(1, 17)), tuple(range(2, 18))
    assert resolve_lists(None, None) == FLAT_LISTS
    assert resolve_lists([None, own, *[None] * 6], None) == (DEFAULT_LISTS[0], own, own, *DEFAULT_LISTS[3:])
    assert resolve_lists([own, *[None] * 7], [None, other, (), None, None, None])[:3] == (own, other, DEFAULT_LISTS[2])
    assert resolve_lists(None, [None] * 8) == DEFAULT_LISTS


def test_a_slice_header_reads_back_and_is_aligned_with_ones():
    sps, pps = Sps(pic_width_in_mbs_minus1=9), Pps(weighted_bipred_idc=1, deblocking_filter_control_present_flag=True)
    header = SliceHeader(sps, pps, NalType.SLICE_EXTENSION, 1, MvcHeader(1), 4, SliceType.B, frame_num=9)
    header.num_ref_idx_active = [2, 1]
    header.modifications = ([Modification(5, 0), Modification(0, 3)], [])
    header.weights = ([PredWeight((60, -3)), PredWeight(None, ((1, 2), (3, 4)))], [PredWeight()])
    header.markings = [Marking(1, 2), Marking(6, long_term_frame_idx=1)]
    header.slice_qp_delta, header.slice_beta_offset_div2 = -7, 2
    read, position = read_slice_header(slice_nal(header, b"\x80"), lambda _: (sps, pps))
    assert read == header
    ones = (1 << -position % 8) - 1
    assert ones and write_slice_header(header)[-1] & ones == ones


def test_a_value_out_of_range_is_named():
    with pytest.raises(DamagedStreamError, match="seq_parameter_set_id is 62"):
        read_pps(NalUnit(NalType.PPS, 3, bytes([0b10000011, 0b11111111])))


def test_side_data_and_other_messages_share_an_sei_unit():
    records = [SideData(SideKind.DEPTH, 2, bytes(700)), SideData(SideKind.CAMERAS, 15, b"")]
    messages = [RecoveryPoint(3).to_message(), SeiMessage(300, b"x"), side_data_message(records)]
    read = list(read_sei(write_sei(messages).rbsp))
    assert read == messages
    assert RecoveryPoint.parse(read[0].payload) == RecoveryPoint(3)
    assert unpack_side_data(read[2].payload) == records
    assert unpack_side_data(bytes(40)) == []


def test_spelled_side_data():
    records = [SideData(SideKind.DEPTH, 1, b"\x0f")]
    payload = side_data_message(records, spelled=True).payload
    assert payload[16:] == bytes.fromhex("7271 7071 707f")
    assert unpack_side_data(payload) == records
    with pytest.raises(DamagedStreamError):
        unpack_side_data(payload[:-1] + b"f")


def test_checksum_records():
    group = ChecksumGroup([[1, 0xABCDEF], [3, 4]], last=True)
    record = group.to_side_data()
    assert record.payload == bytes.fromhex("82 000001 abcdef 000003 000004")
    assert ChecksumGroup.from_side_data(record) == group
    with pytest.raises(UnsupportedStreamError, match="checksums record has version 9"):
        ChecksumGroup.from_side_data(record._replace(version=9))
    with pytest.raises(DamagedStreamError):
        ChecksumGroup.from_side_data(record._replace(payload=record.payload[:-1]))


def test_a_checksum_depends_on_the_samples_and_the_place_but_not_on_the_strides():
    samples = np.arange(256, dtype=np.uint8).reshape(16, 16)
    frame = Frame(samples[:8, :8], samples[8:12, 0:8:2], samples[8:12, 1:8:2])
    checksum = picture_checksum(frame, 0, 0)
    assert picture_checksum(Frame(*(plane.copy() for plane in frame)), 0, 0) == checksum
    assert checksum not in (picture_checksum(frame, 1, 0), picture_checksum(frame, 0, 2))
    samples[11, 7] ^= 1
    assert picture_checksum(frame, 0, 0) != checksum

"""Fields and 4:0:0 on hand-built streams: marking and lists by field, lone fields, losses, and the field order."""

from dataclasses import replace

import pytest

import mvcodec
from mvcodec.core.errors import InputError
from mvcodec.core.syntax.nal import NalType
from mvcodec.core.syntax.sei import SeiMessage, SeiType, write_sei
from mvcodec.core.syntax.slice_header import Marking, Modification
from mvcodec.core.syntax.vui import Vui
from mvcodec.sequences.colour import frame_to_rgb
from tests.support import handmade
from tests.support.handmade import PPS, build, coded_slice, decode_units
from tests.support.shared_data import GOLDEN

SPS, STEREO = (replace(sps, frame_mbs_only_flag=False) for sps in (handmade.SPS, handmade.STEREO))
TOP, BOTTOM = 0, 1


def field(parity, value=None, *, frame=0, second=None, sps=SPS, **fields):
    """A field of flat samples, or a copy of the first entry of its list. By default the bottom field is the second."""
    second = parity if second is None else second
    if second and "view_id" not in fields:
        fields["nal_unit_type"] = NalType.SLICE
    elif second:
        fields["mvc"] = handmade.MvcHeader(fields["view_id"], True, False)
    fields = {"pic_order_cnt_lsb": 2 * frame + second} | fields
    return coded_slice(value, frame=frame, sps=sps, field_pic_flag=True, bottom_field_flag=bool(parity), **fields)


def pair(top, bottom, frame=0, **fields):
    return field(TOP, top, frame=frame, **fields), field(BOTTOM, bottom, frame=frame, **fields)


def rows(units, view=0):
    """The first luma sample of each field of a view's frames."""
    return [tuple(unit.frames[view].y[:2, 0].tolist()) for unit in units]


def clean(*units, sps=SPS):
    decoded, faults = decode_units(build(sps, PPS, *units))
    assert faults == []
    return decoded


def naming(idc, value):
    return {"modifications": ([Modification(idc, value)], [])}


def test_a_field_is_predicted_from_its_own_parity_first_and_frames_and_fields_refer_to_each_other():
    whole = coded_slice(frame=2, sps=SPS)
    assert rows(clean(*pair(10, 20), *pair(None, None, 1), whole, *pair(None, None, 3))) == [(10, 20)] * 4


def test_the_second_field_can_refer_to_the_first():
    assert rows(clean(field(TOP, 10), field(BOTTOM))) == [(10, 10)]


@pytest.mark.parametrize(("difference", "expected"), [(1, 30), (2, 40), (3, 10), (4, 20)])
def test_picture_numbers_count_fields(difference, expected):
    """For the top field of frame 2, CurrPicNum is 5, and top fields have the odd numbers."""
    chooser = field(TOP, frame=2, **naming(0, difference))
    assert rows(clean(*pair(10, 20), *pair(30, 40, 1), chooser, field(BOTTOM, 0, frame=2)))[-1] == (expected, 0)


def test_a_frame_with_one_field_unmarked_serves_fields_but_not_frames():
    start = (
        *pair(10, 20),
        *pair(30, 40, 1),
        field(TOP, 50, frame=2),
        field(BOTTOM, 60, frame=2, markings=[Marking(1, 0)]),
    )
    assert rows(clean(*start, coded_slice(frame=3, sps=SPS)))[-1] == (30, 40)
    assert rows(clean(*start, *pair(None, None, 3)))[-1] == (30, 60)


def test_long_term_fields_outlive_the_sliding_window_and_make_a_long_term_frame():
    allow, keep = Marking(4, max_long_term_frame_idx_plus1=2), Marking(3, 1, long_term_frame_idx=1)
    start = *pair(10, 20), field(TOP, 1, frame=1, markings=[allow, keep]), field(BOTTOM, 2, frame=1, markings=[keep])
    filler = [each for frame in range(2, 9) for each in pair(3, 4, frame)]
    assert rows(clean(*start, *filler, coded_slice(frame=9, sps=SPS, **naming(2, 1))))[-1] == (10, 20)
    swapped = pair(None, None, 9, **naming(2, 2))
    assert rows(clean(*start, *filler, *swapped))[-1] == (20, 10)
    dropped = field(TOP, 5, frame=9, markings=[Marking(1, 1), Marking(1, 2), Marking(2, long_term_pic_num=2)])
    _, faults = decode_units(build(SPS, PPS, *start, *filler, dropped, field(BOTTOM, frame=9, **naming(2, 3))))
    assert faults == ["frame 9, view 0: it is predicted from a picture that is missing"]


def test_the_current_fields_can_become_long_term_and_a_frame_can_free_their_index():
    keep = [Marking(4, max_long_term_frame_idx_plus1=1), Marking(6)]
    start = *pair(10, 20), *pair(30, 40, 1, markings=keep)
    assert rows(clean(*start, *pair(None, None, 2)))[-1] == (10, 20)
    assert rows(clean(*start, coded_slice(frame=2, sps=SPS, **naming(2, 0))))[-1] == (30, 40)
    replacement = coded_slice(70, frame=2, sps=SPS, markings=[Marking(6)])
    assert rows(clean(*start, replacement, *pair(None, None, 3, **naming(2, 1))))[-1] == (70, 70)


def test_operation_5_in_a_first_field_restarts_the_counts_and_keeps_its_partner():
    reset = field(TOP, 50, frame=2, markings=[Marking(5)]), field(BOTTOM, 60)
    decoded = clean(*pair(10, 20), *pair(30, 40, 1), *reset, *pair(None, None, 1))
    assert rows(decoded) == [(10, 20), (30, 40), (50, 60), (50, 60)]


@pytest.mark.parametrize("threads", [1, 3])
def test_a_field_without_a_partner_is_a_frame_with_its_rows_doubled(threads):
    stream = build(SPS, PPS, *pair(10, 20), field(BOTTOM, 30, frame=1), *pair(None, None, 2), field(TOP, 9, frame=3))
    units, faults = decode_units(stream, threads=threads)
    assert (rows(units), faults) == ([(10, 20), (30, 30), (10, 30), (9, 9)], [])


@pytest.mark.parametrize("order", [(0, 2, 1, 3), (0, 1, 2, 3)], ids=["by field", "by view"])
def test_a_field_is_predicted_from_the_same_field_of_another_view(order):
    further = [field(parity, sps=STEREO, view_id=4, **naming(5, 0)) for parity in (TOP, BOTTOM)]
    frames = [*pair(10, 20), *further], [*pair(30, 40, 1), *pair(None, None, 1, sps=STEREO, view_id=4)]
    decoded = clean(STEREO, *(slices[index] for slices in frames for index in order))
    assert (rows(decoded), rows(decoded, 1)) == ([(10, 20), (30, 40)], [(10, 20), (10, 20)])


@pytest.mark.parametrize("lost", [TOP, BOTTOM])
def test_a_lost_field_of_one_view_is_concealed_and_the_other_field_is_kept(lost):
    base, further = ([*pair(10, 20, **more), *pair(10, 20, 1, **more)] for more in ({}, {"sps": STEREO, "view_id": 4}))
    further[2 + lost], further[3 - lost] = None, field(1 - lost, 99, frame=1, sps=STEREO, view_id=4)
    slices = [each for both in zip(base, further, strict=True) for each in both if each]
    units, faults = decode_units(build(SPS, STEREO, PPS, *slices))
    assert faults == [f"frame 1, view 1: the {('top', 'bottom')[lost]} field is missing and is concealed"]
    assert rows(units, 1) == [(10, 20), [(10, 99), (99, 20)][lost]]


def test_a_lost_slice_of_a_field_is_concealed_from_the_same_parity():
    damaged = field(TOP, 10, frame=1), field(BOTTOM, 200, frame=1, first_mb_in_slice=2)
    units, faults = decode_units(build(SPS, PPS, *pair(10, 200), *damaged))
    assert faults == ["frame 1, view 0: a slice of the bottom field is missing; 2 of 4 macroblocks are concealed"]
    assert rows(units) == [(10, 200)] * 2


@pytest.mark.parametrize("name", ["jm_stereo_fields.264", "jm_stereo_mbaff.264", "jm_fields_and_mbaff.264"])
def test_a_cut_slice_is_concealed_alike_at_any_number_of_threads(name):
    nals = (GOLDEN / name).read_bytes().split(b"\0\0\1")
    hit = max(range(1, len(nals)), key=lambda index: len(nals[index]) * (nals[index][0] & 31 in (1, 5, 20)))
    nals[hit] = nals[hit][: len(nals[hit]) // 2]
    (one, faults), (many, _) = (decode_units(b"\0\0\1".join(nals), threads=threads) for threads in (1, 4))
    assert "macroblocks are concealed" in faults[0] and len(one) == len(many) == 10
    for first, second in zip(one, many, strict=True):
        assert all((first.frames[view].y == second.frames[view].y).all() for view in first.frames)


@pytest.mark.parametrize(
    ("units", "expected"),
    [
        (pair(1, 2), "top"),
        ((field(BOTTOM, 1, second=False), field(TOP, 2, second=True)), "bottom"),
        ((coded_slice(1, sps=SPS),), "progressive"),
        ((write_sei([SeiMessage(SeiType.PICTURE_TIMING, b"\x42")]), coded_slice(1, sps=SPS)), "bottom"),
        ((write_sei([SeiMessage(SeiType.PICTURE_TIMING, b"\x32")]), coded_slice(1, sps=SPS)), "top"),
    ],
)
def test_the_field_order_comes_from_pic_struct_or_from_the_order_counts(units, expected):
    (unit,) = clean(*units, sps=replace(SPS, vui=Vui(pic_struct_present_flag=True)))
    assert unit.format.field_order == expected


def test_info_describes_a_pair_of_fields_as_one_picture():
    stream = build(SPS, PPS, *pair(10, 20), *pair(None, None, 1), coded_slice(frame=2, sps=SPS), field(TOP, frame=3))
    found = mvcodec.info(stream, blocks="all")
    assert [each.structure for each in found.pictures] == ["fields", "fields", "frame", "field"]
    assert [each.references for each in found.pictures] == [[], [(0, 0)], [(1, 0)], [(2, 0)]]
    assert [each.blocks.is_field.all() for each in found.pictures[:3]] == [True, True, False]
    assert found.pictures[0].bits > 2 * 4 * 384 * 8 and found.pictures[1].skip_share == 1


def test_monochrome_cropped_to_an_odd_size_converts_to_rgb_and_refuses_packing(tmp_path):
    sps = replace(handmade.SPS, chroma_format_idc=0, frame_cropping_flag=True, frame_crop_left_offset=1)
    stream = build(replace(sps, frame_crop_bottom_offset=3), PPS, coded_slice(235, sps=sps))
    video = mvcodec.decode(stream)
    assert video.faults == [] and [plane.shape for plane in video[0][0]] == [(29, 31), (15, 16), (15, 16)]
    rgb = frame_to_rgb(video[0][0], video.format)
    assert rgb.shape == (29, 31, 3) and (rgb == 255).all()
    with pytest.raises(InputError, match="even size"):
        mvcodec.decode_file(stream, tmp_path / "out.y4m", packing="side-by-side")

"""Picture order, reference marking and reference lists, on cases worked out from the standard."""

import random

from mvcodec.core.order import OrderCounter
from mvcodec.core.references import Reference, ReferenceBuffer
from mvcodec.core.syntax.nal import NalType
from mvcodec.core.syntax.pps import Pps
from mvcodec.core.syntax.slice_header import Marking, Modification, SliceHeader, SliceType
from mvcodec.core.syntax.sps import Sps

SPS = Sps(max_num_ref_frames=4)


def header(frame_num, sps=SPS, reference=True, idr=False, **fields):
    kind = NalType.IDR_SLICE if idr else NalType.SLICE
    return SliceHeader(sps, Pps(), kind, int(reference), frame_num=frame_num, **fields)


def filled(*pocs, first_frame_num=0):
    buffer = ReferenceBuffer()
    for index, poc in enumerate(pocs):
        buffer.mark(header((first_frame_num + index) % 16), poc, poc)
    return buffer


def pictures(lists):
    return [[entry and entry.picture for entry in entries] for entries in lists]


def test_order_type_0_wraps_both_ways_and_restarts_after_operation_5():
    counter = OrderCounter()
    steps = [(0, None), (8, None), (0, None), (14, None), (6, [Marking(5)]), (2, None)]
    headers = [header(1, pic_order_cnt_lsb=lsb, markings=markings) for lsb, markings in steps]
    assert [counter.advance(each).frame for each in headers] == [0, 8, 16, 14, 22, 2]


def test_order_types_1_and_2():
    steps = [(0, True), (1, True), (2, False), (2, True), (15, True), (0, True)]
    cyclic = Sps(pic_order_cnt_type=1, offset_for_ref_frame=[4, 2], offset_for_non_ref_pic=-1)
    for sps, expected in ((cyclic, [0, 4, 3, 6, 46, 48]), (Sps(pic_order_cnt_type=2), [0, 2, 3, 4, 30, 32])):
        counter = OrderCounter()
        assert [counter.advance(header(number, sps, is_ref)).frame for number, is_ref in steps] == expected


def test_the_sliding_window_and_p_lists_across_a_wrap_of_frame_num():
    buffer = filled(1, 2, 3, 4, 5, first_frame_num=13)
    slice_ = header(2, slice_type=SliceType.P, num_ref_idx_active=[5, 0])
    assert pictures(buffer.lists(slice_, 9)) == [[5, 4, 3, 2, None]]
    assert buffer.missing_frame_nums(header(5)) == [2, 3, 4]


def test_b_lists_with_an_inter_view_reference():
    other = [Reference("view", 6, inter_view=True)]
    slice_ = header(3, slice_type=SliceType.B, num_ref_idx_active=[4, 2])
    assert pictures(filled(2, 8, 4).lists(slice_, 6, (other, other))) == [[4, 2, 8, "view"], [8, 4]]
    assert pictures(filled(2, 4).lists(slice_, 6, (other, []))) == [[4, 2, "view", None], [2, 4]]
    slice_.modifications = ([Modification(5, 0), Modification(0, 2)], [])
    assert pictures(filled(2, 8, 4).lists(slice_, 6, (other, other)))[0] == ["view", 2, 4, 8]


def test_every_marking_operation():
    buffer = filled(10, 11, 12)

    def after(frame_num, *markings):
        assert buffer.mark(header(frame_num, markings=list(markings)), 10 + frame_num, 0)
        return {frame.picture: frame.long_term_frame_idx for frame in buffer.frames}

    assert after(3, Marking(1, 2), Marking(3, 1, long_term_frame_idx=2)) == {11: 2, 12: None, 13: None}
    assert after(4, Marking(6, long_term_frame_idx=0)) == {11: 2, 12: None, 13: None, 14: 0}
    assert after(5, Marking(4, max_long_term_frame_idx_plus1=1)) == {12: None, 13: None, 14: 0, 15: None}
    assert after(6, Marking(2, long_term_pic_num=0)) == {12: None, 13: None, 15: None, 16: None}
    assert after(7, Marking(5)) == {17: None}
    assert buffer.previous_frame_num == 0
    assert not buffer.mark(header(1, markings=[Marking(1, 5)]), 18, 0)


def test_modifications_reach_any_wanted_lists():
    generator = random.Random(1)
    for _ in range(200):
        first = generator.randrange(16)
        buffer = filled(*generator.sample(range(1, 30, 2), 4), first_frame_num=first)
        views = [Reference(name, 14, inter_view=True) for name in "ab"]
        wanted = [generator.choices(buffer.frames + views, k=generator.randint(1, 5)) for _ in range(2)]
        slice_ = header((first + 4) % 16, slice_type=SliceType.B, num_ref_idx_active=list(map(len, wanted)))
        slice_.modifications = buffer.modifications_for(slice_, 14, wanted, (views, views[::-1]))
        assert buffer.lists(slice_, 14, (views, views[::-1])) == wanted

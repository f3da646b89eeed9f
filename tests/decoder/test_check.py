"""`mvcodec check`: a stream that breaks each rule, and the verdicts on other people's streams."""

import json
from dataclasses import replace

import pytest

import mvcodec
from mvcodec.cli.main import run
from mvcodec.core.syntax.bits import SyntaxWriter
from mvcodec.core.syntax.nal import MvcHeader, NalType, NalUnit, prefix_nal
from mvcodec.core.syntax.sei import RecoveryPoint, write_sei
from mvcodec.core.syntax.slice_header import Marking, Modification, SliceHeader, SliceType, walk_slice_header
from mvcodec.core.syntax.sps import LevelValue, OperationPoint, View
from mvcodec.core.syntax.timing import BufferingPeriod, InitialDelay, PictureTiming, nest, timing_message
from mvcodec.core.syntax.vui import Hrd, OperationPointVui, Schedule, Vui
from mvcodec.decoder.check.rules import RULES
from tests.support import handmade
from tests.support.handmade import PPS, build, coded_slice
from tests.support.roundtrip import noise
from tests.support.shared_data import SHARED, needs_shared

SPS = replace(handmade.SPS, level_idc=31)
EACH_VIEW = [LevelValue(31, [OperationPoint(0, [0], 0), OperationPoint(0, [4], 1)])]
STEREO = replace(handmade.STEREO, level_idc=31, level_values=EACH_VIEW)
CLOCK = dict(timing_info_present_flag=True, num_units_in_tick=1, time_scale=50, fixed_frame_rate_flag=True)
BOUNDS = dict(bitstream_restriction_flag=True, max_num_reorder_frames=1, max_dec_frame_buffering=4)
B_SLICE = dict(slice_type=SliceType.B, num_ref_idx_active=[1, 1])


def written(sps, macroblock, frame=0, **fields):
    """A CAVLC slice whose macroblocks all have the same elements: a number is ue(v), and a list holds se(v)."""
    fields = {"slice_type": SliceType.P if frame else SliceType.I, "num_ref_idx_active": [1, 0]} | fields
    kind = NalType.SLICE if frame else NalType.IDR_SLICE
    header, writer = (
        SliceHeader(sps, PPS, kind, 1, frame_num=frame, pic_order_cnt_lsb=2 * frame, **fields),
        SyntaxWriter(),
    )
    walk_slice_header(writer, header)
    for element in macroblock * sps.width_in_mbs * sps.height_in_mbs:
        for value in element if isinstance(element, list) else [element]:
            writer.value("se" if isinstance(element, list) else "ue", "element", value, value, value)
    return NalUnit(kind, 1, writer.finish())


def grey(sps):
    """An IDR picture of Intra_16x16 macroblocks without levels."""
    return written(sps, [3, 0, 0, 0] if sps.chroma_format_idc else [3, 0, 0])


def plain(*later, **fields):
    sps = replace(SPS, **fields)
    return build(sps, PPS, grey(sps), *(each(sps) if callable(each) else each for each in later))


def skipped(frame, **fields):
    return lambda sps: coded_slice(frame=frame, sps=sps, **fields)


def moved(*macroblock, sps=SPS, **fields):
    """Two pictures. The elements of the second's macroblocks are those after mb_skip_run."""
    return build(sps, PPS, grey(sps), written(sps, [0, *macroblock], 1, **fields))


def stereo(base=SPS, front=(), pps=PPS, second=None, **fields):
    subset = replace(STEREO, **fields)
    further = coded_slice(sps=subset, pps=pps, view_id=4, **second or {})
    return build(base, subset, pps, *front, coded_slice(9, sps=base, pps=pps), further)


def hrd(rate=64_000, size=32_000, cbr=False):
    return Vui(**CLOCK, nal_hrd_parameters=Hrd(schedules=[Schedule(rate // 64 - 1, size // 16 - 1, cbr)]))


def sei(vui, *contents, views=None):
    messages = [timing_message(content, vui) for content in contents]
    return write_sei(nest(message, views) if views else message for message in messages)


def period(delay, offset=0):
    return BufferingPeriod(0, [InitialDelay(delay, offset)])


def timed(*timings, vui=None, **fields):
    """A PCM picture of 12,400 bits and skipped ones, each with these SEI messages."""
    sps = replace(SPS, vui=vui or hrd(), **fields)
    slices = [coded_slice(None if frame else 9, frame=frame, sps=sps) for frame in range(len(timings))]
    return build(
        sps, PPS, *(unit for each, coded in zip(timings, slices, strict=True) for unit in (sei(sps.vui, *each), coded))
    )


def stereo_timed(rate):
    """The base view has no HRD parameters, and both views together have."""
    vui = hrd(rate)
    front = [sei(vui, content, views=[0, 4]) for content in (period(22_500), PictureTiming())]
    return stereo(front=front, mvc_vui=[OperationPointVui(0, [0, 4], vui)])


def reordered(**bounds):
    """Frames 0, 3, 2 and 1, of which only the first is a reference."""
    later = [skipped(1, nal_ref_idc=0, pic_order_cnt_lsb=count) for count in (6, 4, 2)]
    return plain(*later, max_num_ref_frames=1, vui=Vui(**BOUNDS | bounds))


def stuffed():
    """Its levels are large and alike, so they take many bins and few bits."""
    return mvcodec.encode(noise(64, 64, 1, 1, levels=range(112, 144)), qp=0, preset="fast")


def large_stereo():
    size = dict(pic_width_in_mbs_minus1=44, pic_height_in_map_units_minus1=39)
    base, subset = replace(SPS, **size), replace(STEREO, **size)
    return build(base, subset, PPS, grey(base), coded_slice(sps=subset, view_id=4))


START = (period(22_500), PictureTiming())
DELIMITER = NalUnit(NalType.DELIMITER, 0, b"\x10")
RECOVERY = RecoveryPoint().to_message()
ACROSS = dict(**B_SLICE, modifications=([Modification(5)], [Modification(5)]))
BOTH_LISTS = [View(0), View(4, ([0], [0]), ([0], [0]))]

SOUND = {
    "plain": lambda: plain(skipped(1)),
    "stereo": stereo,
    "a B slice across views": lambda: stereo(views=BOTH_LISTS, second=ACROSS),
    "timed": lambda: timed(START, [PictureTiming(2)], [period(9000, 13_500), PictureTiming(4)]),
    "timed stereo": lambda: stereo_timed(64_000),
    "reordered": lambda: reordered(max_num_reorder_frames=2, max_dec_frame_buffering=3),
    "the longest vectors": lambda: moved(0, [0, 511], 0, sps=replace(SPS, pic_width_in_mbs_minus1=0)),
    "eight vectors each": lambda: moved(3, *[1] * 4, [0] * 16, 0),
    "cabac_zero_words": stuffed,
}

BREACHES = [
    ("syntax", "7.3", lambda: plain(NalUnit(NalType.PPS, 3, b"\x00"))),
    ("start code", "B.1.2", lambda: plain() + coded_slice(frame=1).to_bytes(long_start_code=False)),
    ("emulation", "7.4.1", lambda: plain() + b"\0\0\1\x0c\xff\0\0\2\x80"),
    ("nal_ref_idc", "7.4.1", lambda: build(DELIMITER._replace(nal_ref_idc=1)) + plain()),
    ("NAL order", "7.4.1.2.3", lambda: build(SPS, DELIMITER, PPS, grey(SPS))),
    ("SEI order", "7.4.1.2.3", lambda: timed(START[::-1])),
    ("nested SEI", "H.13.2", lambda: stereo(front=[write_sei([nest(RECOVERY, [0, 4])] * 2)])),
    ("first picture", "7.4.1.2.2", lambda: build(SPS, PPS, write_sei([RECOVERY]), coded_slice(9, frame=1))),
    ("active sets", "7.4.1.2.1", lambda: plain(replace(SPS, level_idc=32), coded_slice(9, frame=1))),
    ("delimiter", "7.4.2.4", lambda: plain(DELIMITER, skipped(1))),
    ("MVC header", "H.7.4.1.1", lambda: stereo(front=[prefix_nal(1, MvcHeader(0, True, True))])),
    ("slice starts", "7.4.3", lambda: plain(*(skipped(1, first_mb_in_slice=at, count=2) for at in (0, 2, 2)))),
    ("IDR", "7.4.3", lambda: plain(grey)),
    ("frame_num", "7.4.3", lambda: plain(coded_slice(9, frame=3))),
    (
        "list length",
        "H.7.4.3",
        lambda: stereo(second=dict(num_ref_idx_active=[9, 0], modifications=([Modification(5)] * 9, []))),
    ),
    ("list entries", "7.4.3.1", lambda: plain(skipped(1, num_ref_idx_active=[2, 0]))),
    ("marking", "8.2.5", lambda: plain(skipped(1, markings=[Marking(1, 5)]))),
    (
        "inter-view weights",
        "H.7.4.2.2",
        lambda: stereo(views=BOTH_LISTS, pps=replace(PPS, weighted_bipred_idc=2), second=ACROSS),
    ),
    (
        "inter-view direct",
        "H.7.4.3",
        lambda: stereo(views=BOTH_LISTS, second=ACROSS | {"direct_spatial_mv_pred_flag": False}),
    ),
    ("profile", "A.2.1", lambda: plain(skipped(1, **B_SLICE), profile_idc=66)),
    (
        "profile",
        "A.2.2",
        lambda: build(replace(SPS, profile_idc=77), replace(PPS, transform_8x8_mode_flag=True), grey(SPS)),
    ),
    ("profile", "A.2.4", lambda: build(SPS, replace(PPS, num_slice_groups_minus1=1), grey(SPS))),
    ("profile", "A.2.4", lambda: plain(*(skipped(1, first_mb_in_slice=at, count=2) for at in (2, 0)))),
    ("profile", "A.2.4", lambda: plain(bit_depth_luma_minus8=2)),
    ("profile", "7.4.2.1.1", lambda: plain(skipped(1, **B_SLICE), constraint_set_flags=0x04)),
    (
        "profile",
        "H.10.1.2",
        lambda: stereo(
            views=[*STEREO.views, View(5)],
            level_values=[LevelValue(31, [OperationPoint(0, [each]) for each in (0, 4, 5)])],
        ),
    ),
    ("base profile", "H.10.1.1", lambda: stereo(profile_idc=118)),
    ("base profile", "H.10.1.2", lambda: stereo(replace(SPS, profile_idc=66))),
    ("stereo level", "H.10.1.2", lambda: stereo(level_idc=32)),
    ("subset VUI", "H.7.4.2.1.1", lambda: stereo(vui=Vui(**CLOCK))),
    ("view format", "H.7.4.2.1.1", lambda: stereo(pic_width_in_mbs_minus1=2, second={"value": 9})),
    (
        "view references",
        "H.7.4.2.1.4",
        lambda: stereo(views=[View(0), View(4, ([], []), ([0], []))], second={"value": 9}),
    ),
    ("operation points", "H.7.4.2.1.4", lambda: stereo(level_values=[])),
    ("VUI", "E.2.1", lambda: plain(vui=Vui(**BOUNDS | {"max_dec_frame_buffering": 3}))),
    (
        "schedules",
        "E.2.2",
        lambda: timed(
            [BufferingPeriod(0, [InitialDelay(22_500)] * 2), PictureTiming()],
            vui=Vui(**CLOCK, nal_hrd_parameters=Hrd(schedules=[Schedule(999, 1999)] * 2)),
        ),
    ),
    ("level", "A.3.2", lambda: plain(level_idc=33)),
    ("MaxFS", "A.3.2 c-e", lambda: plain(level_idc=10, pic_width_in_mbs_minus1=28)),
    (
        "MaxFS",
        "A.3.1 e-g",
        lambda: plain(level_idc=11, profile_idc=77, constraint_set_flags=0x10, pic_width_in_mbs_minus1=28),
    ),
    ("MaxDpbFrames", "A.3.2 f", lambda: plain(vui=Vui(**BOUNDS | {"max_dec_frame_buffering": 17}))),
    ("reference frames", "H.10.2.1 x", lambda: stereo(max_num_ref_frames=9)),
    ("direct_8x8_inference_flag", "A.3.3 c", lambda: plain(direct_8x8_inference_flag=False)),
    ("frame_mbs_only_flag", "A.3.3 d", lambda: plain(level_idc=42, frame_mbs_only_flag=False)),
    ("MaxBR", "A.3.3 g-h", lambda: timed(START, vui=hrd(100_032), level_idc=10)),
    ("MaxMBPS", "A.3.2 a", lambda: plain(skipped(1), vui=Vui(**CLOCK | {"time_scale": 346}))),
    (
        "output rate",
        "A.3.2 b",
        lambda: timed([START[0], PictureTiming(0, 9)], [PictureTiming(10, 0)], vui=replace(hrd(), time_scale=400)),
    ),
    (
        "MinCR",
        "A.3.3 i-j",
        lambda: (
            plain(
                coded_slice(9, frame=1), level_idc=10, vui=Vui(**CLOCK | {"time_scale": 344}), pic_width_in_mbs_minus1=1
            )
            + b"\0\0\1\x0c"
            + b"\xff" * 200
            + b"\x80"
        ),
    ),
    (
        "SliceRate",
        "A.3.3 a-b",
        lambda: plain(
            *(skipped(1, first_mb_in_slice=at, count=1) for at in range(12)),
            pic_width_in_mbs_minus1=5,
            vui=Vui(**CLOCK | {"time_scale": 340}),
        ),
    ),
    ("slice size", "H.10.2.1 w", large_stereo),
    ("MaxVmvR", "A.3.2 g", lambda: moved(0, [0, 512], 0, sps=replace(SPS, level_idc=11))),
    ("horizontal vectors", "A.3.2 h", lambda: moved(0, [8192, 0], 0)),
    ("MaxMvsPer2Mb", "A.3.2 i", lambda: moved(3, 3, 1, 1, 1, [0] * 20, 0)),
    ("MinLumaBiPredSize", "A.3.3 e", lambda: moved(22, 8, 1, 1, 1, [0] * 14, 0, **B_SLICE)),
    (
        "macroblock bits",
        "A.3.2 j",
        lambda: moved(
            22,
            *[12] * 4,
            [-32768] * 64,
            9,
            [-26],
            *[0] * 16,
            sps=replace(SPS, level_idc=21, chroma_format_idc=0),
            **B_SLICE,
        ),
    ),
    (
        "restrictions",
        "E.2.1",
        lambda: moved(0, [64, 0], 0, sps=replace(SPS, vui=Vui(**BOUNDS, log2_max_mv_length_horizontal=6))),
    ),
    ("restrictions", "E.2.1", lambda: plain(coded_slice(9, frame=1), vui=Vui(**BOUNDS, max_bytes_per_pic_denom=2))),
    ("bins", "7.4.2.10", lambda: stuffed().removesuffix(b"\0\0\3")),
    ("slice data", "7.3.4", lambda: plain(skipped(1, count=3))),
    ("buffering period", "D.2.2", lambda: timed([PictureTiming()])),
    ("picture timing", "D.2.3", lambda: timed(START[:1])),
    ("initial delay", "D.2.2", lambda: timed([period(45_001), PictureTiming()])),
    ("initial delay", "D.2.2", lambda: timed(START, [period(4500), PictureTiming(2)])),
    ("period start", "C.3 1", lambda: timed(START, [period(22_500), PictureTiming(2)])),
    (
        "CPB overflow",
        "C.3 2",
        lambda: (
            timed(START, *([PictureTiming(2 * n)] for n in range(1, 9)), vui=hrd(size=16_000, cbr=True))
            + b"\0\0\1\x0c"
            + b"\xff" * 2500
            + b"\x80"
        ),
    ),
    ("CPB underflow", "C.3 3", lambda: timed([period(9000), PictureTiming()])),
    ("CPB underflow", "C.3 3", lambda: stereo_timed(44_800)),
    (
        "CPB underflow",
        "C.3 3",
        lambda: plain(*(coded_slice(9, frame=n) for n in range(1, 30)), level_idc=10, vui=Vui(**CLOCK)),
    ),
    ("DPB size", "C.3 5", lambda: reordered(max_num_reorder_frames=2, max_dec_frame_buffering=2)),
    ("DPB size", "C.3 5", lambda: stereo(max_num_ref_frames=1, vui=Vui(**BOUNDS | {"max_dec_frame_buffering": 1}))),
    (
        "DPB size",
        "C.3 5",
        lambda: timed(
            [START[0], PictureTiming(0, 4)],
            [PictureTiming(2, 4)],
            max_num_ref_frames=1,
            vui=replace(hrd(), **BOUNDS | {"max_dec_frame_buffering": 1}),
        ),
    ),
    ("reordering", "E.2.1", reordered),
    ("output order", "D.2.3", lambda: timed([START[0], PictureTiming(0, 4)], [PictureTiming(2, 0)])),
]
CONSEQUENCES = {
    **dict.fromkeys(["active sets", "frame_num", "slice starts", "view format", "inter-view direct"], {"slice data"}),
    "syntax": {"slice data"},
    "macroblock bits": {"MaxVmvR", "horizontal vectors"},
}


@pytest.mark.parametrize("name", SOUND)
def test_a_stream_at_the_edge_of_the_rules_conforms(name):
    assert mvcodec.check(SOUND[name](), threads=1).broken == []


@pytest.mark.parametrize("rule, clause, make", BREACHES, ids=[f"{rule}-{clause}" for rule, clause, _ in BREACHES])
def test_a_broken_rule_is_found_and_no_other(rule, clause, make):
    broken = mvcodec.check(make(), threads=1).broken
    assert [(each.rule, each.clause) for each in broken if each.rule not in CONSEQUENCES.get(rule, ())] == [
        (rule, clause)
    ]


def test_every_rule_is_broken_above():
    assert {rule for rule, _, _ in BREACHES} == set(RULES)


def test_the_command_names_the_clause_and_sets_its_status(tmp_path, capsys):
    for name, stream in {"good": stereo(), "bad": stereo(level_idc=32), "text": b"no stream at all"}.items():
        (tmp_path / f"{name}.264").write_bytes(stream)
    assert run(["check", str(tmp_path / "good.264")]) == 0
    assert "conforms: Stereo High, level 3.1, 2 views" in capsys.readouterr().out
    assert run(["check", str(tmp_path / "bad.264"), "--json"]) == 1
    report = json.loads(capsys.readouterr().out)
    assert (report["conforms"], [each["clause"] for each in report["broken"]]) == (False, ["H.10.1.2"])
    assert run(["check", str(tmp_path / "text.264")]) == 2


def test_what_cannot_be_checked_is_said():
    unchecked = " ".join(mvcodec.check(plain(profile_idc=110, bit_depth_luma_minus8=2)).unchecked)
    assert "bit depth" in unchecked and "frame rate" in unchecked


# The rules that conformance streams really break.
EXCEPTIONS = {
    # Each access unit but the first opens with a start code of three bytes.
    **dict.fromkeys(["cabac_mot_frm0_full.264", "cavlc_mot_frm0_full_B.264"], {"B.1.2"}),
    # Ten vectors beside the eight of a B_Skip macroblock, and 16 beside one.
    **dict.fromkeys(["FRExt_MMCO4_Sony_B.264", "HPCVFL_BRCM_A.264"], {"A.3.2 i"}),
    # Also 2230 bits in a monochrome macroblock, which may have 2176.
    "HPCVMOLQ_BRCM_B.264": {"A.3.2 i", "A.3.2 j"},
    # They list only the operation point of both views.
    **dict.fromkeys(["MVCDS-4.264", "MVCDS-5.264", "MVCRP_2.264", "MVCSPS-1.264"], {"H.7.4.2.1.4"}),
}
STREAMS = [
    path
    for folder in ("avc", "mvc", "interlaced")
    for path in sorted((SHARED / "streams" / folder).glob("*"))
    if path.suffix != ".csv" and not path.name.startswith("jm_")
]


@needs_shared
@pytest.mark.parametrize("path", STREAMS, ids=lambda path: path.name)
def test_conformance_streams(path):
    report = mvcodec.check(path, threads=1)
    assert {each.clause for each in report.broken} == EXCEPTIONS.get(path.name, set())
    assert not any("macroblocks" in each for each in report.unchecked)


@needs_shared
def test_what_jm_gets_wrong_is_found_in_fields_too():
    found = {each.clause for each in mvcodec.check(SHARED / "streams/interlaced/jm_stereo_fields.264").broken}
    assert found == {"A.3.2 i", "H.10.2.1 i", "A.3.3 e", "H.10.2.1 p", "H.7.4.2.1.4"}

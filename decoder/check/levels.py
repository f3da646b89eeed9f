"""The limits of a level on sizes and rates (A.3, H.10.2)."""

from collections.abc import Sequence
from itertools import pairwise

from mvcodec.core.syntax.sps import HIGH
from mvcodec.decoder.check.headers import BASELINE, EXTENDED, MAIN
from mvcodec.decoder.check.points import Point, UnitSummary
from mvcodec.decoder.check.rules import Findings

_VCL_FACTORS = {BASELINE: 1000, MAIN: 1000, EXTENDED: 1000, 110: 3000, 122: 4000, 244: 4000, 44: 4000}
"""cpbBrVclFactor (Table A-2), where it is not 1250. cpbBrNalFactor is 1.2 times as much."""
_BEYOND_HIGH = (110, 122, 244, 44)
_ROUNDING = 1 + 1e-9


def highest_schedule(point: Point, is_nal: bool) -> tuple[int, int]:
    """The bit rate and the CPB size that the level allows, which hold where a stream states none (E.2.2)."""
    factor = _VCL_FACTORS.get(point.sps.profile_idc, 1250) * (6 if is_nal else 5) // 5
    return factor * point.level.max_br, factor * point.level.max_cpb


def check_sizes(findings: Findings, point: Point, units: Sequence[UnitSummary]) -> None:
    """The limits that need no clock."""
    sps, level = point.sps, point.level

    def report(rule: str, found: str, number: int = units[0].number) -> None:
        findings.add(rule, number, f"{found} at {point}", sps)

    if point.frame_size > level.max_fs or max(sps.width_in_mbs, sps.height_in_mbs) ** 2 > 8 * level.max_fs:
        report("MaxFS", f"{sps.width_in_mbs}x{sps.height_in_mbs} macroblocks, with MaxFS {level.max_fs}")
    is_whole = len(point.views) >= len(sps.views)
    if sps.vui and sps.vui.bitstream_restriction_flag and is_whole:
        if sps.vui.max_dec_frame_buffering > point.max_dpb_frames:
            report("MaxDpbFrames", f"it is {sps.vui.max_dec_frame_buffering}, above {point.max_dpb_frames}")
    if sps.max_num_ref_frames > point.max_dpb_frames // point.scale:
        report("reference frames", f"it is {sps.max_num_ref_frames}, above {point.max_dpb_frames // point.scale}")
    if level.level_idc >= 30 and sps.profile_idc != BASELINE and not sps.direct_8x8_inference_flag:
        report("direct_8x8_inference_flag", "it is 0")
    if not 21 <= level.level_idc <= 41 and not sps.frame_mbs_only_flag:
        report("frame_mbs_only_flag", "frame_mbs_only_flag is 0")
    for hrd in point.vui.hrds:
        rate, size = highest_schedule(point, hrd is point.vui.nal_hrd_parameters)
        if not any(hrd.bit_rate(each) <= rate and hrd.cpb_size(each) <= size for each in hrd.schedules):
            first = hrd.schedules[0]
            report("MaxBR", f"{hrd.bit_rate(first)} bit/s and {hrd.cpb_size(first)} bits, against {rate} and {size}")
    limits_slices = sps.views or (sps.profile_idc in _BEYOND_HIGH and level.level_idc < 60)
    for unit in units if limits_slices else ():
        longest = max((size.longest_slice for view, size in unit.pictures.items() if view in point.views), default=0)
        if point.frame_size >> unit.is_field > 1620 and longest > level.max_fs / 4:
            report("slice size", f"one has {longest}, above {level.max_fs // 4}", unit.number)


def check_rates(findings: Findings, point: Point, units: Sequence[UnitSummary], times: Sequence[float]) -> None:
    """The limits on what is decoded between one removal from the CPB and the next."""
    sps, level = point.sps, point.level
    has_min_cr = sps.views or sps.profile_idc in (BASELINE, MAIN, EXTENDED, HIGH)
    slice_rate = level.slice_rate if sps.profile_idc not in (BASELINE, EXTENDED) else None
    for index, unit in enumerate(units):
        macroblocks = max(point.frame_size >> unit.is_field, level.max_mbps * _shortest_time(point, unit))
        if index:
            interval = (times[index] - times[index - 1]) * _ROUNDING
            macroblocks = level.max_mbps * interval
            if interval < (least := _decoding_time(point, units[index - 1])):
                found = f"{1000 * interval:.2f} ms between pictures, which take {1000 * least:.2f} ms at {point}"
                findings.add("MaxMBPS", unit.number, found, sps)
        sizes = [size for view, size in unit.pictures.items() if view in point.views]
        shares = {
            "MinCR": ([point.unit_bytes(unit)[1] / point.scale, *(size.vcl_bytes for size in sizes)], "bytes"),
            "SliceRate": ([sum(size.slices for size in sizes) / point.scale, *(s.slices for s in sizes)], "slices"),
        }
        limits = {
            "MinCR": 384 * macroblocks / level.min_cr if has_min_cr else None,
            "SliceRate": macroblocks / slice_rate if slice_rate else None,
        }
        for rule, (amounts, noun) in shares.items():
            if (limit := limits[rule]) is not None and max(amounts) > limit:
                findings.add(rule, unit.number, f"{max(amounts):.0f} {noun}, above {int(limit)} at {point}", sps)


def check_output_times(findings: Findings, point: Point, units: Sequence[UnitSummary], times: Sequence[float]) -> None:
    """Pictures are shown in order, and not too fast. Two fields with one order count go by their times."""
    shown = sorted(zip(units, times, strict=True), key=lambda each: (each[0].order, each[1]))
    for (unit, time), (following, next_time) in pairwise(shown):
        if next_time <= time:
            findings.add("output order", following.number, f"it is shown no later than access unit {unit.number}")
        elif (next_time - time) * _ROUNDING < _decoding_time(point, unit):
            found = f"{1000 * (next_time - time):.2f} ms between pictures at {point}"
            findings.add("output rate", unit.number, found, point.sps)


def _shortest_time(point: Point, unit: UnitSummary) -> float:
    """fR."""
    return 1 / 300 if point.level.level_idc >= 60 else 1 / (172 << unit.is_field)


def _decoding_time(point: Point, unit: UnitSummary) -> float:
    macroblocks = len(point.views) * (point.frame_size >> unit.is_field)
    return max(macroblocks / (point.scale * point.level.max_mbps), _shortest_time(point, unit))

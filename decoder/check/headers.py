"""What the parameter sets must obey by themselves: their profile (A.2, H.10.1), their views and their VUI (E.2)."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from mvcodec.core.syntax.slice_header import SliceHeader
from mvcodec.core.syntax.sps import HIGH, MULTIVIEW_HIGH, PROFILE_NAMES, STEREO_HIGH, Sps
from mvcodec.core.syntax.vui import Vui
from mvcodec.decoder.check.rules import Findings

BASELINE, MAIN, EXTENDED = 66, 77, 88


class Profile(NamedTuple):
    """The tools that a profile has."""

    clause: str
    tools: set[str]
    chroma_format_idc: int = 1
    bit_depth: int = 8


_RESILIENCE = {"slice groups", "redundant slices", "slices in any order"}
_MAIN = {"P slices", "B slices", "interlaced coding", "weighted prediction", "CABAC"}
_HIGH = _MAIN | {"the 8x8 transform or scaling matrices"}
_PROFILES = {
    BASELINE: Profile("A.2.1", _RESILIENCE | {"P slices"}),
    MAIN: Profile("A.2.2", _MAIN),
    EXTENDED: Profile("A.2.3", _RESILIENCE | _MAIN - {"CABAC"} | {"SP slices", "SI slices", "data partitions"}),
    HIGH: Profile("A.2.4", _HIGH),
    110: Profile("A.2.5", _HIGH, 1, 10),
    122: Profile("A.2.6", _HIGH, 2, 10),
    244: Profile("A.2.7", _HIGH | {"lossless coding"}, 3, 14),
    44: Profile("A.2.11", _HIGH - {"P slices", "B slices", "CABAC"} | {"lossless coding"}, 3, 14),
    MULTIVIEW_HIGH: Profile("H.10.1.1", _HIGH - {"interlaced coding"} | {"more than two views"}),
    STEREO_HIGH: Profile("H.10.1.2", _HIGH),
}


def has_flag(sps: Sps, number: int) -> bool:
    """constraint_set0_flag and its kin."""
    return bool(sps.constraint_set_flags & 0x80 >> number)


def is_intra_profile(sps: Sps) -> bool:
    """Whether the set promises IDR pictures alone (A.2.8 to A.2.11)."""
    return sps.profile_idc in (44, HIGH, 110, 122, 244) and has_flag(sps, 3)


def claimed_profiles(sps: Sps) -> list[int]:
    """That of profile_idc, and those that the constraint flags add (7.4.2.1.1)."""
    flagged = {0: BASELINE, 1: MAIN, 2: EXTENDED} if not sps.views else {4: MULTIVIEW_HIGH, 5: STEREO_HIGH}
    profiles = [sps.profile_idc, *(profile for number, profile in flagged.items() if has_flag(sps, number))]
    return [profile for profile in dict.fromkeys(profiles) if profile in _PROFILES]


def check_profile(findings: Findings, number: int, slices: list[SliceHeader], has_partitions: bool) -> None:
    """Hold the slices of one picture, and their parameter sets, to the profiles that they claim."""
    sps = slices[0].sps
    used = {tool for header in slices for tool in _tools(header)} | ({"data partitions"} if has_partitions else set())
    if any(a.first_mb_in_slice > b.first_mb_in_slice for a, b in pairwise(slices)) and "slice groups" not in used:
        used |= set() if sps.separate_colour_plane_flag else {"slices in any order"}
    if sps.profile_idc not in _PROFILES:
        findings.skip(f"the tools of {sps.profile_name}")
    depth = 8 + max(sps.bit_depth_luma_minus8, sps.bit_depth_chroma_minus8)
    for idc in claimed_profiles(sps):
        profile = _PROFILES[idc]
        lacking = sorted(used - profile.tools)
        lacking += [f"chroma_format_idc {sps.chroma_format_idc}"] * (sps.chroma_format_idc > profile.chroma_format_idc)
        lacking += [f"{depth}-bit samples"] * (depth > profile.bit_depth)
        if lacking:
            findings.add("profile", number, f"{PROFILE_NAMES[idc]} has no {', '.join(lacking)}", clause=profile.clause)
    promises = {
        3: is_intra_profile(sps) and not slices[0].is_idr,
        4: sps.profile_idc in (MAIN, EXTENDED, HIGH, 110) and "interlaced coding" in used,
        5: sps.profile_idc in (MAIN, EXTENDED, HIGH) and "B slices" in used,
    }
    for flag in (flag for flag, is_broken in promises.items() if is_broken and has_flag(sps, flag)):
        findings.add("profile", number, f"the promise of constraint_set{flag}_flag is broken", clause="7.4.2.1.1")


def _tools(header: SliceHeader) -> Iterator[str]:
    sps, pps = header.sps, header.pps
    has_matrices = sps.scaling_lists is not None or pps.scaling_lists is not None
    uses = {
        f"{header.slice_type.name} slices": header.slice_type.name != "I",
        "interlaced coding": not sps.frame_mbs_only_flag,
        "weighted prediction": pps.weighted_pred_flag or pps.weighted_bipred_idc,
        "CABAC": pps.entropy_coding_mode_flag,
        "the 8x8 transform or scaling matrices": pps.transform_8x8_mode_flag or has_matrices,
        "slice groups": pps.num_slice_groups_minus1,
        "redundant slices": pps.redundant_pic_cnt_present_flag,
        "lossless coding": sps.qpprime_y_zero_transform_bypass_flag,
        "more than two views": len(sps.views) > 2,
    }
    return (tool for tool, is_used in uses.items() if is_used)


def check_views(findings: Findings, number: int, base: Sps, subset: Sps) -> None:
    """What a subset set must obey, alone and beside the base view's set."""
    flags = {flag for flag in range(6) if has_flag(base, flag)}
    if subset.profile_idc == STEREO_HIGH:
        if base.profile_idc not in (MAIN, HIGH) and 1 not in flags:
            findings.add("base profile", number, f"it is {base.profile_name}", clause="H.10.1.2")
        if subset.level_idc != base.level_idc:
            findings.add("stereo level", number, f"they have {base.level_name} and {subset.level_name}")
    elif not (
        (base.profile_idc in (MAIN, HIGH) and 4 in flags)
        or ((base.profile_idc == BASELINE or 0 in flags) and 1 in flags)
        or (base.profile_idc == MAIN and 0 in flags)
        or (base.profile_idc == EXTENDED and {1, 4} <= flags)
    ):
        findings.add(
            "base profile", number, f"it is {base.profile_name} without constraint_set4_flag", clause="H.10.1.1"
        )
    if (vui := subset.vui) and (vui.timing_info_present_flag or vui.hrds or vui.pic_struct_present_flag):
        present = "timing_info" if vui.timing_info_present_flag else "hrd_parameters" if vui.hrds else "pic_struct"
        findings.add("subset VUI", number, f"{present}_present_flag is 1")
    formats = [f"{sps.width_in_mbs}x{sps.height_in_mbs} and {sps.frame_mbs_only_flag:d}" for sps in (base, subset)]
    if formats[0] != formats[1]:
        findings.add("view format", number, f"the base view has {formats[0]}, the others {formats[1]}")
    earlier: set[int] = set()
    for view in subset.views:
        anchor, non_anchor = ({*refs[0], *refs[1]} for refs in (view.anchor_refs, view.non_anchor_refs))
        if not non_anchor <= anchor <= earlier:
            findings.add("view references", number, f"view_id {view.view_id} refers to {sorted(view.all_refs)}")
        earlier.add(view.view_id)
    points = [point for value in subset.level_values for point in value.operation_points]
    if lacking := earlier - {point.target_view_ids[0] for point in points if len(point.target_view_ids) == 1}:
        findings.add("operation points", number, f"there is none for view_id {', '.join(map(str, sorted(lacking)))}")


def check_vui(findings: Findings, number: int, sps: Sps) -> None:
    """The ranges of E.2 that reading does not hold a VUI to."""
    for vui in filter(None, (sps.vui, *(point.vui for point in sps.mvc_vui))):
        for fault in _vui_faults(vui, sps):
            findings.add("VUI", number, fault)
        for hrd in vui.hrds:
            steps = [(hrd.bit_rate(each), hrd.cpb_size(each)) for each in hrd.schedules]
            if any(after[0] <= before[0] or after[1] > before[1] for before, after in pairwise(steps)):
                findings.add("schedules", number, f"the rates and sizes are {steps}")


def _vui_faults(vui: Vui, sps: Sps) -> Iterator[str]:
    if vui.timing_info_present_flag and not (vui.num_units_in_tick and vui.time_scale):
        yield "num_units_in_tick or time_scale is 0"
    if vui.low_delay_hrd_flag and vui.fixed_frame_rate_flag:
        yield "low_delay_hrd_flag and fixed_frame_rate_flag are both 1"
    if not vui.bitstream_restriction_flag:
        return
    highest = {"max_bytes_per_pic_denom": 16, "max_bits_per_mb_denom": 16}
    # The lengths may be 16, which editions before level 6 allowed and inferred.
    highest |= {"log2_max_mv_length_horizontal": 16, "log2_max_mv_length_vertical": 16}
    for name, most in (highest | {"max_num_reorder_frames": vui.max_dec_frame_buffering}).items():
        if getattr(vui, name) > most:
            yield f"{name} is {getattr(vui, name)}, above {most}"
    if vui.max_dec_frame_buffering < sps.max_num_ref_frames:
        yield f"max_dec_frame_buffering is {vui.max_dec_frame_buffering}, below max_num_ref_frames"

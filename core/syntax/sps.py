"""The sequence parameter set (7.3.2.1.1) and the subset one that describes the views (H.7.3.2.1.4)."""

from contextlib import suppress
from dataclasses import dataclass, field

from mvcodec.core.errors import DamagedStreamError
from mvcodec.core.frame import VideoFormat
from mvcodec.core.limits import MAX_REFERENCES, check_view_count
from mvcodec.core.syntax import research
from mvcodec.core.syntax.bits import SE_MAX, UE_MAX, Syntax, SyntaxReader, SyntaxWriter
from mvcodec.core.syntax.levels import LEVELS
from mvcodec.core.syntax.nal import NalType, NalUnit
from mvcodec.core.syntax.scaling import CodedLists, walk_scaling_matrix
from mvcodec.core.syntax.vui import OperationPointVui, Vui, walk_mvc_vui, walk_vui

HIGH, MULTIVIEW_HIGH, STEREO_HIGH = 100, 118, 128
PROFILE_NAMES = {
    44: "CAVLC 4:4:4 Intra",
    66: "Baseline",
    77: "Main",
    83: "Scalable Baseline",
    86: "Scalable High",
    88: "Extended",
    HIGH: "High",
    110: "High 10",
    MULTIVIEW_HIGH: "Multiview High",
    122: "High 4:2:2",
    STEREO_HIGH: "Stereo High",
    134: "MFC High",
    135: "MFC Depth High",
    138: "Multiview Depth High",
    139: "Enhanced Multiview Depth High",
    244: "High 4:4:4 Predictive",
}
_PROFILES_WITH_CHROMA_FORMAT = PROFILE_NAMES.keys() - {66, 77, 88}
_MAX_VIEW_ID = 1023


@dataclass
class View:
    """One view, and the view_id of each view that it may be predicted from, for list 0 and list 1."""

    view_id: int = 0
    anchor_refs: tuple[list[int], list[int]] = field(default_factory=lambda: ([], []))
    non_anchor_refs: tuple[list[int], list[int]] = field(default_factory=lambda: ([], []))

    def refs(self, anchor: bool) -> tuple[list[int], list[int]]:
        """The inter-view references of an anchor or a non-anchor picture."""
        return self.anchor_refs if anchor else self.non_anchor_refs

    @property
    def all_refs(self) -> set[int]:
        """Every view that this one is directly predicted from."""
        return {view_id for refs in self.anchor_refs + self.non_anchor_refs for view_id in refs}


@dataclass
class OperationPoint:
    """A set of output views, and how many views must be decoded for it."""

    temporal_id: int = 0
    target_view_ids: list[int] = field(default_factory=list)
    num_views_minus1: int = 0


@dataclass
class LevelValue:
    """A level and the operation points that meet it."""

    level_idc: int = 0
    operation_points: list[OperationPoint] = field(default_factory=list)


@dataclass
class Sps:
    """A sequence parameter set. With `views`, in coding order, it is a subset sequence parameter set."""

    profile_idc: int = HIGH
    constraint_set_flags: int = 0
    """constraint_set0_flag (the top bit) to constraint_set5_flag, and two reserved bits."""
    level_idc: int = 40
    seq_parameter_set_id: int = 0
    chroma_format_idc: int = 1
    separate_colour_plane_flag: bool = False
    bit_depth_luma_minus8: int = 0
    bit_depth_chroma_minus8: int = 0
    qpprime_y_zero_transform_bypass_flag: bool = False
    scaling_lists: CodedLists | None = None
    log2_max_frame_num_minus4: int = 0
    pic_order_cnt_type: int = 0
    log2_max_pic_order_cnt_lsb_minus4: int = 0
    delta_pic_order_always_zero_flag: bool = False
    offset_for_non_ref_pic: int = 0
    offset_for_top_to_bottom_field: int = 0
    offset_for_ref_frame: list[int] = field(default_factory=list)
    max_num_ref_frames: int = 1
    gaps_in_frame_num_value_allowed_flag: bool = False
    pic_width_in_mbs_minus1: int = 0
    pic_height_in_map_units_minus1: int = 0
    frame_mbs_only_flag: bool = True
    mb_adaptive_frame_field_flag: bool = False
    direct_8x8_inference_flag: bool = True
    frame_cropping_flag: bool = False
    frame_crop_left_offset: int = 0
    frame_crop_right_offset: int = 0
    frame_crop_top_offset: int = 0
    frame_crop_bottom_offset: int = 0
    vui: Vui | None = None
    views: list[View] = field(default_factory=list)
    level_values: list[LevelValue] = field(default_factory=list)
    """Left empty, the writer signals `level_idc` for the operation point of all views."""
    mvc_vui: list[OperationPointVui] = field(default_factory=list)
    tools: tuple[int, ...] = ()
    """In a research stream, where NAL type 31 carries the set: the numbers of its tools."""
    research_version: int = 0
    views_interlock: bool = False
    """Whether, by a research tool, any further view may depend on any other."""

    @property
    def width_in_mbs(self) -> int:
        return self.pic_width_in_mbs_minus1 + 1

    @property
    def height_in_mbs(self) -> int:
        return (self.pic_height_in_map_units_minus1 + 1) * (2 - self.frame_mbs_only_flag)

    @property
    def max_frame_num(self) -> int:
        return 16 << self.log2_max_frame_num_minus4

    @property
    def max_pic_order_cnt_lsb(self) -> int:
        return 16 << self.log2_max_pic_order_cnt_lsb_minus4

    @property
    def crop(self) -> tuple[int, int, int, int]:
        """The left, top, width and height of the output picture, in luma samples."""
        unit_x = 2 if self.chroma_format_idc in (1, 2) else 1
        unit_y = (2 if self.chroma_format_idc == 1 else 1) * (2 - self.frame_mbs_only_flag)
        left, top = unit_x * self.frame_crop_left_offset, unit_y * self.frame_crop_top_offset
        width = 16 * self.width_in_mbs - left - unit_x * self.frame_crop_right_offset
        return left, top, width, 16 * self.height_in_mbs - top - unit_y * self.frame_crop_bottom_offset

    @property
    def format(self) -> VideoFormat:
        """The cropped size, with what the VUI says."""
        return (self.vui or Vui()).to_format(*self.crop[2:])

    @property
    def profile_name(self) -> str:
        if self.tools:
            return f"mvcodec research {self.research_version}"
        if self.profile_idc == 66 and self.constraint_set_flags & 0x40:
            return "Constrained Baseline"
        return PROFILE_NAMES.get(self.profile_idc, f"profile {self.profile_idc}")

    @property
    def level_name(self) -> str:
        below_high = self.profile_idc not in _PROFILES_WITH_CHROMA_FORMAT
        if self.level_idc == 9 or (self.level_idc == 11 and below_high and self.constraint_set_flags & 0x10):
            return "1b"
        return f"{self.level_idc / 10:g}"

    @property
    def reorder_depth(self) -> int:
        """How many frames can precede a frame in coding order and follow it in output order."""
        if self.pic_order_cnt_type == 2:
            return 0
        if self.vui and self.vui.bitstream_restriction_flag:
            return min(self.vui.max_num_reorder_frames, MAX_REFERENCES)
        level = next((level for level in LEVELS if level.level_idc == self.level_idc), LEVELS[-1])
        frames = level.max_dpb_mbs // (self.width_in_mbs * self.height_in_mbs)
        return min(max(frames, self.max_num_ref_frames), MAX_REFERENCES)

    def set_size(self, width: int, height: int) -> None:
        """Code progressive 4:2:0 pictures of this even size, cropping what is left of the last macroblocks."""
        self.pic_width_in_mbs_minus1, self.pic_height_in_map_units_minus1 = (width - 1) // 16, (height - 1) // 16
        self.frame_crop_right_offset, self.frame_crop_bottom_offset = -width % 16 // 2, -height % 16 // 2
        self.frame_cropping_flag = bool(width % 16 or height % 16)

    def required_views(self, view_ids: set[int]) -> set[int]:
        """`view_ids` and every view that they depend on, directly or not (H.8.5.1, H.8.5.2)."""
        required = set(view_ids)
        if self.views_interlock and required - {self.views[0].view_id}:
            return {view.view_id for view in self.views}
        for view in reversed(self.views):
            if view.view_id in required:
                required |= view.all_refs
        return required


def write_sps(sps: Sps) -> NalUnit:
    """The NAL unit of a sequence parameter set, or of a subset one if `sps` has views."""
    writer = SyntaxWriter()
    _walk_sps_data(writer, sps)
    if sps.views:
        _walk_mvc_extension(writer, sps)
        if writer.present("mvc_vui_parameters_present_flag", bool(sps.mvc_vui)):
            walk_mvc_vui(writer, sps.mvc_vui)
        writer.present("additional_extension2_flag", False)
    nal = NalUnit(NalType.SUBSET_SPS if sps.views else NalType.SPS, 3, writer.finish())
    return research.wrap_sequence(nal, sps.research_version, sps.tools) if sps.tools else nal


def read_sps(nal: NalUnit, reader: SyntaxReader | None = None) -> Sps:
    """Read a sequence parameter set or a subset one. Only those of the MVC profiles get `views`."""
    version, tools, rbsp = research.unpack_sequence_unit(nal) if nal.is_research else (0, (), nal.rbsp)
    reader, sps = reader or SyntaxReader(rbsp), Sps(tools=tools, research_version=version)
    is_subset = nal.nal_unit_type != NalType.SPS
    try:
        _walk_sps_data(reader, sps)
    except DamagedStreamError:
        # Some encoders cut the VUI short. The pictures do not depend on it.
        if sps.vui is None or is_subset:
            raise
        sps.vui.bitstream_restriction_flag = False
    if min(sps.crop[2:]) <= 0:
        raise DamagedStreamError("the cropping rectangle is empty")
    if is_subset and sps.profile_idc in (MULTIVIEW_HIGH, STEREO_HIGH):
        _walk_mvc_extension(reader, sps)
        if len({view.view_id for view in sps.views}) < len(sps.views):
            raise DamagedStreamError("two views have the same view_id")
        with suppress(DamagedStreamError):  # The pictures do not depend on it.
            if reader.present("mvc_vui_parameters_present_flag", False):
                walk_mvc_vui(reader, sps.mvc_vui)
    return sps


def _walk_sps_data(syntax: Syntax, sps: Sps) -> None:
    syntax.u(sps, "profile_idc", 8)
    syntax.u(sps, "constraint_set_flags", 8)
    syntax.u(sps, "level_idc", 8)
    syntax.ue(sps, "seq_parameter_set_id", 31)
    if sps.profile_idc in _PROFILES_WITH_CHROMA_FORMAT:
        if syntax.ue(sps, "chroma_format_idc", 3) == 3:
            syntax.flag(sps, "separate_colour_plane_flag")
        syntax.ue(sps, "bit_depth_luma_minus8", 6)
        syntax.ue(sps, "bit_depth_chroma_minus8", 6)
        syntax.flag(sps, "qpprime_y_zero_transform_bypass_flag")
        sps.scaling_lists = walk_scaling_matrix(syntax, sps.scaling_lists, 12 if sps.chroma_format_idc == 3 else 8)
    syntax.ue(sps, "log2_max_frame_num_minus4", 12)
    if syntax.ue(sps, "pic_order_cnt_type", 2) == 0:
        syntax.ue(sps, "log2_max_pic_order_cnt_lsb_minus4", 12)
    elif sps.pic_order_cnt_type == 1:
        syntax.flag(sps, "delta_pic_order_always_zero_flag")
        syntax.se(sps, "offset_for_non_ref_pic")
        syntax.se(sps, "offset_for_top_to_bottom_field")
        count = syntax.count("num_ref_frames_in_pic_order_cnt_cycle", len(sps.offset_for_ref_frame), 0, 255)
        syntax.values("se", "offset_for_ref_frame", sps.offset_for_ref_frame, count, -SE_MAX, SE_MAX)
    syntax.ue(sps, "max_num_ref_frames", MAX_REFERENCES)
    syntax.flag(sps, "gaps_in_frame_num_value_allowed_flag")
    syntax.ue(sps, "pic_width_in_mbs_minus1")
    syntax.ue(sps, "pic_height_in_map_units_minus1")
    if not syntax.flag(sps, "frame_mbs_only_flag"):
        syntax.flag(sps, "mb_adaptive_frame_field_flag")
    syntax.flag(sps, "direct_8x8_inference_flag")
    if syntax.flag(sps, "frame_cropping_flag"):
        for edge in ("left", "right", "top", "bottom"):
            syntax.ue(sps, f"frame_crop_{edge}_offset")
    if syntax.present("vui_parameters_present_flag", sps.vui is not None):
        sps.vui = sps.vui or Vui()
        walk_vui(syntax, sps.vui)


def _walk_mvc_extension(syntax: Syntax, sps: Sps) -> None:
    syntax.value("u1", "bit_equal_to_one", 1, 1, 1)
    count = syntax.count("num_views_minus1", len(sps.views), 1, UE_MAX)
    check_view_count(count)
    for view in syntax.each(sps.views, count, View):
        syntax.ue(view, "view_id", _MAX_VIEW_ID)
    for anchor, name in ((True, "anchor_ref"), (False, "non_anchor_ref")):
        for view in sps.views[1:]:
            for which, refs in enumerate(view.refs(anchor)):
                length = syntax.count(f"num_{name}s_l{which}", len(refs), 0, 15)
                syntax.values("ue", f"{name}_l{which}", refs, length, 0, _MAX_VIEW_ID)
    levels = sps.level_values
    if not levels and not syntax.reading:
        levels = [LevelValue(sps.level_idc, [OperationPoint(0, [view.view_id for view in sps.views], count - 1)])]
    for level in syntax.each(levels, syntax.count("num_level_values_signalled_minus1", len(levels), 1, 64), LevelValue):
        syntax.u(level, "level_idc", 8)
        points = syntax.count("num_applicable_ops_minus1", len(level.operation_points), 1, 1024)
        for point in syntax.each(level.operation_points, points, OperationPoint):
            point.temporal_id = syntax.value("u3", "applicable_op_temporal_id", point.temporal_id, 0, 7)
            targets = syntax.count("applicable_op_num_target_views_minus1", len(point.target_view_ids), 1, 1024)
            syntax.values("ue", "applicable_op_target_view_id", point.target_view_ids, targets, 0, _MAX_VIEW_ID)
            name = "applicable_op_num_views_minus1"
            point.num_views_minus1 = syntax.value("ue", name, point.num_views_minus1, 0, _MAX_VIEW_ID)

"""Video usability information (E.1), and its translation to and from a `VideoFormat`."""

from dataclasses import dataclass, field
from fractions import Fraction

from mvcodec.core.frame import UNSPECIFIED, VideoFormat
from mvcodec.core.syntax.bits import Syntax

_EXTENDED_SAR = 255
_SAMPLE_ASPECTS = {  # Table E-1
    aspect_ratio_idc: Fraction(ratio)
    for aspect_ratio_idc, ratio in enumerate(
        "1 12/11 10/11 16/11 40/33 24/11 20/11 32/11 80/33 18/11 15/11 64/33 160/99 4/3 3/2 2".split(), start=1
    )
}


@dataclass
class Schedule:
    """One delivery schedule of hrd_parameters."""

    bit_rate_value_minus1: int = 0
    cpb_size_value_minus1: int = 0
    cbr_flag: bool = False


@dataclass
class Hrd:
    """hrd_parameters (E.1.2)."""

    bit_rate_scale: int = 0
    cpb_size_scale: int = 0
    schedules: list[Schedule] = field(default_factory=list)
    initial_cpb_removal_delay_length_minus1: int = 23
    cpb_removal_delay_length_minus1: int = 23
    dpb_output_delay_length_minus1: int = 23
    time_offset_length: int = 24

    def bit_rate(self, schedule: Schedule) -> int:
        """BitRate, in bits a second (E-71)."""
        return (schedule.bit_rate_value_minus1 + 1) << (6 + self.bit_rate_scale)

    def cpb_size(self, schedule: Schedule) -> int:
        """CpbSize, in bits (E-72)."""
        return (schedule.cpb_size_value_minus1 + 1) << (4 + self.cpb_size_scale)


@dataclass
class Vui:
    """vui_parameters (E.1.1)."""

    aspect_ratio_info_present_flag: bool = False
    aspect_ratio_idc: int = 0
    sar_width: int = 0
    sar_height: int = 0
    overscan_info_present_flag: bool = False
    overscan_appropriate_flag: bool = False
    video_signal_type_present_flag: bool = False
    video_format: int = 5
    video_full_range_flag: bool = False
    colour_description_present_flag: bool = False
    colour_primaries: int = UNSPECIFIED
    transfer_characteristics: int = UNSPECIFIED
    matrix_coefficients: int = UNSPECIFIED
    chroma_loc_info_present_flag: bool = False
    chroma_sample_loc_type_top_field: int = 0
    chroma_sample_loc_type_bottom_field: int = 0
    timing_info_present_flag: bool = False
    num_units_in_tick: int = 0
    time_scale: int = 0
    fixed_frame_rate_flag: bool = False
    nal_hrd_parameters: Hrd | None = None
    vcl_hrd_parameters: Hrd | None = None
    low_delay_hrd_flag: bool = False
    pic_struct_present_flag: bool = False
    bitstream_restriction_flag: bool = False
    motion_vectors_over_pic_boundaries_flag: bool = True
    max_bytes_per_pic_denom: int = 0
    max_bits_per_mb_denom: int = 0
    log2_max_mv_length_horizontal: int = 15
    log2_max_mv_length_vertical: int = 15
    max_num_reorder_frames: int = 16
    max_dec_frame_buffering: int = 16

    @classmethod
    def from_format(cls, format: VideoFormat, max_num_reorder_frames: int, max_dec_frame_buffering: int) -> "Vui":
        """The VUI that signals `format`, with a bitstream restriction."""
        tick = _fit(1 / (2 * Fraction(format.fps)), 2**32 - 1)
        described = (format.primaries, format.transfer, format.matrix) != (UNSPECIFIED,) * 3
        vui = cls(
            video_signal_type_present_flag=described or format.full_range,
            video_full_range_flag=format.full_range,
            colour_description_present_flag=described,
            colour_primaries=format.primaries,
            transfer_characteristics=format.transfer,
            matrix_coefficients=format.matrix,
            chroma_loc_info_present_flag=format.chroma_location != 0,
            chroma_sample_loc_type_top_field=format.chroma_location,
            chroma_sample_loc_type_bottom_field=format.chroma_location,
            timing_info_present_flag=True,
            num_units_in_tick=tick.numerator,
            time_scale=tick.denominator,
            fixed_frame_rate_flag=True,
            bitstream_restriction_flag=True,
            max_num_reorder_frames=max_num_reorder_frames,
            max_dec_frame_buffering=max_dec_frame_buffering,
        )
        if format.sample_aspect:
            aspect = _fit(format.sample_aspect, 2**16 - 1)
            vui.aspect_ratio_info_present_flag = True
            vui.aspect_ratio_idc = next((i for i, known in _SAMPLE_ASPECTS.items() if known == aspect), _EXTENDED_SAR)
            if vui.aspect_ratio_idc == _EXTENDED_SAR:
                vui.sar_width, vui.sar_height = aspect.numerator, aspect.denominator
        return vui

    @property
    def hrds(self) -> list[Hrd]:
        """The NAL and the VCL HRD parameters, as far as they are present."""
        return [hrd for hrd in (self.nal_hrd_parameters, self.vcl_hrd_parameters) if hrd]

    def to_format(self, width: int, height: int) -> VideoFormat:
        """The format of pictures of that size. What the VUI leaves out keeps the default of `VideoFormat`."""
        aspect = _SAMPLE_ASPECTS.get(self.aspect_ratio_idc)
        if self.aspect_ratio_idc == _EXTENDED_SAR and self.sar_width and self.sar_height:
            aspect = Fraction(self.sar_width, self.sar_height)
        timed = self.time_scale and self.num_units_in_tick
        return VideoFormat(
            width,
            height,
            fps=Fraction(self.time_scale, 2 * self.num_units_in_tick) if timed else VideoFormat.fps,
            sample_aspect=aspect,
            full_range=self.video_full_range_flag,
            matrix=self.matrix_coefficients,
            primaries=self.colour_primaries,
            transfer=self.transfer_characteristics,
            chroma_location=self.chroma_sample_loc_type_top_field,
        )


@dataclass
class OperationPointVui:
    """The timing and the HRD parameters of a set of output views. The rest of `vui` is unused."""

    temporal_id: int = 0
    view_ids: list[int] = field(default_factory=list)
    vui: Vui = field(default_factory=Vui)


def walk_vui(syntax: Syntax, vui: Vui) -> None:
    """vui_parameters."""
    if syntax.flag(vui, "aspect_ratio_info_present_flag") and syntax.u(vui, "aspect_ratio_idc", 8) == _EXTENDED_SAR:
        syntax.u(vui, "sar_width", 16)
        syntax.u(vui, "sar_height", 16)
    if syntax.flag(vui, "overscan_info_present_flag"):
        syntax.flag(vui, "overscan_appropriate_flag")
    if syntax.flag(vui, "video_signal_type_present_flag"):
        syntax.u(vui, "video_format", 3)
        syntax.flag(vui, "video_full_range_flag")
        if syntax.flag(vui, "colour_description_present_flag"):
            syntax.u(vui, "colour_primaries", 8)
            syntax.u(vui, "transfer_characteristics", 8)
            syntax.u(vui, "matrix_coefficients", 8)
    if syntax.flag(vui, "chroma_loc_info_present_flag"):
        syntax.ue(vui, "chroma_sample_loc_type_top_field", 5)
        syntax.ue(vui, "chroma_sample_loc_type_bottom_field", 5)
    _walk_timing(syntax, vui)
    if syntax.flag(vui, "bitstream_restriction_flag"):
        syntax.flag(vui, "motion_vectors_over_pic_boundaries_flag")
        syntax.ue(vui, "max_bytes_per_pic_denom")
        syntax.ue(vui, "max_bits_per_mb_denom")
        syntax.ue(vui, "log2_max_mv_length_horizontal")
        syntax.ue(vui, "log2_max_mv_length_vertical")
        syntax.ue(vui, "max_num_reorder_frames")
        syntax.ue(vui, "max_dec_frame_buffering")


def walk_mvc_vui(syntax: Syntax, points: list[OperationPointVui]) -> None:
    """mvc_vui_parameters_extension (H.14.1)."""
    for point in syntax.each(points, syntax.count("vui_mvc_num_ops_minus1", len(points), 1, 1024), OperationPointVui):
        syntax.u(point, "temporal_id", 3)
        count = syntax.count("vui_mvc_num_target_output_views_minus1", len(point.view_ids), 1, 1024)
        syntax.values("ue", "vui_mvc_view_id", point.view_ids, count, 0, 1023)
        _walk_timing(syntax, point.vui)


def _walk_timing(syntax: Syntax, vui: Vui) -> None:
    if syntax.flag(vui, "timing_info_present_flag"):
        syntax.u(vui, "num_units_in_tick", 32)
        syntax.u(vui, "time_scale", 32)
        syntax.flag(vui, "fixed_frame_rate_flag")
    if syntax.present("nal_hrd_parameters_present_flag", vui.nal_hrd_parameters is not None):
        vui.nal_hrd_parameters = _walk_hrd(syntax, vui.nal_hrd_parameters or Hrd())
    if syntax.present("vcl_hrd_parameters_present_flag", vui.vcl_hrd_parameters is not None):
        vui.vcl_hrd_parameters = _walk_hrd(syntax, vui.vcl_hrd_parameters or Hrd())
    if vui.hrds:
        syntax.flag(vui, "low_delay_hrd_flag")
    syntax.flag(vui, "pic_struct_present_flag")


def _walk_hrd(syntax: Syntax, hrd: Hrd) -> Hrd:
    count = syntax.count("cpb_cnt_minus1", len(hrd.schedules), 1, 32)
    syntax.u(hrd, "bit_rate_scale", 4)
    syntax.u(hrd, "cpb_size_scale", 4)
    for schedule in syntax.each(hrd.schedules, count, Schedule):
        syntax.ue(schedule, "bit_rate_value_minus1")
        syntax.ue(schedule, "cpb_size_value_minus1")
        syntax.flag(schedule, "cbr_flag")
    syntax.u(hrd, "initial_cpb_removal_delay_length_minus1", 5)
    syntax.u(hrd, "cpb_removal_delay_length_minus1", 5)
    syntax.u(hrd, "dpb_output_delay_length_minus1", 5)
    syntax.u(hrd, "time_offset_length", 5)
    return hrd


def _fit(ratio: Fraction, limit: int) -> Fraction:
    """The nearest positive fraction whose terms are both at most `limit`."""
    if ratio > 1:
        return 1 / _fit(1 / ratio, limit)
    return max(ratio.limit_denominator(limit), Fraction(1, limit))

"""The slice header (7.3.3), with its list modifications, prediction weights and reference marking."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from mvcodec.core.errors import DamagedStreamError
from mvcodec.core.syntax.bits import Syntax, SyntaxReader, SyntaxWriter
from mvcodec.core.syntax.nal import MvcHeader, NalType, NalUnit
from mvcodec.core.syntax.pps import Pps
from mvcodec.core.syntax.research import ResearchHeader, walk_research_header, wrap_slice
from mvcodec.core.syntax.sps import Sps

_MAX_MARKING_OPERATIONS = 72
_MODIFICATION_ARGUMENTS = ["abs_diff_pic_num_minus1"] * 2 + ["long_term_pic_num", ""] + ["abs_diff_view_idx_minus1"] * 2


class SliceType(IntEnum):
    """slice_type modulo 5 (Table 7-6)."""

    P = 0
    B = 1
    I = 2  # noqa: E741
    SP = 3
    SI = 4


_LIST_COUNTS = {SliceType.P: 1, SliceType.B: 2, SliceType.I: 0, SliceType.SP: 1, SliceType.SI: 0}


class Modification(NamedTuple):
    """One step of a list modification: abs_diff_pic_num_minus1, long_term_pic_num or abs_diff_view_idx_minus1."""

    modification_of_pic_nums_idc: int
    value: int = 0


@dataclass
class Marking:
    """One memory management control operation (Table 7-9) and the arguments that it takes."""

    memory_management_control_operation: int = 0
    difference_of_pic_nums_minus1: int = 0
    long_term_pic_num: int = 0
    long_term_frame_idx: int = 0
    max_long_term_frame_idx_plus1: int = 0


@dataclass
class PredWeight:
    """The explicit weights of one reference index. None stands for no weighting."""

    luma: tuple[int, int] | None = None
    """The weight and the offset."""
    chroma: tuple[tuple[int, int], tuple[int, int]] | None = None
    """The same for Cb and for Cr."""


@dataclass
class SliceHeader:
    """A slice header, with its parameter sets and its NAL unit's header. Pairs are indexed by reference list."""

    sps: Sps
    pps: Pps
    nal_unit_type: int = NalType.SLICE
    nal_ref_idc: int = 0
    mvc: MvcHeader | None = None
    """The slice's own extension, or for the base view that of its prefix NAL unit."""
    first_mb_in_slice: int = 0
    slice_type: SliceType = SliceType.I
    colour_plane_id: int = 0
    frame_num: int = 0
    field_pic_flag: bool = False
    bottom_field_flag: bool = False
    idr_pic_id: int = 0
    pic_order_cnt_lsb: int = 0
    delta_pic_order_cnt_bottom: int = 0
    delta_pic_order_cnt: list[int] = field(default_factory=lambda: [0, 0])
    redundant_pic_cnt: int = 0
    direct_spatial_mv_pred_flag: bool = True
    num_ref_idx_active: list[int] = field(default_factory=lambda: [0, 0])
    """The lengths of the lists. The writer overrides the picture parameter set where they differ from it."""
    modifications: tuple[list[Modification], list[Modification]] = field(default_factory=lambda: ([], []))
    luma_log2_weight_denom: int = 0
    chroma_log2_weight_denom: int = 0
    weights: tuple[list[PredWeight], list[PredWeight]] = field(default_factory=lambda: ([], []))
    no_output_of_prior_pics_flag: bool = False
    long_term_reference_flag: bool = False
    markings: list[Marking] | None = None
    """None selects the sliding window."""
    cabac_init_idc: int = 0
    slice_qp_delta: int = 0
    sp_for_switch_flag: bool = False
    slice_qs_delta: int = 0
    disable_deblocking_filter_idc: int = 0
    slice_alpha_c0_offset_div2: int = 0
    slice_beta_offset_div2: int = 0
    research: ResearchHeader | None = None

    @property
    def is_base_view(self) -> bool:
        """Whether the slice is of the view that plain H.264 decoders read."""
        return self.nal_unit_type in (NalType.SLICE, NalType.IDR_SLICE)

    @property
    def is_idr(self) -> bool:
        """IdrPicFlag."""
        if self.is_base_view or self.mvc is None:
            return self.nal_unit_type == NalType.IDR_SLICE
        return not self.mvc.non_idr_flag

    @property
    def parity(self) -> int | None:
        """0 in a top field, 1 in a bottom field, and None in a frame."""
        return int(self.bottom_field_flag) if self.field_pic_flag else None

    @property
    def is_mbaff(self) -> bool:
        """MbaffFrameFlag: whether the picture is coded in pairs of frame or field macroblocks."""
        return self.sps.mb_adaptive_frame_field_flag and not self.field_pic_flag

    @property
    def address_count(self) -> int:
        """What first_mb_in_slice counts up to: the picture's macroblocks or, in an MBAFF frame, its pairs."""
        return self.sps.width_in_mbs * self.sps.height_in_mbs >> (self.field_pic_flag or self.is_mbaff)

    @property
    def curr_pic_num(self) -> int:
        """CurrPicNum."""
        return 2 * self.frame_num + 1 if self.field_pic_flag else self.frame_num

    @property
    def max_pic_num(self) -> int:
        """MaxPicNum."""
        return self.sps.max_frame_num << self.field_pic_flag

    @property
    def list_count(self) -> int:
        """How many reference lists the slice has."""
        return _LIST_COUNTS[self.slice_type]

    @property
    def qp(self) -> int:
        """SliceQPY."""
        return 26 + self.pps.pic_init_qp_minus26 + self.slice_qp_delta

    @property
    def has_explicit_weights(self) -> bool:
        """Whether the header holds a pred_weight_table."""
        return (False, self.pps.weighted_pred_flag, self.pps.weighted_bipred_idc == 1)[self.list_count]

    @property
    def resets_references(self) -> bool:
        """Whether the header has memory management control operation 5."""
        return any(marking.memory_management_control_operation == 5 for marking in self.markings or ())


ParameterLookup = Callable[[int], tuple[Sps, Pps]]
"""Gives the parameter sets for a pic_parameter_set_id."""


def write_slice_header(header: SliceHeader) -> bytes:
    """The header of a CABAC slice, with its cabac_alignment_one_bits: the slice data follows it directly."""
    writer = SyntaxWriter()
    walk_slice_header(writer, header)
    return writer.to_bytes(padding=1)


def slice_nal(header: SliceHeader, slice_data: bytes) -> NalUnit:
    """The NAL unit of a CABAC slice. `slice_data` ends with its trailing bits."""
    mvc = None if header.is_base_view else header.mvc
    nal = NalUnit(header.nal_unit_type, header.nal_ref_idc, write_slice_header(header) + slice_data, mvc)
    return wrap_slice(nal) if header.research else nal


def read_slice_header(
    nal: NalUnit, lookup: ParameterLookup, reader: SyntaxReader | None = None
) -> tuple[SliceHeader, int]:
    """The header of a slice, and the bit of `nal.rbsp` that follows it. A trace brings its own `reader`."""
    reader = reader or SyntaxReader(nal.rbsp)
    first_mb_in_slice, slice_type, pic_parameter_set_id = _walk_opening(reader, 0, 0, 0)
    sps, pps = lookup(pic_parameter_set_id)
    header = SliceHeader(
        sps, pps, nal.nal_unit_type, nal.nal_ref_idc, nal.mvc, first_mb_in_slice, SliceType(slice_type % 5)
    )
    header.research = ResearchHeader() if nal.is_research else None
    _walk_rest(reader, header)
    if first_mb_in_slice >= header.address_count:
        raise DamagedStreamError(f"first_mb_in_slice is {first_mb_in_slice}, outside the picture")
    if header.is_mbaff and max(header.num_ref_idx_active) > 16:
        raise DamagedStreamError("a reference list of an MBAFF frame has more than 16 entries")
    return header, reader.position


def walk_slice_header(writer: SyntaxWriter, header: SliceHeader) -> None:
    """Write the header's bits alone, for a caller that goes on with the slice data."""
    _walk_opening(writer, header.first_mb_in_slice, header.slice_type, header.pps.pic_parameter_set_id)
    _walk_rest(writer, header)


def _walk_opening(syntax: Syntax, first_mb: int, slice_type: int, pps_id: int) -> tuple[int, int, int]:
    """The elements that can be read before the parameter sets are known."""
    return (
        syntax.value("ue", "first_mb_in_slice", first_mb, 0, 1 << 24),
        syntax.value("ue", "slice_type", slice_type, 0, 9),
        syntax.value("ue", "pic_parameter_set_id", pps_id, 0, 255),
    )


def _walk_rest(syntax: Syntax, header: SliceHeader) -> None:
    sps, pps = header.sps, header.pps
    if sps.separate_colour_plane_flag:
        syntax.u(header, "colour_plane_id", 2)
    syntax.u(header, "frame_num", sps.log2_max_frame_num_minus4 + 4)
    if not sps.frame_mbs_only_flag and syntax.flag(header, "field_pic_flag"):
        syntax.flag(header, "bottom_field_flag")
    if header.is_idr:
        syntax.ue(header, "idr_pic_id", 65535)
    _walk_picture_order(syntax, header)
    if pps.redundant_pic_cnt_present_flag:
        syntax.ue(header, "redundant_pic_cnt", 127)
    if header.slice_type == SliceType.B:
        syntax.flag(header, "direct_spatial_mv_pred_flag")
    if header.list_count:
        _walk_list_lengths(syntax, header)
    for which in range(header.list_count):
        _walk_modifications(syntax, header, which)
    if header.has_explicit_weights:
        _walk_weights(syntax, header)
    if header.nal_ref_idc:
        _walk_marking(syntax, header)
    if pps.entropy_coding_mode_flag and header.list_count:
        syntax.ue(header, "cabac_init_idc", 2)
    initial_qp = 26 + pps.pic_init_qp_minus26
    syntax.se(header, "slice_qp_delta", -6 * sps.bit_depth_luma_minus8 - initial_qp, 51 - initial_qp)
    if header.slice_type == SliceType.SP:
        syntax.flag(header, "sp_for_switch_flag")
    if header.slice_type >= SliceType.SP:
        syntax.se(header, "slice_qs_delta", -51, 51)
    if pps.deblocking_filter_control_present_flag and syntax.ue(header, "disable_deblocking_filter_idc", 2) != 1:
        syntax.se(header, "slice_alpha_c0_offset_div2", -6, 6)
        syntax.se(header, "slice_beta_offset_div2", -6, 6)
    if header.research:
        lengths = header.num_ref_idx_active[: header.list_count]
        walk_research_header(syntax, header.research, lengths, header.first_mb_in_slice == 0, sps.tools)


def _walk_picture_order(syntax: Syntax, header: SliceHeader) -> None:
    sps = header.sps
    both_fields = header.pps.bottom_field_pic_order_in_frame_present_flag and not header.field_pic_flag
    if sps.pic_order_cnt_type == 0:
        syntax.u(header, "pic_order_cnt_lsb", sps.log2_max_pic_order_cnt_lsb_minus4 + 4)
        if both_fields:
            syntax.se(header, "delta_pic_order_cnt_bottom")
    elif sps.pic_order_cnt_type == 1 and not sps.delta_pic_order_always_zero_flag:
        syntax.values("se", "delta_pic_order_cnt", header.delta_pic_order_cnt, 1 + both_fields, 1 - 2**31, 2**31 - 1)


def _walk_list_lengths(syntax: Syntax, header: SliceHeader) -> None:
    pps, lengths, lists = header.pps, header.num_ref_idx_active, header.list_count
    defaults = [pps.num_ref_idx_l0_default_active_minus1 + 1, pps.num_ref_idx_l1_default_active_minus1 + 1]
    if syntax.present("num_ref_idx_active_override_flag", lengths[:lists] != defaults[:lists]):
        for which in range(lists):
            lengths[which] = syntax.count(f"num_ref_idx_l{which}_active_minus1", lengths[which], 1, 32)
    else:
        lengths[:lists] = defaults[:lists]


def _walk_modifications(syntax: Syntax, header: SliceHeader, which: int) -> None:
    """7.3.3.1 and H.7.3.3.1.1."""
    steps, end = header.modifications[which], Modification(3)
    if not syntax.present(f"ref_pic_list_modification_flag_l{which}", bool(steps)):
        return
    for index in range(header.num_ref_idx_active[which] + 1):
        idc, value = steps[index] if index < len(steps) else end
        idc = syntax.value("ue", "modification_of_pic_nums_idc", idc, 0, 3 if header.is_base_view else 5)
        if idc == end.modification_of_pic_nums_idc:
            return
        value = syntax.value("ue", _MODIFICATION_ARGUMENTS[idc], value, 0, 2 * header.sps.max_frame_num)
        steps[index : index + 1] = [Modification(idc, value)]
    raise DamagedStreamError("a reference list has more modifications than entries")


def _walk_weights(syntax: Syntax, header: SliceHeader) -> None:
    """7.3.3.2."""

    def pair(plane: str, which: int, given: tuple[int, int]) -> tuple[int, int]:
        weight = syntax.value("se", f"{plane}_weight_l{which}", given[0], -128, 127)
        return weight, syntax.value("se", f"{plane}_offset_l{which}", given[1], -128, 127)

    has_chroma = header.sps.chroma_format_idc and not header.sps.separate_colour_plane_flag
    syntax.ue(header, "luma_log2_weight_denom", 7)
    if has_chroma:
        syntax.ue(header, "chroma_log2_weight_denom", 7)
    for which in range(header.list_count):
        for weight in syntax.each(header.weights[which], header.num_ref_idx_active[which], PredWeight):
            if syntax.present(f"luma_weight_l{which}_flag", weight.luma is not None):
                weight.luma = pair("luma", which, weight.luma or (0, 0))
            if has_chroma and syntax.present(f"chroma_weight_l{which}_flag", weight.chroma is not None):
                cb, cr = weight.chroma or ((0, 0), (0, 0))
                weight.chroma = pair("chroma", which, cb), pair("chroma", which, cr)


def _walk_marking(syntax: Syntax, header: SliceHeader) -> None:
    """7.3.3.3."""
    if header.is_idr:
        syntax.flag(header, "no_output_of_prior_pics_flag")
        syntax.flag(header, "long_term_reference_flag")
        return
    if not syntax.present("adaptive_ref_pic_marking_mode_flag", header.markings is not None):
        return
    markings = list(header.markings or ())
    for marking in syntax.each(markings, _MAX_MARKING_OPERATIONS, Marking):
        operation = syntax.ue(marking, "memory_management_control_operation", 6)
        if operation == 0:
            header.markings = markings[:-1]
            return
        if operation in (1, 3):
            syntax.ue(marking, "difference_of_pic_nums_minus1", 2 * header.sps.max_frame_num)
        if operation == 2:
            syntax.ue(marking, "long_term_pic_num", 31)
        if operation in (3, 6):
            syntax.ue(marking, "long_term_frame_idx", 15)
        if operation == 4:
            syntax.ue(marking, "max_long_term_frame_idx_plus1", 16)
    raise DamagedStreamError("a slice header has too many memory management control operations")

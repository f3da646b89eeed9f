"""The picture parameter set (7.3.2.2)."""

from dataclasses import dataclass

from mvcodec.core.limits import MAX_MACROBLOCKS
from mvcodec.core.syntax.bits import Syntax, SyntaxReader, SyntaxWriter
from mvcodec.core.syntax.nal import NalType, NalUnit
from mvcodec.core.syntax.scaling import CodedLists, walk_scaling_matrix


@dataclass
class Pps:
    """A picture parameter set. Its map of slice groups, which mvcodec does not decode, is passed over."""

    pic_parameter_set_id: int = 0
    seq_parameter_set_id: int = 0
    entropy_coding_mode_flag: bool = True
    bottom_field_pic_order_in_frame_present_flag: bool = False
    num_slice_groups_minus1: int = 0
    num_ref_idx_l0_default_active_minus1: int = 0
    num_ref_idx_l1_default_active_minus1: int = 0
    weighted_pred_flag: bool = False
    weighted_bipred_idc: int = 0
    pic_init_qp_minus26: int = 0
    pic_init_qs_minus26: int = 0
    chroma_qp_index_offset: int = 0
    deblocking_filter_control_present_flag: bool = False
    constrained_intra_pred_flag: bool = False
    redundant_pic_cnt_present_flag: bool = False
    transform_8x8_mode_flag: bool = False
    scaling_lists: CodedLists | None = None
    second_chroma_qp_index_offset: int | None = None
    """None means the same as `chroma_qp_index_offset`."""

    @property
    def chroma_qp_offsets(self) -> tuple[int, int]:
        """The offsets for Cb and Cr."""
        first, second = self.chroma_qp_index_offset, self.second_chroma_qp_index_offset
        return first, first if second is None else second


def write_pps(pps: Pps) -> NalUnit:
    """The NAL unit of a picture parameter set."""
    writer = SyntaxWriter()
    _walk_pps(writer, pps)
    if pps.transform_8x8_mode_flag or pps.scaling_lists is not None or pps.second_chroma_qp_index_offset is not None:
        _walk_high_profile_fields(writer, pps)
    return NalUnit(NalType.PPS, 3, writer.finish())


def read_pps(nal: NalUnit, reader: SyntaxReader | None = None) -> Pps:
    """Read a picture parameter set, taking the chroma format to be other than 4:4:4."""
    reader, pps = reader or SyntaxReader(nal.rbsp), Pps()
    _walk_pps(reader, pps)
    if reader.more_rbsp_data():
        _walk_high_profile_fields(reader, pps)
    return pps


def _walk_pps(syntax: Syntax, pps: Pps) -> None:
    syntax.ue(pps, "pic_parameter_set_id", 255)
    syntax.ue(pps, "seq_parameter_set_id", 31)
    syntax.flag(pps, "entropy_coding_mode_flag")
    syntax.flag(pps, "bottom_field_pic_order_in_frame_present_flag")
    if syntax.ue(pps, "num_slice_groups_minus1", 7):
        _walk_slice_groups(syntax, pps.num_slice_groups_minus1)
    syntax.ue(pps, "num_ref_idx_l0_default_active_minus1", 31)
    syntax.ue(pps, "num_ref_idx_l1_default_active_minus1", 31)
    syntax.flag(pps, "weighted_pred_flag")
    pps.weighted_bipred_idc = syntax.value("u2", "weighted_bipred_idc", pps.weighted_bipred_idc, 0, 2)
    syntax.se(pps, "pic_init_qp_minus26", -26 - 36, 25)
    syntax.se(pps, "pic_init_qs_minus26", -26, 25)
    syntax.se(pps, "chroma_qp_index_offset", -12, 12)
    syntax.flag(pps, "deblocking_filter_control_present_flag")
    syntax.flag(pps, "constrained_intra_pred_flag")
    syntax.flag(pps, "redundant_pic_cnt_present_flag")


def _walk_slice_groups(syntax: Syntax, groups_minus1: int) -> None:
    """The writer gives the dispersed map, which has no parameters."""

    def skip(descriptor: str, name: str, count: int) -> None:
        syntax.values(descriptor, name, [], count, 0, MAX_MACROBLOCKS)

    map_type = syntax.value("ue", "slice_group_map_type", 1, 0, 6)
    if map_type == 0:
        skip("ue", "run_length_minus1", groups_minus1 + 1)
    elif map_type == 2:
        skip("ue", "top_left or bottom_right", 2 * groups_minus1)
    elif map_type in (3, 4, 5):
        skip("u1", "slice_group_change_direction_flag", 1)
        skip("ue", "slice_group_change_rate_minus1", 1)
    elif map_type == 6:
        count = syntax.count("pic_size_in_map_units_minus1", 0, 1, MAX_MACROBLOCKS)
        skip(f"u{groups_minus1.bit_length()}", "slice_group_id", count)


def _walk_high_profile_fields(syntax: Syntax, pps: Pps) -> None:
    syntax.flag(pps, "transform_8x8_mode_flag")
    pps.scaling_lists = walk_scaling_matrix(syntax, pps.scaling_lists, 6 + 2 * pps.transform_8x8_mode_flag)
    second = syntax.value("se", "second_chroma_qp_index_offset", pps.chroma_qp_offsets[1], -12, 12)
    pps.second_chroma_qp_index_offset = None if second == pps.chroma_qp_index_offset else second

"""The parameter sets that a stream has sent, and the refusal of what they ask for that mvcodec cannot decode."""

from functools import lru_cache

from mvcodec.core.errors import DamagedStreamError, UnsupportedStreamError
from mvcodec.core.limits import check_picture_size
from mvcodec.core.syntax.nal import NalType, NalUnit
from mvcodec.core.syntax.pps import Pps, read_pps
from mvcodec.core.syntax.slice_header import SliceHeader, SliceType
from mvcodec.core.syntax.sps import Sps, read_sps


class ReceivedSets:
    """The latest set of each kind and id. Plain and subset sequence parameter sets have ids of their own."""

    def __init__(self) -> None:
        self.sequences: dict[int, Sps] = {}
        self.subsets: dict[int, Sps] = {}
        self.pictures: dict[int, Pps] = {}
        self.has_research_tools = False
        """Whether the stream has said that NAL type 31 carries its views."""
        self._latest: Sps | None = None
        # A set that is repeated stays the same object, which saves reading it and comparing it.
        self._read_sps, self._read_pps = lru_cache(64)(read_sps), lru_cache(256)(read_pps)

    def add_sequence(self, nal: NalUnit) -> Sps:
        """Store a sequence parameter set or a subset one."""
        sps = self._read_sps(nal)
        if sps.tools:
            from mvcodec.core.tools.registry import check_sequence

            check_sequence(sps)
            self.has_research_tools = True
        if nal.nal_unit_type == NalType.SPS:
            self.sequences[sps.seq_parameter_set_id] = self._latest = sps
        else:
            self.subsets[sps.seq_parameter_set_id] = sps
        check_picture_size(16 * sps.width_in_mbs, 16 * sps.height_in_mbs)
        return sps

    def add_picture(self, nal: NalUnit) -> Pps:
        """Store a picture parameter set."""
        pps = self._read_pps(nal)
        self.pictures[pps.pic_parameter_set_id] = pps
        return pps

    def find(self, pic_parameter_set_id: int, base_view: bool) -> tuple[Sps, Pps]:
        """The sets that a slice activates."""
        pps = self.pictures.get(pic_parameter_set_id)
        if pps is None:
            if self._latest:  # The set may have been unreadable for being of another chroma format.
                _check_sequence(self._latest)
            raise DamagedStreamError(f"picture parameter set {pic_parameter_set_id} is missing")
        sps = (self.sequences if base_view else self.subsets).get(pps.seq_parameter_set_id)
        if sps is None:
            kind = "sequence" if base_view else "subset sequence"
            raise DamagedStreamError(f"{kind} parameter set {pps.seq_parameter_set_id} is missing")
        _check_sequence(sps)
        if not base_view and not sps.views:
            raise unsupported(f"a further view in the {sps.profile_name} profile", "--views 0 decodes the base view")
        if pps.num_slice_groups_minus1:
            raise unsupported("slice groups (flexible macroblock ordering)")
        return sps, pps

    def has_only_foreign_subsets(self) -> bool:
        """Whether the further views are all in profiles other than the MVC ones."""
        return bool(self.subsets) and not any(sps.views for sps in self.subsets.values())


def check_slice(header: SliceHeader) -> None:
    """Refuse a slice that needs a coding tool that mvcodec lacks."""
    if header.slice_type >= SliceType.SP:
        raise unsupported("switching (SP and SI) slices")
    if bool(header.research) != bool(header.sps.tools) or (header.research and not header.pps.entropy_coding_mode_flag):
        raise DamagedStreamError("its parameter sets and its NAL type disagree on whether it is a research slice")
    if header.research and not (header.sps.frame_mbs_only_flag and header.sps.chroma_format_idc):
        raise DamagedStreamError("it is a research slice, which cannot be interlaced or monochrome")
    # frame_num must be 0 in a further view too, but JM's encoder starts it at 1 after the first IDR picture.
    if header.is_idr and (not header.nal_ref_idc or (header.is_base_view and (header.frame_num or header.list_count))):
        raise DamagedStreamError("it is marked as IDR, which its header contradicts")
    if header.is_idr and header.mvc and not header.mvc.anchor_pic_flag and header.frame_num > 1:  # H.7.4.1.1
        raise DamagedStreamError("it is marked as IDR, but is no anchor picture and does not restart frame_num")


def _check_sequence(sps: Sps) -> None:
    check_picture_size(16 * sps.width_in_mbs, 16 * sps.height_in_mbs)
    if sps.chroma_format_idc > 1:
        raise unsupported(f"the {'4:2:2' if sps.chroma_format_idc == 2 else '4:4:4'} chroma format")
    if extra_bits := max(sps.bit_depth_luma_minus8, sps.bit_depth_chroma_minus8 * sps.chroma_format_idc):
        raise unsupported(f"a bit depth of {8 + extra_bits} ({8 + extra_bits}-bit samples)")
    if sps.qpprime_y_zero_transform_bypass_flag:
        raise unsupported("lossless coding (transform bypass)")


def unsupported(feature: str, remedy: str = "convert it to 8-bit 4:2:0 High profile first") -> Exception:
    """The error that refuses `feature` by name."""
    return UnsupportedStreamError(f"the stream uses {feature}, which mvcodec does not support; {remedy}")

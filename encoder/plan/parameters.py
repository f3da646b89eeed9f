"""The stream's parameter sets."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from mvcodec.core.syntax.levels import LEVELS, Level
from mvcodec.core.syntax.pps import Pps, write_pps
from mvcodec.core.syntax.sps import MULTIVIEW_HIGH, STEREO_HIGH, LevelValue, OperationPoint, Sps, View, write_sps
from mvcodec.core.syntax.vui import Hrd, OperationPointVui, Schedule, Vui
from mvcodec.encoder.options import DEFAULT_CRF
from mvcodec.encoder.plan.limits import Limits, Peak
from mvcodec.encoder.plan.structure import Structure
from mvcodec.encoder.plan.views import Dependencies
from mvcodec.encoder.tools import label_sequences

if TYPE_CHECKING:
    from mvcodec.core.tools.tool import Tool
from mvcodec.encoder.tunes import TUNES

CHROMA_QP_OFFSET = -2

# The picture parameter sets differ in how B pictures are weighted. Implicit weights go by distance in time, which
# would give a temporal reference no weight at all beside one from another view.
IMPLICIT, PLAIN, EXPLICIT = range(3)

_PROGRESSIVE = 0x08
"""constraint_set4_flag, which Multiview High asks of its base view (H.10.1.1)."""


class ParameterSets:
    """The sequence parameter set, the subset one if there are several views, and the picture parameter sets."""

    def __init__(self, limits: Limits, structure: Structure, views: Dependencies, tools: Sequence["Tool"]) -> None:
        options, count = limits.options, len(views.plans)
        self.limits, self.tools = limits, tools
        self.demands = limits.demands._replace(buffered=structure.buffered)
        self.slice_starts = self.demands.slice_starts
        self.vertical_limit = min(self.demands.vertical_limit, (limits.level or LEVELS[-1]).max_vmv_r - 1)
        self.for_jmvc = not options.vui and count > 1 and not tools
        """JMVC is the only outside decoder for three or more views, and the reason to leave the VUI out. It also
        fails on a repeated sequence parameter set, on most SEI payloads and on some I_PCM macroblocks."""
        self.has_prefix = count > 1 and not tools and (self.for_jmvc or views.plans[0].position != 0)
        """Whether base view slices have a prefix NAL unit. All that it says of view 0 is inferred (H.7.4.1.1)."""
        self.sps = Sps(
            constraint_set_flags=_PROGRESSIVE * (count > 2),
            log2_max_frame_num_minus4=1 + (structure.capacity > 6),
            log2_max_pic_order_cnt_lsb_minus4=4,
            max_num_ref_frames=structure.capacity,
            vui=Vui.from_format(limits.format, structure.reordering, structure.buffered) if options.vui else None,
        )
        self.sps.set_size(limits.format.width, limits.format.height)
        self.subset_sps = self._subset_sps(views) if count > 1 else None
        if self.sps.vui and limits.is_timed:
            if self.subset_sps and not tools:
                whole = replace(self.sps.vui, nal_hrd_parameters=self._hrd(limits.peaks[0]))
                self.subset_sps.mvc_vui = [OperationPointVui(0, [plan.position for plan in views.plans], whole)]
            self.sps.vui.nal_hrd_parameters = self._hrd(limits.peaks[:2][-1])
        if tools:
            label_sequences(self.sps, self.subset_sps, tools, options)
        self._pps: dict[tuple[int, int], Pps] = {}
        self._add_picture_sets(structure, views)

    def pps(self, weighting: int, is_base_view: bool) -> Pps:
        """The set for pictures with IMPLICIT, PLAIN or EXPLICIT weights."""
        sps = self.sps if is_base_view or not self.subset_sps else self.subset_sps
        keys = [(sps.seq_parameter_set_id, each) for each in (weighting, PLAIN, EXPLICIT)]
        return next(self._pps[key] for key in keys if key in self._pps)

    def to_bytes(self, base_level: Level | None, level: Level | None) -> tuple[bytes, bytes]:
        """The sequence parameter set and all the others, with the levels that the base view and the whole stream meet.

        Where the whole stream meets none, its level is left unspecified.
        """
        sequence_sets = [replace(self.sps, level_idc=(base_level or LEVELS[-1]).level_idc)]
        if subset := self.subset_sps:
            if subset.seq_parameter_set_id and not self.limits.options.target:
                # FFmpeg skips subset sets, and without this one reports each PPS of the further views as an error.
                sequence_sets.append(replace(sequence_sets[0], seq_parameter_set_id=1, vui=None))
            # H.7.4.2.1.4: each view alone is an operation point with a level.
            ids = [view.view_id for view in subset.views]
            points = [OperationPoint(0, [each], len(subset.required_views({each})) - 1) for each in ids]
            values = [LevelValue((level or LEVELS[-1]).level_idc, points)]
            sequence_sets.append(replace(subset, level_idc=level.level_idc if level else 0, level_values=values))
        units = [*map(write_sps, sequence_sets), *map(write_pps, self._pps.values())]
        return units[0].to_bytes(), b"".join(unit.to_bytes() for unit in units[1:])

    def _subset_sps(self, views: Dependencies) -> Sps:
        """It has an id of its own, by which tsMuxeR tells the picture parameter sets of the two tracks apart.

        Its VUI may have no timing (H.7.4.2.1.1). It has no bound on the DPB either, so the level's holds: JM, edge264
        and the standard each count a stated one differently.
        """
        listed = [
            View(plan.position, *(_as_lists(views.refs(plan, anchor)) for anchor in (True, False)))
            for plan in views.plans
        ]
        vui = self.sps.vui and replace(self.sps.vui, timing_info_present_flag=False, bitstream_restriction_flag=False)
        return replace(
            self.sps,
            profile_idc=STEREO_HIGH if len(listed) == 2 else MULTIVIEW_HIGH,
            constraint_set_flags=0,
            seq_parameter_set_id=int(len(listed) == 2 and not self.for_jmvc and not self.tools),
            views=listed,
            vui=vui,
        )

    def _hrd(self, peak: Peak) -> Hrd:
        """The delays of the picture timing get no more bits than they need, since every frame has them."""
        return Hrd(
            schedules=[Schedule(peak.rate // 64 - 1, peak.size // 16 - 1)],
            cpb_removal_delay_length_minus1=(2 * self.limits.options.keyint + 32).bit_length() - 1,
            dpb_output_delay_length_minus1=5,
            time_offset_length=0,
        )

    def _add_picture_sets(self, structure: Structure, views: Dependencies) -> None:
        """The most used come first, since low ids are the cheapest."""
        options, further_id = self.limits.options, (self.subset_sps or self.sps).seq_parameter_set_id
        typical_qp = next(value for value in (options.qp, options.crf, DEFAULT_CRF) if value is not None) + 4
        first = Pps(
            pic_init_qp_minus26=min(round(typical_qp), 51) - 26,
            deblocking_filter_control_present_flag=TUNES[options.tune].deblocking != 0,
            chroma_qp_index_offset=CHROMA_QP_OFFSET,
            transform_8x8_mode_flag=True,
            weighted_bipred_idc=2,
            num_ref_idx_l0_default_active_minus1=structure.refs - 1,
        )
        lengths = {"num_ref_idx_l0_default_active_minus1": structure.refs, "num_ref_idx_l1_default_active_minus1": 1}
        across = replace(first, weighted_bipred_idc=0, **lengths)  # type: ignore[arg-type]
        has_weights = options.illumination in ("weights", "auto")
        has_implicit = not all(views.refs(plan, anchor=False)[0] for plan in views.plans[1:])
        wanted = {(0, IMPLICIT): first}
        # edge264 takes four sets at most, so the explicit one may have to serve for the plain one.
        if self.subset_sps and not (further_id and has_weights and has_implicit):
            wanted[further_id, PLAIN] = across
        if has_implicit:
            wanted[further_id, IMPLICIT] = first
        for sps_id in sorted({0, further_id}, reverse=True) if has_weights else ():
            like = across if self.subset_sps and sps_id == further_id else first
            wanted[sps_id, EXPLICIT] = replace(like, weighted_pred_flag=True, weighted_bipred_idc=1)
        for pps_id, (key, pps) in enumerate(wanted.items()):
            self._pps[key] = replace(pps, pic_parameter_set_id=pps_id, seq_parameter_set_id=key[0])


def _as_lists(refs: tuple[tuple[int, ...], tuple[int, ...]]) -> tuple[list[int], list[int]]:
    return list(refs[0]), list(refs[1])

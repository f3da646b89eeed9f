"""The stream's parameter sets."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from mvcodec.core.frame import VideoFormat
from mvcodec.core.syntax.levels import LEVELS
from mvcodec.core.syntax.pps import Pps, write_pps
from mvcodec.core.syntax.sps import MULTIVIEW_HIGH, STEREO_HIGH, LevelValue, OperationPoint, Sps, View, write_sps
from mvcodec.core.syntax.vui import Vui
from mvcodec.encoder.options import DEFAULT_CRF, EncoderOptions
from mvcodec.encoder.plan.structure import Structure
from mvcodec.encoder.plan.views import Dependencies
from mvcodec.encoder.tools import label_sequences

if TYPE_CHECKING:
    from mvcodec.core.tools.tool import Tool

CHROMA_QP_OFFSET = -3

# The picture parameter sets differ in how B pictures are weighted. Implicit weights go by distance in time, which
# would give a temporal reference no weight at all beside one from another view.
IMPLICIT, PLAIN, EXPLICIT = range(3)


class ParameterSets:
    """The sequence parameter set, the subset one if there are several views, and the picture parameter sets."""

    def __init__(
        self,
        format: VideoFormat,
        structure: Structure,
        views: Dependencies,
        options: EncoderOptions,
        tools: Sequence["Tool"],
    ) -> None:
        self.tools = tools
        self.sps = Sps(
            log2_max_frame_num_minus4=1 + (structure.capacity > 6),
            log2_max_pic_order_cnt_lsb_minus4=4,
            max_num_ref_frames=structure.capacity,
            vui=Vui.from_format(format, structure.reordering, structure.buffered) if options.vui else None,
        )
        self.sps.set_size(format.width, format.height)
        self.for_jmvc = not options.vui and len(views.plans) > 1 and not tools
        """JMVC is the only outside decoder for three or more views, and the reason to leave the VUI out. It also
        fails on a repeated sequence parameter set, on most SEI payloads and on some I_PCM macroblocks."""
        self.subset_sps: Sps | None = None
        if len(views.plans) > 1:
            listed = [
                View(plan.position, *(_as_lists(views.refs(plan, anchor)) for anchor in (True, False)))
                for plan in views.plans
            ]
            profile = STEREO_HIGH if len(listed) == 2 else MULTIVIEW_HIGH
            # edge264 counts both views' pictures against the reordering bound, so it is stated more loosely here.
            both = Vui.from_format(format, min(2 * structure.reordering, structure.buffered), structure.buffered)
            self.subset_sps = replace(self.sps, profile_idc=profile, views=listed, vui=both if options.vui else None)
        if tools:
            label_sequences(self.sps, self.subset_sps, tools, options)
        typical_qp = next(value for value in (options.qp, options.crf, DEFAULT_CRF) if value is not None) + 4
        first = Pps(
            pic_init_qp_minus26=min(round(typical_qp), 51) - 26,
            chroma_qp_index_offset=CHROMA_QP_OFFSET,
            transform_8x8_mode_flag=True,
            weighted_bipred_idc=2,
            num_ref_idx_l0_default_active_minus1=structure.refs - 1,
        )
        across = {"num_ref_idx_l0_default_active_minus1": structure.refs, "num_ref_idx_l1_default_active_minus1": 1}
        self.pps = {IMPLICIT: first}
        if self.subset_sps:
            self.pps[PLAIN] = replace(first, pic_parameter_set_id=PLAIN, weighted_bipred_idc=0, **across)  # type: ignore[arg-type]
        if options.illumination in ("weights", "auto"):
            like = self.pps.get(PLAIN, first)
            self.pps[EXPLICIT] = replace(
                like, pic_parameter_set_id=EXPLICIT, weighted_pred_flag=True, weighted_bipred_idc=1
            )

    def to_bytes(self, base_level: int | None, level: int | None) -> bytes:
        """All sets, with the levels that the base view and the whole stream meet.

        Where the whole stream meets none, its level is left unspecified and only the base view's is signalled.
        """
        base_level = base_level or LEVELS[-1].level_idc
        units = [write_sps(replace(self.sps, level_idc=base_level))]
        if self.subset_sps:
            targets = [view.view_id for view in self.subset_sps.views][: None if level else 1]
            values = [LevelValue(level or base_level, [OperationPoint(0, targets, len(targets) - 1)])]
            units.append(write_sps(replace(self.subset_sps, level_idc=level or 0, level_values=values)))
        return b"".join(unit.to_bytes() for unit in [*units, *map(write_pps, self.pps.values())])


def _as_lists(refs: tuple[tuple[int, ...], tuple[int, ...]]) -> tuple[list[int], list[int]]:
    return list(refs[0]), list(refs[1])

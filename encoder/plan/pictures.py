"""Decides each picture's slice header: its type, reference lists, weights and marking."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mvcodec.core.references import Reference, ReferenceBuffer
from mvcodec.core.syntax.nal import MvcHeader, NalType
from mvcodec.core.syntax.slice_header import SliceHeader, SliceType
from mvcodec.encoder.coder import MOST_REFERENCES
from mvcodec.encoder.lookahead.shot import PictureKey, Shot, UpcomingUnit
from mvcodec.encoder.options import EncoderOptions
from mvcodec.encoder.plan.parameters import EXPLICIT, IMPLICIT, PLAIN, ParameterSets
from mvcodec.encoder.plan.structure import Unit
from mvcodec.encoder.plan.target import POC_STEP, Target, from_other_view, key_of, target_of
from mvcodec.encoder.plan.views import Dependencies, ViewPlan
from mvcodec.encoder.plan.weight_table import set_weights
from mvcodec.encoder.presets import settings_of
from mvcodec.encoder.tunes import TUNES

if TYPE_CHECKING:
    from mvcodec.encoder.tools.planning import ToolPlanner


@dataclass
class PicturePlan:
    """All that is needed to code one picture."""

    view: ViewPlan
    order: int
    """The view order index."""
    header: SliceHeader
    poc: int
    lists: list[list[Reference[Target]]]
    target: Target
    is_referenced: bool
    chooses_direct: bool
    """Whether its direct mode is still open. MVC allows temporal direct prediction only in the base view."""
    level: int
    """That of its access unit."""


class PicturePlanner:
    """Keeps each view's reference frames exactly as a decoder will."""

    def __init__(
        self,
        sets: ParameterSets,
        views: Dependencies,
        options: EncoderOptions,
        tools: "ToolPlanner | None",
        first_frame: int = 0,
    ) -> None:
        """`first_frame` is where the frames will stand in a longer stream."""
        self._first_frame = first_frame
        self._sets, self._views, self._options = sets, views, options
        settings = settings_of(options.preset)
        self._bi_key_pictures = settings["bi_key_pictures"] and options.structure == "hierarchical"
        self._bi_key_pictures &= not options.target  # A disc has at most three B pictures in a row.
        self._chooses_direct = settings["chooses_direct"] and options.direct == "auto"
        self._refs = options.refs or settings["refs"]
        self._tools = tools
        self._buffers: list[ReferenceBuffer[Target]] = [ReferenceBuffer() for _ in views.plans]
        self._frame_num = 0

    def plan(self, planned: UpcomingUnit) -> list[PicturePlan]:
        """The pictures of the next access unit, in coding order."""
        unit, pictures = planned.unit, []
        if unit.is_idr:
            self._buffers, self._frame_num = [ReferenceBuffer() for _ in self._buffers], 0
        coded = {key_of(frame): target_of(frame) for buffer in self._buffers for frame in buffer.frames}
        for view in self._views.plans:
            pictures.append(self._plan_picture(unit, view, planned.shots[view.position], coded))
            if self._views.is_referenced(view, unit.is_anchor):
                coded[unit.index, view.position] = pictures[-1].target
        self._frame_num = (self._frame_num + unit.is_reference) % self._sets.sps.max_frame_num
        return pictures

    def _plan_picture(self, unit: Unit, view: ViewPlan, shot: Shot, coded: dict[PictureKey, Target]) -> PicturePlan:
        buffer, poc = self._buffers[view.position], POC_STEP * unit.index
        frames = {key_of(frame)[0]: frame for frame in buffer.frames}
        refs = self._views.refs(view, unit.is_anchor)
        entries = {ref: from_other_view(coded[unit.index, ref], view) for ref in {*refs[0], *refs[1]}}
        across = [[entries[ref] for ref in each] for each in refs]
        lists = self._lists(unit, view, shot, frames, across)
        header = self._header(unit, view, len(lists), bool(across[0]))
        header.num_ref_idx_active[: len(lists)] = map(len, lists)
        header.modifications = buffer.modifications_for(header, poc, lists, across)
        weights = [[shot.weights_for(key_of(entry)) for entry in each] for each in lists]
        if any(map(any, weights)) or header.has_explicit_weights:
            header.pps = self._sets.pps(EXPLICIT, header.is_base_view)
            set_weights(header, weights)
        if self._tools:
            self._tools.plan_picture(header, unit, view, lists, coded, buffer)
        if unit.drops is not None and frames[unit.drops] is not buffer.frames[0]:
            header.markings = [buffer.removal(header, frames[unit.drops])]
        target = Target((unit.index, view.position))
        buffer.mark(header, target, poc)
        referenced = unit.is_reference and self._options.keyint > 1 or self._views.is_referenced(view, unit.is_anchor)
        chooses = self._chooses_direct and header.is_base_view and bool(unit.future)
        return PicturePlan(
            view, self._views.order[view.position], header, poc, lists, target, referenced, chooses, unit.level
        )

    def _lists(
        self,
        unit: Unit,
        view: ViewPlan,
        shot: Shot,
        frames: dict[int, Reference[Target]],
        across: list[list[Reference[Target]]],
    ) -> list[list[Reference[Target]]]:
        """Each list starts with the nearest picture in time, or with another view if more blocks prefer that."""
        sides = unit.past[: self._refs], unit.future[: max(self._refs - 1, 1)]
        if self._tools and across[0]:
            sides = self._tools.references_in_time(unit) or sides
        past, future = ([frames[index] for index in side] for side in sides)
        first = (past[:1] + across[0] + past[1:])[:MOST_REFERENCES]
        if past and across[0] and _usage(shot, across[0][0]) > _usage(shot, past[0]):
            first[:2] = first[1], first[0]
        if not first:
            return []
        if future or (view.refs1 and across[1]) or (self._bi_key_pictures and past):
            nearest = future or past[:1]
            return [first, (nearest[:1] + across[1] + nearest[1:])[:MOST_REFERENCES]]
        return [first]

    def _header(self, unit: Unit, view: ViewPlan, list_count: int, uses_other_views: bool) -> SliceHeader:
        sets, is_base, is_idr = self._sets, view is self._views.plans[0], unit.is_idr
        base_type = NalType.IDR_SLICE if is_idr else NalType.SLICE
        mvc = MvcHeader(view.position, not is_idr, unit.is_anchor, self._views.is_referenced(view, unit.is_anchor))
        return SliceHeader(
            sets.sps if is_base or sets.subset_sps is None else sets.subset_sps,
            sets.pps(PLAIN if uses_other_views else IMPLICIT, is_base),
            nal_unit_type=base_type if is_base else NalType.SLICE_EXTENSION,
            nal_ref_idc=(3 if unit.level == 0 else 2) * unit.is_reference,
            mvc=mvc if sets.has_prefix or not is_base else None,
            slice_type=(SliceType.I, SliceType.P, SliceType.B)[list_count],
            frame_num=self._frame_num,
            idr_pic_id=(self._first_frame + unit.index) % 2,
            pic_order_cnt_lsb=POC_STEP * unit.since_idr % sets.sps.max_pic_order_cnt_lsb,
            slice_alpha_c0_offset_div2=TUNES[self._options.tune].deblocking,
            slice_beta_offset_div2=TUNES[self._options.tune].deblocking,
            direct_spatial_mv_pred_flag=not (self._options.direct == "temporal" and is_base and bool(unit.future)),
        )


def _usage(shot: Shot, entry: Reference[Target]) -> int:
    match = shot.matches.get(key_of(entry))
    return int(np.count_nonzero(match.shares)) if match else 0

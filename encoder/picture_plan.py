"""Decides each picture's slice header: its type, reference lists, weights and marking."""

from concurrent.futures import Future
from dataclasses import dataclass

import numpy as np

from mvcodec.core.references import Reference, ReferenceBuffer
from mvcodec.core.syntax.nal import MvcHeader, NalType
from mvcodec.core.syntax.slice_header import PredWeight, SliceHeader, SliceType
from mvcodec.encoder.coder import MOST_REFERENCES
from mvcodec.encoder.options import EncoderOptions
from mvcodec.encoder.parameters import EXPLICIT, IMPLICIT, PLAIN, ParameterSets
from mvcodec.encoder.pool import Lease
from mvcodec.encoder.shot import PictureKey, PlannedUnit, Shot
from mvcodec.encoder.structure import Unit
from mvcodec.encoder.views import Dependencies, ViewPlan
from mvcodec.encoder.weights import Weights

POC_STEP = 2
_TYPICAL_SAMPLE = (110, 128, 128)


@dataclass(eq=False)
class Target:
    """A picture's reconstruction, which exists once its coding has begun."""

    key: PictureKey
    lease: Lease | None = None
    task: Future | None = None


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


class PicturePlanner:
    """Keeps each view's reference frames exactly as a decoder will."""

    def __init__(
        self, sets: ParameterSets, views: Dependencies, options: EncoderOptions, bi_key_pictures: bool
    ) -> None:
        self._sets, self._views, self._options = sets, views, options
        self._bi_key_pictures = bi_key_pictures and options.structure == "hierarchical"
        self._buffers: list[ReferenceBuffer[Target]] = [ReferenceBuffer() for _ in views.plans]
        self._frame_num = 0

    def plan(self, planned: PlannedUnit) -> list[PicturePlan]:
        """The pictures of the next access unit, in coding order."""
        unit, pictures = planned.unit, []
        coded: dict[int, Reference[Target]] = {}
        for view in self._views.plans:
            pictures.append(self._plan_picture(unit, view, planned.shots[view.position], coded))
            coded[view.position] = Reference(pictures[-1].target, POC_STEP * unit.index, inter_view=True)
        self._frame_num = (self._frame_num + unit.is_reference) % self._sets.sps.max_frame_num
        return pictures

    def _plan_picture(self, unit: Unit, view: ViewPlan, shot: Shot, coded: dict[int, Reference[Target]]) -> PicturePlan:
        buffer, poc = self._buffers[view.position], POC_STEP * unit.index
        frames = {(frame.poc or 0) // POC_STEP: frame for frame in buffer.frames}
        across = [[coded[ref] for ref in refs] for refs in self._views.refs(view, unit.is_anchor)]
        lists = self._lists(unit, view, shot, frames, across)
        header = self._header(unit, view, len(lists), bool(across[0]))
        header.num_ref_idx_active[: len(lists)] = map(len, lists)
        header.modifications = buffer.modifications_for(header, poc, lists, across)
        if any(_key(entry) in shot.weights for entries in lists for entry in entries):
            header.pps = self._sets.pps[EXPLICIT]
            _set_weights(header, [[shot.weights.get(_key(entry)) for entry in entries] for entries in lists])
        if unit.drops is not None and frames[unit.drops] is not buffer.frames[0]:
            header.markings = [buffer.removal(header, frames[unit.drops])]
        target = Target((unit.index, view.position))
        buffer.mark(header, target, poc)
        referenced = unit.is_reference and self._options.keyint > 1 or self._views.is_referenced(view, unit.is_anchor)
        return PicturePlan(view, len(coded), header, poc, lists, target, referenced)

    def _lists(
        self,
        unit: Unit,
        view: ViewPlan,
        shot: Shot,
        frames: dict[int, Reference[Target]],
        across: list[list[Reference[Target]]],
    ) -> list[list[Reference[Target]]]:
        """Each list starts with the nearest picture in time, or with another view if more blocks prefer that."""
        past, future = ([frames[index] for index in indices] for indices in (unit.past, unit.future))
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
        sets, is_base, is_idr = self._sets, view is self._views.plans[0], unit.index == 0
        base_type = NalType.IDR_SLICE if is_idr else NalType.SLICE
        referenced = self._views.is_referenced(view, unit.is_anchor)
        return SliceHeader(
            sets.sps if is_base or sets.subset_sps is None else sets.subset_sps,
            sets.pps[PLAIN if uses_other_views else IMPLICIT],
            nal_unit_type=base_type if is_base else NalType.SLICE_EXTENSION,
            nal_ref_idc=(3 if unit.level == 0 else 2) * unit.is_reference,
            mvc=MvcHeader(view.position, not is_idr, unit.is_anchor, referenced) if sets.subset_sps else None,
            slice_type=(SliceType.I, SliceType.P, SliceType.B)[list_count],
            frame_num=self._frame_num,
            pic_order_cnt_lsb=POC_STEP * unit.index % sets.sps.max_pic_order_cnt_lsb,
            direct_spatial_mv_pred_flag=not (self._options.direct == "temporal" and is_base and bool(unit.future)),
        )


def _key(entry: Reference[Target]) -> PictureKey:
    assert entry.picture is not None
    return entry.picture.key


def _usage(shot: Shot, entry: Reference[Target]) -> int:
    match = shot.matches.get(_key(entry))
    return int(np.count_nonzero(match.shares)) if match else 0


def _set_weights(header: SliceHeader, weights: list[list[Weights | None]]) -> None:
    """Two weights that are used together may add up to 128, so gains above 1 cost B pictures a bit of precision."""
    largest = max(gain for entries in weights for entry in entries if entry for gain in entry.gain)
    log2_denom = 5 if len(weights) == 2 and largest > 1 else 6
    header.luma_log2_weight_denom = header.chroma_log2_weight_denom = log2_denom
    for which, entries in enumerate(weights):
        header.weights[which][:] = [_quantised(entry, 1 << log2_denom) if entry else PredWeight() for entry in entries]


def _quantised(weights: Weights, unit: int) -> PredWeight:
    pairs = []
    for gain, offset, typical in zip(weights.gain, weights.offset, _TYPICAL_SAMPLE, strict=True):
        weight = min(round(gain * unit), 127)
        pairs.append((weight, min(max(round(offset + (gain - weight / unit) * typical), -128), 127)))
    plain = (unit, 0)
    return PredWeight(
        None if pairs[0] == plain else pairs[0], None if pairs[1:] == [plain] * 2 else (pairs[1], pairs[2])
    )

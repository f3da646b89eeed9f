"""Codes one planned picture: hands its references and settings to the kernels, and wraps its slices in NAL units."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.checksums import picture_checksum
from mvcodec.core.entropy.cabac_tables import initial_states
from mvcodec.core.frame import Frame, VideoFormat
from mvcodec.core.picture import Picture, PicturePool
from mvcodec.core.pool import Pool
from mvcodec.core.predict.interpolation import make_half_planes
from mvcodec.core.references import Reference
from mvcodec.core.syntax.nal import NalUnit, prefix_nal
from mvcodec.core.syntax.slice_header import SliceHeader, slice_nal
from mvcodec.encoder.coder import Coder
from mvcodec.encoder.lookahead.shot import PictureKey, Shot
from mvcodec.encoder.options import EncoderOptions, check_choice
from mvcodec.encoder.plan.level import vertical_limit
from mvcodec.encoder.plan.parameters import ParameterSets
from mvcodec.encoder.plan.pictures import PicturePlan, Target
from mvcodec.encoder.presets import effort_of, settings_of
from mvcodec.encoder.search import SEARCHES
from mvcodec.encoder.search.block import METRICS
from mvcodec.encoder.search.distortion import measure_error
from mvcodec.encoder.slice_coder import MOST_BYTES_PER_MACROBLOCK, code_slice

LAMBDA = {"I": 0.57, "P": 0.7, "B": 0.7}
"""Lambda over 2 ** ((QP - 12) / 3)."""
CHROMA_WEIGHT = 1.8


class EncodedPicture(NamedTuple):
    """One view of one access unit."""

    view: int
    kind: str
    """I, P or B."""
    qp: float
    bits: int
    sse: tuple[int, int, int]
    """The squared errors of Y, Cb and Cr."""
    recon: Frame
    search_points: int


class CodedSlices(NamedTuple):
    data: bytes
    picture: EncodedPicture
    checksum: int


@dataclass
class _Workspace:
    coder: Coder
    output: NDArray[np.uint8]


class PictureCoder:
    """May be called from several threads at once, each for another picture."""

    def __init__(self, format: VideoFormat, sets: ParameterSets, options: EncoderOptions) -> None:
        columns, rows = sets.sps.width_in_mbs, sets.sps.height_in_mbs
        self._allows_pcm = not sets.for_jmvc
        settings = settings_of(options.preset)
        self._format, self._options, self._size = format, options, (columns, rows)
        check_choice("search", options.search or settings["search"], SEARCHES)
        self._pattern = SEARCHES[options.search or settings["search"]]
        self._range = options.search_range or settings["search_range"]
        self._pool = PicturePool(columns, rows, half_planes=True, mbs=True)
        self._workspaces = Pool(self._new_workspace)
        if sets.tools:
            from mvcodec.encoder.tools.picture import EncoderTools

            self._tools = EncoderTools(sets.tools)
        self._no_hints = np.zeros(columns * rows, np.int32)
        # Slices are whole rows where there are enough of them.
        step, units = (columns, rows) if options.slices <= rows else (1, columns * rows)
        self.slice_count = min(options.slices, units)
        self._slice_starts = [step * (units * index // self.slice_count) for index in range(self.slice_count + 1)]

    def code(self, plan: PicturePlan, shot: Shot, qp_map: NDArray[np.float32]) -> CodedSlices:
        with self._workspaces.borrowed() as workspace:
            return self._code(workspace, plan, shot, qp_map)

    def _code(self, workspace: _Workspace, plan: PicturePlan, shot: Shot, qp_map: NDArray[np.float32]) -> CodedSlices:
        coder, kind = workspace.coder, plan.header.slice_type.name
        picture = plan.target.picture = self._pool.take()
        self._pool.give_back_after(picture, plan.target)
        coder.original, coder.qp_map, coder.lambda_scale = shot.source, qp_map, LAMBDA[kind]
        lists = [[_resolved(entry) for entry in entries] for entries in plan.lists]
        self._aim_references(coder, plan, shot)

        if plan.chooses_direct:
            plan.header.direct_spatial_mv_pred_flag = not _favours_temporal_direct(plan)
        coder.compares_direct_modes, coder.temporal_lead = plan.chooses_direct and plan.header.nal_ref_idc > 0, 0.0

        qps = qp_map.ravel()
        slices = [self._code_slice(workspace, plan, lists, qps, *extent) for extent in pairwise(self._slice_starts)]
        if coder.compares_direct_modes:
            plan.target.temporal_lead = 4 * coder.temporal_lead / qps.size
        if plan.header.research:
            self._tools.finish_picture(coder, slices[0][0], float(qps.mean()))
        # JM warns unless each view starts with the long start code. The packer gives the base view its own.
        long_start_code = plan.order > 0 or len(slices) > 1
        data = b"".join(unit.to_bytes(long_start_code) for each in slices for unit in _nal_units(*each))

        if plan.is_referenced:
            make_half_planes(picture)
        width, height, errors = self._format.width, self._format.height, np.zeros(3, np.int64)
        measure_error(picture, coder.original, width, height, errors)
        points = sum(
            coder.references[which][ref].search.points
            for which, entries in enumerate(lists)
            for ref in range(len(entries))
        )
        luma, cb, cr = errors.tolist()
        recon = picture.to_frame(0, 0, width, height)
        coded = EncodedPicture(
            plan.view.position, kind, float(qps.mean()), 8 * len(data), (luma, cb, cr), recon, points
        )
        return CodedSlices(data, coded, picture_checksum(recon, plan.order, plan.header.pic_order_cnt_lsb))

    def _code_slice(
        self,
        workspace: _Workspace,
        plan: PicturePlan,
        lists: list[list[Reference[Picture]]],
        qps: NDArray[np.float32],
        first: int,
        end: int,
    ) -> tuple[SliceHeader, bytes]:
        coder, qp = workspace.coder, round(float(qps[first:end].mean()))
        header = replace(plan.header, first_mb_in_slice=first, slice_qp_delta=qp - plan.header.qp)
        for which, entries in enumerate(lists):
            for ref in range(len(entries)):
                coder.references[which][ref].found = 0  # The last search's vector seeds the next, within a slice.
        coder.slice.configure(header, _picture(plan.target), plan.poc, lists)
        coder.tools.count, coder.tools.levels.is_on, coder.cabac.qp = 0, False, qp
        if header.research:
            coder.cabac.states = self._tools.start_slice(coder.tools, coder.cabac, header, lists)
        else:
            coder.cabac.states = initial_states(header)
        code_slice(coder, end)
        return header, workspace.output[: coder.cabac.length].tobytes()

    def _new_workspace(self) -> _Workspace:
        columns, rows = self._size
        coder, output = (
            Coder(chroma_weight=CHROMA_WEIGHT, allows_pcm=self._allows_pcm),
            np.empty(MOST_BYTES_PER_MACROBLOCK * (columns * rows + 1), np.uint8),
        )
        coder.effort, coder.cabac.output = effort_of(self._options.preset), output
        coder.pattern, coder.tools.s = self._pattern, coder.slice
        coder.part_pattern = (
            self._pattern if self._options.search else SEARCHES[settings_of(self._options.preset)["part_search"]]
        )
        for which, searches in enumerate(coder.references):  # type: ignore[arg-type, var-annotated]
            for ref, r in enumerate(searches):
                r.which, r.ref, r.entry = which, ref, coder.slice.lists[which][ref]
                r.search.range, r.search.metric = self._range, METRICS[self._options.search_cost]
                r.search.vertical_limit = vertical_limit(columns, rows)
        return _Workspace(coder, output)

    def _aim_references(self, coder: Coder, plan: PicturePlan, shot: Shot) -> None:
        targets = [[entry.picture for entry in entries if entry.picture] for entries in plan.lists]
        for which, entries in enumerate(targets):
            for ref, target in enumerate(entries):
                r = coder.references[which][ref]
                r.search.picture, r.search.points = _picture(target), 0
                r.ref_bits = ref + 1 if len(entries) > 1 else 0
                r.twin = targets[0].index(target) if which and target in targets[0] else -1
                r.hints, r.hint_scale, r.global_mv = self._hints(shot, plan.target.key, target.key)

    def _hints(self, shot: Shot, own: PictureKey, key: PictureKey) -> tuple[NDArray[np.int32], int, int]:
        """The look-ahead's vectors for a reference, or those for a nearer one in the same direction, scaled."""
        if match := shot.matches.get(key):
            doubled = (2 * np.array([match.global_mv], np.int32).view(np.int16)).view(np.int32)
            return match.vectors, 512, int(doubled[0])
        for (index, view), match in shot.matches.items():
            if view == key[1] == own[1] and (index < own[0]) == (key[0] < own[0]):
                return match.vectors, min(512 * (own[0] - key[0]) // (own[0] - index), 2048), 0
        return self._no_hints, 0, 0


def _picture(target: Target | None) -> Picture:
    assert target is not None and target.picture is not None
    return target.picture


def _favours_temporal_direct(plan: PicturePlan) -> bool:
    """Go by the nearest references, which are finished whatever the number of threads."""
    leads = [entries[0].picture.temporal_lead for entries in plan.lists if entries[0].picture]
    return any(leads) and min(lead for lead in leads if lead is not None) > 0


def _resolved(entry: Reference[Target]) -> Reference[Picture]:
    return Reference(_picture(entry.picture), entry.poc, inter_view=entry.inter_view, view_step=entry.view_step)


def _nal_units(header: SliceHeader, slice_data: bytes) -> list[NalUnit]:
    prefix = [prefix_nal(header.nal_ref_idc, header.mvc)] if header.is_base_view and header.mvc else []
    return [*prefix, slice_nal(header, slice_data)]

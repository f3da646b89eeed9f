"""Codes one planned picture: hands its references and settings to the kernels, and wraps its slices in NAL units."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.checksums import picture_checksum
from mvcodec.core.entropy.cabac_tables import initial_states
from mvcodec.core.frame import Frame, VideoFormat
from mvcodec.core.picture import Picture, PicturePool
from mvcodec.core.pool import Pool
from mvcodec.core.references import Reference
from mvcodec.core.syntax.nal import cabac_zero_words, prefix_nal
from mvcodec.core.syntax.slice_header import SliceHeader, slice_nal
from mvcodec.core.tasks import LEAF, REFERENCE, Task, Tasks
from mvcodec.core.tools.state import switch_off
from mvcodec.encoder.bands import Band, cut_bands, rows_read, vertical_motion
from mvcodec.encoder.coder import Coder, ReferenceSearch
from mvcodec.encoder.lookahead.shot import PictureKey, Shot
from mvcodec.encoder.options import EncoderOptions, check_choice
from mvcodec.encoder.plan.direct import DirectTrial, DirectTrials
from mvcodec.encoder.plan.parameters import ParameterSets
from mvcodec.encoder.plan.pictures import PicturePlan
from mvcodec.encoder.plan.target import Target, target_of
from mvcodec.encoder.presets import effort_of, settings_of
from mvcodec.encoder.rate.budget import Budget
from mvcodec.encoder.search import SEARCHES
from mvcodec.encoder.search.block import METRICS
from mvcodec.encoder.search.distortion import measure_error
from mvcodec.encoder.slice_coder import MOST_BYTES_PER_MACROBLOCK, code_macroblocks, start_slice
from mvcodec.encoder.tools import picture_tools
from mvcodec.encoder.tunes import TUNES

LAMBDA = {"I": 0.47, "P": 0.7, "B": 0.7}
"""Lambda over 2 ** ((QP - 12) / 3)."""
CHROMA_WEIGHT = 1.3
_LEAST_REACH = 16
_MANY_MACROBLOCKS = 3600
"""Pictures of 1280x720 and more can keep many cores busy, if nothing waits for a whole picture."""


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
    """Blank if the encoder was told not to keep it."""
    search_points: int


class CodedSlices(NamedTuple):
    data: bytes
    picture: EncodedPicture
    checksum: int


@dataclass
class _Workspace:
    coder: Coder
    output: NDArray[np.uint8]


@dataclass
class _Job:
    """A picture on its way through its bands."""

    plan: PicturePlan
    shot: Shot
    qp_map: NDArray[np.float32]
    reach: int
    """The longest vertical vector, in samples."""
    judge: DirectTrial | None = None
    trial: DirectTrial | None = None
    workspace: _Workspace = field(init=False)
    header: SliceHeader = field(init=False)
    """That of the slice under way."""
    refreshed_at: int = 0
    slices: list[tuple[SliceHeader, bytes]] = field(default_factory=list)

    def abandon(self) -> None:
        if self.plan.target.picture:
            self.plan.target.picture.abandon()


class PictureCoder:
    """Turns each picture into tasks: one for each band of rows, and one that measures and wraps the result."""

    def __init__(
        self, format: VideoFormat, sets: ParameterSets, options: EncoderOptions, tasks: Tasks, keeps_recon: bool
    ) -> None:
        columns, rows = sets.sps.width_in_mbs, sets.sps.height_in_mbs
        self._allows_pcm = not sets.for_jmvc
        settings = settings_of(options.preset)
        self._format, self._options, self._size, self._tasks = format, options, (columns, rows), tasks
        check_choice("search", options.search or settings["search"], SEARCHES)
        self._pattern = SEARCHES[options.search or settings["search"]]
        self._range = options.search_range or settings["search_range"]
        self._pools = {referenced: PicturePool(columns, rows, half_planes=referenced) for referenced in (False, True)}
        self._workspaces = Pool(self._new_workspace)
        self._spare_frames = Pool(partial(np.empty, format.width * format.height * 3 // 2, np.uint8))
        self._blank_recon = None if keeps_recon else blank_frame(format)
        self._tools = picture_tools(sets.tools)
        self._no_hints = np.zeros(columns * rows, np.int32)
        self._vertical_limit = sets.vertical_limit
        self._direct_trials = DirectTrials(is_patient=columns * rows < _MANY_MACROBLOCKS)
        self._slices = list(pairwise(sets.slice_starts))

    def submit(
        self,
        plan: PicturePlan,
        shot: Shot,
        qp_map: NDArray[np.float32],
        after: Sequence[Task] = (),
        budget: Budget | None = None,
    ) -> Task[CodedSlices]:
        """Code a picture, as far as its references allow, once the tasks in `after` are done.

        A picture that misses its `budget` is coded again, so others can use none of it before its end.
        """
        references = {target_of(entry) for entries in plan.lists for entry in entries}
        job = _Job(plan, shot, qp_map, self._reach(plan, shot, references))
        if plan.chooses_direct:
            job.judge, job.trial = self._direct_trials.next_picture(plan.level, plan.header.nal_ref_idc > 0)
        after, target = [*after, *(job.judge.tasks if job.judge else ())], plan.target
        # What others wait for goes first. A picture never outranks its references, which keeps the threads moving.
        rank = REFERENCE if plan.header.nal_ref_idc else LEAF
        may_repeat = budget is not None and budget.binds
        # Research tools read anywhere in a reference, and filter a picture as a whole. So they too get one band.
        threads = 1 if may_repeat or plan.header.research else self._tasks.threads
        for band in cut_bands(*self._size, plan.level, rank == REFERENCE, threads):
            after += [each.task_for(rows_read(band, job.reach)) for each in references]
            work = partial(self._code_band, job, band, budget if may_repeat else None)
            target.tasks[band.finished] = self._tasks.submit(work, after, rank, abandon=job.abandon)
            after = [target.tasks[band.finished]]
        if job.trial:
            job.trial.tasks += after
        return self._tasks.submit(partial(self._finish, job), after, rank)

    def _reach(self, plan: PicturePlan, shot: Shot, references: set[Target]) -> int:
        """How far up or down the picture's vectors may point. The less that is, the closer it can follow."""
        hints = [self._hints(shot, plan.target.key, each.key) for each in references]
        if plan.header.research or not all(scale for _, scale, _ in hints):
            return self._vertical_limit
        furthest = {id(hint[0]): hint[:2] for hint in sorted(hints, key=lambda hint: hint[1])}
        motion = max((vertical_motion(*each) for each in furthest.values()), default=0)
        return min(motion + max(self._range, _LEAST_REACH), self._vertical_limit)

    def _code_band(self, job: _Job, band: Band, budget: Budget | None) -> None:
        self._code_rows(job, band)
        while budget and (qp_map := budget.retry(job.qp_map, 8 * len(_wrap(job)))) is not None:
            self._workspaces.give_back(job.workspace)
            job.qp_map, job.slices = qp_map, []
            self._code_rows(job, band)

    def _code_rows(self, job: _Job, band: Band) -> None:
        if not band.first:
            self._start_picture(job)
        coder, plan = job.workspace.coder, job.plan
        half_planes = plan.is_referenced and not plan.header.research
        for first, end in self._slices:
            if band.first <= first < band.end:
                self._start_slice(job, first, end)
            if (start := max(first, band.first)) < (stop := min(end, band.end)):
                job.refreshed_at = code_macroblocks(coder, start, stop, end, half_planes, job.refreshed_at)
            if band.first < end <= band.end:
                job.slices.append((job.header, job.workspace.output[: coder.cabac.length].tobytes()))
        if band.end == job.qp_map.size:
            self._end_picture(job)

    def _start_picture(self, job: _Job) -> None:
        plan, pool = job.plan, self._pools[job.plan.is_referenced]
        job.workspace = self._workspaces.take()
        picture = plan.target.picture = pool.take()
        pool.give_back_after(picture, plan.target)
        picture.is_held = True  # Its rows are of use to others only with their half samples.
        coder = job.workspace.coder
        coder.original, coder.qp_map, coder.cabac.bins = job.shot.wanted, job.qp_map, 0
        coder.lambda_scale = LAMBDA[plan.header.slice_type.name]
        self._aim_references(coder, plan, job.shot)
        if plan.chooses_direct:
            plan.header.direct_spatial_mv_pred_flag = not (job.judge and job.judge.lead > 0)
        coder.compares_direct_modes, coder.temporal_lead = job.trial is not None, 0.0
        for r in _searches(coder, plan):
            r.search.vertical_limit = job.reach

    def _start_slice(self, job: _Job, first: int, end: int) -> None:
        coder, plan, qp = job.workspace.coder, job.plan, min(round(float(job.qp_map.ravel()[first:end].mean())), 51)
        header = job.header = replace(plan.header, first_mb_in_slice=first, slice_qp_delta=qp - plan.header.qp)
        lists = [[_resolved(entry) for entry in entries] for entries in plan.lists]
        for r in _searches(coder, plan):
            r.found = 0  # type: ignore[assignment]  # The last search's vector seeds the next, within a slice.
        coder.slice.configure(header, _picture(plan.target), plan.poc, lists)
        coder.cabac.qp, coder.cabac.states = qp, initial_states(header)
        switch_off(coder)
        if self._tools:
            self._tools.start_slice(coder, header, lists)
        job.refreshed_at = start_slice(coder)

    def _end_picture(self, job: _Job) -> None:
        """What the pictures that come after the last band depend on."""
        coder, plan = job.workspace.coder, job.plan
        if job.trial:
            job.trial.lead = coder.temporal_lead
        if self._tools:
            self._tools.finish_picture(coder, job.slices[0][0], float(job.qp_map.mean()), plan.is_referenced)

    def _finish(self, job: _Job) -> CodedSlices:
        plan, picture = job.plan, _picture(job.plan.target)
        points = sum(r.search.points for r in _searches(job.workspace.coder, plan))
        data = _wrap(job)
        self._workspaces.give_back(job.workspace)
        errors = np.zeros(3, np.int64)
        measure_error(picture, job.shot.source, self._format.width, self._format.height, errors)
        luma, cb, cr = errors.tolist()
        recon, checksum = self._copy_out(plan)
        kind, qp = plan.header.slice_type.name, min(float(job.qp_map.mean()), 51)
        coded = EncodedPicture(plan.view.position, kind, qp, 8 * len(data), (luma, cb, cr), recon, points)
        return CodedSlices(data, coded, checksum)

    def _copy_out(self, plan: PicturePlan) -> tuple[Frame, int]:
        """The reconstruction and its checksum, as far as they are wanted."""
        if self._blank_recon and not self._options.checksums:
            return self._blank_recon, 0
        with self._spare_frames.borrowed() as spare:
            size = self._format.width, self._format.height
            recon = _picture(plan.target).to_frame(0, 0, *size, spare if self._blank_recon else None)
            return self._blank_recon or recon, picture_checksum(recon, plan.order, plan.header.pic_order_cnt_lsb)

    def _new_workspace(self) -> _Workspace:
        columns, rows = self._size
        coder, output = (
            Coder(chroma_weight=CHROMA_WEIGHT, detail=TUNES[self._options.tune].detail, allows_pcm=self._allows_pcm),
            np.empty(MOST_BYTES_PER_MACROBLOCK * (columns * rows + 1), np.uint8),
        )
        coder.effort, coder.cabac.output = effort_of(self._options.preset), output
        coder.pattern = self._pattern
        coder.part_pattern = (
            self._pattern if self._options.search else SEARCHES[settings_of(self._options.preset)["part_search"]]
        )
        for which, searches in enumerate(coder.references):  # type: ignore[arg-type, var-annotated]
            for ref, r in enumerate(searches):
                r.which, r.ref, r.entry = which, ref, coder.slice.lists[which][ref]
                r.search.range, r.search.metric = self._range, METRICS[self._options.search_cost]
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


def _searches(coder: Coder, plan: PicturePlan) -> list[ReferenceSearch]:
    return [coder.references[which][ref] for which, entries in enumerate(plan.lists) for ref in range(len(entries))]


def blank_frame(format: VideoFormat) -> Frame:
    """Planes of the right size that take no memory."""
    return Frame(*(np.broadcast_to(np.uint8(0), (format.height // n, format.width // n)) for n in (1, 2, 2)))


def _resolved(entry: Reference[Target]) -> Reference[Picture]:
    return Reference(_picture(entry.picture), entry.poc, inter_view=entry.inter_view, view_step=entry.view_step)


def _wrap(job: _Job) -> bytes:
    """The picture's NAL units."""
    header = job.plan.header
    # JM warns unless each view starts with the long start code. The packer gives the base view its own.
    long_start_code = job.plan.order > 0 or len(job.slices) > 1
    prefix = prefix_nal(header.nal_ref_idc, header.mvc) if header.is_base_view and header.mvc else None
    units = [slice_nal(*each).to_bytes(long_start_code) for each in job.slices]
    vcl_bytes = sum(map(len, units)) - (3 + long_start_code) * len(units)
    stuffing = b"" if header.research else cabac_zero_words(job.workspace.coder.cabac.bins, vcl_bytes, job.qp_map.size)
    return b"".join((prefix.to_bytes(long_start_code) if prefix else b"") + unit for unit in units) + stuffing

"""Looks at frames before they are coded: finds scene cuts, cuts runs of B pictures, and measures dependence.

A block that later pictures, or other views, are predicted from passes its quality on to them, so it gets a lower QP.
"""

from collections import deque
from collections.abc import Sequence
from functools import partial
from itertools import zip_longest

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.frame import Frame
from mvcodec.core.syntax.side_data import SideData
from mvcodec.core.tasks import Task, Tasks
from mvcodec.encoder.lookahead import preview
from mvcodec.encoder.lookahead.shot import Match, Previewer, Shot, ShotSet, UpcomingUnit
from mvcodec.encoder.lookahead.weights import Weights, estimate_weights
from mvcodec.encoder.options import EncoderOptions
from mvcodec.encoder.plan.structure import Structure, Unit
from mvcodec.encoder.plan.views import Dependencies, ViewPlan

STRENGTH = 1.7
"""The QP falls by this much for each doubling of what depends on a block."""
SCENE_CUT = 0.85
"""A frame starts a new scene if predicting it from the one before costs this share of coding it alone."""
LONG_RUN = 0.93
"""A run of B pictures is halved while its key picture's prediction costs more than this share."""
VIEW_SPREAD = 0.4
"""How far dependence may take a picture's mean QP from that of all views."""
PREDICTED_KEY = -0.5
"""At equal QP, a key picture that is predicted from another view comes out worse than its reference."""

_MOST_VIEW_MATCHES = 4
_FADE = 0.75
"""The change in mean brightness from which temporal weights are worth estimating."""


class Lookahead:
    """Takes frames in display order and gives access units in coding order, `window` frames later."""

    def __init__(
        self,
        previewer: Previewer,
        structure: Structure,
        views: Dependencies,
        options: EncoderOptions,
        window: int,
        tasks: Tasks,
    ) -> None:
        self._tasks, self._analyses = tasks, list[Task[None]]()
        self._previewer, self._structure, self._views, self._options = previewer, structure, views, options
        self._window = window
        self._adaptive = options.qp is None
        self._base = views.plans[0].position
        self._instants: dict[int, ShotSet] = {}
        """From the last key picture on."""
        self._count = 0
        self._probes: dict[tuple[int, int], Match] = {}
        self._motion: dict[int, tuple[Match, int]] = {}
        """For each view, the last key picture's match and how many frames back it points."""
        self._disparity: dict[tuple[int, int], tuple[Match, Weights | None]] = {}
        self.planned: deque[UpcomingUnit] = deque()

    def push(self, frames: Sequence[Frame], side: Sequence[SideData], side_in_force: Sequence[SideData]) -> int:
        """Add a frame of each view. Returns how many units at the front of `planned` are ready."""
        shots = [self._previewer.take_in(frame) for frame in frames]
        self._instants[self._count] = ShotSet(shots, tuple(side), side_in_force)
        self._count += 1
        while self._count - self._structure.next_index >= self._structure.longest_run:
            self._plan_run()
        if not self._window:
            self._await_analyses()
            return len(self.planned)
        if len(self.planned) < self._window + max(self._window // 4, 1):
            return 0
        self._await_analyses()
        self._weigh_dependence()
        ready = len(self.planned) - self._window
        while ready < len(self.planned) and self.planned[ready].unit.level:
            ready += 1
        return ready

    def flush(self) -> int:
        """Plan the remaining frames. All of `planned` is then ready."""
        while self._structure.next_index < self._count:
            self._plan_run()
        self._await_analyses()
        if self._window:
            self._weigh_dependence()
        return len(self.planned)

    def _plan_run(self) -> None:
        self._await_analyses()
        first = self._structure.next_index
        length, scene_cut = min(self._structure.longest_run, self._count - first), False
        if first and self._adaptive:
            length, scene_cut = self._cut_run(first, length)
        units = self._structure.plan(length, scene_cut)
        self._analyses = [self._tasks.submit(partial(self._analyse_view, units, plan)) for plan in self._views.plans]
        for unit in units:
            shots, side, side_in_force = self._instants[unit.index]
            self.planned.append(UpcomingUnit(unit, shots, side_in_force if unit.is_anchor else side))

    def _await_analyses(self) -> None:
        """A run is analysed while the next one is read. Afterwards only its last frame is matched again."""
        for analysis in self._analyses:
            self._tasks.result(analysis)
        self._probes.clear()
        for index in [index for index in self._instants if index < self._structure.next_index - 1]:
            for shot in self._instants.pop(index).shots:
                self._previewer.retire(shot)

    def _cut_run(self, first: int, length: int) -> tuple[int, bool]:
        """How many frames the run from `first` gets, and whether it is the first frame of a new scene."""
        previous, options = first - 1, self._options
        if options.scene_cuts and options.keyint > 1 and (cut := self._find_cut(previous, previous + length)):
            if cut == first:
                return 1, True
            length = cut - first
        if options.gop is None and options.structure == "hierarchical":
            while length > 2 and self._difficulty(previous + length, previous) > LONG_RUN:
                length = (length + 1) // 2
        return length, False

    def _find_cut(self, before: int, after: int) -> int | None:
        """The first frame of a new scene after `before`, found by halving while the ends have little in common."""
        if self._difficulty(after, before) < SCENE_CUT:
            return None
        if after - before == 1:
            return after
        middle = (before + after) // 2
        return self._find_cut(before, middle) or self._find_cut(middle, after)

    def _difficulty(self, index: int, reference: int) -> float:
        """The base view's inter cost as a share of its intra cost; 0 if that is high only because of noise."""
        if (index, reference) not in self._probes:
            self._probes[index, reference] = self._match_in_time(index, reference, self._base)
        shot = self._shot(index, self._base)
        share = float(np.minimum(self._probes[index, reference].costs, shot.intra_costs).sum() / shot.intra_costs.sum())
        return 0.0 if share >= SCENE_CUT and shot.resembles(self._shot(reference, self._base)) else share

    def _shot(self, index: int, view: int) -> Shot:
        return self._instants[index].shots[view]

    def _match_in_time(self, index: int, reference: int, view: int) -> Match:
        guess: NDArray[np.int32] | None = None
        if view in self._motion:
            known, distance = self._motion[view]
            guess = (known.vectors.view(np.int16) * ((index - reference) / distance)).astype(np.int16).view(np.int32)
        return self._previewer.match(self._shot(index, view), self._shot(reference, view), guess)

    def _analyse_view(self, units: list[Unit], plan: ViewPlan) -> None:
        """It changes only what belongs to its view, so the views can be analysed at once."""
        for unit in units:
            view, shot = plan.position, self._shot(unit.index, plan.position)
            for reference in (*unit.past[:1], *unit.future[:1]):
                probe = self._probes.pop((unit.index, reference), None) if view == self._base else None
                match = shot.matches[reference, view] = probe or self._match_in_time(unit.index, reference, view)
                if unit.level == 0:
                    self._motion[view] = match, unit.index - reference
                    other = self._shot(reference, view)
                    if abs(shot.brightness - other.brightness) > _FADE and (
                        weights := self._weights(shot, other, match)
                    ):
                        shot.weights[reference, view] = weights
            refs0, refs1 = self._views.refs(plan, unit.is_anchor)
            interleaved = [ref for pair in zip_longest(refs0, refs1) for ref in pair if ref is not None]
            for other_view in list(dict.fromkeys(interleaved))[:_MOST_VIEW_MATCHES]:
                self._match_across(unit, view, other_view)
            self._previewer.choose_references(shot)

    def _match_across(self, unit: Unit, view: int, other_view: int) -> None:
        """Key pictures measure the global disparity and the weights. The B pictures before them use the same."""
        shot, other = self._shot(unit.index, view), self._shot(unit.index, other_view)
        known, weights = self._disparity.get((view, other_view), (None, None))
        if known is None or unit.is_anchor:
            global_mv = preview.global_disparity(shot.small, other.small)
        else:
            global_mv = known.global_mv
        offset = 0
        if weights:
            offset = round((weights.gain[0] - 1) * other.brightness + weights.offset[0])
        elif known is None and self._weighted:
            offset = round(shot.brightness - other.brightness)
        match = self._previewer.match(shot, other, known.vectors.copy() if known else None, global_mv, offset)
        if unit.level == 0:
            weights = self._weights(shot, other, match)
        self._disparity[view, other_view] = match, weights
        shot.matches[unit.index, other_view] = match
        if weights:
            shot.weights[unit.index, other_view] = weights

    @property
    def _weighted(self) -> bool:
        return self._options.illumination in ("weights", "auto")

    def _weights(self, shot: Shot, reference: Shot, match: Match) -> Weights | None:
        if not self._weighted:
            return None
        return estimate_weights(shot.frame(), reference.frame(), match.whole_sample_vectors())

    def _weigh_dependence(self) -> None:
        """Pass each block's worth back to its references, from the last picture in coding order to the first."""
        inherited = {
            (planned.unit.index, view): np.zeros(shot.costs.shape, np.float32)
            for planned in self.planned
            for view, shot in enumerate(planned.shots)
        }
        for planned in reversed(self.planned):
            for plan in reversed(self._views.plans):
                shot = planned.shots[plan.position]
                rows, columns = shot.costs.shape
                worth = inherited[planned.unit.index, plan.position]
                preview.settle_worth(worth, shot.qp_offsets, shot.intra_costs, worth.size, STRENGTH)
                for key, match in shot.matches.items():
                    if key in inherited:
                        preview.propagate(inherited[key], match.field, worth, columns, rows)
            self._level_views(planned)
            planned.forecast = None

    def _level_views(self, planned: UpcomingUnit) -> None:
        """Dependence between views decides which blocks get the bits, but may not leave a view far behind."""
        means = [float(shot.qp_offsets.sum()) / shot.qp_offsets.size for shot in planned.shots]
        for plan in self._views.plans:
            view, kin = plan.position, self._views.kin[plan.position]
            excess = means[view] - sum(means[other] for other in kin) / len(kin)
            is_predicted = bool(self._views.refs(plan, planned.unit.is_anchor)[0])
            lead = PREDICTED_KEY * (is_predicted and planned.unit.level == 0)
            planned.shots[view].qp_offsets += np.float32(min(max(excess, -VIEW_SPREAD), VIEW_SPREAD) - excess + lead)

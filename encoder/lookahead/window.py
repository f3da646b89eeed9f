"""Looks at frames before they are coded: finds scene cuts, cuts runs of B pictures, and has each picture analysed."""

from collections import deque
from collections.abc import Sequence
from functools import partial
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.frame import Frame
from mvcodec.core.syntax.side_data import SideData
from mvcodec.core.tasks import Task, Tasks
from mvcodec.encoder.lookahead.mbtree import MacroblockTree
from mvcodec.encoder.lookahead.previewer import Preview, Previewer
from mvcodec.encoder.lookahead.shot import Match, PictureKey, UpcomingUnit
from mvcodec.encoder.lookahead.temporal_filter import TemporalFilter
from mvcodec.encoder.options import EncoderOptions
from mvcodec.encoder.plan.structure import Structure, Unit
from mvcodec.encoder.plan.views import Dependencies, ViewPlan
from mvcodec.encoder.presets import settings_of
from mvcodec.encoder.tunes import TUNES

SCENE_CUT = 0.85
"""A frame starts a new scene if predicting it from the one before costs this share of coding it alone."""
LONG_RUN = 0.96
"""A run of B pictures is halved while its key picture's prediction costs more than this share."""

_FADE_IN = 4
_MOST_VIEW_MATCHES = 4
_SHORT_WINDOW, _LONG_WINDOW_MACROBLOCKS, _SHORT_WINDOW_MACROBLOCKS = 16, 32 * 2 * 8160, 16 * 16 * 8160
"""The window holds at most 32 stereo frames of 1920x1080, but 16 frames of up to 16 such views."""


class _FrameSet(NamedTuple):
    """All views at one time, by position."""

    previews: list[Preview]
    side: Sequence[SideData]
    side_in_force: Sequence[SideData]
    """The latest record of each kind, which a random-access point repeats."""


class _KeyPicture(NamedTuple):
    """A view's latest key picture, whose matches give the next searches their starting points."""

    index: int  # type: ignore[assignment]
    matches: dict[PictureKey, Match]
    analysis: Task[None]


class Lookahead:
    """Takes frames in display order and gives access units in coding order, a window of frames later."""

    def __init__(
        self,
        size: tuple[int, int],
        fps: float,
        structure: Structure,
        views: Dependencies,
        options: EncoderOptions,
        tasks: Tasks,
    ) -> None:
        """`size` is in macroblocks."""
        self._structure, self._views, self._options, self._tasks = structure, views, options, tasks
        self._adaptive, self._base = options.qp is None, views.plans[0].position
        macroblocks = size[0] * size[1] * len(views.plans)
        affordable = min(_SHORT_WINDOW_MACROBLOCKS // macroblocks, _SHORT_WINDOW)
        affordable = max(_LONG_WINDOW_MACROBLOCKS // macroblocks, affordable, 1)
        self._window = min(settings_of(options.preset)["lookahead"], affordable) * self._adaptive
        self._previewer = Previewer(*size, TUNES[options.tune], options.illumination in ("weights", "auto"), tasks)
        self._tree = MacroblockTree(views, options, macroblocks * fps)
        self.filter = TemporalFilter(*size, options, tasks)
        self._frames: dict[int, _FrameSet] = {}
        """From the last key picture on."""
        self._count = 0
        self._probes: dict[tuple[int, int], Match] = {}
        self._keys: dict[int, _KeyPicture] = {}
        self._analyses: list[Task[None]] = []
        self.planned: deque[UpcomingUnit] = deque()

    def push(
        self, frames: Sequence[Frame], side: Sequence[SideData], side_in_force: Sequence[SideData], are_steady: bool
    ) -> int:
        """Add a frame of each view. Returns how many units at the front of `planned` are ready."""
        previews = [self._previewer.take_in(frame, are_steady) for frame in frames]
        self.filter.introduce([each.shot for each in previews])
        self._frames[self._count] = _FrameSet(previews, tuple(side), side_in_force)
        self._count += 1
        while self._count - self._structure.next_index >= self._structure.longest_run:
            self._plan_run()
        ready = len(self.planned) - self._window
        if self._window and ready < max(self._window // 4, 1):
            return 0
        while ready < len(self.planned) and self.planned[ready].unit.level:
            ready += 1
        return self._release(ready)

    def flush(self) -> int:
        """Plan the remaining frames. All of `planned` is then ready."""
        while self._structure.next_index < self._count:
            self._plan_run()
        return self._release(len(self.planned))

    def _release(self, count: int) -> int:
        # The temporal filter also reads frames that are not planned yet.
        self._analyses += [each.ready for frame in self._frames.values() for each in frame.previews] * bool(count)
        while self._analyses:
            self._tasks.result(self._analyses.pop())
        if self._window:
            self._tree.weigh(self.planned)
        return count

    def _plan_run(self) -> None:
        first = self._structure.next_index
        length, scene_cut = min(self._structure.longest_run, self._count - first), False
        if first and self._adaptive:
            length, scene_cut = self._cut_run(first, length)
        if scene_cut:
            self.filter.note_cut(first)
        for unit in self._structure.plan(length, scene_cut):
            previews, side, side_in_force = self._frames[unit.index]
            self._analyses += [self._submit_analysis(unit, plan) for plan in self._views.plans]
            self.planned.append(
                UpcomingUnit(unit, [each.shot for each in previews], side_in_force if unit.is_anchor else side)
            )
            self.filter.narrow(self.planned[-1])
        self._probes.clear()
        self._frames = {index: each for index, each in self._frames.items() if index >= self._structure.next_index - 1}

    def _cut_run(self, first: int, length: int) -> tuple[int, bool]:
        """How many frames the run from `first` gets, and whether it is the first frame of a new scene."""
        previous, options = first - 1, self._options
        if self._is_fade_in(previous, previous + length):
            return length, False
        if options.scene_cuts and options.keyint > 1 and (cut := self._find_cut(previous, previous + length)):
            if cut == first:
                return 1, True
            length = cut - first
        if options.gop is None and options.structure == "hierarchical":
            while length > 2 and self._difficulty(previous + length, previous) > LONG_RUN:
                length = (length + 1) // 2
        return length, False

    def _is_fade_in(self, before: int, after: int) -> bool:
        """Whether contrast grows steadily from next to none. Then all B pictures can use the run's end."""
        previews = [self._frames[index].previews[self._base] for index in range(before, after + 1)]
        for each in previews:
            self._tasks.result(each.ready)
        contrasts = np.array([each.contrast for each in previews])
        return bool(contrasts[0] < contrasts[-1] / _FADE_IN and np.diff(contrasts).max() < contrasts[-1] / 3)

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
        own, other = (self._frames[each].previews[self._base] for each in (index, reference))
        if (index, reference) not in self._probes:
            key = self._keys[self._base]
            for task in (own.ready, other.ready, key.analysis):
                self._tasks.result(task)
            guess = _scaled_motion(key, self._base, index - reference)
            self._probes[index, reference] = self._previewer.match_in_time(own, other, guess)
        share = own.difficulty(self._probes[index, reference])
        return 0.0 if share >= SCENE_CUT and own.resembles(other) else share

    def _submit_analysis(self, unit: Unit, plan: ViewPlan) -> Task[None]:
        """A picture is matched with the nearest reference on each side in time, and with the nearest views."""
        view, key = plan.position, self._keys.get(plan.position)
        in_turn = [ref for pair in zip_longest(*self._views.refs(plan, unit.is_anchor)) for ref in pair]
        wanted = [(index, view) for index in (*unit.past[:1], *unit.future[:1])]
        wanted += [(unit.index, ref) for ref in dict.fromkeys(in_turn) if ref is not None][:_MOST_VIEW_MATCHES]
        own = self._frames[unit.index].previews[view]
        own.haste = 1 if unit.is_reference else settings_of(self._options.preset)["preview_haste"]
        references = {(index, other): self._frames[index].previews[other] for index, other in wanted}
        probes = {(index, view): self._probes.get((unit.index, index)) for index in unit.past[:1] if view == self._base}
        after = [own.ready, *(each.ready for each in references.values()), *([key.analysis] if key else [])]
        task = self._tasks.submit(partial(self._analyse, unit, view, own, references, probes, key), after)
        if unit.level == 0:
            self._keys[view] = _KeyPicture(unit.index, own.shot.matches, task)
        return task

    def _analyse(
        self,
        unit: Unit,
        view: int,
        own: Preview,
        references: dict[PictureKey, Preview],
        probes: dict[PictureKey, Match | None],
        key: _KeyPicture | None,
    ) -> None:
        for (index, other_view), reference in references.items():
            if other_view == view:
                guess = _scaled_motion(key, view, unit.index - index)
                match = probes.get((index, view)) or self._previewer.match_in_time(own, reference, guess)
            else:
                known = key.matches.get((key.index, other_view)) if key else None
                match = self._previewer.match_across(own, reference, known, unit.is_anchor, unit.level == 0)
            own.shot.matches[index, other_view] = match
        self._previewer.choose_references(own)


def _scaled_motion(key: _KeyPicture | None, view: int, distance: int) -> NDArray[np.int32] | None:
    """The key picture's vectors as they would be for a reference `distance` frames back."""
    for (index, other_view), match in key.matches.items() if key else ():
        if key and other_view == view:
            return (match.vectors.view(np.int16) * (distance / (key.index - index))).astype(np.int16).view(np.int32)
    return None

"""The motion-compensated temporal filter (MCTF).

The pictures that are predicted from a reference mostly copy it. Its own noise is of no use to them, and costs bits. So
the encoder aims for the mean of the picture and its neighbours in time, where those show the same thing. The stream
stays standard, and its quality is still measured against the untouched input.
"""

from bisect import bisect_right
from collections import deque
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.jit import records
from mvcodec.core.picture import PicturePool
from mvcodec.core.tasks import Task, Tasks
from mvcodec.encoder.lookahead.blending import Blend, Neighbour, blend_picture
from mvcodec.encoder.lookahead.shot import Loan, Shot, UpcomingUnit
from mvcodec.encoder.options import EncoderOptions
from mvcodec.encoder.plan.structure import Unit
from mvcodec.encoder.presets import settings_of
from mvcodec.encoder.search import patterns
from mvcodec.encoder.tunes import TUNES

_BIT_COST = 64
"""In the search, a vector's bit is worth four units of SAD, so that noise does not move it."""


class TemporalFilter:
    """`introduce` each frame, `narrow` it once its place in the structure is known, and `submit` it before coding."""

    def __init__(self, columns: int, rows: int, options: EncoderOptions, tasks: Tasks) -> None:
        settings, self._tasks = settings_of(options.preset), tasks
        is_on = options.temporal_filter and options.qp is None and options.keyint > 1
        self._reaches: tuple[int, ...] = settings["filter_reach"] if is_on else ()
        self._rounds, self._strength = settings["filter_rounds"], TUNES[options.tune].filter
        self._pool = PicturePool(columns, rows, mbs=False)
        self._cuts: list[int] = []
        self._recent: deque[list[tuple[Loan, dict[int, Loan]]]] = deque(maxlen=max(self._reaches, default=0))

    def introduce(self, shots: Sequence[Shot]) -> None:
        """Make the next frame's shots and those just before them each other's neighbours."""
        for distance, earlier in enumerate(reversed(self._recent), 1):
            for shot, (loan, neighbours) in zip(shots, earlier, strict=True):
                shot.neighbours[-distance], neighbours[distance] = loan, shot.loan
        self._recent.append([(shot.loan, shot.neighbours) for shot in shots])

    def note_cut(self, index: int) -> None:
        """A new scene starts at this frame. Its flat areas could pass for those of the last one, and leave ghosts."""
        self._cuts.append(index)

    def narrow(self, planned: UpcomingUnit) -> None:
        """Let go of the earlier frames that this unit will not use."""
        for shot in planned.shots:
            for distance in [each for each in shot.neighbours if abs(each) > self._reach(planned.unit)]:
                del shot.neighbours[distance]

    def submit(self, unit: Unit, shot: Shot, qp_map: NDArray[np.float32]) -> list[Task[None]]:
        """The task, if any, after which `shot.wanted` is the picture to code."""
        distances = [sign * each for each in range(1, self._reach(unit) + 1) for sign in (1, -1)]
        scene = bisect_right(self._cuts, unit.index)
        usable = [each for each in distances if bisect_right(self._cuts, unit.index + each) == scene]
        sources = {distance: shot.neighbours[distance] for distance in usable if distance in shot.neighbours}
        shot.neighbours.clear()
        return [self._tasks.submit(partial(self._apply, shot, sources, qp_map))] if sources else []

    def _reach(self, unit: Unit) -> int:
        return self._reaches[unit.level] if unit.is_reference and unit.level < len(self._reaches) else 0

    def _apply(self, shot: Shot, sources: dict[int, Loan], qp_map: NDArray[np.float32]) -> None:
        neighbours = records(Neighbour, len(sources))
        for n, (distance, loan) in zip(neighbours, sources.items(), strict=True):
            n.picture, n.distance, n.vectors = loan.picture, distance, np.empty(qp_map.shape, np.int32)
        shot.filtered = Loan(self._pool)
        b = Blend(source=shot.source, target=shot.wanted, qp_map=qp_map, dependence=shot.dependence)
        b.strength, b.aligner.rounds = self._strength, self._rounds
        search = b.aligner.search
        search.range, search.bit_cost, search.vertical_limit, search.pattern = 16, _BIT_COST, 256, patterns.diamond
        blend_picture(b, neighbours, len(neighbours))

"""Takes frames in, and compares them at half size."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.frame import Frame
from mvcodec.core.jit import records
from mvcodec.core.picture import COMPLETE, PicturePool
from mvcodec.core.predict.interpolation import make_half_planes
from mvcodec.core.tasks import Task, Tasks
from mvcodec.encoder.lookahead import preview
from mvcodec.encoder.lookahead.shot import Loan, Match, Shot
from mvcodec.encoder.lookahead.texture import weigh_texture
from mvcodec.encoder.lookahead.weights import Weights, estimate_weights
from mvcodec.encoder.search import patterns
from mvcodec.encoder.search.block import Search
from mvcodec.encoder.tunes import Tune

_BIT_COST = 16
"""In the half-size search, a vector's bit is worth one unit of SATD."""
_SLIGHT_FADE, _STRONG_FADE = (0.75, 0.02), (8.0, 0.1)
"""A change in mean brightness, and a relative one in contrast: from which weights are worth estimating, and from which
a search without them goes astray."""
_ASTRAY = 0.5
_WEIGHTS_PAY = 0.9
"""Weights over time must lower the difficulty to this share: an object that enters also changes the brightness."""


@dataclass(eq=False)
class Preview:
    """A shot with its half-size picture. Its other fields are valid once the task `ready` is done."""

    shot: Shot
    small: Loan
    ready: Task[None] = field(init=False)
    means: NDArray[np.float32] = field(init=False)
    """Of each macroblock's luma."""
    haste: int = 1
    """See `MotionField.haste`."""
    brightness: float = 0.0
    contrast: float = 1.0
    """The mean distance of `means` from `brightness`, plus a little for flat pictures."""

    def differs_in_light(self, other: "Preview", by: tuple[float, float] = _SLIGHT_FADE) -> bool:
        return abs(self.brightness - other.brightness) > by[0] or abs(math.log(self.contrast / other.contrast)) > by[1]

    def difficulty(self, match: Match) -> float:
        """What the picture costs with this match, as a share of what it costs alone."""
        return float(np.minimum(match.costs, self.shot.intra_costs).sum() / self.shot.intra_costs.sum())

    def resembles(self, other: "Preview") -> bool:
        """Whether the macroblocks' means, which noise hardly moves, differ far less than they do within the picture."""
        return bool(np.abs(self.means - other.means).mean() < 1 + 0.2 * self.contrast)


class Previewer:
    """Any thread may compare pictures whose tasks are done."""

    def __init__(self, columns: int, rows: int, tune: Tune, is_weighted: bool, tasks: Tasks) -> None:
        self._size, self._tune, self._is_weighted, self._tasks = (columns, rows), tune, is_weighted, tasks
        self._sources = PicturePool(columns, rows, mbs=False)
        self._smalls = PicturePool((columns + 1) // 2, (rows + 1) // 2, half_planes=True, mbs=False)

    def take_in(self, frame: Frame, is_steady: bool) -> Preview:
        """Leave all to a task, but copy the frame at once unless it `is_steady`."""
        loan, shape = Loan(self._sources), self._size[::-1]
        if not is_steady:
            loan.picture.fill(frame)
        intra_costs, costs = np.empty((2, *shape), np.int32)
        dependence, qp_offsets = np.zeros((2, *shape), np.float32)
        shot = Shot(loan, intra_costs, costs, np.ones(shape, np.float32), dependence, qp_offsets)
        taken = Preview(shot, Loan(self._smalls))
        taken.ready = self._tasks.submit(lambda: self._prepare(taken, frame if is_steady else None))
        return taken

    def _prepare(self, taken: Preview, frame: Frame | None) -> None:
        shot, small = taken.shot, taken.small.picture
        if frame:
            shot.source.fill(frame)
        preview.shrink(small, shot.source)
        make_half_planes(small)
        small.rows_done[0] = COMPLETE
        taken.means = np.empty(shot.costs.shape, np.float32)
        preview.intra_costs(shot.intra_costs, taken.means, small, *self._size)
        shot.costs[:] = shot.intra_costs
        taken.brightness = float(taken.means.mean(dtype=np.float64))
        taken.contrast = float(np.abs(taken.means - taken.brightness).mean(dtype=np.float64)) + 0.25
        if self._tune.texture:
            weigh_texture(shot.importance, shot.source, self._tune.texture, self._tune.darkness)

    def match_in_time(self, own: Preview, reference: Preview, guess: NDArray[np.int32] | None) -> Match:
        """Search `reference` for each block, also trying the block's vector in `guess`, which is overwritten."""
        plain = self._search(own, reference, guess)
        if not (self._is_weighted and own.differs_in_light(reference)):
            return plain
        start = plain
        if own.differs_in_light(reference, _STRONG_FADE) and own.difficulty(plain) > _ASTRAY:
            start = self._search(own, reference, None, line=_line_by_moments(own, reference))
        if weights := _weights(own, reference, start):
            weighted = self._search(own, reference, start.vectors.copy(), line=_luma_line(weights))
            weighted.weights = weights
            if own.difficulty(weighted) < _WEIGHTS_PAY * own.difficulty(plain):
                return weighted
        return plain

    def match_across(self, own: Preview, other: Preview, known: Match | None, anew: bool, weigh: bool) -> Match:
        """Match another view, starting from a `known` match of the same two.

        Its global disparity is kept unless it is to be measured `anew`, and so are its weights unless we `weigh`.
        """
        if known is None or anew:
            global_mv = preview.global_disparity(own.small.picture, other.small.picture)
        else:
            global_mv = known.global_mv
        line = _luma_line(known.weights) if known else (1.0, (own.brightness - other.brightness) * self._is_weighted)
        match = self._search(own, other, known.vectors.copy() if known else None, global_mv, line)
        if self._is_weighted:
            match.weights = known.weights if known and not weigh else _weights(own, other, match)
        return match

    def _search(
        self,
        own: Preview,
        reference: Preview,
        guess: NDArray[np.int32] | None,
        global_mv: int = 0,
        line: tuple[float, float] = (1.0, 0.0),
    ) -> Match:
        shape = own.shot.costs.shape
        vectors = np.zeros(shape, np.int32) if guess is None else guess
        costs, shares = np.empty(shape, np.int32), np.zeros(shape, np.float32)
        found = preview.MotionField(gain=line[0], offset=line[1], reference=reference.small.picture, haste=own.haste)
        found.vectors, found.costs, found.shares = vectors, costs, shares
        search = Search(range=32, bit_cost=_BIT_COST, vertical_limit=128, pattern=patterns.diamond)
        preview.match_blocks(found, search, own.small.picture, own.shot.intra_costs, *self._size, global_mv)
        return Match(found, vectors, costs, shares, global_mv)

    def choose_references(self, own: Preview) -> None:
        """Settle the shot's `costs` and the shares of its matches."""
        if matches := own.shot.matches:
            fields = records(preview.MotionField, len(matches))
            for index, match in enumerate(matches.values()):
                fields[index] = match.field
            preview.choose_references(own.shot.costs, fields, len(fields), own.small.picture, *self._size)


def _line_by_moments(own: Preview, reference: Preview) -> tuple[float, float]:
    gain = min(max(own.contrast / reference.contrast, 1 / 16), 16)
    return gain, own.brightness - gain * reference.brightness


def _luma_line(weights: Weights | None) -> tuple[float, float]:
    return (weights.gain[0], weights.offset[0]) if weights else (1.0, 0.0)


def _weights(own: Preview, reference: Preview, match: Match) -> Weights | None:
    return estimate_weights(own.shot.source.planes(), reference.shot.source.planes(), match.whole_sample_vectors())

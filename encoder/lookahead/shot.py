"""An input picture, and what the look-ahead learns about it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.frame import Frame
from mvcodec.core.jit import records
from mvcodec.core.picture import COMPLETE, Picture, PicturePool
from mvcodec.core.predict.interpolation import make_half_planes
from mvcodec.core.syntax.side_data import SideData
from mvcodec.encoder.lookahead import preview
from mvcodec.encoder.lookahead.weights import Weights
from mvcodec.encoder.plan.structure import Unit
from mvcodec.encoder.rate.forecast import Forecast
from mvcodec.encoder.search import patterns
from mvcodec.encoder.search.block import Search

PictureKey = tuple[int, int]
"""A frame number and a view's position."""

_BIT_COST = 16
"""In the half-size search, a vector's bit is worth one unit of SATD."""


@dataclass
class Match:
    """How one picture's blocks match in one reference."""

    field: preview.Field
    vectors: NDArray[np.int32]
    costs: NDArray[np.int32]
    shares: NDArray[np.float32]
    global_mv: int = 0

    def whole_sample_vectors(self) -> NDArray[np.int16]:
        """x and y for each macroblock of the full-size picture."""
        return (self.vectors.view(np.int16).reshape(*self.vectors.shape, 2) + 1) >> 1


@dataclass
class Shot:
    """One view at one time. The arrays have one entry for each macroblock."""

    source: Picture
    small: Picture
    """The half-size picture, until the shot is retired."""
    intra_costs: NDArray[np.int32]
    brightness: float
    costs: NDArray[np.int32]
    """The least of the intra and inter costs."""
    qp_offsets: NDArray[np.float32]
    matches: dict[PictureKey, Match] = field(default_factory=dict)
    weights: dict[PictureKey, Weights] = field(default_factory=dict)

    def resembles(self, other: "Shot") -> bool:
        """Whether the macroblocks' means, which noise hardly moves, differ far less than they do within the picture."""
        own, theirs = self._block_means(), other._block_means()
        return bool(np.abs(own - theirs).mean() < 1 + 0.2 * np.abs(own - own.mean()).mean())

    def _block_means(self) -> NDArray[np.float64]:
        rows, columns = self.costs.shape
        return self.small.planes().y[: 8 * rows, : 8 * columns].reshape(rows, 8, columns, 8).mean(axis=(1, 3))

    def frame(self) -> Frame:
        picture = self.source
        return picture.to_frame(0, 0, picture.width, picture.height)


class ShotSet(NamedTuple):
    """All views at one time, by position."""

    shots: list[Shot]
    side: Sequence[SideData]
    side_in_force: Sequence[SideData]
    """The latest record of each kind, which a random-access point repeats."""


@dataclass
class UpcomingUnit:
    unit: Unit
    shots: list[Shot]
    side: Sequence[SideData]
    forecast: Forecast | None = None
    """Of its bits, as long as the QP offsets stay as they are."""


class Previewer:
    """Takes frames in, and compares them at half size."""

    def __init__(self, columns: int, rows: int) -> None:
        self._size = columns, rows
        self._sources = PicturePool(columns, rows, half_planes=False, mbs=False)
        self._smalls = PicturePool((columns + 1) // 2, (rows + 1) // 2, half_planes=True, mbs=False)

    def take_in(self, frame: Frame) -> Shot:
        source, small = self._sources.take(), self._smalls.take()
        source.fill(frame)
        brightness = preview.shrink(small, source)
        make_half_planes(small)
        small.rows_done[0] = COMPLETE
        costs = np.empty(self._size[::-1], np.int32)
        preview.intra_costs(costs, small, *self._size)
        shot = Shot(source, small, costs, brightness, costs.copy(), np.zeros(costs.shape, np.float32))
        self._sources.give_back_after(source, shot)
        return shot

    def retire(self, shot: Shot) -> None:
        """Take back the half-size picture of a shot with which nothing more is matched."""
        self._smalls.give_back(shot.small)
        del shot.small

    def match(
        self, shot: Shot, reference: Shot, guess: NDArray[np.int32] | None, global_mv: int = 0, offset: int = 0
    ) -> Match:
        """Search `reference` for each block, also trying the block's vector in `guess`, which is overwritten."""
        shape = shot.costs.shape
        vectors = np.zeros(shape, np.int32) if guess is None else guess
        found = Match(
            preview.Field(offset=offset), vectors, np.empty(shape, np.int32), np.zeros(shape, np.float32), global_mv
        )
        found.field.reference = reference.small
        found.field.vectors, found.field.costs, found.field.shares = vectors, found.costs, found.shares
        search = Search(range=32, bit_cost=_BIT_COST, vertical_limit=128, pattern=patterns.hexagon)
        preview.match_blocks(found.field, search, shot.small, shot.intra_costs, *self._size, global_mv)
        return found

    def choose_references(self, shot: Shot) -> None:
        """Settle `shot.costs` and the shares of its matches."""
        if shot.matches:
            fields = records(preview.Field, len(shot.matches))
            for index, match in enumerate(shot.matches.values()):
                fields[index] = match.field
            preview.choose_references(shot.costs, fields, len(fields), shot.small, *self._size)

"""An input picture, and what the look-ahead learns about it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.picture import Picture, PicturePool
from mvcodec.core.syntax.side_data import SideData
from mvcodec.encoder.lookahead.preview import MotionField
from mvcodec.encoder.lookahead.weights import Weights
from mvcodec.encoder.plan.structure import Unit
from mvcodec.encoder.rate.forecast import Forecast

PictureKey = tuple[int, int]
"""A frame number and a view's position."""


class Loan:
    """A picture that goes back to its pool once nothing refers to this object."""

    def __init__(self, pool: PicturePool) -> None:
        self.picture = pool.take()
        pool.give_back_after(self.picture, self)


@dataclass
class Match:
    """How one picture's blocks match in one reference."""

    field: MotionField
    vectors: NDArray[np.int32]
    costs: NDArray[np.int32]
    shares: NDArray[np.float32]
    global_mv: int = 0
    weights: Weights | None = None

    def whole_sample_vectors(self) -> NDArray[np.int16]:
        """x and y for each macroblock of the full-size picture."""
        return (self.vectors.view(np.int16).reshape(*self.vectors.shape, 2) + 1) >> 1


@dataclass
class Shot:
    """One view at one time. The arrays have one entry for each macroblock."""

    loan: Loan
    intra_costs: NDArray[np.int32]
    costs: NDArray[np.int32]
    """The least of the intra and inter costs."""
    importance: NDArray[np.float32]
    """How much an error in the block counts by the tune, beside one in an average block."""
    dependence: NDArray[np.float32]
    """How much it counts through the blocks that are predicted from it, on the same scale."""
    qp_offsets: NDArray[np.float32]
    matches: dict[PictureKey, Match] = field(default_factory=dict)
    neighbours: dict[int, Loan] = field(default_factory=dict)
    """For the temporal filter: the same view's frames nearby, by their distance in time."""
    filtered: Loan | None = None

    def weights_for(self, key: PictureKey) -> Weights | None:
        return self.matches[key].weights if key in self.matches else None

    @property
    def source(self) -> Picture:
        """The untouched input, against which quality is measured."""
        return self.loan.picture

    @property
    def wanted(self) -> Picture:
        """What the encoder tries to reproduce."""
        return (self.filtered or self.loan).picture


@dataclass
class UpcomingUnit:
    """An access unit that is analysed and waits to be coded. `shots` are by position."""

    unit: Unit
    shots: list[Shot]
    side: Sequence[SideData]
    forecast: Forecast | None = None
    """Of its bits, as long as the QP offsets stay as they are."""

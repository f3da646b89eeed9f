"""The macroblock tree (MB-tree): a block that others are predicted from passes its quality on, so it gets a lower QP.

Each block's worth is its own plus what it inherits. From the last picture in coding order to the first, each block
hands a part of its worth to the places that it is predicted from: the more, the less its own residual will mend.

The standard lets each macroblock have its own QP (7.4.5), and leaves the choice to the encoder.
"""

import math
from collections.abc import Sequence

import numpy as np

from mvcodec.core.jit import F32, I32, Ptr, kernel
from mvcodec.core.macroblock import mv_x, mv_y
from mvcodec.encoder.lookahead.preview import MotionField
from mvcodec.encoder.lookahead.shot import UpcomingUnit
from mvcodec.encoder.lookahead.view_balance import balance_views
from mvcodec.encoder.options import DEFAULT_CRF, EncoderOptions
from mvcodec.encoder.plan.views import Dependencies
from mvcodec.encoder.tunes import TUNES

UNCODED = 160.0
"""At the default CRF: the SATD of what the quantiser discards even from a block that has no reference."""
CODED = 1100.0
"""At the default CRF: the SATD of a residual that is coded so fully that it mends half of the reference's error."""

_TYPICAL_BITS = 20
"""What a macroblock of camera footage takes at the default CRF."""


class MacroblockTree:
    """Weighs the window of the look-ahead, anew each time that it has moved on."""

    def __init__(self, views: Dependencies, options: EncoderOptions, macroblocks_per_second: float) -> None:
        self._views, self._evens_out = views, not options.view_qp_offset
        self._strength, self._shift = TUNES[options.tune].tree, np.float32(TUNES[options.tune].qp)
        self._step = 2 ** (((DEFAULT_CRF if options.crf is None else options.crf) - DEFAULT_CRF) / 6)
        """The quantiser's step beside that of the default CRF. With a bit rate, a rough guess is enough."""
        if options.bitrate:
            self._step = min(max(_TYPICAL_BITS * macroblocks_per_second / (1000 * options.bitrate), 0.1), 4) ** 0.7

    def weigh(self, planned: Sequence[UpcomingUnit]) -> None:
        """Set the `dependence` and the `qp_offsets` of these units, which are in coding order."""
        shots = {(each.unit.index, view): shot for each in planned for view, shot in enumerate(each.shots)}
        for shot in shots.values():
            shot.dependence.fill(0)
        for each in reversed(planned):
            for plan in reversed(self._views.plans):
                shot = each.shots[plan.position]
                (rows, columns), passed = shot.costs.shape, np.empty(shot.costs.shape, np.float32)
                arrays = shot.importance, shot.dependence, shot.intra_costs, shot.costs, shot.qp_offsets, passed
                settle(*arrays, passed.size, UNCODED * self._step, CODED * self._step, self._strength)
                shot.qp_offsets += self._shift
                for key, match in shot.matches.items():
                    if key in shots:
                        propagate(shots[key].dependence, match.field, passed, columns, rows)
            balance_views(each.shots, self._views, self._evens_out)
            each.forecast = None


@kernel
def settle(
    importance: Ptr[F32],
    dependence: Ptr[F32],
    intra_costs: Ptr[I32],
    costs: Ptr[I32],
    qp_offsets: Ptr[F32],
    passed: Ptr[F32],
    count: int,
    uncoded: float,
    coded: float,
    strength: float,
) -> None:
    """Turn the worth that each block has inherited into its QP offset, and find what it passes on."""
    for at in range(count):
        own, unexplained = importance[at], costs[at] / (intra_costs[at] + uncoded)
        share = (1 - unexplained * math.sqrt(unexplained)) * coded / (coded + costs[at])
        passed[at] = share * (own + dependence[at])
        dependence[at] /= own
        qp_offsets[at] = -strength * math.log2(1 + dependence[at]) if dependence[at] else 0.0
        if own != 1:  # The squared error, and so lambda, doubles with every 3 of QP.
            qp_offsets[at] -= 3 * math.log2(own)


@kernel
def propagate(inherited: Ptr[F32], field: MotionField, worth: Ptr[F32], columns: int, rows: int) -> None:
    """Add each block's `worth`, by its share, to the up to four blocks of the reference that it is predicted from."""
    for y in range(rows):
        for x in range(columns):
            amount, mv = worth[y * columns + x] * field.shares[y * columns + x], field.vectors[y * columns + x]
            if amount > 0:
                for corner in range(4):
                    right, below = corner & 1, corner >> 1
                    column, row = x + (mv_x(mv) >> 5) + right, y + (mv_y(mv) >> 5) + below
                    if 0 <= column < columns and 0 <= row < rows:
                        across, down = abs(32 - 32 * right - (mv_x(mv) & 31)), abs(32 - 32 * below - (mv_y(mv) & 31))
                        inherited[row * columns + column] += amount * (across * down / 1024)

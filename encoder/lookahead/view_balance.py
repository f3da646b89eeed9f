"""Keeps the views' quality alike.

Dependence between views decides which blocks of a picture get the bits, but left alone it would starve the views that
nothing is predicted from. So the views of an access unit share one mean QP. A view departs from it only as far as its
own detail would leave it clearly better or worse than the others, as when one camera has more contrast.
"""

import math
from collections.abc import Sequence

import numpy as np

from mvcodec.encoder.lookahead.shot import Shot
from mvcodec.encoder.plan.views import Dependencies

_DB_PER_QP = 0.65
"""The squared error grows about as the quantiser's step to the power 1.3."""
_DB_PER_DOUBLING = 2.1
"""Doubling both the step and the picture's detail makes it four times as large, which leaves 0.7 for the detail."""
_TOLERATED_DB = 0.3
_LARGEST_OFFSET = 2.0


def balance_views(shots: Sequence[Shot], views: Dependencies, by_detail: bool) -> None:
    """Shift the `qp_offsets` of one access unit's shots. Depth maps and colour views are balanced apart."""
    qps = [float(shot.qp_offsets.mean(dtype=np.float64)) for shot in shots]
    losses = [_DB_PER_DOUBLING * math.log2(shot.intra_costs.mean()) * by_detail for shot in shots]
    for view, kin in views.kin.items():
        behind = losses[view] - sum(losses[other] for other in kin) / len(kin)
        aid = math.copysign(min(max(abs(behind) - _TOLERATED_DB, 0) / _DB_PER_QP, _LARGEST_OFFSET), behind)
        shots[view].qp_offsets += np.float32(sum(qps[other] for other in kin) / len(kin) - qps[view] - aid)

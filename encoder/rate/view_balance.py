"""Evens out the views' quality, by what the pictures coded so far came out at."""

from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mvcodec.encoder.plan.views import Dependencies

DELAY = 24
"""A unit's QP uses the errors of all but this many units before it. A fixed number keeps threads out of the result."""

_TOLERATED = 0.4
"""How far, in dB, a view may lie from the mean of its kin."""
_DB_PER_QP = 0.65
_LARGEST_OFFSET = 2.0
_MEMORY = 0.96
_PLANE_WEIGHTS = np.array([6, 1, 1]) / 8


class ViewBalance:
    """`next_offsets` for each unit in coding order, then `add` for each, at most `DELAY` units later."""

    def __init__(self, views: Dependencies, samples: int) -> None:
        count = len(views.plans)
        related = np.array([[other in views.kin[view] for other in range(count)] for view in range(count)])
        self._less_kin = np.eye(count) - related / related.sum(axis=1, keepdims=True)
        self._least_error = samples / 16
        self._given: deque[NDArray[np.float64]] = deque()
        self._errors: deque[Sequence[Sequence[int]]] = deque()
        self._leads, self._weight = np.zeros(count), 0.0

    def next_offsets(self) -> NDArray[np.float64]:
        """What to add to each view's QP, by position."""
        if len(self._given) > DELAY:
            quality = -10 * np.log10(np.maximum(self._errors.popleft(), self._least_error)) @ _PLANE_WEIGHTS
            unaided = self._less_kin @ (quality + _DB_PER_QP * self._given.popleft())
            self._leads, self._weight = _MEMORY * self._leads + unaided, _MEMORY * self._weight + 1
        leads = self._leads / max(self._weight, 1)
        excess = (leads - leads.clip(-_TOLERATED, _TOLERATED)) / _DB_PER_QP
        self._given.append(excess.clip(-_LARGEST_OFFSET, _LARGEST_OFFSET))
        return self._given[-1]

    def add(self, errors: Sequence[Sequence[int]]) -> None:
        """The squared errors of Y, Cb and Cr in each view, by position."""
        self._errors.append(errors)

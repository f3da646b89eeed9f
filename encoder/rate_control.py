"""Sets each macroblock's QP: a fixed cascade, constant quality, or constant quality steered to a bit rate."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.errors import InputError
from mvcodec.encoder.options import DEFAULT_CRF, EncoderOptions
from mvcodec.encoder.shot import PlannedUnit
from mvcodec.encoder.structure import Unit
from mvcodec.encoder.views import ViewPlan

CASCADE = [1, 3, 4, 5, 6]
"""With a fixed QP: what each level adds to the QP of anchors."""
CRF_CASCADE = [4.0, 5.0, 5.5, 6.0, 6.5]
"""With the look-ahead: what each level adds to the quality setting before dependence lowers it."""
CRF_ANCHOR = 3.5

_QP_PER_DOUBLING = 6.0
"""The bits double about every this many QP steps."""
_BITS_PER_COST = {"anchor": 5.0, "key": 4.0, "between": 2.0}
"""A first guess at a picture's bits over its look-ahead cost at QP 0. Coded pictures correct it."""
_FEEDBACK_DELAY = 3
"""A unit's QP may use the size of all but this many units before it. A fixed number keeps threads out of the result."""
_LARGEST_STEP = 2.0


@dataclass
class PassLog:
    """What a pass spent on each access unit, in coding order, and at which quality setting."""

    bits: list[int] = field(default_factory=list)
    settings: list[float] = field(default_factory=list)


@dataclass
class _Forecast:
    kind: str
    bits: float
    """Before the correction for its kind."""


class RateControl:
    """`setting_for` each unit in coding order, then `spent` for each, in the same order."""

    def __init__(self, options: EncoderOptions, fps: float, first_pass: PassLog | None) -> None:
        self._options, self._first_pass = options, first_pass
        self._per_unit = None if options.bitrate is None else 1000 * options.bitrate / fps
        self._setting = next(value for value in (options.qp, options.crf, DEFAULT_CRF) if value is not None)
        self._in_flight: deque[_Forecast] = deque()
        self._history: dict[str, tuple[float, float]] = {}
        """By kind: the recent bits, and the forecasts for them."""
        self._spent = 0
        self._started = 0
        self.log = PassLog()
        if first_pass:
            costs = [
                bits * 2 ** (q / _QP_PER_DOUBLING) for bits, q in zip(first_pass.bits, first_pass.settings, strict=True)
            ]
            self._logged, self._logged_from = costs, np.cumsum(costs[::-1])[::-1]

    @property
    def most_in_flight(self) -> int | None:
        """How many units may be unfinished when the next one starts."""
        return None if self._per_unit is None else min(self._started // 2, _FEEDBACK_DELAY)

    def qp_map(self, planned: PlannedUnit, plan: ViewPlan, setting: float) -> NDArray[np.float32]:
        """The QP of each macroblock of one view."""
        level = setting + self._cascade(planned.unit) + plan.qp_offset
        return np.clip(planned.shots[plan.position].qp_offsets + np.float32(level), 0, 51)

    def setting_for(self, upcoming: Iterable[PlannedUnit]) -> float:
        """The quality setting for the first of the `upcoming` units."""
        if self._per_unit is not None:
            self._steer(list(upcoming), self._per_unit)
            self.log.settings.append(self._setting)
        self._started += 1
        return self._setting

    def spent(self, bits: int) -> None:
        if self._per_unit is None:
            return
        forecast = self._in_flight.popleft()
        actual, expected = self._history.get(forecast.kind, (0.0, 0.0))
        memory = 0.98 if self._first_pass else 0.85
        self._history[forecast.kind] = memory * actual + bits, memory * expected + forecast.bits
        self._spent += bits
        self.log.bits.append(bits)

    def _cascade(self, unit: Unit) -> float:
        if self._options.qp is not None:
            return 0 if unit.is_anchor else CASCADE[unit.level]
        return CRF_ANCHOR if unit.is_anchor else CRF_CASCADE[unit.level]

    def _steer(self, upcoming: list[PlannedUnit], per_unit: float) -> None:
        """Find the one setting at which all that can be foreseen uses up the bits that are due by then."""
        if self._first_pass:
            if self._started >= len(self._logged):
                raise InputError("the second pass has more frames than the first")
            first, count = _Forecast("logged", self._logged[self._started]), len(self._logged) - self._started
            ahead = self._corrected(_Forecast("logged", self._logged_from[self._started]))
        else:
            forecasts = [self._forecast(planned) for planned in upcoming]
            first, count, ahead = forecasts[0], len(forecasts), sum(map(self._corrected, forecasts))
        budget = per_unit * (self._started + count) - self._spent - sum(map(self._corrected, self._in_flight))
        setting = _QP_PER_DOUBLING * math.log2(ahead / max(budget, per_unit * count / 16))
        if self._started > 2:
            setting = min(max(setting, self._setting - _LARGEST_STEP), self._setting + _LARGEST_STEP)
        self._setting = min(max(setting, -10.0), 70.0)
        self._in_flight.append(_Forecast(first.kind, first.bits * 2 ** (-self._setting / _QP_PER_DOUBLING)))

    def _forecast(self, planned: PlannedUnit) -> _Forecast:
        """The unit's bits at setting 0."""
        unit = planned.unit
        kind = "anchor" if unit.is_anchor else "between" if unit.level else "key"
        cost = sum(shot.cost_at_qp_0 for shot in planned.shots) * 2 ** (-self._cascade(unit) / _QP_PER_DOUBLING)
        return _Forecast(kind, _BITS_PER_COST[kind] * cost + 1)

    def _corrected(self, forecast: _Forecast) -> float:
        """A kind that has not been coded yet takes the correction of the last one that has."""
        actual, expected = self._history.get(forecast.kind) or next(reversed(self._history.values()), (1.0, 1.0))
        return forecast.bits * actual / expected

"""Sets each macroblock's QP: a fixed cascade, constant quality, or constant quality steered to a bit rate."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from mvcodec.encoder.lookahead.shot import UpcomingUnit
from mvcodec.encoder.options import DEFAULT_CRF, EncoderOptions
from mvcodec.encoder.plan.structure import Unit
from mvcodec.encoder.plan.views import ViewPlan
from mvcodec.encoder.rate import steering
from mvcodec.encoder.rate.steering import Forecast, PassLog, Steering

CASCADE = [1, 3, 4, 5, 6]
"""With a fixed QP: what each level adds to the QP of anchors."""
CRF_CASCADE = [4.0, 5.0, 5.5, 6.0, 6.5]
"""With the look-ahead: what each level adds to the quality setting before dependence lowers it."""
CRF_ANCHOR = 3.5


class RateControl:
    """`setting_for` each unit in coding order, then `spent` for each, in the same order."""

    def __init__(
        self, options: EncoderOptions, fps: float, plans: Sequence[ViewPlan], first_pass: PassLog | None
    ) -> None:
        self._options, self._plans = options, plans
        self._setting = next(value for value in (options.qp, options.crf, DEFAULT_CRF) if value is not None)
        self._steering = None if options.bitrate is None else Steering(1000 * options.bitrate / fps, first_pass)

    @property
    def log(self) -> PassLog:
        return self._steering.log if self._steering else []

    @property
    def notes(self) -> list[str]:
        """At the end: a word on a bit rate that was missed."""
        if self._steering is None or 0.9 <= (ratio := self._steering.overshoot) <= 1.1:
            return []
        target = self._options.bitrate or 0
        return [f"the stream has {ratio * target:.1f} kbit/s: --bitrate {target:g} is out of reach for this footage"]

    @property
    def most_in_flight(self) -> int | None:
        """How many units may be unfinished when the next one starts."""
        return self._steering.most_in_flight if self._steering else None

    def qp_map(self, planned: UpcomingUnit, plan: ViewPlan, setting: float) -> NDArray[np.float32]:
        """The QP of each macroblock of one view."""
        return np.clip(self._offsets(planned, plan) + np.float32(setting), 0, 51)

    def setting_for(self, upcoming: Iterable[UpcomingUnit]) -> float:
        """The quality setting for the first of the `upcoming` units."""
        if self._steering is None:
            return self._setting
        return self._steering.setting_for([planned.forecast or self._forecast(planned) for planned in upcoming])

    def spent(self, picture_bits: Sequence[int], other_bits: int) -> None:
        if self._steering:
            self._steering.spent(picture_bits, other_bits)

    def _offsets(self, planned: UpcomingUnit, plan: ViewPlan) -> NDArray[np.float32]:
        return planned.shots[plan.position].qp_offsets + np.float32(self._cascade(planned.unit) + plan.qp_offset)

    def _cascade(self, unit: Unit) -> float:
        if self._options.qp is not None:
            return 0 if unit.is_anchor else CASCADE[unit.level]
        return CRF_ANCHOR if unit.is_anchor else CRF_CASCADE[unit.level]

    def _forecast(self, planned: UpcomingUnit) -> Forecast:
        planned.forecast = Forecast(np.zeros((steering.KINDS, len(steering.SETTINGS))), [])
        curves, kinds = planned.forecast
        for plan in self._plans:
            shot = planned.shots[plan.position]
            kinds.append(steering.BETWEEN if planned.unit.level else steering.KEY if shot.matches else steering.INTRA)
            curves[kinds[-1]] += steering.forecast_picture(kinds[-1], shot.costs, self._offsets(planned, plan))
        return planned.forecast

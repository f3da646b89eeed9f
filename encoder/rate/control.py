"""Sets each macroblock's QP: a fixed cascade, constant quality, or constant quality steered to a bit rate."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.syntax.side_data import SideData
from mvcodec.encoder.lookahead.shot import UpcomingUnit
from mvcodec.encoder.options import DEFAULT_CRF
from mvcodec.encoder.plan.limits import Limits
from mvcodec.encoder.plan.structure import Unit
from mvcodec.encoder.plan.views import ViewPlan
from mvcodec.encoder.rate import forecast
from mvcodec.encoder.rate.budget import COARSEST, Budget
from mvcodec.encoder.rate.forecast import Calibration, Forecast, at
from mvcodec.encoder.rate.peaks import Joins, PeakGuard
from mvcodec.encoder.rate.steering import OnePass, PassLog, SecondPass

CASCADE = [1, 3, 4, 5, 6]
"""With a fixed QP: what each level adds to the QP of anchors."""
CRF_CASCADE = [4.7, 6.0, 6.5, 7.0, 7.5]
"""With the look-ahead: what each level adds to the quality setting before dependence lowers it."""
CRF_ANCHOR = 5.0

FEEDBACK_DELAY = 7
"""A unit's QP may use the size of all but this many units before it. A fixed number keeps threads out of the result."""
_SETTINGS = (-7.0, 51.0)
"""The range in which a bit rate is sought. At its ends most QPs are 0 or 51."""
_PRIOR_BITS = 1.0
"""For each macroblock of a picture. With an eighth of a frame's due, it is the weight of the uncalibrated model."""
_B_REFINEMENT = 0.2
"""The B pictures of a run share the work of improving on their key pictures; see `Forecast.refined`."""
_B_LEEWAY = 6.0
"""How far the setting of B pictures may stray from that of their key picture. Before the end they go half the way."""
_ABSORBED, _NEAR_ENOUGH = 0.1, 0.003
"""At the end, a unit may miss its aim by this share of the bits that come after it, and by this share of all bits."""


class Overhead(Protocol):
    """What the stream takes beside its slices; see `Packer`."""

    reserve: int
    most_padding: int

    def overhead_bits(self, unit: Unit, side: Sequence[SideData]) -> float:
        """Of one access unit."""


class _Started(NamedTuple):
    own: Forecast
    """From the look-ahead alone."""
    used: Forecast
    """As it was given to `Calibration`."""
    setting: float
    budgets: list[Budget]
    is_key: bool


class RateControl:
    """`setting_for` each unit in coding order, then `spent` for each, in the same order."""

    def __init__(
        self,
        limits: Limits,
        plans: Sequence[ViewPlan],
        overhead: Overhead,
        first_pass: PassLog | None,
        joins: Joins | None,
    ) -> None:
        options = self._options = limits.options
        self._plans, self._overhead, self._slices = plans, overhead, options.slices
        self._setting = next(value for value in (options.qp, options.crf, DEFAULT_CRF) if value is not None)
        self._key_setting = self._setting
        self._guard = PeakGuard(limits, overhead.reserve, overhead.most_padding, joins) if limits.peaks else None
        self._per_unit = 1000 * (options.bitrate or 0) / limits.demands.fps
        self._steering: OnePass | SecondPass | None = None
        if self._per_unit and first_pass:
            self._steering = SecondPass(self._per_unit, first_pass, self._guard.buffers[0] if self._guard else None)
        elif self._per_unit:
            self._steering = OnePass(self._per_unit, options.keyint)
        self._calibration = Calibration(_PRIOR_BITS * limits.demands.size + self._per_unit / 8)
        self._in_flight: deque[_Started] = deque()
        self._spent, self._count, self._held_back, self._units_left = 0.0, 0, 0, 4 * FEEDBACK_DELAY
        self._usual_setting = _SETTINGS[0]
        """The mean so far, in which each unit counts by its bits."""
        self._in_scene = 0
        """How many units of the present scene have been started."""
        self.log: PassLog = []

    @property
    def notes(self) -> list[str]:
        """At the end: a word on a bit rate that was missed, and on a level that lowered the quality."""
        notes, options = [], self._options
        if options.bitrate and self._count and not 0.9 <= (ratio := self._spent / self._per_unit / self._count) <= 1.1:
            notes.append(
                f"the stream has {ratio * options.bitrate:.1f} kbit/s: --bitrate {options.bitrate:g} is out of reach "
                "for this footage"
            )
        if self._held_back and options.maxrate is None:
            notes.append(f"{self._held_back} of {self._count} frames got a higher QP to fit --level {options.level}")
        return notes

    def most_in_flight(self, planned: UpcomingUnit) -> int | None:
        """How many units may be unfinished when this one starts: fewer while much is unknown or little is left."""
        if not (self._steering or self._guard):
            return None
        if any(budget.aim for each in self._in_flight for budget in each.budgets):
            return 0
        (expected,) = self._calibration.corrected([self._forecast(planned)])
        if self._guard and not self._guard.has_room(expected, self._key_setting):
            return 0
        return min(self._in_scene // 4, self._units_left // 4, FEEDBACK_DELAY)

    def qp_map(self, planned: UpcomingUnit, plan: ViewPlan, setting: float) -> NDArray[np.float32]:
        """The QP of each macroblock of one view. Only a peak rate takes it beyond 51."""
        highest = min(float(setting), COARSEST) if setting > _SETTINGS[1] and self._guard else 51
        return np.clip(self._offsets(planned, plan) + np.float32(setting), 0, highest)

    def setting_for(self, upcoming: Sequence[UpcomingUnit], is_ending: bool) -> tuple[float, list[Budget]]:
        """The quality setting for the first of the `upcoming` units, and a budget for each of its pictures."""
        budgets = [Budget() for _ in self._plans]
        if not (self._steering or self._guard):
            return self._setting, budgets
        own, is_key = [self._forecast(planned) for planned in upcoming], upcoming[0].unit.level == 0
        used = self._steering.adapted(own) if self._steering else own
        key = next((index for index, planned in enumerate(upcoming) if planned.unit.level == 0), len(upcoming))
        used = [each.refined(self._key_setting) if index <= key else each for index, each in enumerate(used)]
        corrected = self._calibration.corrected([*(each.used for each in self._in_flight), *used])
        pending = [(at(next(corrected).curves, each.setting), each.own.other_bits) for each in self._in_flight]
        ahead = list(corrected)
        spent = self._spent + sum(bits.sum() + other_bits for bits, other_bits in pending)
        setting = wanted = self._steered(ahead, spent, is_key, is_ending)
        if self._guard:
            setting = self._guard.setting_for(wanted, ahead, pending, is_ending)
            self._held_back += setting > wanted
            budgets = [Budget(most) for most in self._guard.limits_for(ahead[0], setting).tolist()]
        if self._steering and is_ending and setting == wanted < _SETTINGS[1]:
            self._aim(budgets, ahead, setting, spent, setting if is_key else self._key_setting)
        self._in_flight.append(_Started(own[0], used[0], setting, budgets, is_key))
        self._in_scene = 1 if own[0].starts_scene else self._in_scene + 1
        self._key_setting = setting if is_key else self._key_setting
        self._units_left = len(ahead) - 1 if is_ending else self._units_left
        return setting, budgets

    def spent(self, picture_bits: Sequence[int]) -> None:
        """Take note of the oldest unit's pictures, in coding order."""
        if not self._in_flight:
            return
        (own, used, setting, budgets, is_key), bits = self._in_flight.popleft(), np.array(picture_bits, float)
        setting += float(np.average([budget.shift for budget in budgets], weights=bits))
        if is_key and not any(each.is_key for each in self._in_flight):
            self._key_setting = setting
        self._calibration.learn(used, setting, bits)
        self._spent, self._count = self._spent + bits.sum() + own.other_bits, self._count + 1
        self._usual_setting += (setting - self._usual_setting) * (bits.sum() + own.other_bits) / self._spent
        if self._steering:
            self.log.append((bits / at(own.curves, setting) @ own.curves + own.other_bits).astype(np.float32))
        if self._guard:
            self._guard.spent(bits, own.is_anchor)

    def _steered(self, ahead: list[Forecast], spent: float, is_key: bool, is_ending: bool) -> float:
        """The setting that the quality or the mean rate asks for."""
        if self._steering is None:
            return self._setting
        setting = self._steering.setting_for(ahead, spent, is_ending)
        if not is_key:
            step = (setting - self._key_setting) * (1 if is_ending else 0.5)
            setting = min(self._key_setting + max(step, -_B_LEEWAY), self._coarsest(self._key_setting))
        return min(max(setting, _SETTINGS[0]), _SETTINGS[1])

    def _coarsest(self, key_setting: float) -> float:
        """The limit for B pictures. After an unusually fine key picture they may go back to the usual."""
        return max(key_setting, self._usual_setting) + _B_LEEWAY

    def _aim(self, budgets: list[Budget], ahead: list[Forecast], setting: float, spent: float, key: float) -> None:
        """Give the next unit's pictures an aim, if the units that are left could not make up for a likely miss."""
        due = self._per_unit * (self._count + len(self._in_flight) + len(ahead))
        expected = at(np.array([each.curves for each in ahead]), setting)
        aims = expected * max(due - spent - sum(each.other_bits for each in ahead), 1) / expected.sum()
        tolerance = _ABSORBED * aims[1:].sum() + _NEAR_ENOUGH * due
        # Far below the usual setting, as before a fade to black, any picture may take many times its forecast.
        if tolerance < 2 * aims[0].sum() or setting < self._usual_setting - _B_LEEWAY:
            # It aims low: the units after it gain from a surplus, but pay dearly for a debt.
            total = max(aims[0].sum() - _ABSORBED * aims[1:].sum(), aims[0].sum() * (1 - 2 * _ABSORBED))
            for budget, share in zip(budgets, (aims[0] / aims[0].sum()).tolist(), strict=True):
                budget.aim, budget.tolerance = share * total, share * tolerance
                budget.shifts = max(key - 2 * _B_LEEWAY, _SETTINGS[0]) - setting, self._coarsest(key) - setting

    def _offsets(self, planned: UpcomingUnit, plan: ViewPlan) -> NDArray[np.float32]:
        return planned.shots[plan.position].qp_offsets + np.float32(self._cascade(planned.unit) + plan.qp_offset)

    def _cascade(self, unit: Unit) -> float:
        if self._options.qp is not None:
            return 0 if unit.is_anchor else CASCADE[unit.level]
        return CRF_ANCHOR if unit.is_anchor else CRF_CASCADE[unit.level]

    def _forecast(self, planned: UpcomingUnit) -> Forecast:
        if planned.forecast is None:
            unit, kinds, curves, intra = planned.unit, list[int](), [], []
            for plan in self._plans:
                shot, offsets = planned.shots[plan.position], self._offsets(planned, plan)
                kind = kind_of(unit, is_predicted=bool(shot.matches))
                kinds.append(kind + forecast.KINDS * bool(kinds))
                curves.append(forecast.of_picture(kind, shot.costs, offsets, self._slices))
                if not unit.is_anchor:
                    intra.append(forecast.of_picture(forecast.INTRA, shot.intra_costs, offsets, self._slices))
                if unit.past and not unit.level and (weights := shot.weights_for((unit.past[0], plan.position))):
                    curves[-1] = forecast.after_a_fade(curves[-1], intra[-1], weights.gain[0])
            share = _B_REFINEMENT if unit.level else 1
            inherited = share * np.maximum(np.subtract(intra, curves), 1) if intra else None
            other_bits = self._overhead.overhead_bits(unit, planned.side)
            planned.forecast = Forecast(
                np.array(curves), np.array(kinds), other_bits, unit.is_anchor, unit.starts_scene, inherited
            )
        return planned.forecast


def kind_of(unit: Unit, is_predicted: bool) -> int:
    """The row of `forecast.MODEL` for a picture of this unit."""
    if unit.level:
        return forecast.BETWEEN if unit.is_reference else forecast.LEAF
    return forecast.KEY if is_predicted else forecast.INTRA

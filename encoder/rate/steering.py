"""Steers the quality setting so that the stream meets a mean bit rate, in one pass or two.

Each unit gets the one setting at which all that can be foreseen uses up the bits that are due by then. It is worked
out afresh each time. No error is summed but the bits themselves, so there is nothing that could wind up.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.errors import InputError
from mvcodec.encoder.rate.buffers import Buffer
from mvcodec.encoder.rate.forecast import BETWEEN, SETTINGS, Curves, Forecast, at, setting_at

PassLog = list[NDArray[np.float32]]
"""For each access unit, in coding order, a curve that goes through what it really took."""

_RECENT = 16
"""So many of the latest units show what the scene costs."""
_SCENE_GOES_ON = 24
"""For how many frames beyond the look-ahead the latest scene is taken to last."""
_CHEAPEST_SCENE = 0.8
"""As a share of the mean so far."""
_SLACK = 0.015
"""The share of all bits so far by which one pass may be ahead or behind, to give hard scenes more than easy ones."""
_REPAYABLE = 0.1
"""What the end of the look-ahead could do without, should the clip stop there."""
_HELD_BACK = 0.15
"""What key pictures leave over for the clip's last frames, which can use up a surplus more easily than a debt."""
_CUSHION = 0.4
"""The share of the bits saved so far that is not yet planned with, in case the forecasts are too low."""
_MOST_THRIFT = 4.0
"""By how much that caution may raise the setting."""
_AFTER_A_CUT = 1 / 6
"""What a frame of a new scene is taken to cost, as a share of its first."""


class OnePass:
    """Sees as far as the look-ahead, and takes the future to be like the latest scene and then like all so far."""

    def __init__(self, bits_per_unit: float, keyint: int) -> None:
        self._per_unit, self._keyint = bits_per_unit, keyint
        self._started, self._affordable = 0, 0.0
        self._past, self._anchor = np.zeros(len(SETTINGS)), np.zeros(len(SETTINGS))
        self._recent: deque[Curves] = deque(maxlen=_RECENT)

    def adapted(self, upcoming: list[Forecast]) -> list[Forecast]:
        """One pass knows nothing to add."""
        return upcoming

    def setting_for(self, upcoming: Sequence[Forecast], spent: float, is_ending: bool) -> float:
        """For the first of the `upcoming` units, when those before it have taken `spent` bits."""
        totals = [each.total for each in upcoming]
        ahead, due = np.sum(totals, axis=0), self._per_unit * (self._started + len(upcoming))
        last_run = np.sum(totals[1:][-_RECENT:], axis=0) if upcoming[0].kinds[0] < BETWEEN else 0
        setting = setting_at(ahead + _HELD_BACK * last_run, due - spent)
        if not is_ending:
            spent += _CUSHION * max(self._per_unit * self._started - spent, 0)
            # Cheap content is not counted on to last, or the footage after it would find its bits spent.
            mean = (self._past + ahead) / (self._started + len(upcoming))
            scene = np.maximum(self._scene(upcoming), _CHEAPEST_SCENE * mean)
            future = _SCENE_GOES_ON * scene + _SLACK * self._past
            steady = setting_at(
                ahead + future, due - spent + self._per_unit * (_SCENE_GOES_ON + _SLACK * self._started)
            )
            # No more is borrowed than could be paid back. B pictures alone cannot do that, and keep to their key.
            unseen = max(2 * _RECENT - len(upcoming), 0)
            window = totals + [scene] * unseen
            repayable = _REPAYABLE * np.sum(window[-_RECENT:], axis=0)
            credit = (1 + _SLACK) * due + self._per_unit * unseen - spent
            affordable = setting_at(np.sum(window, axis=0) - repayable, credit)
            self._affordable = min(affordable, self._affordable) if upcoming[0].kinds[0] >= BETWEEN else affordable
            setting = min(max(steady, self._affordable), steady + _MOST_THRIFT)
        self._started, self._past = self._started + 1, self._past + totals[0]
        if upcoming[0].is_anchor:
            self._anchor = totals[0]
        else:
            self._recent.append(totals[0])
        return setting

    def _scene(self, upcoming: Sequence[Forecast]) -> Curves:
        """A frame of the latest scene, with its share of an anchor."""
        anchor = next((each.total for each in reversed(upcoming) if each.is_anchor), self._anchor)
        recent = [*self._recent, *(each.total for each in upcoming[-_RECENT - 1 :] if not each.is_anchor)][-_RECENT:]
        usual = np.mean(recent, axis=0) if recent else 0 * anchor
        if upcoming[-1].is_anchor:
            usual = np.maximum(usual, _AFTER_A_CUT * anchor)
        return usual + (anchor - usual) / self._keyint


class SecondPass:
    """Sees to the end of the clip, by the first pass's log."""

    def __init__(self, bits_per_unit: float, log: PassLog, buffer: Buffer | None) -> None:
        """With a `buffer`, no scene is counted on for more bits than the peak rate lets it have."""
        self._log, self._due, self._started = log, bits_per_unit * len(log), 0
        self._possible = log if buffer is None else _within(buffer, log)
        self._unstarted = np.sum(self._possible, axis=0, dtype=float)
        self._planned = 0.0
        self._prior = 4 * _RECENT * bits_per_unit

    def adapted(self, upcoming: list[Forecast]) -> list[Forecast]:
        """The forecasts, scaled to what the first pass found."""
        logged = self._log[self._started : self._started + len(upcoming)]
        if len(logged) < len(upcoming):
            raise InputError("the second pass has more frames than the first")
        return [
            each._replace(curves=each.curves * np.maximum(curve - each.other_bits, 1) / each.curves.sum(axis=0))
            for each, curve in zip(upcoming, logged, strict=True)
        ]

    def setting_for(self, upcoming: Sequence[Forecast], spent: float, is_ending: bool) -> float:
        """For the first of the `upcoming` units, when those before it have taken `spent` bits."""
        span = slice(self._started, self._started + len(upcoming))
        possible = np.array(self._possible[span], float)
        ahead = (np.array([each.total for each in upcoming]) * possible / self._log[span]).sum(axis=0)
        drift = (spent + self._prior) / (self._planned + self._prior)
        beyond = drift * np.maximum(self._unstarted - possible.sum(axis=0), 0)
        setting = setting_at(ahead + beyond, self._due - spent)
        self._started, self._unstarted = self._started + 1, self._unstarted - possible[0]
        self._planned += float(at(possible[0], setting))
        return setting


def _within(buffer: Buffer, log: PassLog) -> PassLog:
    """The curves, cut down to what the buffer would hold if the whole clip were coded at each setting."""
    fullness, possible = np.full(len(SETTINGS), buffer.fullness), []
    for curve in log:
        possible.append(np.minimum(curve, fullness).astype(np.float32))
        fullness = np.minimum(fullness - possible[-1] + buffer.refill, buffer.size)
    return possible

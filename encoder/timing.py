"""The SEI that tells a decoder when to decode and when to show each access unit, for `--maxrate`."""

from mvcodec.core.syntax.sei import write_sei
from mvcodec.core.syntax.timing import BufferingPeriod, InitialDelay, PictureTiming, nest, timing_message
from mvcodec.encoder.plan.parameters import ParameterSets
from mvcodec.encoder.plan.structure import Unit
from mvcodec.encoder.rate.buffers import Buffer

_TICKS_PER_FRAME = 2
_ESCAPES_IN_A_PERIOD = 4
"""The most emulation prevention bytes that other delays could add to the two buffering periods."""


class Timing:
    """`messages` for each access unit in coding order, then `add`. Each anchor starts a buffering period.

    Plain messages speak of the base view. Those for all views together are nested, each in a NAL unit of its own.
    """

    def __init__(self, sets: ParameterSets) -> None:
        assert sets.sps.vui
        self._vui, self._subset = sets.sps.vui, sets.subset_sps
        self._whole, self._base = (Buffer(peak, sets.demands.fps) for peak in (sets.limits.peaks * 2)[:2])
        self._count = self._since_period = 0
        self._sizes = [sum(map(len, self._coded(is_anchor, PictureTiming(2, 2)))) for is_anchor in (False, True)]

    def most_bytes(self, unit: Unit) -> int:
        """A bound on the length of `messages`."""
        return self._sizes[unit.is_anchor] + _ESCAPES_IN_A_PERIOD * unit.is_anchor

    def messages(self, unit: Unit) -> list[bytes]:
        """The NAL units, which must be the first SEI of their access unit."""
        waits = unit.index + self._vui.max_num_reorder_frames - self._count
        timing = PictureTiming(_TICKS_PER_FRAME * self._since_period, _TICKS_PER_FRAME * waits)
        self._count, self._since_period = self._count + 1, 1 if unit.is_anchor else self._since_period + 1
        return self._coded(unit.is_anchor, timing)

    def add(self, unit_bits: int, further_bits: int) -> None:
        """Count the whole access unit, of which the slices of the further views have `further_bits`."""
        self._whole.take(unit_bits)
        self._base.take(unit_bits - further_bits * (self._base.peak != self._whole.peak))

    def _coded(self, is_anchor: bool, timing: PictureTiming) -> list[bytes]:
        points = self._subset.mvc_vui if self._subset else []
        messages = []
        if is_anchor:
            messages.append(timing_message(_period(0, self._base), self._vui))
        if is_anchor and self._subset:
            period = _period(self._subset.seq_parameter_set_id, self._whole)
            messages += [nest(timing_message(period, point.vui), point.view_ids) for point in points]
        messages.append(timing_message(timing, self._vui))
        messages += [nest(timing_message(timing, point.vui), point.view_ids) for point in points]
        return [write_sei([message]).to_bytes(long_start_code=False) for message in messages]


def _period(sps_id: int, buffer: Buffer) -> BufferingPeriod:
    delay = buffer.start_period()
    return BufferingPeriod(sps_id, [InitialDelay(delay, buffer.full_delay - delay)])

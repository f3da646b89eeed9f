"""The coded picture buffer of the hypothetical reference decoder (C.1, C.3), and the SEI that drives it (D.2)."""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple, TypeVar

import numpy as np

from mvcodec.core.errors import DamagedStreamError
from mvcodec.core.syntax.bits import SyntaxReader
from mvcodec.core.syntax.sei import SeiType
from mvcodec.core.syntax.timing import CLOCK, BufferingPeriod, InitialDelay, PictureTiming
from mvcodec.decoder.check.levels import highest_schedule
from mvcodec.decoder.check.points import Point, UnitSummary
from mvcodec.decoder.check.rules import Findings

Message = TypeVar("Message", BufferingPeriod, PictureTiming)

_TICKS_OF_PIC_STRUCT = (2, 1, 1, 2, 2, 3, 3, 4, 6)
"""DeltaTfiDivisor (Table E-6)."""
_ROUNDING = 1e-3
"""In bits, or in ticks of the 90 kHz clock: the standard reckons exactly, and floats do not."""


class Times(NamedTuple):
    """Of each access unit, in seconds."""

    removal: list[float]
    output: list[float] | None
    """Known only from picture timing SEI."""


class _Schedule(NamedTuple):
    rate: int
    size: int
    is_constant: bool
    bits: list[int]
    """Of each access unit."""


def check_cpb(findings: Findings, point: Point, units: Sequence[UnitSummary], is_byte_stream: bool) -> Times | None:
    """Run each schedule that the stream states, and the level's own where it states none. None if it has no clock."""
    vui = point.vui
    periods = [_read(findings, point, unit, SeiType.BUFFERING_PERIOD, BufferingPeriod) for unit in units]
    timings = [_read(findings, point, unit, SeiType.PICTURE_TIMING, PictureTiming) for unit in units]
    for unit, period, timing in zip(units, periods, timings, strict=True):
        if (period is None and unit.is_entry) if vui.hrds else period:
            findings.add("buffering period", unit.number, f"{'there is one' if period else 'none'} for {point}")
        if bool(timing) != bool(vui.hrds or vui.pic_struct_present_flag):
            findings.add("picture timing", unit.number, f"{'there is one' if timing else 'none'} for {point}")
    known = [timing for timing in timings if timing]
    is_timed = bool(vui.hrds and periods[0] and len(known) == len(units))
    if not (vui.time_scale and vui.num_units_in_tick and (is_timed or vui.fixed_frame_rate_flag)):
        findings.skip("the limits on rates, since the stream states no fixed frame rate and no decoding times")
        return None
    tick = vui.num_units_in_tick / vui.time_scale
    ticks = _removal_ticks(point, periods, known) if is_timed else _steady_ticks(point, units, timings)
    removal = [tick * count for count in ticks]
    sizes, stated = [point.unit_bytes(unit) for unit in units], 0
    for hrd, is_nal in ((vui.nal_hrd_parameters, True), (vui.vcl_hrd_parameters, False)):
        bits = [8 * size[1 + is_byte_stream if is_nal else 0] for size in sizes]
        if not (hrd and is_timed):
            _run_at_best(findings, point, units, removal, _Schedule(*highest_schedule(point, is_nal), False, bits))
            continue
        for each in hrd.schedules:
            # A container has dropped the start codes, without which a constant rate does not come out even.
            schedule = _Schedule(hrd.bit_rate(each), hrd.cpb_size(each), each.cbr_flag and is_byte_stream, bits)
            delays = [period.delays[stated] if period else None for period in periods]
            _check_delays(findings, units, delays, schedule)
            _run(findings, point, units, removal, delays, schedule)
            stated += 1
    output = [tick * (count + timing.dpb_output_delay) for count, timing in zip(ticks, known, strict=False)]
    return Times(removal, output if is_timed else None)


def _read(findings: Findings, point: Point, unit: UnitSummary, kind: int, new: type[Message]) -> Message | None:
    payload, message = unit.timing.get((kind, point.nested_for)), new()
    if payload is None:
        return None
    try:
        message.walk(SyntaxReader(payload), point.vui)
    except DamagedStreamError as error:
        findings.add("syntax", unit.number, f"an SEI message of type {kind}: {error}")
        return None
    return message


def _removal_ticks(point: Point, periods: list[BufferingPeriod | None], timings: list[PictureTiming]) -> list[int]:
    """C.1.2, from the first access unit on. cpb_removal_delay wraps around."""
    modulus, ticks, start = 2 << point.vui.hrds[0].cpb_removal_delay_length_minus1, [0], 0
    for period, timing in zip(periods[1:], timings[1:], strict=True):
        laps = max(-(-(ticks[-1] - start - timing.cpb_removal_delay) // modulus), 0)
        ticks.append(start + timing.cpb_removal_delay + laps * modulus)
        start = ticks[-1] if period else start
    return ticks


def _steady_ticks(point: Point, units: Sequence[UnitSummary], timings: list[PictureTiming | None]) -> list[int]:
    """Without an HRD, each picture is taken to be decoded in the time for which one is shown."""
    lengths = [
        _TICKS_OF_PIC_STRUCT[timing.pic_struct % 9] if timing and timing.pic_struct else 2 - unit.is_field
        for unit, timing in zip(units, timings, strict=True)
    ]
    return list(accumulate(lengths[:-1], initial=0))


def _run_at_best(
    findings: Findings, point: Point, units: Sequence[UnitSummary], removal: list[float], schedule: _Schedule
) -> None:
    """Where the stream gives no delays, the best are taken: the buffer starts full and fills whenever it can."""
    fullness, previous = float(schedule.size), 0.0
    for unit, time, bits in zip(units, removal, schedule.bits, strict=True):
        fullness, previous = min(fullness + schedule.rate * (time - previous), schedule.size), time
        if bits > fullness + _ROUNDING:
            found = f"{bits - fullness:.0f} bits are late at the {schedule.rate} bit/s of {point}"
            findings.add("CPB underflow", unit.number, found)
        fullness = max(fullness - bits, 0)


def _check_delays(
    findings: Findings, units: Sequence[UnitSummary], delays: list[InitialDelay | None], schedule: _Schedule
) -> None:
    first_sum = None
    for unit, delay in zip(units, delays, strict=True):
        if delay is None:
            continue
        value, total = (
            delay.initial_cpb_removal_delay,
            delay.initial_cpb_removal_delay + delay.initial_cpb_removal_delay_offset,
        )
        first_sum = total if unit.is_idr or first_sum is None else first_sum
        if not 0 < value * schedule.rate <= CLOCK * schedule.size:
            found = f"it is {value}, and the buffer holds {CLOCK * schedule.size // schedule.rate}"
            findings.add("initial delay", unit.number, found)
        elif total != first_sum:
            findings.add("initial delay", unit.number, f"the sum is {total} after {first_sum}")


def _run(
    findings: Findings,
    point: Point,
    units: Sequence[UnitSummary],
    nominal: list[float],
    delays: list[InitialDelay | None],
    schedule: _Schedule,
) -> None:
    """C.1.1 and conditions 1 to 3 of C.3. The clock is 0 when the first access unit is removed."""
    rate, tick = schedule.rate, point.vui.num_units_in_tick / point.vui.time_scale
    where = f"at {rate} bit/s for {point}"
    edges, removal, final, lead = list[float](), [], -math.inf, 0
    for unit, time, delay, bits in zip(units, nominal, delays, schedule.bits, strict=True):
        earliest = time - (delay.initial_cpb_removal_delay if delay else lead) / CLOCK
        if delay:
            value, gap = delay.initial_cpb_removal_delay, CLOCK * (time - final)
            lead = value + delay.initial_cpb_removal_delay_offset
            is_low = schedule.is_constant and value + 1 + _ROUNDING <= gap
            if edges and (value - 1 - _ROUNDING >= gap or is_low):
                findings.add("period start", unit.number, f"it is {value}, and the buffer has {gap:.0f} {where}")
        start = final if schedule.is_constant and edges else max(final, earliest)
        final = start + bits / rate
        edges += [start, final]
        late = (final - time) * rate
        if late > _ROUNDING and not point.vui.low_delay_hrd_flag:
            findings.add("CPB underflow", unit.number, f"{late:.0f} bits are late {where}")
        removal.append(time + tick * math.ceil(late / rate / tick) if late > _ROUNDING else time)
    removed = np.cumsum([0, *schedule.bits])
    fullness = np.interp(removal, edges, removed.repeat(2)[1:-1]) - removed[:-1]
    for index in np.flatnonzero(fullness > schedule.size + 1).tolist():
        found = f"it holds {fullness[index]:.0f} of {schedule.size} bits {where}"
        findings.add("CPB overflow", units[index].number, found)

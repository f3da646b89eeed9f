"""The operation points of a sequence: the sets of views for which it states a level, and what they take."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from mvcodec.core.errors import DamagedStreamError
from mvcodec.core.syntax.levels import LEVELS, Level
from mvcodec.core.syntax.nal import NalType
from mvcodec.core.syntax.sei import SeiMessage, SeiType
from mvcodec.core.syntax.sps import Sps
from mvcodec.core.syntax.timing import unnest
from mvcodec.core.syntax.vui import Vui
from mvcodec.decoder.check.headers import BASELINE, EXTENDED, MAIN, has_flag
from mvcodec.decoder.check.rules import Findings
from mvcodec.decoder.check.units import CheckedUnit


def level_of(sps: Sps, level_idc: int) -> Level | None:
    """The level that a level_idc of this set names."""
    is_1b = level_idc == 11 and sps.profile_idc in (BASELINE, MAIN, EXTENDED) and has_flag(sps, 3)
    return next((level for level in LEVELS if level.level_idc == (9 if is_1b else level_idc)), None)


class PictureSize(NamedTuple):
    """Of one view's picture."""

    vcl_bytes: int
    start_code_bytes: int
    slices: int
    longest_slice: int
    """In macroblocks."""


@dataclass
class UnitSummary:
    """What is kept of an access unit until its sequence ends."""

    number: int
    is_field: bool
    is_idr: bool
    is_entry: bool
    """Whether it is IDR or has a recovery point."""
    order: tuple[int, int]
    temporal_id: int
    pictures: dict[int, PictureSize]
    """By view order index."""
    other_bytes: list[tuple[int, int, int]]
    """Without and with the multi-view units: those that are no slices, their start codes, and the filler data."""
    timing: dict[tuple[int, frozenset[int]], bytes]
    """The payloads of the buffering period and the picture timing, by type and the view_ids they are nested for."""


def summarise(findings: Findings, unit: CheckedUnit, order: tuple[int, int]) -> UnitSummary:
    """Count an access unit's bytes, and gather its timing."""
    header, pictures = unit.header, {}
    macroblocks = header.sps.width_in_mbs * header.sps.height_in_mbs >> header.field_pic_flag
    for view, slices in unit.pictures.items():
        nals = [nal for nal in unit.nals if nal.view == view]
        starts = [*sorted(each.first_mb_in_slice << each.is_mbaff for each in slices), macroblocks]
        longest = max(end - start for start, end in pairwise(starts))
        pictures[view] = PictureSize(sum(n.size for n in nals), sum(n.lead for n in nals), len(slices), longest)
    others = [nal for nal in unit.nals if nal.view is None]
    other_bytes = [
        (sum(n.size for n in nals), sum(n.lead for n in nals), sum(n.size for n in nals if n.kind == NalType.FILLER))
        for nals in ([nal for nal in others if not nal.is_multiview], others)
    ]
    timing = {(message.payload_type, views): message.payload for message, views in _messages(findings, unit)}
    is_entry = header.is_idr or (SeiType.RECOVERY_POINT, frozenset()) in timing
    timing = {key: payload for key, payload in timing.items() if key[0] <= SeiType.PICTURE_TIMING}
    temporal_id = max((slices[0].mvc.temporal_id for slices in unit.pictures.values() if slices[0].mvc), default=0)
    return UnitSummary(
        unit.number, header.field_pic_flag, header.is_idr, is_entry, order, temporal_id, pictures, other_bytes, timing
    )


def _messages(findings: Findings, unit: CheckedUnit) -> Iterator[tuple[SeiMessage, frozenset[int]]]:
    """The SEI messages, each with the operation point that it is nested for. Their order starts anew after a slice."""
    others = count = 0
    for nal in unit.nals:
        others, count = (0, 0) if nal.view is not None else (others, count)
        for outer in nal.messages:
            try:
                nested = unnest(outer) if outer.payload_type == SeiType.MVC_SCALABLE_NESTING else None
            except DamagedStreamError as error:
                findings.add("syntax", unit.number, f"a nesting SEI message: {error}")
                continue
            message, views = nested or (outer, [])
            is_period = message.payload_type == SeiType.BUFFERING_PERIOD
            if is_period and (others if nested else count):
                clause = "H.7.4.1.2.3" if nested else "7.4.1.2.3"
                findings.add("SEI order", unit.number, f"one is message {count + 1}", clause=clause)
            others, count = others + (not is_period), count + 1
            yield message, frozenset(views)


@dataclass
class Point:
    """An operation point, whose views are named by their view order index."""

    sps: Sps
    """The active one: the subset set, unless the base view is decoded as plain H.264."""
    level: Level
    views: list[int]
    """All that are decoded."""
    targets: list[int]
    """Those that are shown."""
    vui: Vui
    """With its timing and HRD parameters."""
    nested_for: frozenset[int]
    """The view_ids that its timing SEI names."""

    def __str__(self) -> str:
        names = ", ".join(str(self.sps.views[view].view_id) for view in self.targets) if self.sps.views else ""
        return f"level {self.level.name}" + (f" with view_id {names}" if names else "")

    @property
    def frame_size(self) -> int:
        """In macroblocks."""
        return self.sps.width_in_mbs * self.sps.height_in_mbs

    @property
    def scale(self) -> int:
        """mvcScaleFactor."""
        return 2 if self.sps.views else 1

    @property
    def max_dpb_frames(self) -> int:
        """MaxDpbFrames."""
        most = 16 * max((len(self.views) - 1).bit_length(), 1)
        return min(self.scale * self.level.max_dpb_mbs // self.frame_size, most)

    def unit_bytes(self, unit: UnitSummary) -> tuple[int, int, int]:
        """Of an access unit: slices and filler data (type I); all NAL units; and those with start codes (type II)."""
        sizes = [unit.pictures[view] for view in self.views if view in unit.pictures]
        vcl_bytes, (other, leads, filler) = sum(each.vcl_bytes for each in sizes), unit.other_bytes[self.scale - 1]
        leads += sum(each.start_code_bytes for each in sizes)
        return vcl_bytes + filler, vcl_bytes + other, vcl_bytes + other + leads


def operation_points(findings: Findings, units: list[UnitSummary], base: Sps, subset: Sps | None) -> Iterator[Point]:
    """The base view, all views together, and the points that the subset set lists, as far as the stream has them."""

    def level(sps: Sps, level_idc: int) -> Level | None:
        if (known := level_of(sps, level_idc)) is None:
            findings.add("level", units[0].number, f"it is {level_idc}", sps)
        return known

    base_vui = base.vui or Vui()
    if known := level(base, base.level_idc):
        yield Point(base, known, [0], [0], base_vui, frozenset())
    if subset is None:
        return
    ids, present = [view.view_id for view in subset.views], {view for unit in units for view in unit.pictures}
    highest = max(unit.temporal_id for unit in units)
    listed = [(subset.level_idc, tuple(ids[view] for view in sorted(present)))] if subset.level_idc else []
    for value in subset.level_values:
        listed += [
            (value.level_idc, tuple(p.target_view_ids)) for p in value.operation_points if p.temporal_id >= highest
        ]
    if not subset.level_idc:
        findings.skip("the level of all views together, which the stream leaves unspecified")
    # Without timing of its own, a point still has the base view's frame rate.
    rate = Vui(num_units_in_tick=base_vui.num_units_in_tick, time_scale=base_vui.time_scale)
    rate.fixed_frame_rate_flag = base_vui.fixed_frame_rate_flag
    vuis = {frozenset(each.view_ids): each.vui for each in subset.mvc_vui if each.temporal_id >= highest}
    for level_idc, targets in dict.fromkeys(listed):
        views = [view for view, each in enumerate(ids) if each in subset.required_views(set(targets))]
        if {*targets} <= {*ids} and {*views} <= present and (known := level(subset, level_idc)):
            shown = [ids.index(each) for each in targets]
            yield Point(subset, known, views, shown, vuis.get(frozenset(targets), rate), frozenset(targets))

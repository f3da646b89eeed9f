"""The illumination record: how each view was corrected, as side information. `docs/illumination.md` has its syntax."""

from collections.abc import Mapping
from enum import Flag
from itertools import accumulate
from typing import NamedTuple

from mvcodec.core.errors import DamagedStreamError
from mvcodec.core.syntax.bits import Syntax, SyntaxReader, SyntaxWriter
from mvcodec.core.syntax.side_data import SideData, SideKind
from mvcodec.methods.illumination.tone import KNOT_UNIT, LEVEL_COUNT, UNCHANGED, Correction, Curve, RgbSpace, ToneMap

VERSION = 1
MAX_LAYERS = 8
MAX_TINT = 127
_MAX_VIEWS = 256
_MAX_STEP = 1 << 20


class Loss(Flag):
    """Why a correction cannot be undone exactly."""

    CLIPPED = 1
    MERGED = 2
    RGB = 4
    FILTERED = 8
    NO_DEPTH = 16
    CODED_DEPTH = 32


_EXPLANATIONS = {
    Loss.CLIPPED: "it clips the darkest or brightest levels",
    Loss.MERGED: "it merges neighbouring levels",
    Loss.RGB: "it passes through RGB, which rounds and may clip",
    Loss.FILTERED: "its filters blur",
    Loss.NO_DEPTH: "its layers need depth maps, so one average map is undone instead",
    Loss.CODED_DEPTH: "its layers' borders move where depth is coded with loss",
}


class ViewRecord(NamedTuple):
    """What a decoder learns about one corrected view."""

    correction: Correction
    losses: Loss = Loss(0)


def describe_losses(view: int, losses: Loss) -> str:
    """One line that says why the view will not come back exactly."""
    return f"view {view}: the correction cannot be undone exactly: {'; '.join(_EXPLANATIONS[loss] for loss in losses)}"


def pack_records(records: Mapping[int, ViewRecord]) -> SideData:
    """The side information for the corrected views, by position. With none, it ends all correction."""
    writer = SyntaxWriter()
    _views(writer, records)
    return SideData(SideKind.ILLUMINATION, VERSION, writer.to_bytes())


def unpack_records(side: SideData) -> dict[int, ViewRecord]:
    """Read what `pack_records` wrote."""
    side.require_version(VERSION)
    try:
        return _views(SyntaxReader(side.payload), {})
    except DamagedStreamError as error:
        raise DamagedStreamError(f"the stream's illumination record is damaged: {error}") from None


# Each function below reads or writes one structure and returns it. A reader is handed a blank one.


def _views(syntax: Syntax, records: Mapping[int, ViewRecord]) -> dict[int, ViewRecord]:
    positions = sorted(records)
    syntax.values("ue", "view", positions, syntax.count("view_count", len(positions), 0, _MAX_VIEWS), 0, _MAX_VIEWS - 1)
    return {view: _view(syntax, records.get(view, ViewRecord(Correction(UNCHANGED)))) for view in positions}


def _view(syntax: Syntax, record: ViewRecord) -> ViewRecord:
    losses = Loss(syntax.value("u6", "losses", record.losses.value, 0, 63))
    whole = _tone_map(syntax, record.correction.whole)
    # Layers are of no use to a decoder that has no depth maps.
    layered = Correction(whole) if Loss.NO_DEPTH in losses else record.correction
    thresholds, given = list(layered.thresholds), list(layered.layers)
    syntax.values("u8", "threshold", thresholds, syntax.count("splits", len(thresholds), 0, MAX_LAYERS - 1), 1, 255)
    count = len(thresholds) + 1 if thresholds else 0
    layers = tuple(_tone_map(syntax, layer) for layer in syntax.each(given, count, lambda: UNCHANGED))
    return ViewRecord(Correction(whole, layers, tuple(thresholds)), losses)


def _tone_map(syntax: Syntax, tone_map: ToneMap) -> ToneMap:
    rgb, tint = None, list(tone_map.tint)
    if syntax.present("rgb_flag", tone_map.rgb is not None):
        coefficients = list(tone_map.rgb or ())
        syntax.values("u11", "rgb_coefficient", coefficients, 4, 1, 2047)
        rgb = RgbSpace(*coefficients)
    else:
        syntax.values("se", "tint", tint, 2, -MAX_TINT, MAX_TINT)
    return ToneMap(tuple(_curve(syntax, curve) for curve in tone_map.curves), rgb, (tint[0], tint[1]))


def _curve(syntax: Syntax, curve: Curve) -> Curve:
    whole_levels = syntax.present("whole_levels_flag", not any(value % KNOT_UNIT for value in curve.x + curve.y))
    unit = KNOT_UNIT if whole_levels else 1
    count = syntax.count("knot_count", len(curve.x), 1, LEVEL_COUNT)
    x, y = (_steps(values, unit, count) for values in (curve.x, curve.y))
    # Knots tend to be evenly spaced and the slope to be near 1, so these differences are small.
    x[0] = syntax.value("se", "first_input", x[0], -_MAX_STEP, _MAX_STEP)
    y[0] = x[0] + syntax.value("se", "first_shift", y[0] - x[0], -_MAX_STEP, _MAX_STEP)
    spacing = 1
    for index in range(1, count):
        spacing += syntax.value("se", "spacing_change", x[index] - spacing, 1 - spacing, _MAX_STEP - spacing)
        x[index] = spacing
        y[index] = spacing + syntax.value("se", "shift_change", y[index] - spacing, -spacing, _MAX_STEP)
    return Curve(*(tuple(unit * value for value in accumulate(steps)) for steps in (x, y)))


def _steps(values: tuple[int, ...], unit: int, count: int) -> list[int]:
    """The first value and then the differences, padded with zeros to `count` for a reader to fill in."""
    steps = [(value - before) // unit for before, value in zip((0, *values), values, strict=False)]
    return steps + [0] * (count - len(steps))

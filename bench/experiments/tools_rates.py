"""What the research tools gain, and what they cost in time."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any, NamedTuple

from mvcodec.bench.clips import Clip
from mvcodec.bench.experiments.illumination_rates import decoded_units
from mvcodec.bench.metrics import score_frame
from mvcodec.bench.peers.own import Mvcodec
from mvcodec.bench.rd.bdrate import compare_curves
from mvcodec.bench.speed.timing import encoding_trial, run_in_turn
from mvcodec.core.syntax.nal import NalType, split_nal_units
from mvcodec.core.tools.registry import SETS, TOOLS
from mvcodec.encoder.options import EncoderOptions
from mvcodec.encoder.plan.views import plan_views
from mvcodec.encoder.stream import StreamEncoder


class Setup(NamedTuple):
    """One way to code a clip."""

    tools: tuple[str, ...] = ()
    structure: str = "hierarchical"
    search: str | None = None
    is_simulcast: bool = False


class Comparison(NamedTuple):
    part: str
    name: str
    tested: Setup
    anchor: Setup = Setup()
    drops_prefixes: bool = False
    """The tested stream's prefix NAL units are not counted."""


class Point(NamedTuple):
    """One encode. The lists are by view, and view 0 is the base view."""

    size: int
    prefix_bytes: int
    view_bytes: list[int]
    view_psnr: list[float]


def comparisons() -> list[Comparison]:
    ibbp, best = Setup(structure="ibbp"), SETS["all"]
    umh = ibbp._replace(search="umh")
    simulcast = umh._replace(is_simulcast=True)
    return [
        Comparison("paper", "standard MVC", umh, simulcast),
        Comparison("paper", "--tools paper", umh._replace(tools=SETS["paper"]), simulcast),
        Comparison("paper", "--tools all", umh._replace(tools=best), simulcast),
        *(Comparison("each", name, Setup((name,))) for name in TOOLS),
        Comparison("each", "direct2d in IBBP", ibbp._replace(tools=("direct2d",)), ibbp),
        Comparison("each", "no prefix units", Setup(), drops_prefixes=True),
        Comparison("each", "no prefix units in IBBP", ibbp, ibbp, drops_prefixes=True),
        Comparison("all", "--tools all", Setup(best)),
        Comparison("all", "no prefix units", Setup(), drops_prefixes=True),
        *(
            Comparison("without", f"{'without' if name in best else 'with'} {name}", _toggled(best, name), Setup(best))
            for name in TOOLS
        ),
    ]


def _toggled(tools: Sequence[str], name: str) -> Setup:
    return Setup(tuple(each for each in TOOLS if (each in tools) != (each == name)))


class Study:
    """One clip, and the curves that are measured on it so far."""

    def __init__(self, clip: Clip, settings: dict[str, Any], crfs: Sequence[float]) -> None:
        self.clip, self._settings, self._crfs = clip, settings, crfs
        self._curves: dict[Setup, list[Point]] = {}

    def curve(self, setup: Setup) -> list[Point]:
        if setup not in self._curves:
            self._curves[setup] = [self._point(setup, crf) for crf in self._crfs]
        return self._curves[setup]

    def time_all_tools(self, repeats: int) -> dict[str, float]:
        """The mean over the qualities of the median CPU time."""
        trials = [
            encoding_trial(name, Mvcodec(), self.clip, self._settings | {"crf": crf} | tools)
            for crf in self._crfs
            for name, tools in (("standard", {}), ("all", {"tools": "all"}))
        ]
        run_in_turn(trials, repeats, None)
        standard, research = (fmean(trial.cpu_seconds for trial in trials[first::2]) for first in range(2))
        return {"standard_seconds": standard, "all_seconds": research, "ratio": research / standard}

    def _point(self, setup: Setup, crf: float) -> Point:
        options = EncoderOptions(
            crf=crf, tools=setup.tools, structure=setup.structure, search=setup.search, **self._settings
        )
        views = range(self.clip.view_count)
        if not setup.is_simulcast:
            return self._code(views, options)
        alone = [self._code([view], replace(options, cameras="line")) for view in views]
        sizes = [point.size for point in alone]
        return Point(sum(sizes), 0, sizes, [point.view_psnr[0] for point in alone])

    def _code(self, views: Sequence[int], options: EncoderOptions) -> Point:
        """Put these views into one stream, and measure what the decoder makes of it."""
        stream, bits = bytearray(), [0] * len(views)
        with StreamEncoder(self.clip.format, plan_views(len(views), options), options) as encoder:
            for frames in (*zip(*map(self.clip.frames, views), strict=True), None):
                for packet in encoder.feed(frames) if frames else encoder.drain():
                    stream += packet.data
                    for picture in packet.pictures:
                        bits[picture.view] += picture.bits
        qualities = [
            [score_frame(frame, unit.frames[view]).figures()["psnr_611"] for view, frame in enumerate(frames)]
            for unit, *frames in zip(decoded_units(bytes(stream)), *map(self.clip.frames, views), strict=True)
        ]
        prefixes = [nal for nal in split_nal_units(bytes(stream)) if nal.nal_unit_type == NalType.PREFIX]
        return Point(
            len(stream),
            sum(len(nal.to_bytes(long_start_code=False)) for nal in prefixes),
            [count // 8 for count in bits],
            [fmean(column) for column in zip(*qualities, strict=True)],
        )


def compare(comparison: Comparison, studies: Sequence[Study]) -> dict[str, Any]:
    """The BD figures on each clip, and their means."""
    clips, warnings = [], []
    for study in studies:
        anchor, tested = study.curve(comparison.anchor), study.curve(comparison.tested)
        if comparison.drops_prefixes:
            tested = [point._replace(size=point.size - point.prefix_bytes, prefix_bytes=0) for point in tested]
        whole = compare_curves(*([(p.size, fmean(p.view_psnr)) for p in curve] for curve in (anchor, tested)))
        dependent = compare_curves(
            *([(sum(p.view_bytes[1:]), fmean(p.view_psnr[1:])) for p in curve] for curve in (anchor, tested))
        )
        figures = {"bd_rate": whole.bd_rate, "bd_psnr": whole.bd_psnr, "dependent_bd_rate": dependent.bd_rate}
        clips.append({"clip": study.clip.name, **figures, "points": [point._asdict() for point in tested]})
        warnings += [f"on {study.clip.name}, {text}" for text in dict.fromkeys(whole.warnings + dependent.warnings)]
    columns: dict[str, list[Any]] = {key: [clip[key] for clip in clips] for key in figures}
    means = {key: None if None in values else fmean(values) for key, values in columns.items()}
    return {"part": comparison.part, "name": comparison.name, **means, "clips": clips, "warnings": warnings}

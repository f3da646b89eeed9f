"""What the research tools gain, and what they cost in time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from statistics import fmean
from time import process_time
from typing import Any, NamedTuple

from mvcodec.bench.clips import Clip
from mvcodec.bench.experiments.illumination_rates import decoded_units
from mvcodec.bench.metrics import score_frame
from mvcodec.bench.peers.own import Mvcodec
from mvcodec.bench.rd.bdrate import compare_curves
from mvcodec.bench.speed.timing import encoding_trial, run_in_turn
from mvcodec.core.syntax.nal import NalType, split_nal_units
from mvcodec.core.tools.registry import SETS, TOOLS
from mvcodec.decoder.stream import DecodedUnit
from mvcodec.encoder.options import EncoderOptions
from mvcodec.encoder.plan.views import plan_views
from mvcodec.encoder.stream import StreamEncoder

_METRICS = ("psnr_611", "psnr_y")
_FIGURES = ("bd_rate", "bd_psnr", "bd_rate_y", "dependent_bd_rate", "encode_ratio", "decode_ratio")


class Setup(NamedTuple):
    """One way to code a clip."""

    tools: tuple[str, ...] = ()
    structure: str = "hierarchical"
    search: str | None = None
    is_simulcast: bool = False
    research_base: bool = False
    illumination: str = "weights"


class Comparison(NamedTuple):
    """One row of a table."""

    part: str
    name: str
    tested: Setup
    anchor: Setup = Setup()

    def suits(self, clip: Clip) -> bool:
        """A single view shows only what the base view gains."""
        return clip.view_count > 1 or self.tested.research_base


class ToolPoint(NamedTuple):
    """One encode. The lists are by view, and view 0 is the base view."""

    size: int
    prefix_bytes: int
    view_bytes: list[int]
    view_psnr: list[float]
    view_psnr_y: list[float]
    encode_seconds: float
    """CPU time within this process, as is the next."""
    decode_seconds: float


def comparisons(research_base: bool) -> list[Comparison]:
    """With `research_base`, the parts `each` and `without` apply the tools to all views."""
    best, plain = SETS["all"], Setup(research_base=research_base)
    ibbp, everything = Setup(structure="ibbp"), plain._replace(tools=best)
    umh = ibbp._replace(search="umh")
    unweighted = umh._replace(illumination="none")
    return [
        *_against_simulcast(umh, "", {"standard MVC": (), "--tools paper": SETS["paper"], "--tools all": best}),
        *_against_simulcast(
            unweighted,
            ", no weighted prediction",
            {"standard MVC": (), "--tools ic-mean": ("ic-mean",), "--tools paper": SETS["paper"]},
        ),
        *(Comparison("each", name, plain._replace(tools=(name,))) for name in TOOLS),
        Comparison("each", "direct2d in IBBP", ibbp._replace(tools=("direct2d",)), ibbp),
        Comparison("all", "--tools all", Setup(best)),
        Comparison("all", "--tools all --research-base", Setup(best, research_base=True)),
        *(
            Comparison(
                "without", f"{'without' if name in best else 'with'} {name}", _toggled(everything, name), everything
            )
            for name in TOOLS
        ),
    ]


def _against_simulcast(setup: Setup, suffix: str, sets: dict[str, tuple[str, ...]]) -> list[Comparison]:
    simulcast = setup._replace(is_simulcast=True)
    return [Comparison("paper", name + suffix, setup._replace(tools=tools), simulcast) for name, tools in sets.items()]


def _toggled(setup: Setup, name: str) -> Setup:
    return setup._replace(tools=tuple(each for each in TOOLS if (each in setup.tools) != (each == name)))


class ToolStudy:
    """One clip, and the curves that are measured on it so far."""

    def __init__(self, clip: Clip, settings: dict[str, Any], crfs: Sequence[float]) -> None:
        self.clip, self._settings, self._crfs = clip, settings, crfs
        self._curves: dict[Setup, list[ToolPoint]] = {}

    def curve(self, setup: Setup) -> list[ToolPoint]:
        """A point for each quality, coded only once."""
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

    def _point(self, setup: Setup, crf: float) -> ToolPoint:
        chosen = {name: value for name, value in setup._asdict().items() if name != "is_simulcast"}
        options, views = EncoderOptions(crf=crf, **chosen, **self._settings), range(self.clip.view_count)
        if not setup.is_simulcast:
            return self._code(views, options)
        sizes, _, _, psnr, luma, *seconds = zip(
            *(self._code([view], replace(options, cameras="line")) for view in views), strict=True
        )
        return ToolPoint(sum(sizes), 0, list(sizes), [*chain(*psnr)], [*chain(*luma)], *map(sum, seconds))

    def _code(self, views: Sequence[int], options: EncoderOptions) -> ToolPoint:
        """Put these views into one stream, and measure what the decoder makes of it."""
        stream, bits = bytearray(), [0] * len(views)
        with StreamEncoder(self.clip.format, plan_views(len(views), options), options) as encoder:
            start = process_time()
            for frames in (*zip(*map(self.clip.frames, views), strict=True), None):
                for packet in encoder.feed(frames) if frames else encoder.drain():
                    stream += packet.data
                    for picture in packet.pictures:
                        bits[picture.view] += picture.bits
            encode_seconds = process_time() - start
        times: list[float] = []
        figures = [
            [score_frame(frame, unit.frames[view]).figures() for view, frame in enumerate(frames)]
            for unit, *frames in zip(_timed_units(bytes(stream), times), *map(self.clip.frames, views), strict=True)
        ]
        psnr, luma = ([fmean(each[key] for each in view) for view in zip(*figures, strict=True)] for key in _METRICS)
        prefixes = [nal for nal in split_nal_units(bytes(stream)) if nal.nal_unit_type == NalType.PREFIX]
        prefix_bytes = sum(len(nal.to_bytes(long_start_code=False)) for nal in prefixes)
        return ToolPoint(
            len(stream), prefix_bytes, [count // 8 for count in bits], psnr, luma, encode_seconds, sum(times)
        )


def _timed_units(stream: bytes, times: list[float]) -> Iterator[DecodedUnit]:
    """Adds the CPU time that each takes to `times`."""
    start = process_time()
    for unit in decoded_units(stream):
        times.append(process_time() - start)
        yield unit
        start = process_time()


def _compare_on(study: ToolStudy, comparison: Comparison) -> tuple[dict[str, float | None], list[str]]:
    curves = anchor, tested = study.curve(comparison.anchor), study.curve(comparison.tested)
    whole = compare_curves(*([(p.size, fmean(p.view_psnr)) for p in curve] for curve in curves))
    luma = compare_curves(*([(p.size, fmean(p.view_psnr_y)) for p in curve] for curve in curves))
    figures = {"bd_rate": whole.bd_rate, "bd_psnr": whole.bd_psnr, "bd_rate_y": luma.bd_rate}
    for step in ("encode", "decode"):
        before, after = (sum(getattr(point, f"{step}_seconds") for point in curve) for curve in (anchor, tested))
        figures[f"{step}_ratio"] = after / before if before else None
    if study.clip.view_count == 1:
        return figures, [*whole.warnings]
    dependent = compare_curves(*([(sum(p.view_bytes[1:]), fmean(p.view_psnr[1:])) for p in curve] for curve in curves))
    return figures | {"dependent_bd_rate": dependent.bd_rate}, [*dict.fromkeys(whole.warnings + dependent.warnings)]


def compare(comparison: Comparison, studies: Sequence[ToolStudy]) -> dict[str, Any]:
    """The BD figures and the ratios of CPU time on each clip that suits the comparison, and their means."""
    clips: list[dict[str, Any]] = []
    warnings = []
    for study in (each for each in studies if comparison.suits(each.clip)):
        figures, texts = _compare_on(study, comparison)
        points = [point._asdict() for point in study.curve(comparison.tested)]
        clips.append({"clip": study.clip.name, **figures, "points": points})
        warnings += [f"on {study.clip.name}, {text}" for text in texts]
    columns = {key: [clip[key] for clip in clips if key in clip] for key in _FIGURES}
    means = {key: fmean(values) if values and None not in values else None for key, values in columns.items()}
    return {"part": comparison.part, "name": comparison.name, **means, "clips": clips, "warnings": warnings}

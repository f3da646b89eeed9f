"""Writes a study as one self-contained page, with its JSON, CSV and SVG files beside it."""

import base64
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined

from mvcodec.bench import tables
from mvcodec.bench.rd import plots
from mvcodec.bench.rd.curves import RateCurve
from mvcodec.bench.rd.points import Point
from mvcodec.sequences.outputs import Outputs, PathName


def write_report(
    results: tables.Results, curves: Sequence[RateCurve], folder: Path, inputs: Iterable[PathName]
) -> None:
    """`curves` are those of `results`, with the crops and maps that the JSON leaves out."""
    numbers = {row["curve"]: number for number, row in enumerate(results["summary"])}
    pictures = _speed_plot(results, numbers)
    sections = []
    for clip, stem in zip(results["clips"], _file_stems(results["clips"]), strict=True):
        own = [curve for curve in curves if curve.clip == clip["name"] and curve.points]
        clip_plots = _curve_plots(clip, own, stem, results["metric"], numbers)
        pictures |= clip_plots
        shown = _similar_points(own)
        sections.append(
            {
                "clip": clip,
                "plots": list(clip_plots),
                "deltas": tables.delta_table(results, clip["name"]),
                "warnings": tables.delta_warnings(results, clip["name"]),
                "points": tables.point_table(results, clip),
                "bits": tables.bits_table(results, clip),
                "tools": tables.tools_table(results, clip),
                "shown": shown,
                "tool_maps": _tool_maps(shown),
            }
        )
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    page = environment.from_string((files("mvcodec.bench.rd") / "report.html").read_text("utf-8")).render(
        results=results,
        sections=sections,
        metric=plots.METRIC_LABELS[results["metric"]],
        overall=tables.delta_table(results),
        by_metric=tables.metric_table(results),
        speeds=tables.speed_table(results),
        pictures={name: base64.b64encode(svg.encode()).decode() for name, svg in pictures.items()},
        kbps=tables.kbps,
    )
    contents = {"index.html": page, "results.json": json.dumps(results, indent=1, allow_nan=False), **pictures}
    contents |= {"points.csv": tables.points_csv(results), "bd.csv": tables.deltas_csv(results)}
    with Outputs(inputs) as outputs:
        for name, content in contents.items():
            outputs.write(folder / name, content.encode(errors="replace"), make_folders=True)


def _file_stems(clips: Sequence[Mapping[str, Any]]) -> list[str]:
    """Harmless and distinct names for the clips' files."""
    stems = [re.sub(r"[^a-z0-9]+", "_", clip["name"].lower())[:60].strip("_") or "clip" for clip in clips]
    return [stem if stems.count(stem) == 1 else f"{stem}-{index}" for index, stem in enumerate(stems)]


def _curve_plots(
    clip: Mapping[str, Any], curves: Sequence[RateCurve], stem: str, metric: str, numbers: Mapping[str, int]
) -> dict[str, str]:
    pictures = {}
    for view in [None, *range(clip["views"] if clip["views"] > 1 else 0)]:
        series = [
            plots.Series(
                curve.name, curve.kind, numbers[curve.name], [(tables.kbps(clip, size), q) for size, q in pairs]
            )
            for curve in curves
            if (pairs := curve.rate_and_quality(metric, view))
        ]
        suffix, part = ("", "all views") if view is None else (f"-view{view}", f"view {view}")
        if series:
            pictures[f"rd-{stem}{suffix}.svg"] = plots.plot_curves(f"{clip['name']}, {part}", metric, series)
    return pictures


def _speed_plot(results: tables.Results, numbers: Mapping[str, int]) -> dict[str, str]:
    anchor, series = results["against"][0], []
    for row in results["summary"]:
        speed, saving = row["encode_pictures_per_second"], 0 if row["curve"] == anchor else row["bd_rate"].get(anchor)
        if speed and saving is not None:
            series.append(plots.Series(row["curve"], row["kind"], numbers[row["curve"]], [(speed, saving)]))
    title = "Compression against speed (lower right is better)"
    return {"speed.svg": plots.plot_speed(title, anchor, series)} if len(series) > 1 else {}


def _similar_points(curves: Sequence[RateCurve]) -> list[tuple[str, Point]]:
    """From each measured curve the point nearest in size to a coarse point of the first, where flaws show."""
    measured = [curve for curve in curves if curve.kind != "stored"]
    if not measured:
        return []
    sizes = sorted(point["bytes"] for point in measured[0].points)
    target = sizes[len(sizes) // 4]
    return [(c.name, min(c.points, key=lambda point: abs(math.log(point["bytes"] / target)))) for c in measured]


def _tool_maps(shown: Sequence[tuple[str, Point]]) -> list[dict[str, Any]]:
    maps = []
    for name, point in shown:
        for view, facts in enumerate(point["views"]):
            for tool, use in facts.get("tools", {}).items():
                peak = max(map(max, use["map"]))
                picture = base64.b64encode(plots.heat_map(use["map"], peak)).decode()
                maps.append({"curve": name, "point": point, "view": view, "tool": tool, "peak": peak, "png": picture})
    return maps

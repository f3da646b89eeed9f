"""Compare the motion and disparity searches: time, points visited, and BD-rate against full search.

Each search codes the clip at four QPs with otherwise equal settings. Full search is slow,
so a few frames are enough. Without footage the synthetic clip is used.

examples:
  mvcodec bench search left.y4m right.y4m --frames 17
  mvcodec bench search --clip ballroom:0,1 --footage clips --frames 9 --search-range 64
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from statistics import fmean
from typing import Any

from mvcodec.bench.clip_arguments import add_clip_arguments, chosen_footage
from mvcodec.bench.tables import number, text_table

READS_FOOTAGE = True

_ANCHOR = "full"


def add_arguments(parser: ArgumentParser) -> None:
    add_clip_arguments(parser)
    parser.add_argument("--searches", nargs="+", metavar="NAME", help="those to compare (default: all)")
    parser.add_argument("--search-range", type=int, default=32, metavar="N", help="in samples (default: 32)")
    parser.add_argument("--search-cost", default="sad", metavar="sad|satd|mrsad", help="default: sad")
    parser.add_argument("--preset", default="medium", metavar="NAME", help="default: medium")
    parser.add_argument("--qp", type=int, nargs="+", default=[22, 27, 32, 37], metavar="N", help="default: 22 27 32 37")
    parser.add_argument("-j", "--jobs", type=int, default=1, metavar="N", help="points at a time (default: 1)")
    parser.add_argument("-o", "--output", type=Path, metavar="OUT", help="also write the full report to this folder")


def run(args: Namespace) -> dict[str, Any]:
    from mvcodec.bench.rd.plan import Configuration, Plan
    from mvcodec.bench.rd.study import run_plan
    from mvcodec.encoder.options import check_choice
    from mvcodec.encoder.search import SEARCHES

    names = list(dict.fromkeys([_ANCHOR, *(args.searches or SEARCHES)]))
    for name in names:
        check_choice("searches", name, SEARCHES)
    options = {name: getattr(args, name) for name in ("qp", "preset", "search_range", "search_cost")}
    plan = Plan(tuple(chosen_footage(args)), tuple(Configuration(name, {"search": name}) for name in names), options)
    results = run_plan(plan, args.output, workers=args.jobs, progress=args.progress)
    macroblocks = {clip["name"]: -(-clip["width"] // 16) * -(-clip["height"] // 16) for clip in results["clips"]}
    searches = []
    for summary in results["summary"]:
        curves = [curve for curve in results["curves"] if curve["name"] == summary["curve"]]
        visits = [
            sum(view["search_points"] for view in point["views"]) / (curve["pictures"] * macroblocks[curve["clip"]])
            for curve in curves
            for point in curve["points"]
        ]
        times = [point["encode_seconds"] for curve in curves for point in curve["points"]]
        searches.append(
            {
                "search": summary["curve"],
                "encode_seconds": fmean(times) if times else None,
                "points_per_macroblock": fmean(visits) if visits else None,
                "bd_rate": summary["bd_rate"].get(_ANCHOR, 0.0 if summary["curve"] == _ANCHOR else None),
            }
        )
    warnings = [f"{d['curve']}: {text}" for d in results["deltas"] if d["view"] is None for text in d["warnings"]]
    facts = {key: results[key] for key in ("machine", "clips")} | {"options": options, "searches": searches}
    return {"format": "mvcodec-bench-search", "version": 1, **facts, "notes": results["failures"] + warnings}


def describe(result: dict[str, Any]) -> str:
    rows = [
        [
            row["search"],
            number(row["encode_seconds"], ".2f"),
            number(row["points_per_macroblock"], ".0f"),
            number(row["bd_rate"], "+.2f", "%"),
        ]
        for row in result["searches"]
    ]
    table = text_table(["search", "encode, CPU s", "points per macroblock", "BD-rate against full"], rows)
    clips = ", ".join(f"{clip['name']} ({clip['frames']} frames)" for clip in result["clips"])
    return "\n".join([table, f"means over the QPs and clips: {clips}; on {result['machine']['cpu']}", *result["notes"]])

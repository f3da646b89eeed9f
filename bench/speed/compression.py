"""The presets against the best x264 on each clip, in bits and in CPU time.

The best x264 is `--preset veryslow` on each view alone or on the views' pictures in turn,
whichever is harder to beat on that clip by that metric. With --tune psnr the metrics are luma
and 6:1:1 PSNR. With --tune ssim and visual they are SSIM, VMAF and XPSNR as well, and x264 runs
with --tune ssim and with its defaults. Without footage, the seven standard clips are used.

Finished points are kept, so the command resumes, and x264 runs again only if it has changed.

examples:
  mvcodec bench compression --preset fast medium slow
  mvcodec bench compression --tune visual --clip city --clip walk -o report
  mvcodec bench compression left.y4m right.y4m --config refs4:refs=4 --config plain
"""

from argparse import ArgumentParser, Namespace
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mvcodec.bench.clip_arguments import add_clip_arguments, chosen_footage
from mvcodec.bench.tables import METRIC_NAMES, delta_warnings, mean_and_worst, number, text_table
from mvcodec.core.errors import InputError
from mvcodec.encoder.options import CHOICES, EncoderOptions

if TYPE_CHECKING:
    from mvcodec.bench.clips import Footage
    from mvcodec.bench.rd.plan import Configuration

READS_FOOTAGE = True

STANDARD_CLIPS = ("ballroom2", "kitti_street", "plaza", "conveyor", "garden", "city", "walk")

_BEST = "the best x264"
_X264_TUNES = {"psnr": "", "ssim": ":ssim", "visual": ":none"}


def add_arguments(parser: ArgumentParser) -> None:
    add_clip_arguments(parser)
    add = parser.add_argument
    add("--preset", nargs="+", choices=CHOICES["preset"], default=[], metavar="NAME", help="default: medium")
    add("--tune", choices=_X264_TUNES, default="psnr", metavar="|".join(_X264_TUNES), help="default: psnr")
    add("--config", action="append", default=[], metavar="NAME:OPTION=VALUE,...", help="a further row, as in `rd`")
    add("--peer", action="append", default=[], metavar="NAME", help="a further encoder, as in `rd`")
    add("--crf", type=float, nargs="+", default=[20, 25, 30, 35], metavar="N", help="default: 20 25 30 35")
    add("--keyint", type=int, default=EncoderOptions.keyint, metavar="N", help="for all (default: %(default)s)")
    add("-j", "--jobs", type=int, default=1, metavar="N", help="points at a time (default: 1)")
    add("--cache", type=Path, metavar="DIR", help="where finished points are kept (default: the user's cache)")
    add("-o", "--output", type=Path, metavar="OUT", help="also write each clip's report, with crops, below this folder")


def run(args: Namespace) -> dict[str, Any]:
    from mvcodec.bench.machine import describe_machine
    from mvcodec.bench.peers.programs import locate
    from mvcodec.bench.rd.plan import Configuration, parse_configuration

    locate("x264")
    tune = {} if args.tune == "psnr" else {"tune": args.tune}
    presets = args.preset or ["medium"] * (not args.config)
    ours = [Configuration(name, {"preset": name}) for name in presets] + list(map(parse_configuration, args.config))
    ours = [Configuration(own.name, {**({} if own.peer else tune), **own.options}, own.peer) for own in ours]
    suffix = _X264_TUNES[args.tune]
    best = [f"x264-{layout}:veryslow{suffix}" for layout in ("simulcast", "interleaved")]
    yardsticks = [f"x264-simulcast:{name}{suffix}" for name in ["medium", *{"veryfast"}.intersection(presets)]]
    clips = chosen_footage(args, STANDARD_CLIPS)
    if len({clip.name for clip in clips}) < len(clips):
        raise InputError("two clips have the same name; give each once")
    studies = [_study(args, clip, ours, best, [*yardsticks, *args.peer]) for clip in clips]
    metrics = ["psnr_y", "psnr_611"] + ["ssim", "vmaf", "xpsnr"] * bool(tune)
    names = dict.fromkeys([*(own.name for own in ours), *yardsticks, *args.peer, best[0]])
    anchors = {_BEST: best} | {name: [name] for name in [best[0], *yardsticks, *args.peer]}
    return {
        "format": "mvcodec-bench-compression",
        "version": 1,
        "machine": describe_machine(),
        "options": {"crf": args.crf, "keyint": args.keyint, "tune": args.tune},
        "clips": [study["clips"][0] for study in studies],
        "metrics": metrics,
        "time_against": [*yardsticks, best[0]],
        "rows": [summarise_row(name, studies, anchors, metrics) for name in names],
        "notes": [note for study in studies for note in study["notes"] + _overlap_warnings(study, best)],
        "failures": [failure for study in studies for failure in study["failures"]],
    }


def _study(
    args: Namespace, clip: "Footage", ours: Sequence["Configuration"], best: Sequence[str], peers: Sequence[str]
) -> dict[str, Any]:
    """The results of `rd` on one clip. A single view has nothing to interleave."""
    from platformdirs import user_cache_path

    from mvcodec.bench.rd.plan import Plan
    from mvcodec.bench.rd.study import run_plan
    from mvcodec.sequences.reading import open_views

    is_single = len(clip.sources) == 1 and open_views(clip.sources, clip.reading).count == 1
    plan = Plan(
        (clip,),
        tuple(ours),
        {"crf": args.crf, "keyint": args.keyint},
        (*best[: 1 if is_single else 2], *peers),
        metric={"psnr": "psnr_y", "ssim": "ssim", "visual": "vmaf"}[args.tune],
        also=() if args.tune == "psnr" else ("ssim", "vmaf", "xpsnr"),
    )
    cache = args.cache or user_cache_path("mvcodec") / "points"
    return run_plan(
        plan, args.output and args.output / clip.name, cache=cache, workers=args.jobs, progress=args.progress
    )


def summarise_row(
    name: str, studies: Sequence[Mapping[str, Any]], anchors: Mapping[str, Sequence[str]], metrics: Sequence[str]
) -> dict[str, Any]:
    """One curve over the clips. Against several anchors, its BD-rate on a clip is the least favourable one."""
    from mvcodec.bench.rd.curves import over_clips

    def bd_rate(study: Mapping[str, Any], group: Sequence[str], metric: str) -> float | None:
        deltas = [d for d in study["deltas"] if d["curve"] == name and d["against"] in group and d["view"] is None]
        rates = [delta["bd_rates"].get(metric) for delta in deltas] + [0.0] * (name in group)
        return None if None in rates else max(rates, default=None)

    times = [
        [point["encode_seconds"] for curve in study["curves"] if curve["name"] == name for point in curve["points"]]
        for study in studies
    ]
    rates = {
        anchor: {m: over_clips({s["clips"][0]["name"]: bd_rate(s, group, m) for s in studies}) for m in metrics}
        for anchor, group in anchors.items()
    }
    seconds = sum(sum(own) / len(own) for own in times) if all(times) else None
    return {"curve": name, "bd_rate": rates, "encode_seconds": seconds}


def _overlap_warnings(study: Mapping[str, Any], best: Sequence[str]) -> list[str]:
    return delta_warnings({**study, "deltas": [delta for delta in study["deltas"] if delta["against"] in best]})


def describe(result: dict[str, Any]) -> str:
    rows, metrics, clips = result["rows"], result["metrics"], [clip["name"] for clip in result["clips"]]
    labels = [METRIC_NAMES[metric] for metric in metrics]
    seconds = {row["curve"]: row["encode_seconds"] for row in rows}

    def time_cells(own: float | None) -> list[str]:
        ratios = [own / seconds[peer] if own and seconds[peer] else None for peer in result["time_against"]]
        return [number(own, ".1f"), *(number(ratio, ".2f") for ratio in ratios)]

    def joined(row: Mapping[str, Any], anchor: str, clip: str | None = None) -> str:
        figures = [row["bd_rate"][anchor][metric] for metric in metrics]
        return " / ".join(number(own["clips"][clip] if clip else own["mean"], "+.1f") for own in figures)

    times = ["CPU s", *(f"/ x264 {peer.split(':')[1]}" for peer in result["time_against"])]
    main = [
        [row["curve"], *map(mean_and_worst, row["bd_rate"][_BEST].values()), *time_cells(row["encode_seconds"])]
        for row in rows
    ]
    ours = [row for row in rows if row["curve"] not in row["bd_rate"]]
    by_clip = [[clip, *(joined(row, _BEST, clip) for row in ours)] for clip in clips]
    others = [[f"mean against {peer}", *(joined(row, peer) for row in ours)] for peer in list(rows[0]["bd_rate"])[1:]]
    return "\n".join(
        [
            f"BD-rate against {_BEST}: the mean (and the worst clip)",
            text_table(["curve", *labels, *times], main),
            "",
            text_table([" / ".join(labels), *(row["curve"] for row in ours)], by_clip + others),
            "",
            f"CPU s: one encode of every clip on one thread of {result['machine']['cpu']}, as the mean over the CRFs.",
            "A point that was kept has the time of the run that made it.",
            *result["notes"],
            *(f"failed: {failure}" for failure in result["failures"]),
        ]
    )

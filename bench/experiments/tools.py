"""Measure the research tools, and repeat the experiment of Lee, Hur and Lee.

  paper    IBBP and UMH: standard MVC and --tools paper, against each view coded alone,
           with and without weighted prediction
  each     each tool alone, against the standard stream
  all      --tools all against the standard stream, with and without --research-base
  without  --tools all with each tool left out, or added if it is not in the set
  time     the encoding time of --tools all, as a whole process

Each configuration is coded and decoded at four qualities. Without footage the synthetic clip is used.
A clip of one view counts only where the base view has the tools.

examples:
  mvcodec bench tools left.y4m right.y4m
  mvcodec bench tools --clip ballroom:0,1,2 --footage clips --frames 33 --parts paper
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from mvcodec.bench.clip_arguments import add_clip_arguments, chosen_footage
from mvcodec.bench.tables import number, text_table
from mvcodec.core.errors import InputError

READS_FOOTAGE = True

PARTS = ("paper", "each", "all", "without", "time")
PUBLISHED_DB = 0.8
"""The paper's mean gain over simulcast, on its seven clips."""

_TITLES = {
    "paper": f"The paper's experiment: IBBP and UMH, against simulcast. It reports {PUBLISHED_DB:+.1f} dB on average.",
    "each": "Each tool alone, against the standard stream",
    "all": "All tools, against the standard stream",
    "without": "One tool fewer or more, against --tools all",
}


def add_arguments(parser: ArgumentParser) -> None:
    """Add the experiment's flags."""
    add_clip_arguments(parser)
    parser.add_argument(
        "--parts", nargs="+", default=PARTS, metavar="PART", help="which of the above (default: each one)"
    )
    parser.add_argument(
        "--crf", type=float, nargs="+", default=[20, 25, 30, 35], metavar="N", help="default: 20 25 30 35"
    )
    parser.add_argument("--keyint", type=int, default=16, metavar="N", help="of the encoder (default: 16)")
    parser.add_argument("--cameras", metavar="line|arc|RxC", help="default: a known clip's own, or line")
    parser.add_argument("--research-base", action="store_true", help="each, without: the base view has the tools too")
    parser.add_argument("--repeats", type=int, default=3, metavar="N", help="timings at each quality (default: 3)")


def run(args: Namespace) -> dict[str, Any]:
    """Measure, and give the result as the JSON has it."""
    from mvcodec.bench.clips import copy_footage
    from mvcodec.bench.experiments import tools_rates
    from mvcodec.bench.machine import describe_machine
    from mvcodec.bench.peers.programs import scratch_folder
    from mvcodec.encoder.options import EncoderOptions, check_choice
    from mvcodec.encoder.plan.views import plan_views

    for part in args.parts:
        check_choice("parts", part, PARTS)
    crfs = sorted({EncoderOptions(crf=crf).crf or 0.0 for crf in args.crf})
    if len(crfs) < 2:
        raise InputError("--crf has one value, which makes no curve; give two or more")
    if args.repeats < 1:
        raise InputError(f"--repeats is {args.repeats}; it takes a whole number from 1 up")
    comparisons = [each for each in tools_rates.comparisons(args.research_base) if each.part in args.parts]
    with scratch_folder() as folder:
        studies = []
        for index, footage in enumerate(chosen_footage(args)):
            clip = copy_footage(footage, Path(folder, str(index)))
            if not any(each.suits(clip) for each in comparisons) and clip.view_count < 2:
                raise InputError(f"{footage.sources[0]} is one view, and the base view has no tools; give two or more")
            settings = {"keyint": args.keyint, "cameras": args.cameras or footage.cameras or "line", "threads": 1}
            plan_views(clip.view_count, EncoderOptions(**settings))
            studies.append(tools_rates.ToolStudy(clip, settings, crfs))
        comparisons = [each for each in comparisons if any(each.suits(study.clip) for study in studies)]
        timed = [study for study in studies if "time" in args.parts and study.clip.view_count > 1]
        rows, times, steps = [], [], len(comparisons) + len(timed)
        for done, comparison in enumerate(comparisons):
            args.progress(done, steps)
            rows.append(tools_rates.compare(comparison, studies))
        for done, study in enumerate(timed, len(rows)):
            args.progress(done, steps)
            times.append({"clip": study.clip.name, **study.time_all_tools(args.repeats)})
    facts = {"machine": describe_machine(), "clips": [study.clip.describe() for study in studies]}
    facts |= {"options": {"crf": crfs, "keyint": args.keyint}, "published_db": PUBLISHED_DB}  # type: ignore[dict-item]
    return {"format": "mvcodec-bench-tools", "version": 1, **facts, "comparisons": rows, "times": times}


def describe(result: dict[str, Any]) -> str:
    """The result as tables."""
    names, options = [clip["name"] for clip in result["clips"]], result["options"]
    lines = ["{name}: {views} views, {width}x{height}, {frames} frames".format(**clip) for clip in result["clips"]]
    lines.append(f"--crf {' '.join(f'{crf:g}' for crf in options['crf'])} --keyint {options['keyint']}")
    for part, title in _TITLES.items():
        if rows := [row for row in result["comparisons"] if row["part"] == part]:
            lines += ["", title, _table(rows, names, part == "paper")]
    if result["times"]:
        cells = [
            [row["clip"], f"{row['standard_seconds']:.2f}", f"{row['all_seconds']:.2f}", f"{row['ratio']:.2f}"]
            for row in result["times"]
        ]
        title = f"Encoding time in CPU seconds: whole process, one thread, on {result['machine']['cpu']}"
        lines += ["", title, text_table(["clip", "standard", "all", "ratio"], cells)]
    notes = [f"{row['name']}: {text}" for row in result["comparisons"] for text in row["warnings"]]
    return "\n".join([*lines, *[""] * bool(notes), *notes])


def _table(rows: list[dict[str, Any]], names: list[str], is_paper: bool) -> str:
    """The means, and then one figure for each clip."""
    rates = [("luma", "bd_rate_y", "+.2f", "%"), ("6:1:1", "bd_rate", "+.2f", "%")]
    if is_paper:
        columns = [*rates, ("BD-PSNR", "bd_psnr", "+.2f", " dB")]
    else:
        times = [("encoding", "encode_ratio", ".2f", "x"), ("decoding", "decode_ratio", ".2f", "x")]
        columns = [("dependent views", "dependent_bd_rate", "+.2f", "%"), *times, *rates]
    names, cells = names if len(names) > 1 else [], []
    for row in rows:
        by_clip = {clip["clip"]: clip[columns[-1][1]] for clip in row["clips"]}
        means = [number(row[key], *form) for _, key, *form in columns]
        cells.append([row["name"], *means, *(number(by_clip.get(name), *columns[-1][2:]) for name in names)])
    return text_table(["BD-rate", *(title for title, *_ in columns), *names], cells)

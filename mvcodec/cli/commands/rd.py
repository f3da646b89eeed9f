"""Encode footage at several rates, decode and measure each, and write a report.

Without --config it compares MVC with simulcast or, given a --plugin, the codec with and
without what that registers. The report is OUT/index.html, with JSON, CSV and SVG files
beside it. Run the same command again to resume: finished points are kept.
The exit status is 1 if some points failed; the report then has the others.

examples:
  mvcodec rd left.y4m right.y4m -o report
  mvcodec rd cam*.y4m -o report --config fast:preset=fast --config slow:preset=slow --keyint 16
  mvcodec rd --clip ballroom:0,1 --footage clips --peer x264-simulcast:veryslow --peer jm -o report
  mvcodec rd --clip ballroom2 --plugin contrast_tool.py -o report
  mvcodec rd plan.toml -o report --scheduler tcp://10.0.0.5:8786
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from mvcodec.bench.tables import METRIC_NAMES
from mvcodec.cli import arguments, console
from mvcodec.core.errors import InputError

if TYPE_CHECKING:
    from mvcodec.bench.rd.plan import Plan

_MODES = {"crf": "the points, as constant qualities (default: 20 25 30 35)", "qp": "as QPs", "bitrate": "in kbit/s"}


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s VIEW... -o OUT [options]\n       %(prog)s PLAN.toml -o OUT [options]"
    parser.add_argument("views", nargs="*", metavar="VIEW", help="the views of one clip, or a TOML plan")
    parser.add_argument("-o", "--output", type=Path, metavar="OUT", help="the report's folder")
    console.add_report_arguments(parser)

    add = parser.add_argument_group("clips").add_argument
    add("--name", help="of the clip that the views make (default: their folder's)")
    add("--clip", action="append", default=[], help="a folder of views, `synthetic`, or a clip's name, as NAME[:0,1]")
    add("--footage", type=Path, default=Path(), metavar="DIR", help="where the known clips' files are")
    add("--list-clips", action="store_true", help="list the clips that are known by name")

    add = parser.add_argument_group(
        "curves; --clip, --config, --peer, --against and --metric can be repeated"
    ).add_argument
    for mode, text in _MODES.items():
        add(f"--{mode}", type=float if mode != "qp" else int, nargs="+", metavar="N", help=text)
    add("--config", action="append", default=[], metavar="NAME:OPTION=VALUE,...", help="a configuration of mvcodec")
    peers = "x264-simulcast, x264-interleaved or x265-mvhevc, each with :PRESET[:TUNE]; jm; or all"
    add("--peer", action="append", default=[], metavar="NAME", help=peers)
    add("--anchors", type=Path, metavar="CSV", help="stored curves of other encoders")
    add("--against", action="append", metavar="NAME", help="the anchor of the BD figures (default: the first curve)")
    metrics = "the quality of the curves (default: psnr_611); any further ones are measured too"
    add("--metric", action="append", choices=METRIC_NAMES, metavar="|".join(METRIC_NAMES), help=metrics)
    add("--ssim", action="store_true", help="measure SSIM too")

    add = parser.add_argument_group("running").add_argument
    add("-j", "--jobs", type=int, metavar="N", help="points at a time (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="run the points on this Dask cluster")
    add("--cache", type=Path, metavar="DIR", help="where finished points are kept (default: OUT/points)")
    arguments.add_encoder_arguments(parser, without=(*_MODES, "threads"))
    arguments.add_input_arguments(parser)


def run(args: Namespace) -> int:
    if args.list_clips:
        return _list_clips(args)
    if args.output is None:
        raise InputError("the report needs a folder; give -o report")

    from mvcodec.bench import tables
    from mvcodec.bench.rd.study import run_plan

    plan, running = _read_plan(args), {"cache": args.cache, "workers": args.jobs, "scheduler": args.scheduler}
    try:
        with console.progress(args, "sweeping", "point") as update:
            results = run_plan(plan, args.output, progress=update, **running)
    except KeyboardInterrupt:
        console.note(args, "finished points are kept; the same command resumes the sweep")
        raise
    console.note(args, *results["notes"], *tables.delta_warnings(results))
    console.note(Namespace(), *(f"failed: {failure}" for failure in results["failures"]))
    deltas = tables.delta_table(results, results["clips"][0]["name"] if len(results["clips"]) == 1 else None)
    parts = [
        console.table(*table)
        for table in (deltas, tables.metric_table(results), tables.speed_table(results))
        if table.rows
    ]
    counts = f"{console.counted(results['measured'], 'point')} measured, {results['reused']} reused"
    console.report(args, results, "\n\n".join([*parts, f"{counts}; wrote {args.output / 'index.html'}"]))
    return 1 if results["failures"] else 0


def _read_plan(args: Namespace) -> "Plan":
    from dataclasses import replace

    from mvcodec.bench.clips import find_footage
    from mvcodec.bench.peers.encoders import PEERS
    from mvcodec.bench.rd.plan import parse_configuration
    from mvcodec.bench.rd.study import plan_from_sources

    reading = arguments.read_options(args)
    plan = plan_from_sources(args.views, reading, args.footage)
    peers = [name for peer in args.peer for name in (PEERS if peer == "all" else [peer])]
    plan = plan.extended(
        clips=[find_footage(text, reading, args.footage) for text in args.clip],
        configurations=[parse_configuration(text) for text in args.config],
        options=arguments.encoder_settings(args),
        metrics=args.metric or (),
    )
    if args.name is not None:
        if len(plan.clips) != 1:
            raise InputError(f"--name names one clip, but there are {len(plan.clips)}; name several in a TOML plan")
        plan = replace(plan, clips=(replace(plan.clips[0], name=args.name),))
    given = {name: getattr(args, name) for name in ("anchors", "against", "ssim")}
    return replace(plan, peers=(*plan.peers, *peers), **{name: value for name, value in given.items() if value})


def _list_clips(args: Namespace) -> int:
    from mvcodec.bench.public.datasets import PUBLIC_CLIPS
    from mvcodec.sequences.catalog import CLIPS

    rows = [[name, f"{clip.width}x{clip.height}", *clip[2:]] for name, clip in CLIPS.items()]
    text = console.table(["clip", "size", "frames/s", "cameras", "layout", "credit"], rows)
    text += f"\n\nThose need their files in --footage. These are downloaded: {', '.join(PUBLIC_CLIPS)}"
    console.report(args, {name: clip._asdict() for name, clip in CLIPS.items()}, text, asked_for=True)
    return 0

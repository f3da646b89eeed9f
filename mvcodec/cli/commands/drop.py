"""Remove slices from a stream, as a lossy network would, and report what was removed.

Parameter sets and side information always arrive. A picture is one slice unless it was encoded with --slices.

examples:
  mvcodec drop stereo.264 -o lossy.264 --loss 5%
  mvcodec drop stereo.264 -o lossy.264 --loss 10% --burst 4 --views 1 --seed 7
  mvcodec drop depth.264 -o lossy.264 --loss 20% --role depth --json
"""

from argparse import ArgumentParser, Namespace

from mvcodec.cli import console
from mvcodec.cli.arguments import number_list
from mvcodec.core.errors import InputError


def _share(text: str) -> float:
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise InputError(f"{text!r} is no share; write it as 5% or 0.05") from None


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s IN -o OUT --loss SHARE [options]"
    parser.add_argument("input", metavar="IN", help="the stream, or - for a pipe")
    parser.add_argument("-o", "--output", required=True, metavar="OUT", help="the damaged stream, or - for a pipe")
    parser.add_argument("--loss", type=_share, required=True, metavar="SHARE", help="of the slices: 5%% or 0.05")
    parser.add_argument("--burst", type=float, metavar="N", help="lose runs of N slices on average, not single ones")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="picks the losses (default: 0)")
    parser.add_argument("--views", type=number_list, metavar="N,...", help="lose slices of these views only")
    parser.add_argument("--role", default="all", metavar="all|colour|depth", help="lose slices of this kind only")
    console.add_report_arguments(parser)


def run(args: Namespace) -> int:
    from dataclasses import asdict

    from mvcodec.methods.depth.drop import SliceDropper
    from mvcodec.sequences.outputs import Outputs
    from mvcodec.sequences.streams import read_stream
    from mvcodec.stream_file import check_plain_stream_name

    check_plain_stream_name(args.output)
    dropper = SliceDropper(args.loss, burst=args.burst, seed=args.seed, views=args.views, role=args.role)
    with Outputs([args.input]) as outputs:
        outputs.open(args.output).writelines(dropper.filter(read_stream(args.input)))
    report = dropper.report
    size = sum(lost.bytes for lost in report.removed)
    result = {name: getattr(args, name) for name in ("input", "output", "loss", "burst", "seed", "role")}
    result |= {"exposed": report.exposed, "removed": len(report.removed), "removed_bytes": size}
    result |= {"views": list(map(asdict, report.views)), "slices": [lost._asdict() for lost in report.removed]}
    rows = [(view.view, view.role, view.slices, view.removed) for view in report.views]
    text = (
        f"{console.table(('view', 'role', 'slices', 'removed'), rows)}\n"
        f"removed {len(report.removed)} of {console.counted(report.exposed, 'slice')} "
        f"({len(report.removed) / report.exposed:.1%}, {size} bytes); wrote {args.output}"
    )
    console.report(args, result, text, outputs=[args.output])
    return 0

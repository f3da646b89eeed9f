"""Measure PSNR, SSIM, VMAF and XPSNR between two videos or pictures of the same size and length.

The overall PSNR is the mean of the frames' PSNRs; "pooled" is the PSNR of their summed
error, which FFmpeg's psnr filter prints. Identical frames get 100 dB.

examples:
  mvcodec compare left.y4m decoded0.y4m
  mvcodec compare left.y4m decoded0.y4m --metric vmaf
  mvcodec compare left.y4m decoded0.yuv --per-frame --json
  mvcodec compare left.y4m decoded0.y4m --difference 'error/%04d.png'
"""

from argparse import ArgumentParser, Namespace
from typing import Any

from mvcodec.cli import arguments, console

_COLUMNS = {"ssim": ".5f", "vmaf": ".3f", "xpsnr": ".3f"}


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s A B [options]"
    parser.add_argument("reference", metavar="A", help="the original")
    parser.add_argument("test", metavar="B", help="the decoded copy")
    parser.add_argument("--per-frame", action="store_true", help="print a row for each frame; the JSON always has them")
    parser.add_argument(
        "--metric", action="append", choices=("psnr", *_COLUMNS), help="only this one beside PSNR; repeatable"
    )
    parser.add_argument("--no-ssim", dest="ssim", action="store_false", help="measure PSNR alone, which is far faster")
    parser.add_argument("-o", "--difference", metavar="OUT", help="write B - A around grey, as .png, .y4m or .mp4")
    parser.add_argument("--gain", type=float, default=8, metavar="G", help="amplifies the difference (default: 8)")
    console.add_report_arguments(parser)
    arguments.add_input_arguments(parser)


def run(args: Namespace) -> int:
    from mvcodec.bench.compare import compare

    with console.progress(args, "comparing") as update:
        settings = {"ssim": args.ssim, "difference": args.difference, "gain": args.gain, "progress": update}
        result = compare(args.reference, args.test, metrics=args.metric, **settings, **arguments.input_settings(args))
    columns = {name: form for name, form in _COLUMNS.items() if name in result}
    rows = [_row(frame["frame"], frame, columns) for frame in result["per_frame"] if args.per_frame]
    rows += [_row("mean", result, columns), _row("pooled", result, columns, "pooled_")]
    text = console.table(["frame", "PSNR Y", "Cb", "Cr", "6:1:1", *map(str.upper, columns)], rows)
    text += f"\n{console.counted(result['frames'], 'frame')} of {result['width']}x{result['height']}"
    console.note(args, *result["notes"])
    console.report(args, result, text + ", identical" * result["identical"], outputs=[args.difference], asked_for=True)
    return 0


def _row(label: object, figures: dict[str, Any], columns: dict[str, str], prefix: str = "") -> list[object]:
    planes = [f"{figures[f'{prefix}psnr_{plane}']:.3f}" for plane in ("y", "cb", "cr", "611")]
    return [label, *planes, *("" if prefix else format(figures[name], form) for name, form in columns.items())]

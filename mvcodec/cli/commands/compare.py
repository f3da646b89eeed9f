"""Measure PSNR and SSIM between two videos or pictures of the same size and length.

The overall PSNR is the mean of the frames' PSNRs; "pooled" is the PSNR of their summed
error, which FFmpeg's psnr filter prints. Identical frames get 100 dB.

examples:
  mvcodec compare left.y4m decoded0.y4m
  mvcodec compare left.y4m decoded0.yuv --per-frame --json
  mvcodec compare left.y4m decoded0.y4m --difference 'error/%04d.png'
"""

from argparse import ArgumentParser, Namespace
from typing import Any

from mvcodec.cli import arguments, console


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s A B [options]"
    parser.add_argument("reference", metavar="A", help="the original")
    parser.add_argument("test", metavar="B", help="the decoded copy")
    parser.add_argument("--per-frame", action="store_true", help="print a row for each frame; the JSON always has them")
    parser.add_argument("--no-ssim", dest="ssim", action="store_false", help="leave out SSIM, which takes most time")
    parser.add_argument("-o", "--difference", metavar="OUT", help="write B - A around grey, as .png, .y4m or .mp4")
    parser.add_argument("--gain", type=float, default=8, metavar="G", help="amplifies the difference (default: 8)")
    console.add_report_arguments(parser)
    arguments.add_input_arguments(parser)


def run(args: Namespace) -> int:
    from mvcodec.bench.compare import compare

    with console.progress(args, "comparing") as update:
        settings = {"ssim": args.ssim, "difference": args.difference, "gain": args.gain, "progress": update}
        result = compare(args.reference, args.test, **settings, **arguments.input_settings(args))
    rows = [_row(frame["frame"], frame) for frame in result["per_frame"] if args.per_frame]
    rows += [_row("mean", result), _row("pooled", result, "pooled_")]
    text = console.table(["frame", "PSNR Y", "Cb", "Cr", "6:1:1", "SSIM" * args.ssim], rows)
    text += f"\n{console.counted(result['frames'], 'frame')} of {result['width']}x{result['height']}"
    console.note(args, *result["notes"])
    console.report(args, result, text + ", identical" * result["identical"], outputs=[args.difference], asked_for=True)
    return 0


def _row(label: object, figures: dict[str, Any], prefix: str = "") -> list[object]:
    planes = [f"{figures[f'{prefix}psnr_{plane}']:.3f}" for plane in ("y", "cb", "cr", "611")]
    return [label, *planes, f"{figures['ssim']:.5f}" if f"{prefix}ssim" in figures else ""]

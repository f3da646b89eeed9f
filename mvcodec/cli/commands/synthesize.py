"""Render the view of a camera between two rectified ones, from their pictures and depth maps.

Give two stills or videos with --depth and a scale, or one stream that was encoded with --depth.
In a disparity map 0 means unknown. The exit status is 3 if the stream was damaged and had to be concealed.

examples:
  mvcodec synthesize l.png r.png --depth dl.png dr.png --disparity-scale 0.5 --position 0.5 -o middle.png
  mvcodec synthesize l.yuv r.yuv --depth dl.yuv dr.yuv --size 1024x768 \\
      --near 448 --far 11206 --focal 2241 --baseline 10 -o middle.y4m
  mvcodec synthesize depth.264 --position 0.25 -o between.mp4
"""

import time
from argparse import ArgumentParser, Namespace

from mvcodec.cli import arguments, console
from mvcodec.core.errors import InputError


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s (LEFT RIGHT --depth MAP MAP | STREAM) -o OUT [options]"
    parser.add_argument("inputs", nargs="+", metavar="INPUT", help="the left and the right view, or a stream")
    parser.add_argument("-o", "--output", required=True, metavar="OUT", help=".png, .y4m, .yuv, .mp4, .mkv or -")
    parser.add_argument("--depth", nargs=2, metavar="MAP", help="the left and the right depth or disparity map")
    parser.add_argument(
        "--position", type=float, default=0.5, metavar="P", help="from 0 (left) to 1 (right) (default: 0.5)"
    )
    arguments.add_depth_scale_arguments(parser)
    stream = parser.add_argument_group("from a stream")
    stream.add_argument("--views", type=arguments.number_list, metavar="L,R", help="the two cameras (default: 0,1)")
    stream.add_argument("--conceal", metavar="METHOD", help="restores lost depth, as in mvcodec decode")
    arguments.add_input_arguments(parser)
    console.add_report_arguments(parser)


def run(args: Namespace) -> int:
    from mvcodec.rendering import synthesize_files, synthesize_stream

    start, scale = time.perf_counter(), arguments.read_depth_scale(args)
    with console.progress(args, "synthesising") as update:
        if len(args.inputs) == 1 and args.depth is None:
            _refuse(args, ("size", "fps", "pixel_format", "packing", "matrix", "range"), "views, not to a stream")
            summary = synthesize_stream(
                args.inputs[0],
                args.output,
                args.position,
                scale=scale,
                views=args.views or (0, 1),
                conceal=args.conceal,
                frames=args.frames,
                progress=update,
            )
        elif args.depth is None:
            raise InputError("the views have no depth maps; add --depth LEFT RIGHT")
        else:
            _refuse(args, ("views", "conceal"), "a stream, not to views with --depth")
            reading = arguments.read_options(args)
            summary = synthesize_files(args.inputs, args.depth, args.output, scale, args.position, reading, update)
    seconds = time.perf_counter() - start
    console.note(args, *summary.notes)
    text = (
        f"synthesised {console.counted(summary.frames, 'frame')} of {summary.width}x{summary.height} at position "
        f"{args.position:g} in {seconds:.1f} s; wrote {args.output}"
    )
    result = {"output": args.output, "position": args.position, **summary._asdict(), "seconds": seconds}
    console.report(args, result, text, outputs=[args.output])
    return console.report_damage(args, args.inputs[0], summary.faults)


def _refuse(args: Namespace, names: tuple[str, ...], scope: str) -> None:
    for name in names:
        if getattr(args, name) is not None:
            raise InputError(f"--{name.replace('_', '-')} applies to {scope}; leave it out")

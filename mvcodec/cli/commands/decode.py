"""Decode an H.264/MVC stream, plain, in MKV, MP4 or M2TS, or on a 3D Blu-ray disc, to all of its views.

In a pattern, {view} is the camera position from 0, and the extension picks the format:
.y4m, .yuv, .png, .mp4 or .mkv. Without -o the stream is only checked.
The exit status is 3 if the stream was damaged and the output is concealed.

examples:
  mvcodec decode stereo.264 -o 'view{view}.y4m'
  mvcodec decode stereo.264 -o 'frames/{view}_%04d.png' --views 1
  mvcodec decode film.mkv -o watch.mp4 --packing side-by-side
  mvcodec decode BDMV -o headset.mkv --packing side-by-side --codec hevc
  mvcodec decode base.264 dependent.mvc -o 'view{view}.y4m' --start 100 --frames 50
  mvcodec decode stereo.264 -o - --packing anaglyph | ffplay -
  mvcodec decode stereo.264 --md5
"""

import time
from argparse import ArgumentParser, Namespace

from mvcodec.cli import console
from mvcodec.cli.arguments import add_stream_arguments, number_list, stream_source


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s IN [DEPENDENT] [-o PATTERN] [options]"
    add_stream_arguments(parser)
    parser.add_argument("-o", "--output", metavar="PATTERN", help="where the views go; - sends Y4M to a pipe")
    parser.add_argument("--views", type=number_list, metavar="N,...", help="decode only these views")
    parser.add_argument(
        "--packing",
        choices=("side-by-side", "top-and-bottom", "anaglyph"),
        metavar="side-by-side|top-and-bottom|anaglyph",
        help="put the views into one picture",
    )
    parser.add_argument("--swap-eyes", action="store_true", help="exchange the two views, if the file has them wrong")
    parser.add_argument("--start", type=int, default=0, metavar="N", help="begin with frame N, counted from 0")
    parser.add_argument("--frames", type=int, metavar="M", help="stop after M frames")
    parser.add_argument("--deinterlace", action="store_true", help="make interlaced frames progressive")
    parser.add_argument("--codec", metavar="h264|hevc|av1", help="compresses an .mp4 or .mkv (default: h264)")
    parser.add_argument(
        "--quality", "--crf", type=float, metavar="CRF", help="of that; lower is better (default: 14, 16, 22)"
    )
    parser.add_argument("--no-audio", dest="audio", action="store_false", help="copy no sound, subtitles or chapters")
    parser.add_argument("--md5", action="store_true", help="print each view's checksum, as raw I420")
    parser.add_argument("--strict", action="store_true", help="stop at the first damage, and write nothing")
    parser.add_argument("--depth-output", metavar="PATTERN", help="where the depth maps go")
    parser.add_argument(
        "--conceal", metavar="METHOD", help="restores lost depth: guided (default), region, copy, marcelino or hsia"
    )
    parser.add_argument("--keep-matched", action="store_true", help="do not undo the encoder's illumination matching")
    parser.add_argument("--threads", type=int, metavar="N", help="threads; the output is the same at any count")
    console.add_report_arguments(parser)


def run(args: Namespace) -> int:
    from dataclasses import asdict

    from mvcodec.decoded_files import decode_file

    start = time.perf_counter()
    with console.progress(args, "decoding") as update:
        summary = decode_file(
            stream_source(args),
            args.output,
            depth_output=args.depth_output,
            packing=args.packing,
            md5=args.md5,
            start=args.start,
            frames=args.frames,
            deinterlace=args.deinterlace,
            codec=args.codec,
            quality=args.quality,
            audio=args.audio,
            swap_eyes=args.swap_eyes,
            progress=update,
            views=args.views,
            strict=args.strict,
            threads=args.threads,
            conceal=args.conceal,
            keep_matched=args.keep_matched,
        )
    seconds = time.perf_counter() - start
    format, outputs = summary.format, [args.output, args.depth_output]
    result = {"input": args.stream, "width": format.width, "height": format.height, "fps": float(format.fps)}
    result |= {key: value for key, value in asdict(summary).items() if key != "format"}
    result |= {"seconds": seconds, "frames_per_second": summary.frames / seconds}
    console.note(args, *summary.notes)
    if args.md5:
        result["md5"] = [view.md5 for view in summary.views]
        lines = [f"{view.md5}  {'view' if view.role == 'colour' else 'depth'} {view.view}" for view in summary.views]
        console.report(args, result, "\n".join(lines), outputs=outputs, asked_for=True)
    else:
        counts = [sum(view.role == role for view in summary.views) for role in ("colour", "depth")]
        text = (
            f"decoded {console.counted(counts[0], 'view')}"
            + (f" and {console.counted(counts[1], 'depth map')}" if counts[1] else "")
            + f", {console.counted(summary.frames, 'frame')} of {format.width}x{format.height}, in {seconds:.1f} s "
            + f"({summary.frames / seconds:.1f} frames/s); "
            + (f"wrote {' and '.join(filter(None, outputs))}" if any(outputs) else "nothing is written without -o")
        )
        console.report(args, result, text, outputs=outputs)
    return console.report_damage(args, args.stream, summary.faults)

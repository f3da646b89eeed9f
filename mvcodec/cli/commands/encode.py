"""Encode one or more views, given in camera order, to an H.264/MVC stream.

A view is any video file, Y4M, raw video, a picture, a stereo photo, a folder, glob or
%04d pattern of pictures, or - for a pipe. Any player shows the base view of the result.

examples:
  mvcodec encode left.mp4 right.mp4 -o stereo.264
  mvcodec encode spatial.mov --all-views -o spatial.mkv
  mvcodec encode cam*.y4m -o rig.264 --qp 30 --keyint 16 --recon 'recon{view}.y4m'
  mvcodec encode film.mkv --packing side-by-side -o film_mvc.mkv --bitrate 4000 --passes 2
  mvcodec encode left.mov right.mov -o film.264 --dependent film.mvc --target bluray --crf 16
  mvcodec encode left.mov right.mov -o film.mkv --work chunks
  mvcodec encode l.yuv r.yuv --size 1024x768 --depth dl.yuv dr.yuv --disparity-scale 0.25 -o depth.264
"""

import time
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from mvcodec.cli import arguments, console

if TYPE_CHECKING:
    from mvcodec.summary import EncodeSummary


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s VIEW... -o OUT.264 [options]"
    parser.add_argument("views", nargs="+", metavar="VIEW", help="the cameras' footage, from left to right")
    parser.add_argument("-o", "--output", required=True, metavar="OUT", help=".264, .mp4 or .mkv, or - for a pipe")
    parser.add_argument("--recon", metavar="PATTERN", help="also write the reconstruction; {view} is the position")
    parser.add_argument("--dependent", metavar="OUT.mvc", help="with --target bluray: a file for the second view")
    parser.add_argument("--passes", type=int, default=1, metavar="1|2", help="two passes meet --bitrate more closely")
    parser.add_argument("--all-views", action="store_true", help="take every view of an MVC or MV-HEVC file")
    parser.add_argument("--no-audio", dest="audio", action="store_false", help="copy no sound, subtitles or chapters")
    console.add_report_arguments(parser)
    arguments.add_encoder_arguments(parser)
    arguments.add_input_arguments(parser)
    depth = parser.add_argument_group("depth")
    depth.add_argument("--depth", nargs="+", metavar="MAP", help="a depth or disparity map for each view")
    depth.add_argument("--depth-qp-offset", type=float, default=0.0, metavar="N", help="added to the maps' QP")
    arguments.add_depth_scale_arguments(parser)
    add = parser.add_argument_group("long footage").add_argument
    add("--work", metavar="DIR", help="code in chunks and keep them here, so that the same command resumes")
    add("--chunk-seconds", type=float, metavar="S", help="about how long a chunk is (default: 10)")
    add("--scheduler", metavar="ADDRESS", help="code the chunks on this Dask cluster")


def run(args: Namespace) -> int:
    from dataclasses import asdict

    from mvcodec.encoding import encode_file

    start = time.perf_counter()
    with _resumable(args), console.progress(args, "encoding") as update:
        summary = encode_file(
            args.views,
            args.output,
            depth=args.depth,
            passes=args.passes,
            recon=args.recon,
            audio=args.audio,
            all_views=args.all_views,
            progress=update,
            dependent=args.dependent,
            work=args.work,
            scheduler=args.scheduler,
            chunk_seconds=args.chunk_seconds,
            depth_qp_offset=args.depth_qp_offset,
            depth_scale=arguments.read_depth_scale(args),
            **arguments.input_settings(args),
            **arguments.encoder_settings(args),
        )
    seconds = time.perf_counter() - start
    result = {"output": args.output, **asdict(summary), "fps": float(summary.fps), "kbps": summary.kbps()}
    result |= {"seconds": seconds, "frames_per_second": summary.frames / seconds}
    console.note(args, *summary.notes)
    if args.work is not None:
        kept = f"{console.counted(summary.chunks, 'chunk')}, {summary.reused_chunks} reused"
        console.note(args, f"{kept}; {args.work} can be deleted once the stream is as you want it")
    console.report(
        args, result, _describe(args.output, summary, seconds), outputs=[args.output, args.recon, args.dependent]
    )
    return 0


@contextmanager
def _resumable(args: Namespace) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        if args.work or args.scheduler:
            console.note(args, "finished chunks are kept; the same command resumes")
        raise


def _describe(output: str, summary: "EncodeSummary", seconds: float) -> str:
    cameras = sum(view.role == "colour" for view in summary.views)
    rows = [
        [
            view.view if view.role == "colour" else f"depth {view.view - cameras}",
            view.bits,
            f"{summary.kbps(view.bits):.1f}",
            f"{view.qp:.1f}",
            f"{view.psnr_y:.2f}",
            *(f"{psnr:.2f}" if view.role == "colour" else "" for psnr in (view.psnr_cb, view.psnr_cr)),
        ]
        for view in summary.views
    ]
    return (
        f"{console.table(['view', 'bits', 'kbit/s', 'QP', 'PSNR Y', 'Cb', 'Cr'], rows)}\n"
        f"{'standard output' if output == '-' else output}: {console.counted(cameras, 'view')}, "
        f"{console.counted(summary.frames, 'frame')} of {summary.width}x{summary.height}, {summary.bytes} bytes, "
        f"{summary.kbps():.1f} kbit/s, {f'level {summary.level}' if summary.level else 'no level'}, "
        f"in {seconds:.1f} s ({summary.frames / seconds:.1f} frames/s)"
    )

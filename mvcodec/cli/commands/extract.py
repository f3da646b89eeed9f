"""Write the sub-stream of some views, or move a stream or a disc into MKV or MP4, without encoding again.

The views that they are predicted from are kept too, and so is the base view. The base view alone is plain H.264.

examples:
  mvcodec extract stereo.264 -o base.264
  mvcodec extract five.264 --views 0,2 -o pair.264
  mvcodec extract BDMV --views all -o film.mkv
"""

from argparse import ArgumentParser, Namespace

from mvcodec.cli.arguments import add_stream_arguments, number_list, stream_source
from mvcodec.cli.console import add_report_arguments, counted, note, report, report_damage


def add_arguments(parser: ArgumentParser) -> None:
    add_stream_arguments(parser)
    add = parser.add_argument
    add("-o", "--output", required=True, metavar="OUT", help=".264, .mkv or .mp4, or - for a pipe")
    add("--views", type=_views, metavar="N,...|all", help="the views to keep (default: the base view)")
    add("--swap-eyes", action="store_true", help="tag the eyes the other way round")
    add("--no-audio", dest="audio", action="store_false", help="copy no sound, subtitles or chapters")
    add_report_arguments(parser)


def _views(text: str) -> list[int] | str:
    return text if text == "all" else number_list(text)


def run(args: Namespace) -> int:
    from dataclasses import asdict

    from mvcodec.extracting import extract_file

    done = extract_file(stream_source(args), args.output, args.views, swap_eyes=args.swap_eyes, audio=args.audio)
    note(args, *done.notes)
    if isinstance(args.views, list) and (needed := sorted(set(done.views) - set(args.views))):
        note(args, f"also kept view {', '.join(map(str, needed))}, without which the others cannot be decoded")
    text = (
        f"{args.output}: view {', '.join(map(str, done.views))}, {counted(done.frames, 'frame')}, {done.bytes:,} bytes"
    )
    report(args, {"output": args.output, **asdict(done)}, text, outputs=[args.output])
    return report_damage(args, args.stream, done.faults)

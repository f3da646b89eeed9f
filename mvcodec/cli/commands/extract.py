"""Write the sub-stream of some views, without encoding again.

The views that they are predicted from are kept too, and so is the base view. The base view alone is plain H.264.

examples:
  mvcodec extract stereo.264 -o base.264
  mvcodec extract five.264 --views 0,2 -o pair.264
"""

from argparse import ArgumentParser, Namespace

from mvcodec.cli.arguments import number_list
from mvcodec.cli.console import add_report_arguments, counted, note, report, report_damage


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("stream", metavar="IN.264", help="the stream, or - for standard input")
    parser.add_argument("-o", "--output", required=True, metavar="OUT.264", help="the sub-stream, or -")
    parser.add_argument("--views", type=number_list, metavar="N,...", help="the views to keep (default: the base view)")
    add_report_arguments(parser)


def run(args: Namespace) -> int:
    from mvcodec.decoder.inspect.extraction import Extractor
    from mvcodec.sequences.outputs import Outputs
    from mvcodec.sequences.streams import naming_errors, read_stream
    from mvcodec.stream_file import check_plain_stream_name

    check_plain_stream_name(args.output)
    extractor, size = Extractor(args.views), 0
    with Outputs([args.stream]) as outputs, naming_errors(args.stream):
        file = outputs.open(args.output)
        for data in extractor.extract(read_stream(args.stream, base_view_only=args.views is None)):
            size += file.write(data)
    views, faults = extractor.kept_ranks, [str(fault) for fault in extractor.faults]
    if args.views and (needed := sorted(set(views) - set(args.views))):
        note(args, f"also kept view {', '.join(map(str, needed))}, without which the others cannot be decoded")
    result = {"output": args.output, "views": views, "frames": extractor.frame_count, "bytes": size, "faults": faults}
    text = (
        f"{args.output}: view {', '.join(map(str, views))}, {counted(extractor.frame_count, 'frame')}, {size:,} bytes"
    )
    report(args, result, text, outputs=[args.output])
    return report_damage(args, args.stream, faults)

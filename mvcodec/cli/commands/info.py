"""Describe a stream: its profile, size, rate and views, what its bits are spent on, and each picture.

It can also draw the prediction structure, and one picture with its partitions, its vectors and the blocks that are
predicted from another view. The extension of a drawing picks PNG, SVG or PDF. --trace prints every syntax element
instead, of the whole stream or of the pictures that --frame, --span and --view choose.

examples:
  mvcodec info stereo.264
  mvcodec info stereo.264 --json
  mvcodec info stereo.264 --summary --structure gop.svg
  mvcodec info stereo.264 --summary --picture blocks.png --frame 4 --view 1
  mvcodec info stereo.264 --trace --frame 4 --view 1
"""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from mvcodec.cli.arguments import add_stream_arguments, stream_source
from mvcodec.cli.console import add_report_arguments, counted, note, progress, report, report_damage, table
from mvcodec.core.errors import InputError

if TYPE_CHECKING:
    from mvcodec.inspection import StreamInfo

_DRAWING_TYPES = (".png", ".svg", ".pdf")
_FRAMES_DRAWN, _MOST_FRAMES_DRAWN = 17, 200
_MOST_VIEW_COLUMNS = 8


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add_stream_arguments(parser)
    add("--summary", action="store_true", help="leave out the table of pictures")
    add("--structure", metavar="FILE", help="draw the prediction structure, from --frame on")
    add("--picture", metavar="FILE", help="draw the picture at --frame and --view")
    add("--trace", action="store_true", help="print each syntax element with its value and bits; --json gives lines")
    add("--frame", type=int, metavar="N", help="the first frame to draw or trace, from 0 (default: 0; all in a trace)")
    add("--view", type=int, metavar="N", help="the view to draw or trace (default: the last coded; all in a trace)")
    add("--span", type=int, metavar="N", help="how many frames to take (default: 17 in the structure, 1 in a trace)")
    add("--threads", type=int, metavar="N", help="how many pictures to decode at once")
    add_report_arguments(parser)


def run(args: Namespace) -> int:
    from mvcodec.inspection import info
    from mvcodec.sequences.outputs import Outputs

    if args.trace:
        return _trace(args)
    args.frame, args.span = args.frame or 0, _FRAMES_DRAWN if args.span is None else args.span
    if not 1 <= args.span <= _MOST_FRAMES_DRAWN:
        raise InputError(f"--span is {args.span}; it takes a whole number from 1 to {_MOST_FRAMES_DRAWN}")
    with Outputs(filter(None, [args.stream, args.dependent])) as outputs:
        structure, picture = (
            outputs.reserve(_drawing(name)) if name else None for name in (args.structure, args.picture)
        )
        with progress(args, "reading") as update:
            blocks = [args.frame] if picture else []
            found = info(
                stream_source(args), blocks=blocks, threads=args.threads, progress=lambda done: update(done, None)
            )
        if structure:
            found.draw_structure(args.frame, args.span).savefig(structure)
        if picture:
            found.draw_picture(args.frame, args.view).savefig(picture)
    note(args, *found.notes)
    result = found.to_json()
    if args.summary:
        del result["pictures"]
    report(args, result, _summary(found) + ("" if args.summary else "\n\n" + _picture_table(found)), asked_for=True)
    return report_damage(args, args.stream, found.faults)


def _trace(args: Namespace) -> int:
    from mvcodec.decoder.trace.printing import json_lines, text_lines
    from mvcodec.tracing import trace

    if args.structure or args.picture or args.summary:
        raise InputError("--trace replaces the description; leave out --summary, --structure and --picture")
    for name, least in (("frame", 0), ("view", 0), ("span", 1)):
        if (value := getattr(args, name)) is not None and value < least:
            raise InputError(f"--{name} is {value}; it takes a whole number from {least}")
    first, faults = args.frame or 0, list[str]()
    frames = None if args.frame is None and args.span is None else range(first, first + (args.span or 1))
    views = None if args.view is None else [args.view]
    elements = trace(stream_source(args), frames=frames, views=views, threads=args.threads, on_fault=faults.append)
    sys.stdout.writelines(f"{line}\n" for line in (json_lines if args.json else text_lines)(elements))
    return report_damage(args, args.stream, faults)


def _drawing(name: str) -> str:
    if Path(name).suffix.lower() not in _DRAWING_TYPES:
        raise InputError(f"{name} is no kind of drawing; end its name with {', '.join(_DRAWING_TYPES)}")
    return name


def _summary(found: "StreamInfo") -> str:
    format, seconds = found.format, float(found.frame_count / found.format.fps)
    extras = ["checksums"] * found.has_checksums + [
        f"cameras {found.cameras}" if name == "cameras" else name for name in found.side_data
    ]
    scan = "" if format.field_order == "progressive" else f", interlaced with the {format.field_order} field first"
    lines = [
        f"{found.profile} profile, level {found.level}, {found.entropy_coding}",
        f"{format.width}x{format.height}, {counted(found.frame_count, 'frame')} at {float(format.fps):.5g} a second"
        + scan,
        f"{found.size:,} bytes, {found.kbps:.1f} kbit/s" + (f", with {', '.join(extras)}" if extras else ""),
        "",
    ]
    rows = [
        (view.view, view.view_id, view.coding_order, view.profile, f"{view.bits / seconds / 1000:.1f}")
        + tuple(",".join(map(str, views)) or "-" for views in (view.anchor_references, view.non_anchor_references))
        for view in found.views
    ]
    lines.append(table(("view", "view_id", "order", "profile", "kbit/s", "anchors use", "others use"), rows))
    for view in found.views:
        shares = [f"{name} {share:.1%}" for name, share in found.tool_shares(view).items()]
        lines += [f"view {view.view} uses {', '.join(shares)} of its macroblocks"] if shares else []
    return "\n".join([*lines, "", _bits_table(found)])


def _bits_table(found: "StreamInfo") -> str:
    views = found.views if 1 < len(found.views) <= _MOST_VIEW_COLUMNS else []
    rows = [
        (kind.replace("_", " ").replace("sei", "SEI").replace("qp", "QP").replace("pcm", "PCM"), f"{bits:,.0f}")
        + (f"{bits / (8 * found.size):.1%}", *(f"{view.bits_by_kind[kind]:,.0f}" for view in views))
        for kind, bits in found.bits_by_kind.items()
        if bits
    ]
    return table(("spent on", "bits", "share", *(f"view {view.view}" for view in views)), rows)


def _picture_table(found: "StreamInfo") -> str:
    rows = [
        (
            picture.frame,
            picture.view,
            picture.access_unit,
            picture.kind
            + (" IDR" if picture.idr else " anchor" if picture.anchor else "")
            + f" {picture.structure}" * (picture.structure != "frame"),
            f"{picture.qp:.1f}",
            picture.bits,
            *(f"{share:.0%}" for share in (picture.intra_share, picture.skip_share, picture.inter_view_share)),
            " ".join(str(frame) if view == picture.view else f"{frame}v{view}" for frame, view in picture.references),
        )
        for picture in found.pictures
    ]
    header = ("frame", "view", "coded", "type", "QP", "bits", "intra", "skip", "inter-view", "references")
    return table(header, rows)

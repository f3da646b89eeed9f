"""The options by which a benchmark takes several clips."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mvcodec.bench.clips import Footage


def add_clip_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("views", nargs="*", metavar="VIEW", help="the views of one clip")
    parser.add_argument("--clip", action="append", default=[], help="a folder of views or a clip's name; repeatable")
    parser.add_argument("--footage", type=Path, default=Path(), metavar="DIR", help="where the known clips' files are")


def chosen_footage(args: Namespace, usual: Sequence[str] = ("synthetic",)) -> list["Footage"]:
    """The clips that are named, or else the `usual` ones."""
    from mvcodec.bench.clips import find_footage, footage_from_views

    clips = [footage_from_views(args.views, args.reading)] if args.views else []
    return clips + [find_footage(text, args.reading, args.footage) for text in args.clip or (() if clips else usual)]

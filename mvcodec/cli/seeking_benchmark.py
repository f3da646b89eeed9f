"""Time random access: the last frame of a long file, against a scan of the file plus one GOP.

One GOP of the footage is encoded and repeated to the length asked for, as a byte stream and in containers. The scan
reads every header and decodes nothing. Without footage the synthetic clip is used.

examples:
  mvcodec bench seeking
  mvcodec bench seeking left.y4m right.y4m --minutes 10 --keyint 48
"""

import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from itertools import cycle, islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from mvcodec.bench.tables import text_table
from mvcodec.core.errors import InputError

# This benchmark times the library's own calls, which the layer of the other benchmarks lies below.

_REPEATS = 3


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("views", nargs="*", metavar="VIEW", help="the cameras' footage")
    parser.add_argument("--minutes", type=float, default=10, metavar="M", help="the file's length (default: 10)")
    parser.add_argument("--keyint", type=int, default=64, metavar="N", help="the GOP's length (default: 64)")


def run(args: Namespace) -> dict[str, Any]:
    from mvcodec.encoding import encode
    from mvcodec.extracting import extract_file
    from mvcodec.sequences.reading import open_views
    from mvcodec.sequences.synthetic import SyntheticClip

    if not (0 < args.minutes <= 600 and args.keyint >= 2):
        raise InputError("--minutes takes a number above 0, up to 600, and --keyint one from 2 up")
    clip = open_views(args.views) if args.views else SyntheticClip(320, 240, view_count=2, frame_count=args.keyint)
    views = list(zip(*islice(cycle(clip), args.keyint), strict=True))
    gop = encode(map(list, views), keyint=args.keyint, fps=clip.format.fps, preset="fast", scene_cuts=False)
    with TemporaryDirectory() as folder:
        paths = [Path(folder, f"long.{extension}") for extension in ("264", "mkv", "mp4")]
        with open(paths[0], "wb") as file:
            file.writelines([gop] * max(round(60 * args.minutes * clip.format.fps / args.keyint), 1))
        for path in paths[1:]:
            extract_file(paths[0], path, "all")
        files = [_measure(path, gop) for path in paths]
    return {"format": "mvcodec-bench-seeking", "version": 1, "keyint": args.keyint, "files": files, "notes": []}


def _measure(path: Path, gop: bytes) -> dict[str, Any]:
    """CPU seconds on one thread, the least of a few runs."""
    from mvcodec import seeking
    from mvcodec.decoder.access_units import read_access_units
    from mvcodec.decoding import decode
    from mvcodec.sequences.streams import read_stream

    with seeking.open(path, threads=1) as opened:

        def once_open() -> None:
            opened.close()
            opened[-1]

        tasks: dict[str, Callable[[], object]] = {
            "scan": lambda: sum(1 for _ in read_access_units(read_stream(path))),
            "gop": lambda: decode(gop, threads=1),
            "open_and_last_frame": lambda: seeking.open(path, threads=1)[-1],
            "last_frame": once_open,
        }
        runs = [{name: _cpu_seconds(task) for name, task in tasks.items()} for _ in range(_REPEATS)]
        seconds = {name: min(run[name] for run in runs) for name in tasks}
        ratio = seconds["open_and_last_frame"] / (seconds["scan"] + seconds["gop"])
        return {"file": path.suffix, "frames": len(opened), "bytes": path.stat().st_size, **seconds, "ratio": ratio}


def _cpu_seconds(task: Callable[[], object]) -> float:
    start = time.process_time()
    task()
    return time.process_time() - start


def describe(result: dict[str, Any]) -> str:
    figures = ("scan", "gop", "open_and_last_frame", "ratio", "last_frame")
    rows = [[row["file"], row["frames"], *(f"{row[name]:.3f}" for name in figures)] for row in result["files"]]
    header = ["file", "frames", "scan, s", "one GOP, s", "open + last frame, s", "ratio", "last frame once open, s"]
    return text_table(header, rows)

"""Show how much faster encoding and decoding get on more cores, also on cores that this machine does not have.

For each number of cores, a run is recorded task by task, with the work that holds Python's GIL, and replayed. These
figures are simulated. Where this machine has the cores, the measured speed-up stands beside them. Start-up is left
out. Without footage the synthetic clip is used.

examples:
  mvcodec bench scaling left.y4m right.y4m
  mvcodec bench scaling left.y4m --structure lowdelay --cores 2 4 8 --repeats 0
"""

import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Any

from mvcodec.bench.clip_arguments import add_clip_arguments, chosen_footage
from mvcodec.bench.tables import number, text_table
from mvcodec.core.errors import InputError
from mvcodec.encoder.options import EncoderOptions

if TYPE_CHECKING:
    from mvcodec.bench.clips import Clip
    from mvcodec.bench.speed.recording import Script

READS_FOOTAGE = TAKES_ENCODER_OPTIONS = True

_PIECE = 1 << 20


def add_arguments(parser: ArgumentParser) -> None:
    add_clip_arguments(parser)
    add = parser.add_argument
    add("--cores", type=int, nargs="+", default=[2, 4, 8, 16, 32], metavar="N", help="default: 2 4 8 16 32")
    add(
        "--repeats", type=int, default=3, metavar="N", help="measured runs of each count; 0 only simulates (default: 3)"
    )


def run(args: Namespace) -> dict[str, Any]:
    from mvcodec.bench.clips import copy_footage
    from mvcodec.bench.machine import describe_machine
    from mvcodec.bench.peers.programs import scratch_folder

    if not all(2 <= count <= 256 for count in args.cores) or args.repeats < 0:
        raise InputError("--cores takes numbers from 2 to 256, and --repeats a number from 0 up")
    jobs = []
    for footage in chosen_footage(args):
        options = EncoderOptions(**{"cameras": footage.cameras or "line", **args.encoder_options})
        with scratch_folder() as scratch:
            jobs += _study(copy_footage(footage, Path(scratch, "clip")), options, args)
    facts = {"machine": describe_machine(), "options": args.encoder_options, "repeats": args.repeats}
    return {"format": "mvcodec-bench-scaling", "version": 1, **facts, "jobs": jobs}


def describe(result: dict[str, Any]) -> str:
    parts = []
    for job in result["jobs"]:
        clip, keys = job["clip"], ("simulated_speed_up", "measured_speed_up")
        rows = [[row["cores"], *(number(row[key], ".2f", "x") for key in keys)] for row in job["rows"]]
        parts.append(
            f"{job['work']} {clip['name']}: {clip['views']} x {clip['frames']} pictures of "
            f"{clip['width']}x{clip['height']}, {job['cpu_seconds']:.2f} CPU s in {job['tasks']} tasks\n"
            f"{job['calling_thread_share']:.1%} is on the calling thread, and {job['gil_share']:.1%} holds the GIL\n"
            + text_table(["cores", "simulated", "measured"], rows)
        )
    machine = f"recorded on {result['machine']['cpu']}, {result['machine']['cores']} cores"
    return "\n\n".join([*parts, f"{machine}; the simulation leaves out shared caches and memory bandwidth"])


def _study(clip: "Clip", options: EncoderOptions, args: Namespace) -> list[dict[str, Any]]:
    from mvcodec.bench.speed.recording import record

    counts, stream = sorted(set(args.cores)), bytearray()

    def encode(threads: int) -> None:
        stream[:] = _encode(clip, options, threads)

    _decode(_encode(clip, options, 2, frames=2), 2)  # Loads the kernels.
    # Each count has its own recording, because the codec looks further ahead with more threads.
    encoding = {count: record(partial(encode, count)) for count in counts}
    decoding = {count: record(partial(_decode, bytes(stream), count)) for count in counts}
    return [
        {"work": "encoding", "clip": clip.describe(), **_speed_ups(encoding, encode, args)},
        {"work": "decoding", "clip": clip.describe(), **_speed_ups(decoding, partial(_decode, bytes(stream)), args)},
    ]


def _speed_ups(scripts: dict[int, "Script"], work: Callable[[int], object], args: Namespace) -> dict[str, Any]:
    from mvcodec.bench.speed.replay import replay
    from mvcodec.core.cores import available_cores

    real = [count for count in scripts if count <= available_cores()]
    measured = _wall_seconds(work, [1, *real], args) if real and args.repeats else {}
    rows = [
        {
            "cores": count,
            "simulated_speed_up": sum(each.seconds() for each in caller.family()) / replay(caller, count),
            "measured_speed_up": measured[1] / measured[count] if count in measured else None,
        }
        for count, caller in scripts.items()
    ]
    caller, *tasks = family = scripts[max(scripts)].family()
    seconds = sum(each.seconds() for each in family)
    return {
        "cpu_seconds": seconds,
        "tasks": len(tasks),
        "calling_thread_share": caller.seconds() / seconds,
        "gil_share": sum(each.seconds(gil_only=True) for each in family) / seconds,
        "one_thread_seconds": measured.get(1),
        "rows": rows,
    }


def _wall_seconds(work: Callable[[int], object], counts: list[int], args: Namespace) -> dict[int, float]:
    """The median for each number of threads. They take turns, so that a busy moment does not fall on one alone."""
    times: dict[int, list[float]] = {count: [] for count in counts}
    for done, count in enumerate(counts * args.repeats):
        args.progress(done, len(counts) * args.repeats)
        start = time.perf_counter()
        work(count)
        times[count].append(time.perf_counter() - start)
    return {count: median(each) for count, each in times.items()}


def _encode(clip: "Clip", options: EncoderOptions, threads: int, frames: int | None = None) -> bytes:
    from mvcodec.encoder.plan.views import plan_views
    from mvcodec.encoder.stream import StreamEncoder
    from mvcodec.sequences.reading import open_views
    from mvcodec.sequences.video import ReadOptions

    views, options = open_views(clip.paths, ReadOptions(frames=frames)), replace(options, threads=threads)
    views.threads = threads
    with StreamEncoder(views.format, plan_views(views.count, options), options, keeps_recon=False) as encoder:
        packets = [packet for instant in views for packet in encoder.feed(instant, are_steady=True)]
        return b"".join(packet.data for packet in (*packets, *encoder.drain()))


def _decode(stream: bytes, threads: int) -> int:
    from mvcodec.decoder.stream import StreamDecoder

    with StreamDecoder(threads=threads) as decoder:
        pieces = (stream[start : start + _PIECE] for start in range(0, len(stream), _PIECE))
        return sum(1 for piece in pieces for _ in decoder.feed(piece)) + sum(1 for _ in decoder.finish())

"""Time encoding and decoding beside x264, FFmpeg, edge264 and JM, with peak memory and thread scaling.

Each figure is the median of several warm runs of a whole process. Peers that are not on
PATH are left out. Without footage or --stream, a synthetic 640x480 clip is used.

examples:
  mvcodec bench codec left.y4m right.y4m --preset fast medium slow
  mvcodec bench codec left.y4m right.y4m --frames 9 --preset slow --peer jm --repeats 1
  mvcodec bench codec --stream film.264 --stream stereo.264
  mvcodec bench codec --size 1920x1080 --frames 30 --threads 1
"""

import shutil
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mvcodec.bench.tables import MISSING, number, text_table
from mvcodec.core.errors import InputError
from mvcodec.encoder.options import CHOICES, DEFAULT_CRF, EncoderOptions

if TYPE_CHECKING:
    from mvcodec.bench.clips import Footage

READS_FOOTAGE = True

_USUAL_PEER = "x264-simulcast:medium"
_DECODERS = ("ffmpeg", "edge264", "jm")
_START_UP = {"help": "--help", "encode": "encode", "decode": "decode", "cold": "both with nothing compiled"}


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("views", nargs="*", metavar="VIEW", help="the footage to encode; the last preset's stream is then decoded")
    add("--clip", help="a folder of views, or a known clip")
    add("--footage", type=Path, default=Path(), metavar="DIR", help="where the known clips' files are")
    add("--stream", type=Path, action="append", default=[], metavar="FILE", help="a stream to decode; repeatable")
    add("--preset", nargs="+", choices=CHOICES["preset"], default=["medium"], metavar="NAME", help="default: medium")
    add("--peer", action="append", metavar="NAME", help=f"an encoder as in `rd`; repeatable (default: {_USUAL_PEER})")
    add(
        "--decoders", nargs="*", choices=_DECODERS, default=_DECODERS, metavar="NAME", help="default: ffmpeg edge264 jm"
    )
    add("--crf", type=float, default=DEFAULT_CRF, metavar="N", help=f"JM takes it as its QP (default: {DEFAULT_CRF:g})")
    add("--keyint", type=int, default=EncoderOptions.keyint, metavar="N", help="for all (default: %(default)s)")
    add("--threads", type=int, metavar="N", help="timed beside one thread (default: one for each core)")
    add("--repeats", type=int, default=3, metavar="N", help="runs of each program (default: 3)")
    add("--cold", action="store_true", help="also time a first start, which compiles")


def run(args: Namespace) -> dict[str, Any]:
    from mvcodec.bench.machine import describe_machine
    from mvcodec.bench.peers.decoders import STREAM
    from mvcodec.bench.peers.programs import PeerError, scratch_folder
    from mvcodec.bench.speed import timing
    from mvcodec.core.cores import available_cores

    EncoderOptions(crf=args.crf, keyint=args.keyint, threads=args.threads)
    if args.repeats < 1:
        raise InputError(f"--repeats is {args.repeats}; it takes a whole number from 1 up")
    for stream in args.stream:
        stream.open("rb").close()
    thread_counts, footage = sorted({1, args.threads or available_cores()}), _find_footage(args)
    result: dict[str, Any] = {"format": "mvcodec-bench-codec", "version": 1, "machine": describe_machine()}
    result |= {"repeats": args.repeats, "encode": None, "decode": [], "notes": []}
    with scratch_folder() as scratch:
        folder = Path(scratch)
        if footage:
            result["encode"] = _time_encoders(args, footage, thread_counts, folder, result["notes"])
        for stream in [None] * bool(footage) + args.stream:
            if stream:
                shutil.copyfile(stream, folder / STREAM)
            name = str(stream or f"the stream of {args.preset[-1]}")
            try:
                trials, facts = timing.decoding_trials(folder, args.decoders, thread_counts, result["notes"])
            except PeerError as error:
                raise InputError(f"{name}: {error}") from None
            timing.run_in_turn(trials, args.repeats, args.progress)
            rows = timing.summarise_trials(trials, "ffmpeg")
            result["decode"].append({"name": name, **facts, "against": "ffmpeg", "rows": rows})
        result["start_up_seconds"] = timing.time_start_up(folder / "start", args.repeats, args.cold)
    return result


def describe(result: dict[str, Any]) -> str:
    jobs = [("encoding", result["encode"])] * bool(result["encode"]) + [("decoding", job) for job in result["decode"]]
    parts = [
        f"{verb} {job['name']}: {job['views']} x {job['frames']} pictures of {job['width']}x{job['height']}\n"
        + text_table(*timing_table(job))
        for verb, job in jobs
    ]
    starts = ", ".join(f"{_START_UP[step]} {seconds:.2f} s" for step, seconds in result["start_up_seconds"].items())
    machine = f"runs of each: {result['repeats']}; on {result['machine']['cpu']}, {result['machine']['cores']} cores"
    return "\n\n".join([*parts, "\n".join([f"start-up: {starts}", machine, *dict.fromkeys(result["notes"])])])


def timing_table(job: dict[str, Any]) -> tuple[list[str], list[list[str]]]:
    """A row for each program on one thread, with its speed-up on more."""
    threaded = {row["name"]: row for row in job["rows"] if row["threads"] > 1}
    header = ["program", "CPU s", "spread", "pictures/s", f"time / {job['against']}", "peak MB"]
    header += ["bytes"] * ("bytes" in job["rows"][0])
    header += [f"{max(row['threads'] for row in job['rows'])} threads", "same output"] * bool(threaded)
    rows = []
    for row in (row for row in job["rows"] if row["threads"] == 1):
        cells = [row["name"], f"{row['cpu_seconds']:.2f}", f"{row['cpu_spread']:.0%}"]
        cells += [f"{row['pictures_per_cpu_second']:.1f}", number(row["time_ratio"], ".3g"), f"{row['peak_mb']:.0f}"]
        cells += [str(row["bytes"])] if "bytes" in row else []
        if threaded:
            more = threaded.get(row["name"], {})
            same = {True: "yes", False: "no", None: MISSING}[more.get("same_output")]
            cells += [number(more.get("speed_up"), ".2f", "x"), same]
        rows.append(cells)
    return header, rows


def _find_footage(args: Namespace) -> "Footage | None":
    from dataclasses import replace

    from mvcodec.bench.clips import SYNTHETIC, find_footage, footage_from_views

    if args.views and args.clip:
        raise InputError("there are both views and --clip; give one clip")
    if args.views:
        return footage_from_views(args.views, args.reading)
    if args.clip:
        return find_footage(args.clip, args.reading, args.footage)
    return None if args.stream else find_footage(SYNTHETIC, replace(args.reading, size=args.reading.size or (640, 480)))


def _time_encoders(
    args: Namespace, footage: "Footage", thread_counts: list[int], folder: Path, notes: list[str]
) -> dict[str, Any]:
    """Leaves the last preset's stream in `folder`."""
    from mvcodec.bench.clips import copy_footage
    from mvcodec.bench.peers.decoders import STREAM
    from mvcodec.bench.peers.encoders import find_peer
    from mvcodec.bench.peers.own import Mvcodec
    from mvcodec.bench.speed import timing

    peers = {name: find_peer(name) for name in args.peer or [_USUAL_PEER]}
    clip = copy_footage(footage, folder / "clip")
    notes += clip.notes
    ours = {"crf": args.crf, "keyint": args.keyint} | ({"cameras": footage.cameras} if footage.cameras else {})
    trials = [
        timing.encoding_trial(
            f"mvcodec {preset}", Mvcodec(), clip, {**ours, "preset": preset, "threads": threads}, folder / STREAM
        )
        for preset in args.preset
        for threads in thread_counts
    ]
    for name, peer in peers.items():
        if obstacle := peer.obstacle(clip):
            notes.append(f"{name} is left out: {obstacle}")
            continue
        for threads in thread_counts if peer.has_threads else [1]:
            settings = {peer.modes[0]: args.crf, "keyint": args.keyint, "threads": threads}
            trials.append(timing.encoding_trial(name, peer, clip, settings))
    timing.run_in_turn(trials, args.repeats, args.progress)
    anchor = next(iter(peers))
    return {**clip.describe(), "options": ours, "against": anchor, "rows": timing.summarise_trials(trials, anchor)}

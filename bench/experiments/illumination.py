"""Measure the correction of illumination and colour between cameras.

Given views, it codes them with each method and reports BD-rate against no correction, both for the corrected and
for the untouched pictures, and flicker. Without views it takes a synthetic clip with depth maps, whose foreground and
background are lit differently. --pairs repeats the experiment of Jeon and Lee (2008) on Middlebury's stereo pairs.

examples:
  mvcodec bench illumination left.y4m right.y4m
  mvcodec bench illumination --clip ballroom2 --mismatch --methods weights auto curve
  mvcodec bench illumination left.y4m right.y4m --time
  mvcodec bench illumination --pairs middlebury_pairs
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from mvcodec.core.errors import InputError

READS_FOOTAGE = True


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("views", nargs="*", metavar="VIEW", help="videos, in camera order")
    parser.add_argument("--clip", help="in place of the views: a folder of them, or a clip's name")
    parser.add_argument("--methods", nargs="+", metavar="METHOD", help="what to measure (default: every method)")
    parser.add_argument("--mismatch", action="store_true", help="put a known mismatch on the last view first")
    parser.add_argument("--keyint", type=int, default=16, metavar="N", help="of the encoder (default: 16)")
    parser.add_argument("--time", action="store_true", help="measure the time that each method adds to encoding")
    parser.add_argument("--pairs", type=Path, metavar="FOLDER", help="holds a folder of view1.png, view5.png a scene")


def run(args: Namespace) -> dict[str, Any]:
    from mvcodec.bench.clips import find_footage
    from mvcodec.bench.experiments import illumination_rates as rates
    from mvcodec.bench.experiments.illumination_paper import repeat_paper
    from mvcodec.bench.experiments.illumination_time import measure_times
    from mvcodec.bench.public.datasets import local_or_public
    from mvcodec.encoder.options import EncoderOptions

    options = EncoderOptions(keyint=args.keyint, threads=1)
    if args.pairs:
        if args.views or args.clip or args.time or args.mismatch or args.methods:
            raise InputError("--pairs is an experiment of its own; leave out the views and the other options")
        return {"version": 1, "paper": repeat_paper(local_or_public(args.pairs))}
    if args.clip:
        if args.views:
            raise InputError("there are both views and --clip; give one clip")
        footage = find_footage(args.clip, args.reading)
        args.views, args.reading = list(footage.sources), footage.reading
    if args.time:
        if not args.views or args.mismatch:
            raise InputError("--time takes views as they are; give VIEW... and no --mismatch")
        return {"version": 1, "times": measure_times(args.views, args.reading, args.methods, options, args.progress)}
    clip = rates.read_clip(args.views, args.reading) if args.views else rates.two_light_clip(args.reading)
    clip = rates.with_mismatch(clip) if args.mismatch else clip
    return {"version": 1, "rates": rates.compare_methods(clip, args.methods, options, args.progress)}


def describe(result: dict[str, Any]) -> str:
    from mvcodec.bench.experiments.illumination_paper import describe_paper
    from mvcodec.bench.experiments.illumination_rates import describe_rates
    from mvcodec.bench.experiments.illumination_time import describe_times

    if "paper" in result:
        return describe_paper(result["paper"])
    return describe_rates(result["rates"]) if "rates" in result else describe_times(result["times"])

"""Restore lost depth with every method, and judge each by the view that is synthesised from it.

A SCENE is a folder in Middlebury's layout: view1.png, view3.png, view5.png, disp1.png and disp5.png.
Those in middlebury_rows/ and middlebury_pairs/ are downloaded.
Block copy needs moving depth, so in the paper's experiment it runs only on the synthetic clips, which are always added.

parts:
  synthesis  the quality of view synthesis without loss
  blocks     the paper's experiment: isolated and diagonal blocks are cut from uncoded maps
  streams    encode, lose 5% and 20% of the depth slices, decode and synthesise; stills become pans
  speed      synthesis beside the encoder at 1024x768
  tune       search the region-based method's thresholds on the scenes (only if asked for)

examples:
  mvcodec bench concealment
  mvcodec bench concealment middlebury_rows/Baby1 --disparity-scale 0.5 --part blocks -o maps
"""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Any

from mvcodec.bench.tables import number, text_table
from mvcodec.core.errors import InputError
from mvcodec.encoder.options import EncoderOptions

if TYPE_CHECKING:
    from mvcodec.bench.experiments.concealment_scenes import Scene

VERSION = 1
PARTS = ("synthesis", "blocks", "streams", "speed", "tune")
SYNTHETIC_SEEDS = (1, 2)
TIMING_SIZE, TIMING_FRAMES = (1024, 768), 17

Row = dict[str, Any]


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("scenes", nargs="*", type=Path, metavar="SCENE", help="folders of stills")
    parser.add_argument("--disparity-scale", type=float, metavar="S", help="of the scenes' maps: pixels per level")
    parser.add_argument("--part", action="append", choices=PARTS, metavar="NAME", help="run only this; can be repeated")
    parser.add_argument("-o", "--output", type=Path, metavar="FOLDER", help="for pictures of the restored maps")
    parser.add_argument("--frames", type=int, default=9, metavar="N", help="of each clip (default: 9)")
    parser.add_argument("--seeds", type=int, default=3, metavar="N", help="loss patterns per stream (default: 3)")
    parser.add_argument("--qp", type=int, default=26, metavar="N", help="of the streams (default: 26)")
    parser.add_argument("--slices", type=int, metavar="N", help="per picture (default: one per row of macroblocks)")


def run(args: Namespace) -> dict[str, Any]:
    from mvcodec.bench.experiments.concealment_scenes import load_scene, synthetic_scene
    from mvcodec.bench.machine import describe_machine
    from mvcodec.bench.public.datasets import local_or_public
    from mvcodec.methods.depth.maps import DepthScale

    parts = args.part or PARTS[:-1]
    EncoderOptions(qp=args.qp, slices=1 if args.slices is None else args.slices)
    if not (2 <= args.frames <= 250 and args.seeds >= 1):
        raise InputError(f"--frames is {args.frames} and --seeds is {args.seeds}; give 2 to 250, and 1 or more")
    if args.scenes and args.disparity_scale is None:
        raise InputError("the scenes' maps have no scale; give --disparity-scale, which is 0.5 at half size")
    if "tune" in parts and not args.scenes:
        raise InputError("--part tune needs scenes; give their folders")
    stills = [load_scene(local_or_public(folder), DepthScale(args.disparity_scale)) for folder in args.scenes]
    clips = [synthetic_scene(seed, args.frames) for seed in SYNTHETIC_SEEDS]
    result: dict[str, Any] = {"version": VERSION, "machine": describe_machine()}
    result["settings"] = {name: getattr(args, name) for name in ("frames", "seeds", "qp", "slices")}
    steps = 0
    for part in (part for part in PARTS if part in parts):
        for row in _MEASURES[part](stills, clips, args):
            result.setdefault(part, []).append(row)
            steps += 1
            args.progress(steps, None)
    return result


def _synthesis(stills: list["Scene"], clips: list["Scene"], args: Namespace) -> Iterator[Row]:
    from mvcodec.bench.metrics import psnr, ssim
    from mvcodec.methods.depth.synthesis import synthesize

    for scene in stills or clips:
        shot = scene.shots[0]
        view = synthesize(shot.left.y, shot.right.y, shot.left_depth, shot.right_depth, scene.scale)
        yield {"scene": scene.name, "psnr": psnr(shot.middle, view), "ssim": ssim(shot.middle, view)}


def _blocks(stills: list["Scene"], clips: list["Scene"], args: Namespace) -> Iterator[Row]:
    from mvcodec.bench.experiments.concealment_blocks import draw_maps, measure_blocks
    from mvcodec.methods.depth.patterns import PATTERNS
    from mvcodec.sequences.outputs import Outputs

    with Outputs() as outputs:
        for pattern, scene in product(PATTERNS, [*(still.completed() for still in stills), *clips]):
            rows, pictures = measure_blocks(scene, pattern)
            if args.output:
                outputs.write(args.output / f"{scene.name}_{pattern}.png", draw_maps(pictures), make_folders=True)
            yield from rows


def _streams(stills: list["Scene"], clips: list["Scene"], args: Namespace) -> Iterator[Row]:
    from mvcodec.bench.experiments.concealment_blocks import NO_LOSS
    from mvcodec.bench.experiments.concealment_streams import LOSSES, encode_scene, measure_loss, synthesised_psnr
    from mvcodec.methods.depth.concealment import METHODS

    for scene in [*(still.completed().panned(args.frames) for still in stills), *clips]:
        stream = encode_scene(scene, args.qp, args.slices)
        intact = synthesised_psnr(scene, stream)
        for loss in LOSSES:
            yield {"scene": scene.name, "loss": loss, "method": NO_LOSS, "psnr": intact}
            yield from (measure_loss(scene, stream, loss, method, args.seeds) for method in METHODS)


def _speed(stills: list["Scene"], clips: list["Scene"], args: Namespace) -> Iterator[Row]:
    from mvcodec.bench.experiments.concealment_scenes import synthetic_scene
    from mvcodec.bench.experiments.concealment_streams import time_synthesis

    yield from (time_synthesis(still.resized(*TIMING_SIZE)) for still in stills)
    yield time_synthesis(synthetic_scene(SYNTHETIC_SEEDS[0], TIMING_FRAMES, *TIMING_SIZE))


def _tune(stills: list["Scene"], clips: list["Scene"], args: Namespace) -> Iterator[Row]:
    from mvcodec.bench.experiments.concealment_blocks import tune_thresholds

    yield from tune_thresholds([still.completed() for still in stills])


_MEASURES: dict[str, Callable[[list["Scene"], list["Scene"], Namespace], Iterator[Row]]] = dict(
    zip(PARTS, (_synthesis, _blocks, _streams, _speed, _tune), strict=True)
)


def describe(result: dict[str, Any]) -> str:
    """The result as tables."""
    sections = []
    if rows := result.get("synthesis"):
        mean = {"scene": "mean", **{key: fmean(row[key] for row in rows) for key in ("psnr", "ssim")}}
        sections += [
            "The synthesised middle view, without loss:",
            _listing([*rows, mean], scene="", psnr=".2f", ssim=".4f"),
        ]
    if rows := result.get("blocks"):
        for title, key, form in (
            ("luma PSNR of the middle view", "psnr", ".2f"),
            ("SSIM of the middle view", "ssim", ".4f"),
            ("CPU time to restore the maps, in ms", "milliseconds", ".1f"),
        ):
            sections += [f"Lost blocks, {title}:", _by_method(rows, "pattern", "", key, form)]
        sections.append("Block copy needs moving depth, so only the synthetic clips have it.")
    if rows := result.get("streams"):
        title = f"Lost depth slices, luma PSNR of the middle view over {result['settings']['seeds']} seeds:"
        sections += [title, _by_method(rows, "loss", ".0%", "psnr", ".2f")]
    if rows := result.get("speed"):
        forms = {"synthesis_milliseconds": ".1f", "encoding_milliseconds": ".1f", "ratio": ".2f"}
        title = f"CPU time per {TIMING_SIZE[0]}x{TIMING_SIZE[1]} picture, on {result['machine']['cpu']}:"
        sections += [title, _listing(rows, scene="", frames="", **forms)]
    if rows := result.get("tune"):
        sections += ["The best thresholds:", _listing(rows[:10], flat="g", covariance="g", difference="g", psnr=".2f")]
    return "\n\n".join(sections)


def _listing(rows: Sequence[Row], **forms: str) -> str:
    header = [key.replace("_milliseconds", " ms") for key in forms]
    return text_table(header, [[format(row[key], form) for key, form in forms.items()] for row in rows])


def _by_method(rows: Sequence[Row], group: str, group_form: str, key: str, form: str) -> str:
    """A column for each method, and after each group of scenes the means of the methods that ran on all of them."""
    methods = list(dict.fromkeys(row["method"] for row in rows))
    lines = []
    for value in dict.fromkeys(row[group] for row in rows):
        scenes: dict[str, dict[str, float]] = {}
        for row in rows:
            if row[group] == value:
                scenes.setdefault(row["scene"], {})[row["method"]] = row[key]
        everywhere = [method for method in methods if all(method in found for found in scenes.values())]
        mean = {method: fmean(found[method] for found in scenes.values()) for method in everywhere}
        for scene, found in [*scenes.items(), ("mean", mean)]:
            lines.append([scene, format(value, group_form), *(number(found.get(method), form) for method in methods)])
    return text_table(["scene", group, *methods], lines)

"""What each illumination method gains in a real stream, against the corrected and against the untouched pictures."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from mvcodec.bench.metrics import score_frame, summarise
from mvcodec.bench.rd.bdrate import compare_curves
from mvcodec.bench.tables import number, text_table
from mvcodec.core.errors import InputError
from mvcodec.core.frame import Frame, Plane, VideoFormat
from mvcodec.decoder.stream import DecodedUnit, StreamDecoder
from mvcodec.encoder.options import EncoderOptions
from mvcodec.encoder.plan.views import plan_views
from mvcodec.encoder.stream import StreamEncoder
from mvcodec.methods.depth.maps import DepthInfo, depth_frame
from mvcodec.methods.depth.views import with_depth_plans
from mvcodec.methods.illumination.measures import flicker, mismatch
from mvcodec.methods.illumination.method import Pair
from mvcodec.methods.illumination.registry import METHODS, Matched, open_stage
from mvcodec.methods.illumination.tone_filters import to_plane
from mvcodec.methods.illumination.undo import undo
from mvcodec.sequences.reading import open_views
from mvcodec.sequences.synthetic import SyntheticClip
from mvcodec.sequences.video import Progress, ReadOptions

CRFS = (20, 25, 30, 35)

_MEASURE_EVERY = 8
_VARIANTS = (
    "histogram-gop:rule=published",
    "histogram-gop:space=rgb,span=12",
    "histogram-gop:space=rgb,span=12,rule=published",
    "layers:span=16",
)
"""Also measured: Lee and Yoo's own rule and settings, and layers whose maps are not sent with each picture."""


class LoadedClip(NamedTuple):
    """Footage in memory, by instant and view."""

    name: str
    format: VideoFormat
    instants: list[list[Frame]]
    maps: list[list[Plane]] | None = None


def read_clip(sources: Sequence[str], reading: ReadOptions) -> LoadedClip:
    views = open_views(sources, reading)
    if views.count < 2:
        raise InputError(f"{views.names[0]} is one view, with nothing to match; give two or more")
    return LoadedClip(Path(sources[0]).parent.name or views.names[0], views.format, list(views))


def two_light_clip(reading: ReadOptions) -> LoadedClip:
    """A synthetic clip whose second camera sees the foreground 20% brighter and the background 10% darker."""
    scene = SyntheticClip(*reading.size or (320, 240), frame_count=reading.frames or 17, objects=2, noise=1)
    scene = replace(scene, far_disparity=2, near_disparity=14)
    maps = [[scene.depth_map(view, time) for view in range(2)] for time in range(scene.frame_count)]
    instants = [
        [left, right._replace(y=to_plane(np.where(depth > depth.min(), 1.2 * right.y, 0.9 * right.y)))]
        for (left, right), (_, depth) in zip(scene, maps, strict=True)
    ]
    return LoadedClip("synthetic, two lights, with depth maps", scene.format, instants, maps)


def with_mismatch(clip: LoadedClip) -> LoadedClip:
    """Give the last view a gamma of 1.1, a gain of 0.85, an offset of 14, and a warm cast that grows with the light."""

    def mismatched(frame: Frame) -> Frame:
        light = frame.y[::2, ::2] / 255
        cb, cr = (128 + 0.85 * (plane - 128.0) + cast * light for plane, cast in ((frame.cb, -10), (frame.cr, 8)))
        return Frame(to_plane(0.85 * 255 * (frame.y / 255) ** 1.1 + 14), to_plane(cb), to_plane(cr))

    instants = [[*frames[:-1], mismatched(frames[-1])] for frames in clip.instants]
    return clip._replace(name=f"{clip.name}, with a known mismatch", instants=instants)


def compare_methods(
    clip: LoadedClip, methods: Sequence[str] | None, options: EncoderOptions, progress: Progress
) -> dict[str, Any]:
    """Code and decode the clip with each method at four qualities. The anchor is `none`."""
    names = list(dict.fromkeys(["none", *(methods or [*METHODS, *_VARIANTS])]))
    for name in names:
        open_stage(name, clip.format, len(clip.instants[0]), options)
    rows = []
    for name in names:
        rows.append(_measure(clip, replace(options, illumination=name)))
        progress(len(rows), len(names))
    anchor = [(point["bytes"], point["psnr_untouched"]) for point in rows[0]["points"]]
    for row in rows:
        for kind in ("corrected", "untouched"):
            delta = compare_curves(anchor, [(point["bytes"], point[f"psnr_{kind}"]) for point in row["points"]])
            row[f"bd_rate_{kind}"] = delta.bd_rate
            row["warnings"] += [f"against the {kind} pictures, {warning}" for warning in delta.warnings]
    return {"clip": clip.name, "frames": len(clip.instants), "keyint": options.keyint, "methods": rows}


def describe_rates(result: dict[str, Any]) -> str:
    rows = [
        [
            row["method"],
            *(number(row[f"bd_rate_{kind}"], "+.1f", "%") for kind in ("corrected", "untouched")),
            number(row["flicker"], ".2f"),
            number(row["mismatch"], ".2f"),
        ]
        for row in result["methods"]
    ]
    header = ["method", "BD-rate, corrected", "BD-rate, untouched", "flicker", "mismatch"]
    return "\n".join(
        [
            f"{result['clip']}: {result['frames']} frames, --keyint {result['keyint']}, --crf {CRFS}, 6:1:1 PSNR\n",
            text_table(header, rows),
            "\nOnly the figure against the untouched pictures is a gain in compression.",
            "Flicker and mismatch are in luma levels.",
            *(f"{row['method']}: {warning}" for row in result["methods"] for warning in row["warnings"]),
        ]
    )


def _measure(clip: LoadedClip, options: EncoderOptions) -> dict[str, Any]:
    points, matched = [], None
    for crf in CRFS:
        # Only `auto` looks at the quality.
        if matched is None or options.illumination.startswith("auto"):
            matched = _match(clip, replace(options, crf=crf))
        stream = _encode(clip, matched, replace(options, crf=crf))
        corrected, untouched = [], []
        for unit, given, (coded, _) in zip(decoded_units(stream), clip.instants, matched, strict=True):
            undone = undo(unit)
            corrected += [score_frame(frame, unit.frames[view]) for view, frame in enumerate(coded)]
            untouched += [score_frame(frame, undone[view]) for view, frame in enumerate(given)]
        qualities = {
            "psnr_corrected": summarise(corrected)["psnr_611"],
            "psnr_untouched": summarise(untouched)["psnr_611"],
        }
        points.append({"crf": crf, "bytes": len(stream), **qualities})
    assert matched is not None
    return {"method": options.illumination, "points": points, "warnings": [], **_appearance(clip, matched)}


def _appearance(clip: LoadedClip, matched: list[Matched]) -> dict[str, float | None]:
    """The last view's flicker, and its mismatch with its neighbour."""
    both = [(given, out.frames) for given, out in zip(clip.instants, matched, strict=True)]
    errors = [mismatch(Pair(given[-1], out[-2]), out[-1]) for given, out in both[::_MEASURE_EVERY]]
    luma_errors = [error[0] for error in errors if error]
    return {
        "flicker": flicker((given[-1], out[-1]) for given, out in both),
        "mismatch": fmean(luma_errors) if luma_errors else None,
    }


def _match(clip: LoadedClip, options: EncoderOptions) -> list[Matched]:
    stage = open_stage(options.illumination, clip.format, len(clip.instants[0]), options)
    if stage is None:
        return [Matched(frames, [], {}) for frames in clip.instants]
    if stage.needs_survey:
        stage.survey(clip.instants)
    pushed = (stage.push(frames, clip.maps[time] if clip.maps else None) for time, frames in enumerate(clip.instants))
    return [matched for finished in pushed for matched in finished] + stage.flush()


def _encode(clip: LoadedClip, matched: list[Matched], options: EncoderOptions) -> bytes:
    count = len(clip.instants[0])
    plans = plan_views(count, options)
    headers = []
    if clip.maps:
        plans, headers = with_depth_plans(plans), [DepthInfo(count).to_side_data()]
    packets = []
    with StreamEncoder(clip.format, plans, options, headers=headers) as encoder:
        for time, (frames, side) in enumerate(matched):
            packets += encoder.send([*frames, *map(depth_frame, clip.maps[time] if clip.maps else ())], side)
        packets += encoder.finish()
    return b"".join(packet.data for packet in packets)


def decoded_units(stream: bytes) -> Iterator[DecodedUnit]:
    decoder = StreamDecoder(strict=True, threads=1)
    try:
        yield from decoder.feed(stream)
        yield from decoder.finish()
    finally:
        decoder.close()

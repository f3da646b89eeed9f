"""The time and the memory that each illumination method adds to `mvcodec encode`."""

from collections.abc import Sequence
from pathlib import Path
from statistics import median
from typing import Any

from mvcodec.bench.clips import copy_footage, footage_from_views
from mvcodec.bench.machine import describe_machine
from mvcodec.bench.peers.own import Mvcodec
from mvcodec.bench.peers.programs import Usage, scratch_folder
from mvcodec.bench.tables import text_table
from mvcodec.encoder.options import EncoderOptions
from mvcodec.methods.illumination.registry import open_stage
from mvcodec.sequences.video import Progress, ReadOptions

_METHODS = ("weights", "auto", "moments", "overlap", "histogram-gop", "curve")
_ROUNDS = 9


def measure_times(
    sources: Sequence[str],
    reading: ReadOptions,
    methods: Sequence[str] | None,
    options: EncoderOptions,
    progress: Progress,
) -> dict[str, Any]:
    """Run the command with each method in turn, several times over.

    A machine's speed drifts by more than a method costs, so each run is held against `none` of the same round.
    """
    runs: dict[str, list[Usage]] = {name: [] for name in ("none", *(methods or _METHODS))}
    with scratch_folder() as folder:
        clip, codec = copy_footage(footage_from_views(sources, reading), Path(folder, "clip")), Mvcodec()
        for name in runs:
            open_stage(name, clip.format, clip.view_count, options)
        for done, name in enumerate(list(runs) * _ROUNDS, 1):
            settings = {"illumination": name, "keyint": options.keyint}
            codec.warm_up(clip, settings)
            runs[name].append(codec.encode(clip, settings, Path(folder)).usage)
            progress(done, len(runs) * _ROUNDS)
    rows = []
    for name, usages in runs.items():
        ratios = [usage.cpu_seconds / plain.cpu_seconds for usage, plain in zip(usages, runs["none"], strict=True)]
        rows.append(
            {
                "method": name,
                "cpu_seconds": median(usage.cpu_seconds for usage in usages),
                "added_percent": 100 * (median(ratios) - 1),
                "peak_mb": max(usage.peak_mb for usage in usages),
            }
        )
    return {"clip": clip.describe(), "machine": describe_machine(), "methods": rows}


def describe_times(result: dict[str, Any]) -> str:
    rows = [
        [row["method"], f"{row['cpu_seconds']:.2f}", f"{row['added_percent']:+.0f}%", f"{row['peak_mb']:.0f}"]
        for row in result["methods"]
    ]
    clip = "{name}: {views} views, {width}x{height}, {frames} frames".format(**result["clip"])
    title = f"{clip}; whole process, one thread, median of {_ROUNDS} rounds, {result['machine']['cpu']}"
    return f"{title}\n\n{text_table(['method', 'CPU, s', 'against none', 'peak MB'], rows)}"

"""Compares two videos frame by frame."""

import os
from collections.abc import Collection
from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from mvcodec.bench import perceptual
from mvcodec.bench.metrics import PERCEPTUAL, PSNR_CAP, VideoMeter, summarise
from mvcodec.core.errors import InputError
from mvcodec.core.frame import Frame
from mvcodec.encoder.options import check_choice
from mvcodec.sequences import raw
from mvcodec.sequences.outputs import Outputs, PathName
from mvcodec.sequences.reading import Source, Views, open_views
from mvcodec.sequences.video import Progress, ReadKeywords, ReadOptions
from mvcodec.sequences.writing import ViewWriter

_PERCEPTUAL_DEPTHS = (8, 10, 12, 16)


def compare(
    reference: Source,
    test: Source,
    *,
    ssim: bool = True,
    metrics: Collection[str] | None = None,
    difference: PathName | None = None,
    gain: float = 8,
    progress: Progress | None = None,
    **reading: Unpack[ReadKeywords],
) -> dict[str, Any]:
    """The quality of a video, as a file or arrays: overall, and for each frame under `per_frame`.

    Samples are measured at the depth of the deeper video. PSNR is always measured.
    `metrics` chooses among `ssim`, `vmaf` and `xpsnr`; without it, all that the pictures allow
    are measured, or none with `ssim=False`.
    `psnr_y`, `psnr_cb`, `psnr_cr` and `psnr_611` are means of the frames' PSNRs; `pooled_psnr_y` and so on are the
    PSNR of the summed error. `difference` names a picture or video that shows `gain` times the error around grey.
    `reading` may give `size`, `frames` and so on. Raises `InputError` if the sizes or the lengths differ.
    """
    if not 0 < gain <= 255:
        raise InputError(f"--gain is {gain}; it takes a number above 0, up to 255")
    pair = _open_pair(reference, test, ReadOptions(**reading))  # type: ignore[arg-type]
    bits = pair.keep_depth()
    if metrics is None:
        possible = PERCEPTUAL if bits in _PERCEPTUAL_DEPTHS else ("ssim",)
        metrics = [name for name in possible if ssim and not perceptual.obstacle(name, pair.format)]
    metrics = [metrics] if isinstance(metrics, str) else metrics
    for name in metrics:
        check_choice("metric", name, ("psnr", *PERCEPTUAL))
        if name in ("vmaf", "xpsnr") and bits not in _PERCEPTUAL_DEPTHS:
            raise InputError(f"{name} cannot be measured on samples of {bits} bits; choose psnr or ssim")
    with Outputs(pair.paths) as outputs, VideoMeter(pair.format, metrics, bits) as meter, ExitStack() as stack:
        writer = None if difference is None else stack.enter_context(ViewWriter(difference, outputs))
        for original, copy in pair:
            meter.add(original, copy)
            if writer:
                writer.write(
                    [_difference(original, copy, gain / 2 ** (bits - 8))], replace(pair.format, full_range=True)
                )
            if progress:
                progress(len(meter.scores), pair.frame_count)
    scores = meter.scores
    return {
        "width": pair.format.width,
        "height": pair.format.height,
        "frames": len(scores),
        "bit_depth": bits,
        "identical": not any(any(score.errors) for score in scores),
        "psnr_cap": PSNR_CAP,
        **summarise(scores),
        "per_frame": [{"frame": index, **score.figures()} for index, score in enumerate(scores)],
        "notes": pair.notes,
    }


def _open_pair(reference: Source, test: Source, options: ReadOptions) -> Views:
    """Raw video takes its size and range from the other input. Frames pair up by number, whatever their rates."""
    if options.packing not in (None, "none"):
        raise InputError("compare takes packed pictures as a whole; leave --packing out")
    options = replace(options, fps=options.fps or Fraction(25))
    sources = [reference, test]
    for index, (source, other) in enumerate([(reference, test), (test, reference)]):
        if _is_raw(source) and os.path.isfile(str(source)) and not _is_raw(other) and _can_be_reread(other):
            path, format = Path(str(source)), open_views([other], options).format
            size = options.size or raw.parse_name(path.name).size or (format.width, format.height)
            sources[index] = raw.RawVideo(path, replace(options, size=size, full_range=format.full_range))
    pair = open_views(sources, options)
    if pair.count != 2:
        raise InputError(f"{' and '.join(pair.names)} are {pair.count} views; compare takes one view at a time")
    return pair


def _can_be_reread(source: Source) -> bool:
    return isinstance(source, str | os.PathLike) and (os.path.isfile(source) or os.path.isdir(source))


def _is_raw(source: Source) -> bool:
    return isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in raw.EXTENSIONS


def _difference(original: Frame, copy: Frame, gain: float) -> Frame:
    errors = (b.astype(np.float32) - a for a, b in zip(original, copy, strict=True))
    return Frame(*(np.rint(128 + gain * error).clip(0, 255).astype(np.uint8) for error in errors))

"""Figures that describe an illumination correction: its model, the mismatch that it leaves, and its flicker."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np

from mvcodec.core.frame import Frame
from mvcodec.methods.illumination.matched_samples import sample_blocks
from mvcodec.methods.illumination.method import Pair
from mvcodec.methods.illumination.tone import TINT_UNIT, Correction, Curve, ToneMap

CURVE_LEVELS = (0, 32, 64, 96, 128, 160, 192, 224, 255)


def describe_correction(correction: Correction, frame: Frame) -> dict[str, Any]:
    """The model as plain numbers. `frame` says which levels count when a curve is summed up as a line."""
    model = _describe_map(correction.whole, frame)
    if correction.layers:
        starts = (0, *correction.thresholds)
        model["layers"] = [
            {"from_depth": start, **_describe_map(layer, frame)}
            for start, layer in zip(starts, correction.layers, strict=True)
        ]
    return model


def mismatch(pair: Pair, picture: Frame | None = None) -> list[float] | None:
    """How far the matched blocks' means of Y, Cb and Cr lie apart on average, or `None` if there are none.

    `picture` takes the place of the pair's own, at the places that were matched with that one.
    """
    (own, wanted), _ = sample_blocks(picture or pair.picture, pair.reference, pair.matches)
    return np.abs((own - wanted).mean(axis=2)).mean(axis=1).tolist() if own.size else None


def flicker(pictures: Iterable[tuple[Frame, Frame]]) -> float:
    """How far what becomes of a luma level moves from one frame to the next, in levels, as a mean over the samples.

    It takes one view's pictures before and after correction. A map that never changes has none.
    """
    changes = []
    for (counts, outputs), (next_counts, next_outputs) in pairwise(_level_outputs(*both) for both in pictures):
        weights = np.minimum(counts, next_counts)
        changes.append(np.abs(outputs - next_outputs) @ weights / max(weights.sum(), 1))
    return float(np.mean(changes)) if changes else 0.0


def _level_outputs(before: Frame, after: Frame) -> tuple[np.ndarray, np.ndarray]:
    counts = np.bincount(before.y.ravel(), minlength=256)
    return counts, np.bincount(before.y.ravel(), after.y.ravel(), 256) / np.maximum(counts, 1)


def _describe_map(tone_map: ToneMap, frame: Frame) -> dict[str, Any]:
    step = len(frame.cb) // 64 + 1
    planes = [plane[::step, ::step].astype(np.float32) for plane in (frame.y[::2, ::2], frame.cb, frame.cr)]
    channels = planes if tone_map.rgb is None else tone_map.rgb.channels(planes)
    lines = [_nearest_line(curve, levels.ravel()) for curve, levels in zip(tone_map.curves, channels, strict=True)]
    return {
        "channels": ["Y", "Cb", "Cr"] if tone_map.rgb is None else ["R", "G", "B"],
        "gain": [round(gain, 4) for gain, _ in lines],
        "offset": [round(offset, 2) for _, offset in lines],
        "tint": [tint / TINT_UNIT for tint in tone_map.tint],
        "curves": [curve(CURVE_LEVELS).round(1).tolist() for curve in tone_map.curves],
    }


def _nearest_line(curve: Curve, levels: np.ndarray) -> tuple[float, float]:
    outputs = curve(levels)
    (variance, covariance), _ = np.cov(levels, outputs, bias=True)
    gain = covariance / variance if variance > 0 else 1.0
    return float(gain), float(outputs.mean() - gain * levels.mean(dtype=float))

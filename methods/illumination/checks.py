"""What makes a picture unfit for matching, and what a correction loses for good."""

import numpy as np

from mvcodec.core.frame import Frame, Plane
from mvcodec.methods.illumination.tone import TINT_UNIT, Correction, Curve
from mvcodec.methods.illumination.tone_record import Loss

_SAMPLES_A_SIDE = 48
_FLAT_DEVIATION = 2.0
_BLACK_LEVEL = 24
_MOST_HIGHLIGHTS = 0.5
_MOST_CLIPPED = 0.8


def defect(luma: Plane) -> str | None:
    """Return "black", "flat" or "clipped" if the picture says too little about its camera."""
    # An odd step does not fall in with regular patterns.
    rows, columns = (size // _SAMPLES_A_SIDE | 1 for size in luma.shape)
    counts = np.bincount(luma[::rows, ::columns].ravel())
    shares, levels = counts / counts.sum(), np.arange(len(counts))
    mean = shares @ levels
    if shares[:_BLACK_LEVEL].sum() > 0.99:
        return "black"
    if shares @ (levels - mean) ** 2 < _FLAT_DEVIATION**2:
        return "flat"
    used = shares[np.flatnonzero(counts)[0] :]
    shadows, highlights = used[:2].sum(), used[-2:].sum()
    return "clipped" if highlights > _MOST_HIGHLIGHTS or shadows + highlights > _MOST_CLIPPED else None


def losses(correction: Correction, frames: list[Frame]) -> Loss:
    """Return the reasons why undoing `correction` may not give back `frames` exactly."""
    if correction.whole.rgb is not None:
        return Loss.RGB
    found = Loss(0)
    for index, planes in enumerate(zip(*frames, strict=True)):
        levels = np.arange(min(int(plane.min()) for plane in planes), max(int(plane.max()) for plane in planes) + 1)
        for tone_map in correction.layers or [correction.whole]:
            margin = abs((0, *tone_map.tint)[index]) * 128 / TINT_UNIT
            found |= _curve_losses(tone_map.curves[index], levels, margin)
    return found


def _curve_losses(curve: Curve, levels: np.ndarray, margin: float) -> Loss:
    outputs = curve(levels)
    clipped = (outputs < margin - 0.5) | (outputs > 255.5 - margin)
    merged = (curve.inverse.table[curve.table[levels]] != levels) & ~clipped
    return (Loss.CLIPPED if clipped.any() else Loss(0)) | (Loss.MERGED if merged.any() else Loss(0))

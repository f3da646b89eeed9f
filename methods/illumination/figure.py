"""Draws views before and after matching, with their histograms beside the reference's."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mvcodec.core.errors import InputError
from mvcodec.core.frame import Frame, VideoFormat
from mvcodec.methods.illumination.counting import count_levels
from mvcodec.sequences.colour import frame_to_rgb

EXTENSIONS = (".png", ".svg", ".pdf", ".jpg")
MOST_VIEWS = 8

_BIN = 2
_BEFORE, _AFTER, _REFERENCE = "#d55e00", "#0072b2", "#c8c8c8"


def check_figure_name(path: str | Path) -> None:
    """Refuse a name whose extension says no format that can be drawn."""
    if Path(path).suffix.lower() not in EXTENSIONS:
        raise InputError(f"the plot {path} has no known extension; use {', '.join(EXTENSIONS)}")


def draw_matching(
    path: Path, before: Sequence[Frame], after: Sequence[Frame], reference: int, format: VideoFormat, title: str
) -> None:
    """Draw one moment: for each view a row of pictures and a row of histograms. Of many views it shows a spread."""
    from matplotlib.figure import Figure

    others = [view for view in range(len(before)) if view != reference] or [reference]
    views = [others[index] for index in np.linspace(0, len(others) - 1, min(len(others), MOST_VIEWS)).astype(int)]
    picture_height = float(np.clip(3.8 * format.height / format.width, 1, 5)) + 0.3
    figure = Figure(figsize=(12, (picture_height + 2) * len(views) + 0.4), layout="constrained")
    figure.suptitle(title, parse_math=False)
    rows = figure.subplots(2 * len(views), 3, height_ratios=[picture_height, 1.6] * len(views))
    for view, pictures, histograms in zip(views, rows[::2], rows[1::2], strict=True):
        frames = (before[view], after[reference], after[view])
        names = (f"view {view} before", f"view {reference}, the reference", f"view {view} after")
        for axes, frame, name in zip(pictures, frames, names, strict=True):
            axes.imshow(frame_to_rgb(frame, format))
            axes.set_title(name)
            axes.set_axis_off()
        for axes, name, *planes in zip(histograms, ("Y", "Cb", "Cr"), *frames, strict=True):
            _draw_histograms(axes, name, [count_levels(plane).reshape(-1, _BIN).sum(axis=1) for plane in planes])
        histograms[0].legend(frameon=False, fontsize="small")
    figure.savefig(path, dpi=100)


def _draw_histograms(axes: Any, name: str, counts: list[np.ndarray]) -> None:
    before, reference, after = counts
    edges = np.arange(0, 257, _BIN)
    axes.stairs(reference, edges, fill=True, color=_REFERENCE, label="reference")
    axes.stairs(before, edges, color=_BEFORE, label="before")
    axes.stairs(after, edges, color=_AFTER, label="after")
    used = np.flatnonzero(before + reference + after) * _BIN
    axes.set(xlabel=f"{name} level", xlim=(used[0] - _BIN, used[-1] + 2 * _BIN), yticks=[])
    axes.spines[["top", "right", "left"]].set_visible(False)

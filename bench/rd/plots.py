"""The report's plots, as SVG. Names are drawn as they are, never read as markup or formulas."""

import io
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import imsave
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

METRIC_LABELS = {
    "psnr_611": "PSNR, Y:Cb:Cr weighted 6:1:1 (dB)",
    "psnr_y": "luma PSNR (dB)",
    "ssim": "SSIM, as -10 log(1 - SSIM) (dB)",
    "vmaf": "VMAF",
    "xpsnr": "luma XPSNR (dB)",
}

_STYLE: Any = {"svg.fonttype": "none", "svg.hashsalt": "mvcodec", "text.parse_math": False, "font.size": 10}
_MARKERS = "osD^vP*X<>"
_LINES = {"mvcodec": "-", "peer": "--", "stored": ":"}


class Series(NamedTuple):
    name: str
    kind: str
    number: int
    """Picks the colour and the marker, so that a configuration looks the same in every plot."""
    points: Sequence[tuple[float, float]]


def plot_curves(title: str, metric: str, series: Sequence[Series]) -> str:
    """Quality against the rate in kbit/s."""
    return _plot(title, "rate (kbit/s)", METRIC_LABELS[metric], series, with_lines=True)


def plot_speed(title: str, anchor: str, series: Sequence[Series]) -> str:
    """BD-rate against pictures a second. Each series has one point."""
    speed = "encoding speed (pictures per CPU second, whole process)"
    return _plot(title, speed, f"BD-rate (%) against\n{anchor}", series, with_lines=False)


def heat_map(counts: Sequence[Sequence[int]], peak: int) -> bytes:
    """A PNG with a pixel for each count, from black for none to pale yellow for `peak`."""
    file = io.BytesIO()
    imsave(file, np.array(counts), vmin=0, vmax=peak, cmap="inferno", format="png")
    return file.getvalue()


def _plot(title: str, x_label: str, y_label: str, series: Sequence[Series], *, with_lines: bool) -> str:
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser draws the text, in its own fonts
        figure = Figure(figsize=(6.4, 4 + 0.11 * len(series)), layout="constrained")
        axes = figure.subplots()
        styles = [_style(one, with_lines) for one in series]
        for one, style in zip(series, styles, strict=True):
            axes.plot(*zip(*sorted(one.points), strict=True), **style)
        axes.set(title=_shortened(title, 60), xlabel=x_label, ylabel=y_label)
        _log_axis(axes)
        if not with_lines:
            axes.axhline(0, color="0.4", linewidth=0.8)
            axes.margins(0.08)
        handles = [Line2D([], [], **style) for style in styles]
        legend = figure.legend(handles, ["name"] * len(series), loc="outside lower center", ncols=2, frameon=False)
        for text, one in zip(legend.get_texts(), series, strict=True):
            text.set_text(_shortened(one.name, 36))  # set afterwards, or a name that starts with _ would be hidden
        file = io.StringIO()
        figure.savefig(file, format="svg", metadata={"Date": None, "Creator": None})
    return file.getvalue()


def _style(series: Series, with_lines: bool) -> Mapping[str, Any]:
    colour = colormaps["tab10"](series.number % 10)
    return {
        "color": colour,
        "marker": _MARKERS[(series.number + series.number // 10) % len(_MARKERS)],
        "markersize": 5 if with_lines else 9,
        "markerfacecolor": "white" if series.kind == "stored" else colour,
        "linestyle": _LINES[series.kind] if with_lines else "",
    }


def _log_axis(axes: Axes) -> None:
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high > 8 * low else (1, 1.5, 2, 3, 4, 5, 7)))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(color="0.9")


def _shortened(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"

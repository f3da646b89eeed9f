"""A study's results as tables of text, for the terminal and the report, and as CSV."""

import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

Results = Mapping[str, Any]

MISSING = "-"

METRIC_NAMES = {"psnr_611": "6:1:1", "psnr_y": "luma", "ssim": "SSIM", "vmaf": "VMAF", "xpsnr": "XPSNR"}
"""The metrics that a curve can have, by their JSON keys. The first is the default."""

_QUALITY = [f"{prefix}psnr_{plane}" for prefix in ("", "pooled_") for plane in ("y", "cb", "cr", "611")] + ["ssim"]
_PERCEPTUAL_FORMS = {"ssim": ".4f", "vmaf": ".2f", "xpsnr": ".2f"}
_TIMES = ["encode_seconds", "decode_seconds", "encode_peak_mb"]
_POINT_COLUMNS = [*_QUALITY, *_TIMES, "vmaf", "xpsnr"]


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]


def text_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Align cells in columns: the first to the left, the others to the right."""
    lines = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])]).rstrip() for line in lines
    )


def number(value: float | None, form: str, unit: str = "") -> str:
    return MISSING if value is None else f"{value:{form}}{unit}"


def kbps(clip: Mapping[str, Any], size: float) -> float:
    """The rate of `size` bytes over the length of a clip."""
    return float(size * 8 * clip["fps"] / clip["frames"] / 1000)


def delta_table(results: Results, clip: str | None = None) -> Table:
    """BD figures: on one clip, with its views; else their means, with each clip."""
    deltas = [d for d in _shown_deltas(results) if (d["clip"] == clip if clip else d["view"] is None)]
    column = "view" if clip else "clip"
    parts = list(dict.fromkeys(delta[column] for delta in deltas if delta[column] is not None))
    parts = parts if len(parts) > 1 else []
    metric = results["metric"]
    gain_name, unit = f"BD-{'PSNR' if metric.startswith('psnr') else METRIC_NAMES[metric]}", " dB" * (metric != "vmaf")
    header = ["curve", "against", "BD-rate", gain_name, *(f"view {part}" if clip else part for part in parts)]
    rows = []
    for summary in results["summary"]:
        for anchor in results["against"]:
            own = {d[column]: d for d in deltas if (d["curve"], d["against"]) == (summary["curve"], anchor)}
            if own:
                rate, gain = (own[None][key] if clip else summary[key][anchor] for key in ("bd_rate", "bd_psnr"))
                cells = [number(own.get(part, {}).get("bd_rate"), "+.1f", "%") for part in parts]
                rows.append([summary["curve"], anchor, number(rate, "+.1f", "%"), number(gain, "+.2f", unit), *cells])
    return Table(header, rows)


def metric_table(results: Results) -> Table:
    """The BD-rate by every metric side by side: its mean and, where there are several clips, the worst."""
    summaries = {summary["curve"]: summary.get("bd_rates", {}) for summary in results["summary"]}
    pairs = dict.fromkeys((delta["curve"], delta["against"]) for delta in _shown_deltas(results))
    figures = {(curve, anchor): summaries[curve][anchor] for curve, anchor in pairs if summaries[curve]}
    metrics = [m for m in ("psnr_y", "psnr_611", *_PERCEPTUAL_FORMS) if any(m in own for own in figures.values())]
    rows = [[*names, *(mean_and_worst(own.get(metric)) for metric in metrics)] for names, own in figures.items()]
    worst = " (worst clip)" * (len(results["clips"]) > 1)
    return Table(["curve", "against", *(f"BD-rate, {METRIC_NAMES[metric]}{worst}" for metric in metrics)], rows)


def mean_and_worst(rates: Mapping[str, Any] | None) -> str:
    """What `over_clips` gives, as `-8.1% (+2.0% garden)`."""
    if not rates or rates["mean"] is None:
        return MISSING
    return f"{rates['mean']:+.1f}%" + f" ({rates['worst']:+.1f}% {rates['worst_clip']})" * (len(rates["clips"]) > 1)


def delta_warnings(results: Results, clip: str | None = None) -> list[str]:
    """What there is to say about the overall figures of `delta_table`."""
    return [
        f"{delta['clip']}, {delta['curve']} against {delta['against']}: {'; '.join(delta['warnings'])}"
        for delta in _shown_deltas(results)
        if delta["warnings"] and delta["view"] is None and clip in (None, delta["clip"])
    ]


def _shown_deltas(results: Results) -> list[dict[str, Any]]:
    """Our curves against every anchor, and the peers' against the first. The JSON and the CSV have all pairs."""
    kinds = {summary["curve"]: summary["kind"] for summary in results["summary"]}
    main = "mvcodec" if "mvcodec" in kinds.values() else "peer"
    return [
        delta
        for delta in results["deltas"]
        if kinds[delta["curve"]] == main or (kinds[delta["curve"]], delta["against"]) == ("peer", results["against"][0])
    ]


def speed_table(results: Results) -> Table:
    rows = [
        [row["curve"], *(number(row[f"{step}_pictures_per_second"], ".1f") for step in ("encode", "decode"))]
        for row in results["summary"]
    ]
    return Table(["curve", "encode, pictures/s", "decode, pictures/s"], rows)


def point_table(results: Results, clip: Mapping[str, Any]) -> Table:
    columns = {"psnr_y": "Y", "psnr_cb": "Cb", "psnr_cr": "Cr", "psnr_611": "6:1:1"}
    columns |= {"encode_seconds": "encode, s", "decode_seconds": "decode, s"}
    points = list(_points(results, clip["name"]))
    forms = {key: form for key, form in _PERCEPTUAL_FORMS.items() if any(key in point for _, point in points)}
    rows = [
        [name, _setting(point), str(point["bytes"]), f"{kbps(clip, point['bytes']):.1f}"]
        + [number(point[key], ".2f") for key in columns]
        + [number(point.get(key), form) for key, form in forms.items()]
        for name, point in points
    ]
    return Table(["curve", "point", "bytes", "kbit/s", *columns.values(), *map(str.upper, forms)], rows)


def bits_table(results: Results, clip: Mapping[str, Any]) -> Table:
    """The rate of each view, and the share of each picture type in it."""
    rows = []
    for name, point in _points(results, clip["name"]):
        for view, facts in enumerate(point["views"]):
            if "bytes" in facts:
                bits = {kind: counts["bits"] for kind, counts in facts.get("by_type", {}).items()}
                shares = [number(bits[kind] / sum(bits.values()) if kind in bits else None, ".0%") for kind in "IPB"]
                rate, share = f"{kbps(clip, facts['bytes']):.1f}", f"{facts['bytes'] / point['bytes']:.0%}"
                rows.append([name, _setting(point), str(view), rate, share, *shares])
    return Table(["curve", "point", "view", "kbit/s", "of the stream", "I", "P", "B"], rows)


def tools_table(results: Results, clip: Mapping[str, Any]) -> Table:
    """The share of each view's macroblocks that use each research tool."""
    uses = [
        ([name, _setting(point), str(view)], facts["tools"])
        for name, point in _points(results, clip["name"])
        for view, facts in enumerate(point["views"])
        if facts["tools"]
    ]
    tools = sorted({tool for _, shares in uses for tool in shares})
    rows = [names + [number(shares.get(tool), ".1%") for tool in tools] for names, shares in uses]
    return Table(["curve", "point", "view", *tools], rows)


def points_csv(results: Results) -> str:
    """A row for each point, whose view is `all`, and a row for each of its views."""
    rows = [
        [clip["name"], name, point["mode"], point["value"], view, facts.get("bytes")]
        + [kbps(clip, facts["bytes"]) if "bytes" in facts else None]
        + [facts.get(key) for key in _POINT_COLUMNS]
        for clip in results["clips"]
        for name, point in _points(results, clip["name"])
        for view, facts in [("all", point), *enumerate(point["views"])]
    ]
    return to_csv(["clip", "curve", "mode", "value", "view", "bytes", "kbps", *_POINT_COLUMNS], rows)


def deltas_csv(results: Results) -> str:
    keys = ["clip", "curve", "against", "view", "bd_rate", "bd_psnr", "overlap", "warnings"]
    deltas = [
        delta | {"view": "all" if delta["view"] is None else delta["view"], "warnings": "; ".join(delta["warnings"])}
        for delta in results["deltas"]
    ]
    rows = [[delta[key] for key in keys] + list(map(delta.get("bd_rates", {}).get, METRIC_NAMES)) for delta in deltas]
    return to_csv(keys + [f"bd_rate_{metric}" for metric in METRIC_NAMES], rows)


def to_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Text that a spreadsheet would take for a formula gets an apostrophe in front."""
    import csv

    file = io.StringIO()
    writer = csv.writer(file, lineterminator="\n")
    for row in [header, *rows]:
        writer.writerow(f"'{cell}" if _looks_like_formula(cell) else cell for cell in row)
    return file.getvalue()


def _looks_like_formula(cell: object) -> bool:
    return isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))


def _points(results: Results, clip: str) -> Iterable[tuple[str, Mapping[str, Any]]]:
    return ((c["name"], point) for c in results["curves"] if c["clip"] == clip for point in c["points"])


def _setting(point: Mapping[str, Any]) -> str:
    return f"{point['mode']} {point['value']:g}"

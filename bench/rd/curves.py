"""Rate-distortion curves, measured or stored, and the BD figures between them."""

import csv
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from io import StringIO
from itertools import zip_longest
from pathlib import Path
from statistics import fmean
from typing import Any

from mvcodec.bench.metrics import ssim_decibels, weighted_psnr
from mvcodec.bench.rd.bdrate import compare_curves
from mvcodec.bench.rd.points import Point
from mvcodec.bench.rd.text_files import read_text
from mvcodec.bench.tables import METRIC_NAMES
from mvcodec.core.errors import InputError

_COLUMNS = ("clip", "peer", "q", "bytes", "psnr_y", "psnr_u", "psnr_v", "pictures")


@dataclass
class RateCurve:
    clip: str
    name: str
    kind: str
    """`mvcodec`, `peer`, or `stored` for a curve that was read from a file."""
    pictures: int
    version: str = ""
    fingerprint: str = ""
    options: dict[str, Any] = field(default_factory=dict)
    points: list[Point] = field(default_factory=list)

    def rate_and_quality(self, metric: str, view: int | None = None) -> list[tuple[float, float]]:
        """Bytes and quality of all views, or of one; empty where either is unknown. SSIM is in decibels."""
        parts = self.points if view is None else [point["views"][view] for point in self.points if point["views"]]
        scale = ssim_decibels if metric == "ssim" else float
        return [(part["bytes"], scale(part[metric])) for part in parts if "bytes" in part and metric in part]

    def mean_seconds(self, step: str) -> float | None:
        """The CPU time that `encode` or `decode` takes for a point."""
        times = [point[f"{step}_seconds"] for point in self.points]
        return fmean(times) if times and all(times) else None


def load_stored(path: Path) -> list[RateCurve]:
    """Read curves from a CSV file with a row for each point. `cpu_s` is optional."""
    curves: dict[tuple[str, str], RateCurve] = {}
    lines = StringIO(read_text(path), newline="").readlines()
    # A title or Excel's `sep=` line may stand above the header, which is the line that names most of the columns.
    top = max(range(len(lines)), key=lambda line: sum(name in lines[line].lower() for name in _COLUMNS), default=0)
    delimiter = max(",;\t|", key="".join(lines[top : top + 1]).count)
    reader = csv.reader(lines[top:], delimiter=delimiter, skipinitialspace=True)
    rows = filter(any, ([cell.strip() for cell in cells] for cells in reader))
    try:
        header = [cell.lower() for cell in next(rows, [])]
        if missing := [column for column in _COLUMNS if column not in header]:
            raise ValueError(f"the header lacks {', '.join(missing)}")
        for cells in rows:
            if any(cells[len(header) :]):
                raise ValueError("the row has more cells than the header")
            row = dict(zip_longest(header, cells, fillvalue=""))
            value, size, y, cb, cr, pictures = (_number(row, column) for column in _COLUMNS[2:])
            for column in _COLUMNS[:2]:
                if not (row[column] and row[column].isprintable()):
                    raise ValueError(f"{column} is {row[column]!r}, which is no name")
            new = RateCurve(row["clip"], f"{row['peer']} (stored)", "stored", int(pictures))
            quality = {"psnr_y": y, "psnr_cb": cb, "psnr_cr": cr, "psnr_611": weighted_psnr(y, cb, cr)}
            times = {"encode_seconds": _number(row, "cpu_s") if row.get("cpu_s") else None, "decode_seconds": None}
            point: Point = {"mode": "q", "value": value, "bytes": int(size), **quality, **times, "views": []}
            curves.setdefault((new.clip, new.name), new).points.append(point)
    except (ValueError, csv.Error) as error:
        line = top + max(reader.line_num, 1)
        raise InputError(f"{path}, line {line}: {error}; anchors have {', '.join(_COLUMNS)}") from None
    return list(curves.values())


def compare_all(curves: Sequence[RateCurve], against: Sequence[str], metric: str) -> list[dict[str, Any]]:
    """Every curve against each of those named `against` on the same clip, overall (`view` is None) and by view."""
    rows = []
    for curve in curves:
        for anchor in curves:
            if anchor.name not in against or anchor.clip != curve.clip or anchor is curve:
                continue
            for view in (None, *range(max((len(point["views"]) for point in curve.points), default=0))):
                pair = anchor.rate_and_quality(metric, view), curve.rate_and_quality(metric, view)
                if view is None or all(pair):
                    names = {"clip": curve.clip, "curve": curve.name, "against": anchor.name, "view": view}
                    rows.append(names | compare_curves(*pair)._asdict() | {"bd_rates": _bd_rates(anchor, curve, view)})
    return rows


def _bd_rates(anchor: RateCurve, curve: RateCurve, view: int | None) -> dict[str, float | None]:
    """The BD-rate by each metric that both curves have."""
    pairs = {metric: [own.rate_and_quality(metric, view) for own in (anchor, curve)] for metric in METRIC_NAMES}
    return {metric: compare_curves(*pair).bd_rate for metric, pair in pairs.items() if all(pair)}


def over_clips(rates: Mapping[str, float | None]) -> dict[str, Any]:
    """The mean and the worst of the clips' BD-rates. There is neither unless every clip has one."""
    known = {clip: rate for clip, rate in rates.items() if rate is not None}
    if len(known) < len(rates):
        return {"mean": None, "worst": None, "worst_clip": None, "clips": dict(rates)}
    worst = max(known, key=known.__getitem__)
    return {"mean": fmean(known.values()), "worst": known[worst], "worst_clip": worst, "clips": known}


def summarise_clips(curves: Sequence[RateCurve], deltas: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """For each configuration, its speed and its mean BD figures. A mean is given only over all of the clips."""
    clips = list(dict.fromkeys(curve.clip for curve in curves))
    clip_count = len(clips)
    rows = []
    for name in dict.fromkeys(curve.name for curve in curves):
        own = [curve for curve in curves if curve.name == name]
        row: dict[str, Any] = {"curve": name, "kind": own[0].kind}
        for step in ("encode", "decode"):
            times = [seconds for curve in own if (seconds := curve.mean_seconds(step))]
            speed = sum(curve.pictures for curve in own) / sum(times) if len(times) == clip_count else None
            row[f"{step}_pictures_per_second"] = speed
        overall = [delta for delta in deltas if delta["curve"] == name and delta["view"] is None]
        for figure in ("bd_rate", "bd_psnr"):
            row[figure] = {}
            for anchor in dict.fromkeys(delta["against"] for delta in overall):
                values = [d[figure] for d in overall if d["against"] == anchor and d[figure] is not None]
                row[figure][anchor] = fmean(values) if len(values) == clip_count else None
        row["bd_rates"] = {}
        for anchor in row["bd_rate"]:
            by_clip = {delta["clip"]: delta["bd_rates"] for delta in overall if delta["against"] == anchor}
            row["bd_rates"][anchor] = {
                metric: over_clips({clip: by_clip.get(clip, {}).get(metric) for clip in clips})
                for metric in METRIC_NAMES
                if any(metric in rates for rates in by_clip.values())
            }
        rows.append(row)
    return rows


def _number(row: dict[str, str], column: str) -> float:
    """Only sizes are large enough to have their thousands marked. In any other column a comma is the decimal mark."""
    text, is_count = row[column], column in ("bytes", "pictures")
    if column == "bytes" and re.fullmatch(r"[1-9][0-9]{0,2}([.,'\s])[0-9]{3}(\1[0-9]{3})*", text):
        text = re.sub("[^0-9]", "", text)
    with suppress(ValueError):
        if 0 <= (value := float(text.replace(",", "."))) < math.inf and (value.is_integer() or not is_count):
            return value
    raise ValueError(f"{column} is {row[column]!r}, not a number such as {1234 if is_count else 1234.5}")

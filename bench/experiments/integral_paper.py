"""The experiment of Lee and Kim (2012), beside our default method at equal quality."""

import time
from bisect import bisect_left
from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np

from mvcodec.bench.metrics import psnr
from mvcodec.bench.tables import text_table
from mvcodec.core.frame import Plane
from mvcodec.methods.integral.decoding import decode_light_field
from mvcodec.methods.integral.encoding import DEFAULT_QP, PAPER_METHODS, encode_light_field, grey_spiral
from mvcodec.methods.integral.field import Field, frame_to_picture, picture_to_frame
from mvcodec.methods.integral.layout import MAX_OMEGA, MIN_OMEGA
from mvcodec.methods.integral.optics import FlatObject, refocus, simulate_pickup
from mvcodec.methods.integral.search import track_object
from mvcodec.sequences.colour import grey_levels

DEPTH = 60.0
_SCALE = 8
_TIMINGS = 15
_EQUAL = {"hierarchy_rgb": "psnr", "hierarchy_luma": "psnr_y"}
"""The default is matched in both: in sub-images this small, the loss from 4:2:0 hides most differences in RGB."""


def repeat_paper(
    preset: str = "medium", side: int = 32, omegas: Iterable[int] = range(MIN_OMEGA, MAX_OMEGA + 1)
) -> dict[str, Any]:
    """Pick up an object through `side` x `side` pinholes with as many pixels each, and code it at each omega."""
    from skimage.data import astronaut

    field = simulate_pickup([FlatObject(astronaut(), DEPTH)], (side, side), (side, side))
    original = _object(field)

    def quality(decoded: Field) -> dict[str, float]:
        found = _object(decoded)
        luma = psnr(grey_levels(original), grey_levels(found))
        return {"psnr": psnr(original, found), "psnr_y": luma, "array_psnr": psnr(field, decoded)}

    @cache
    def measure(method: str, qp: int, omega: int | None = None) -> dict[str, float]:
        stream = encode_light_field(field, method=method, qp=qp, omega=omega, preset=preset)
        figures = {"qp": qp, "bytes": len(stream), "ratio": field.size / len(stream)}
        return figures | quality(decode_light_field(stream, strict=True).pixels)

    def default_as_good(rivals: Iterable[dict[str, float]], key: str) -> dict[str, float]:
        goal = max(figures[key] for figures in rivals)
        too_coarse = bisect_left(range(52), True, key=lambda qp: measure("hierarchy", qp)[key] < goal)
        return measure("hierarchy", max(too_coarse - 1, 0))

    rows = []
    for omega in omegas:
        paper = {method: measure(method, DEFAULT_QP, omega) for method in PAPER_METHODS}
        ours = {name: default_as_good(paper.values(), key) for name, key in _EQUAL.items()}
        rows.append({"omega": omega, **paper, **ours})
    searches = {method: _time_search(field, method) for method in PAPER_METHODS}
    subsampled = np.array([[frame_to_picture(picture_to_frame(view), view.shape) for view in row] for row in field])
    return {"side": side, "raw_bytes": field.size, "rows": rows, "searches": searches, "uncoded": quality(subsampled)}


def _object(field: Field) -> Plane:
    """The reconstruction without its black surround, which would flatter the PSNR. The object is half as wide."""
    picture = refocus(field, depth=DEPTH, scale=_SCALE)
    margin = len(picture) // 4
    return picture[margin:-margin, margin:-margin]


def _time_search(field: Field, method: str) -> dict[str, float]:
    pictures = grey_spiral(field)
    seconds = []
    for _ in range(_TIMINGS):
        start = time.thread_time()
        track = track_object(pictures, two_stage=method == "two-stage")
        seconds.append(time.thread_time() - start)
    return {"points": track.points, "cpu_seconds": min(seconds)}


def describe_paper(result: dict[str, Any]) -> str:
    side, columns = result["side"], (*PAPER_METHODS, *_EQUAL)
    cell = "{ratio:.1f}  {psnr:.2f}  {psnr_y:.2f}".format
    rows = [[str(row["omega"]), *(cell(**row[name]) for name in columns)] for row in result["rows"]]
    lines = [
        f"{side}x{side} pinholes, a {side * side}x{side * side} RGB array, an object at {DEPTH:g} mm.",
        "Compression ratio, and RGB and luma PSNR of the reconstructed object:",
        text_table(["omega", *PAPER_METHODS, "hierarchy, equal RGB", "hierarchy, equal luma"], rows),
        "Sub-images in 4:2:0 give {psnr:.2f} and {psnr_y:.2f} dB before any coding.".format(**result["uncoded"]),
        "",
    ]
    for method, search in result["searches"].items():
        lines.append(f"{method:<12}{search['points']:>10,} points{1000 * search['cpu_seconds']:>8.2f} ms")
    quick, full = (result["searches"][method]["cpu_seconds"] for method in PAPER_METHODS)
    return "\n".join(lines + [f"The two-stage search is {full / quick:.1f} times as fast."] * bool(quick))

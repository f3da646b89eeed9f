"""The experiment of Lee and Kim (2012), beside our default method at equal quality."""

import time
from bisect import bisect_left
from collections.abc import Iterable
from functools import cache
from typing import Any

from mvcodec.bench.metrics import psnr
from mvcodec.core.frame import Plane
from mvcodec.core.integral import MAX_OMEGA, MIN_OMEGA
from mvcodec.decoder.integral import decode_light_field
from mvcodec.encoder.integral import DEFAULT_QP, PAPER_METHODS, encode_light_field, grey_spiral
from mvcodec.encoder.integral_search import track_object
from mvcodec.sequences.lightfield import Field
from mvcodec.sequences.lightfield_optics import FlatObject, refocus, simulate_pickup

DEPTH = 60.0
_SCALE = 8
_TIMINGS = 15


def repeat_paper(
    preset: str = "medium", side: int = 32, omegas: Iterable[int] = range(MIN_OMEGA, MAX_OMEGA + 1)
) -> dict[str, Any]:
    """Pick up an object through `side` x `side` pinholes with as many pixels each, and code it at each omega."""
    from skimage.data import astronaut

    field = simulate_pickup([FlatObject(astronaut(), DEPTH)], (side, side), (side, side))
    original = _object(field)

    @cache
    def measure(method: str, qp: int, omega: int | None = None) -> dict[str, float]:
        stream = encode_light_field(field, method=method, qp=qp, omega=omega, preset=preset)
        decoded = decode_light_field(stream, strict=True).pixels
        figures = {"qp": qp, "bytes": len(stream), "ratio": field.size / len(stream)}
        return figures | {"psnr": psnr(original, _object(decoded)), "array_psnr": psnr(field, decoded)}

    rows = []
    for omega in omegas:
        row = {method: measure(method, DEFAULT_QP, omega) for method in PAPER_METHODS}
        goal = max(figures["psnr"] for figures in row.values())
        too_coarse = bisect_left(range(52), True, key=lambda qp: measure("hierarchy", qp)["psnr"] < goal)
        rows.append({"omega": omega, **row, "hierarchy": measure("hierarchy", max(too_coarse - 1, 0))})
    searches = {method: _time_search(field, method) for method in PAPER_METHODS}
    return {"side": side, "raw_bytes": field.size, "rows": rows, "searches": searches}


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
    side, methods = result["side"], (*PAPER_METHODS, "hierarchy")
    lines = [
        f"{side}x{side} pinholes, a {side * side}x{side * side} RGB array, an object at {DEPTH:g} mm.",
        "Compression ratio, PSNR of the reconstructed object, and (PSNR of the array):",
        "omega" + "".join(f"{method:>26}" for method in methods) + "  its QP",
    ]
    for row in result["rows"]:
        cells = ("{ratio:.1f}  {psnr:.2f}  ({array_psnr:.2f})".format(**row[method]) for method in methods)
        lines.append(f"{row['omega']:>5}" + "".join(f"{cell:>26}" for cell in cells) + f"{row['hierarchy']['qp']:>8}")
    lines.append("")
    for method, search in result["searches"].items():
        lines.append(f"{method:<12}{search['points']:>10,} points{1000 * search['cpu_seconds']:>8.2f} ms")
    quick, full = (result["searches"][method]["cpu_seconds"] for method in PAPER_METHODS)
    return "\n".join(lines + [f"The two-stage search is {full / quick:.1f} times as fast."] * bool(quick))

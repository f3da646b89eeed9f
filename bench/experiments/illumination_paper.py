"""Jeon and Lee's experiment: recover a known gain and offset between the two views of a stereo pair."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mvcodec.bench.metrics import psnr, psnr_from_error
from mvcodec.bench.tables import text_table
from mvcodec.core.errors import InputError
from mvcodec.core.frame import Plane, VideoFormat
from mvcodec.encoder.options import EncoderOptions
from mvcodec.methods.illumination.estimators.moments import fit_line
from mvcodec.methods.illumination.estimators.overlap import global_disparity
from mvcodec.methods.illumination.measures import describe_correction
from mvcodec.methods.illumination.registry import open_stage
from mvcodec.methods.illumination.tone_filters import to_plane
from mvcodec.sequences.colour import grey_frame, grey_levels, pad_to_even
from mvcodec.sequences.images import read_image

_METHODS = ("moments", "overlap")
_BLOCK = 16
_REACH = 100
_FULL_WIDTH = 1300
"""About that of Middlebury's full-size views, in whose samples the maps of every size give the disparity."""


class _Row(NamedTuple):
    scene: str
    mismatch: tuple[float, float] | None
    moments: tuple[float, float]
    overlap: tuple[float, float]
    psnr: tuple[float, float, float]
    """Of the left view as the right one predicts it: uncorrected, after `moments`, after `overlap`."""


_PUBLISHED = [
    _Row("Plastic", (1.2, 10), (1.300, -9.18), (1.212, 9.83), (20.40, 21.14, 22.15)),
    _Row("Plastic", (0.9, -15), (0.994, -38.50), (0.939, -20.94), (20.35, 21.13, 22.12)),
    _Row("Wood2", (1.2, 10), (1.185, 13.79), (1.201, 10.93), (22.99, 32.97, 33.35)),
    _Row("Wood2", (0.9, -15), (0.888, -10.79), (0.904, -15.02), (23.38, 32.92, 33.24)),
    _Row("Midd1", None, (1.048, -2.06), (1.038, -3.88), (24.68, 24.48, 24.81)),
    _Row("Baby1", None, (1.064, -8.29), (0.991, 2.55), (26.05, 24.89, 26.72)),
    _Row("Cloth1", None, (1.075, 2.87), (0.997, 3.62), (21.24, 21.09, 21.57)),
]


def repeat_paper(folder: Path) -> list[dict[str, Any]]:
    """The published rows whose scenes are in `folder`, each with our figures."""
    rows = [row for row in _PUBLISHED if (folder / row.scene).is_dir()]
    if not rows:
        scenes = ", ".join(dict.fromkeys(row.scene for row in _PUBLISHED))
        raise InputError(f"{folder} holds none of the folders {scenes}; get them from Middlebury's 2006 stereo data")
    return [{"published": row._asdict(), **_measure(row, folder / row.scene)} for row in rows]


def describe_paper(rows: list[dict[str, Any]]) -> str:
    def line(pair: tuple[float, float]) -> str:
        return f"{pair[0]:.3f}, {pair[1]:+6.2f}"

    cells = [
        [
            row["ours"]["scene"],
            "{:g}, {:+g}".format(*row["ours"]["mismatch"]) if row["ours"]["mismatch"] else "as shot",
            source,
            *(line(row[source][method]) for method in _METHODS),
            " / ".join(f"{value:.2f}" for value in row[source]["psnr"]),
        ]
        for row in rows
        for source in ("published", "ours")
    ]
    header = ["scene", "true a, b", "", *_METHODS, "PSNR: none / moments / overlap"]
    checks = [
        [*cells[2 * index][:2], "{} / {:.1f}".format(*truth["disparities"]), line(truth["line"])]
        + [f"{truth['block_psnr']:.2f}", " / ".join(f"{value:.2f}" for value in truth["matched_psnr"])]
        for index, row in enumerate(rows)
        if (truth := row["truth"])
    ]
    parts = ["left = a * right + b, on luma", text_table(header, cells)]
    if checks:
        header = [
            *header[:2],
            "d: found / true",
            "ideal a, b",
            "its PSNR",
            "at true matches: none / moments / overlap / ideal",
        ]
        parts += ["With the true disparity. The ideal line is fitted to samples that both views show."]
        parts += [text_table(header, checks)]
    return "\n\n".join(parts)


def _measure(row: _Row, folder: Path) -> dict[str, Any]:
    left, right = (grey_levels(read_image(folder / f"view{view}.png")) for view in (1, 5))
    if left.shape != right.shape or min(left.shape) < _BLOCK:
        raise InputError(f"the views in {folder} differ in size or are tiny; give Middlebury's own")
    if row.mismatch:
        right = to_plane((right - float(row.mismatch[1])) / row.mismatch[0])
    frames = [grey_frame(left), grey_frame(right)]
    height, width = frames[0].y.shape
    lines, predictors = [], [frames[1].y]
    for method in _METHODS:
        stage = open_stage(method, VideoFormat(width, height, full_range=True), 2, EncoderOptions())
        assert stage is not None
        (matched,) = stage.push(frames) + stage.flush()
        if stage.fallbacks:
            raise InputError(f"{folder}: {stage.fallbacks[0]}; give Middlebury's own views")
        model = describe_correction(matched.corrections[1], frames[1])
        lines.append((model["gain"][0], model["offset"][0]))
        predictors.append(matched.frames[1].y)
    none, moments, overlap = (_prediction_psnr(frames[0].y, predictor) for predictor in predictors)
    ours = row._replace(moments=lines[0], overlap=lines[1], psnr=(none, moments, overlap))
    return {"ours": ours._asdict(), "truth": _hold_against_truth(frames[0].y, predictors, folder)}


def _hold_against_truth(left: Plane, predictors: list[Plane], folder: Path) -> dict[str, Any] | None:
    """What the best gain and offset would achieve, found from the true disparity; None if the scene has none."""
    paths = [folder / f"disp{view}.png" for view in (1, 5)]
    maps = [pad_to_even(grey_levels(read_image(path))) for path in paths if path.is_file()]
    if [own.shape for own in maps] != [left.shape] * 2:
        return None
    levels_per_sample = round(_FULL_WIDTH / left.shape[1]) or 1
    left_shifts, shifts = (np.rint(own / levels_per_sample).astype(int) for own in maps)
    rows, columns = np.indices(left.shape)
    there = rows, np.minimum(columns + shifts, left.shape[1] - 1)
    shared = (shifts > 0) & (columns + shifts < left.shape[1]) & (abs(left_shifts[there] - shifts) <= 1)
    if not shared.any():
        return None
    right, wanted = predictors[0], left[there][shared]
    gain, offset = fit_line(*(np.bincount(samples, minlength=256) for samples in (right[shared], wanted)))
    ideal = to_plane(right * gain + offset)
    return {
        "disparities": (global_disparity(right, left), float(shifts[shifts > 0].mean())),
        "line": (gain, offset),
        "block_psnr": _prediction_psnr(left, ideal),
        "matched_psnr": [psnr(wanted, predictor[shared]) for predictor in (*predictors, ideal)],
    }


def _prediction_psnr(left: Plane, right: Plane) -> float:
    """Predict each block of the left view by the block of the right one, on the same rows, with the least error."""
    rows, columns = (size // _BLOCK for size in left.shape)
    target = left[: rows * _BLOCK, : columns * _BLOCK].astype(np.int32)
    padded = np.pad(right[: len(target)], ((0, 0), (_REACH, 0)), mode="edge")
    errors = [
        np.square(target - padded[:, x : x + target.shape[1]]).reshape(rows, _BLOCK, columns, _BLOCK).sum(axis=(1, 3))
        for x in range(_REACH + 1)
    ]
    return psnr_from_error(float(np.min(errors, axis=0).sum()), target.size)

"""The region-based paper's experiment: blocks are cut from uncoded maps, and the middle view is judged."""

import time
from collections.abc import Sequence
from io import BytesIO
from itertools import product
from statistics import fmean
from typing import Any

import numpy as np

from mvcodec.bench.experiments.concealment_scenes import Exposure, Scene
from mvcodec.bench.metrics import psnr, ssim
from mvcodec.core.frame import Plane
from mvcodec.decoder.conceal.interpolation import Mask
from mvcodec.methods.depth.concealment import METHODS, conceal_depth
from mvcodec.methods.depth.patterns import PATTERNS, loss_mask
from mvcodec.methods.depth.region import Thresholds, conceal_region
from mvcodec.methods.depth.synthesis import synthesize

NO_LOSS = "no loss"

_TUNING_GRID = {"flat": (0, 1, 8, 64), "covariance": (8, 32, 128, 512), "difference": (2, 4, 8, 16, 24, 32, 64)}


def _masks(shot: Exposure, pattern: str) -> tuple[Mask, Mask]:
    """As in the paper, isolated blocks are lost from the left map only, and diagonal runs from both."""
    return loss_mask(shot.left_depth, pattern), loss_mask(shot.right_depth, pattern) & (pattern == "diagonal")


def _restore(scene: Scene, index: int, masks: tuple[Mask, Mask], method: str) -> list[Plane]:
    """Both maps, the left one first. No method sees a lost sample; the previous maps are undamaged."""
    shot = scene.shots[index]
    maps = [shot.left_depth * ~masks[0], shot.right_depth * ~masks[1]]
    for side in (0, 1):
        if masks[side].any():
            before: Any = scene.shots[index - 1] if index else [None] * 4
            maps[side] = conceal_depth(
                maps[side],
                masks[side],
                method,
                colour=shot[side],
                previous=before[2 + side],
                previous_colour=before[side],
                other=maps[1 - side] if side or not masks[1].any() else None,
                other_colour=shot[1 - side],
                other_camera=-1 if side else 1,
                scale=scene.scale,
            )
    return maps


def _middle(scene: Scene, shot: Exposure, maps: Sequence[Plane]) -> Plane:
    return synthesize(shot.left.y, shot.right.y, maps[0], maps[1], scene.scale)


def measure_blocks(scene: Scene, pattern: str) -> tuple[list[dict[str, Any]], dict[str, Plane]]:
    """A row of figures for each method, and the last left map as each has restored it."""
    moving = len(scene.shots) > 1
    methods = [NO_LOSS, *(method for method in METHODS if moving or method != "copy")]
    scores: dict[str, list[tuple[float, ...]]] = {method: [] for method in methods}
    pictures = {}
    for index in range(moving, len(scene.shots)):
        shot = scene.shots[index]
        masks = _masks(shot, pattern)
        pictures["damaged"] = shot.left_depth * ~masks[0]
        for method in methods:
            maps, seconds = [shot.left_depth, shot.right_depth], []
            for _ in range(0 if method == NO_LOSS else 2):  # the first run may load code
                start = time.process_time()
                maps = _restore(scene, index, masks, method)
                seconds.append(time.process_time() - start)
            view, pictures[method] = _middle(scene, shot, maps), maps[0]
            quality = psnr(shot.middle, view), ssim(shot.middle, view), psnr(shot.left_depth, maps[0])
            scores[method].append((*quality, 1000 * min(seconds, default=0)))
    names = "psnr", "ssim", "map_psnr", "milliseconds"
    rows = [
        {"scene": scene.name, "pattern": pattern, "method": method, **dict(zip(names, np.mean(values, 0), strict=True))}
        for method, values in scores.items()
    ]
    return rows, pictures


def draw_maps(pictures: dict[str, Plane]) -> bytes:
    """A PNG of the labelled maps."""
    from matplotlib.figure import Figure

    height, width = pictures[NO_LOSS].shape
    figure = Figure(figsize=(16, 8 * height / width + 0.8), layout="constrained")
    panels = figure.subplots(2, 4).ravel()
    for axes in panels:
        axes.set_axis_off()
    for axes, (name, picture) in zip(panels, pictures.items(), strict=False):
        axes.imshow(picture, cmap="gray", vmin=0, vmax=pictures[NO_LOSS].max())
        axes.set_title(name)
    file = BytesIO()
    figure.savefig(file, format="png", dpi=150)
    return file.getvalue()


def tune_thresholds(scenes: Sequence[Scene]) -> list[dict[str, float]]:
    """The mean PSNR of the region-based method over both patterns, for a grid of thresholds; the best first."""
    cases = [(scene, scene.shots[0], _masks(scene.shots[0], pattern)) for scene in scenes for pattern in PATTERNS]
    rows = []
    for values in product(*_TUNING_GRID.values()):
        thresholds, scores = Thresholds(*values), []
        for scene, shot, masks in cases:
            maps = [shot.left_depth * ~masks[0], shot.right_depth * ~masks[1]]
            for depth, lost in zip(maps, masks, strict=True):
                conceal_region(depth, lost, thresholds)
            scores.append(psnr(shot.middle, _middle(scene, shot, maps)))
        rows.append({**thresholds._asdict(), "psnr": fmean(scores)})
    return sorted(rows, key=lambda row: -row["psnr"])

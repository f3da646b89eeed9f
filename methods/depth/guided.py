"""Depth concealment that weighs all that was received: the map around the gap, both cameras' colour, the other
camera's map and the previous map."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.frame import Plane
from mvcodec.decoder.conceal.interpolation import BLOCK, Mask, as_blocks, blocks_to_samples, interpolate
from mvcodec.decoder.conceal.matching import MOTION_RANGE, fetch_blocks, match_blocks, write_blocks
from mvcodec.methods.depth.maps import DepthScale
from mvcodec.methods.depth.scanlines import LANES, PHASES, Problem, solve_tile
from mvcodec.methods.depth.synthesis import EDGE_PIXELS, fill_unknown, warp

INTERPOLATED_WEIGHT = 16
OTHER_VIEW_WEIGHT = 64
PREVIOUS_WEIGHT = 48
HALF_TRUST_DISTANCE = 6
"""The distance from the nearest received sample at which the interpolated map has half its weight."""
HALF_TRUST_ERROR = 4.0
"""The mean absolute error of a match at which the map that it brings has half its weight."""
SPARE_LEVELS = 8
"""Levels this far beyond those that were received are candidates too."""
MOST_SAMPLES = 1 << 19
"""A larger loss is restored at half the size, which bounds the time."""
TILE, OVERLAP = (128, 256), 16
"""Memory is bounded by solving a tile at a time, with a margin below it and to its right."""

Hint = tuple[Plane, Plane]
"""A guess at each level, and its weight."""


@dataclass(frozen=True)
class Evidence:
    """What is known beside a damaged map. Colour is luma, and all planes have the map's size."""

    colour: Plane | None = None
    previous: Plane | None = None
    previous_colour: Plane | None = None
    other: Plane | None = None
    other_colour: Plane | None = None
    other_camera: float = 1
    """How many cameras to the right the other view is; negative for the left."""
    scale: DepthScale | None = None

    def halved(self) -> "Evidence":
        """The same at half the width and height, where disparities are as if the other camera were half as far."""
        planes: dict[str, Any] = {name: value[::2, ::2] for name, value in vars(self).items() if np.ndim(value) == 2}
        return replace(self, **planes, other_camera=self.other_camera / 2)


class _Stereo(NamedTuple):
    colour: Plane
    other_colour: Plane
    shifts: NDArray[np.float64]
    """For each level, from this camera to the other."""
    mismatch: int = 0
    """How much brighter this camera is."""

    def differences(self, rows: NDArray, columns: NDArray, depth: Plane) -> NDArray[np.int16]:
        """Between these samples and those in the other view that `depth` pairs them with."""
        there = np.rint(columns + self.shifts[depth[rows, columns]]).astype(int).clip(0, depth.shape[1] - 1)
        return self.colour[rows, columns].astype(np.int16) - self.other_colour[rows, there] - self.mismatch


def conceal_guided(depth: Plane, lost: Mask, evidence: Evidence) -> None:
    """Restore the lost samples in place."""
    if np.count_nonzero(lost) > MOST_SAMPLES:
        small = depth[::2, ::2].copy()
        conceal_guided(small, lost[::2, ::2], evidence.halved())
        np.copyto(depth, blocks_to_samples(small, depth.shape, 2), where=lost)
        return
    known = ~lost
    if evidence.scale is not None and evidence.scale.zero_is_unknown:
        known &= depth != 0
    stereo = _find_stereo(depth, known, evidence)
    guesses = _from_previous(depth, lost, evidence), _from_other_view(lost, evidence, stereo)
    hints = [hint for hint in guesses if hint is not None]
    seen = np.concatenate([depth[known], *(levels[weights > 0] for levels, weights in hints)])
    if known.any():
        hints.append(_from_surroundings(depth, known))
    if not hints and stereo is None:
        interpolate(depth, lost)
        return

    problem = Problem(width=depth.shape[1], height=depth.shape[0], hint_count=len(hints))
    problem.hints = np.array(hints, np.uint8)
    problem.guide = np.ascontiguousarray(np.zeros_like(depth) if evidence.colour is None else evidence.colour)
    if stereo is not None:
        problem.features, problem.other_features = _features(stereo)
        problem.offsets = np.rint(PHASES * stereo.shifts).astype(np.int32)
    # With most of the map gone, what is left does not tell how near or far the rest may be.
    lowest, highest = (int(seen.min()), int(seen.max())) if seen.size > depth.size // 2 else (0, 255)
    lowest = max(lowest - SPARE_LEVELS, 0)
    problem.levels = min(-(-(highest + SPARE_LEVELS + 1 - lowest) // LANES) * LANES, 256)
    problem.lowest = min(lowest, 256 - problem.levels)
    restored = _solve(problem, depth, lost, known)
    np.copyto(depth, _median_down(_median_down(restored.T).T), where=lost)


def _median_down(plane: Plane) -> Plane:
    """The median of five samples in a column, which removes the streaks that the paths leave."""
    padded = np.pad(plane, ((2, 2), (0, 0)), mode="edge")
    a, b, c, d = padded[:-4], padded[1:-3], padded[3:-1], padded[4:]
    second = np.maximum(np.minimum(a, b), np.minimum(c, d))
    third = np.minimum(np.maximum(a, b), np.maximum(c, d))
    return plane.clip(np.minimum(second, third), np.maximum(second, third))


def _solve(problem: Problem, depth: Plane, lost: Mask, known: Mask) -> Plane:
    restored, known = np.array(depth, order="C"), np.array(known, order="C")
    problem.depth, problem.known = restored, known.view(np.uint8)
    room = min(int(lost.sum()), (TILE[0] + OVERLAP) * (TILE[1] + OVERLAP))
    problem.costs, problem.sums = volumes = np.empty((2, room, problem.levels), np.int16)
    problem.chosen = chosen = np.empty(room, np.uint8)
    for top, left in product(range(0, depth.shape[0], TILE[0]), range(0, depth.shape[1], TILE[1])):
        core = np.s_[top : top + TILE[0], left : left + TILE[1]]
        tile = np.s_[top : top + TILE[0] + OVERLAP, left : left + TILE[1] + OVERLAP]
        if lost[core].any():
            wanted = lost[tile]
            problem.top, problem.left, (problem.rows, problem.columns) = top, left, wanted.shape
            problem.slots = np.where(wanted.ravel(), wanted.cumsum(dtype=np.int32) - 1, -1)
            count = np.count_nonzero(wanted)
            volumes[:, :count] = 0
            solve_tile(problem)
            restored[tile][wanted] = chosen[:count]
            known[core] |= lost[core]
    return restored


def _find_stereo(depth: Plane, known: Mask, evidence: Evidence) -> _Stereo | None:
    """Judges the cameras' difference in brightness on a grid of the samples whose depth is known, if there are any."""
    if evidence.colour is None or evidence.other_colour is None or evidence.scale is None:
        return None
    stereo = _Stereo(evidence.colour, evidence.other_colour, -evidence.other_camera * evidence.scale.disparities())
    rows, columns = 4 * np.array(np.nonzero(known[::4, ::4]))
    differences = stereo.differences(rows, columns, depth)
    if not rows.size:
        differences = evidence.colour[::4, ::4].astype(np.int16) - evidence.other_colour[::4, ::4]
    return stereo._replace(mismatch=round(np.median(differences)))


def _features(stereo: _Stereo) -> tuple[Plane, Plane]:
    """Brightness and horizontal gradient of both views; the other's between the samples too, and equally bright."""

    def of(luma: Plane, offset: int) -> NDArray[np.int16]:
        padded = np.pad(luma, 1, mode="edge").astype(np.int16)
        rows = padded[:-2] + 2 * padded[1:-1] + padded[2:]
        return np.stack([((rows[:, 1:-1] + 2) >> 2) + offset, ((rows[:, 2:] - rows[:, :-2] + 2) >> 2) + 128], axis=2)

    own = of(stereo.colour, 0).clip(0, 255)
    other = of(stereo.other_colour, stereo.mismatch).clip(0, 255)
    step = np.diff(other, axis=1, append=other[:, -1:])
    phases = [(other + (phase * step + PHASES // 2) // PHASES).astype(np.uint8, order="C") for phase in range(PHASES)]
    pairs = np.stack([phase.view(np.uint16) for phase in phases], axis=2)
    return own.astype(np.uint8, order="C"), pairs.view(np.uint8)


def _trust(weight: int, doubt: NDArray | int, half: float) -> NDArray:
    """`weight` where there is no doubt, half of it where the doubt is `half`, and never quite 0."""
    return np.ceil(weight / (1 + np.square(doubt / np.float32(half))))


def _from_surroundings(depth: Plane, known: Mask) -> Hint:
    """The interpolated map, which says less the deeper a sample lies in the gap."""
    levels, weights = depth.copy(), np.zeros_like(depth)
    weights[~known] = _trust(INTERPOLATED_WEIGHT, interpolate(levels, ~known)[~known], HALF_TRUST_DISTANCE)
    return levels, weights


def _from_other_view(lost: Mask, evidence: Evidence, stereo: _Stereo | None) -> Hint | None:
    """The other camera's map, warped to this one. Where the colours disagree, something hides the point from here."""
    scale, other = evidence.scale, evidence.other
    if scale is None or other is None:
        return None
    complete = fill_unknown(other) if scale.zero_is_unknown else other
    warped = warp(complete, evidence.other_camera * scale.disparities(), scale.levels_in(EDGE_PIXELS))
    levels, weights, reached = warped.astype(np.uint8), np.zeros_like(other), lost & (warped >= 0)
    rows, columns = np.nonzero(reached)
    errors = 0 if stereo is None else stereo.differences(rows, columns, levels)
    weights[reached] = _trust(OTHER_VIEW_WEIGHT, errors, HALF_TRUST_ERROR)
    return levels, weights


def _from_previous(depth: Plane, lost: Mask, evidence: Evidence) -> Hint | None:
    """The previous map, moved as the colour has moved, or failing that as the map around the gap has."""
    previous = evidence.previous
    if previous is None:
        return None
    if evidence.scale is not None and evidence.scale.zero_is_unknown:
        previous = fill_unknown(previous)
    blocks = np.argwhere(as_blocks(lost).any(axis=(2, 3)))
    places = BLOCK * blocks
    if evidence.colour is None or evidence.previous_colour is None:
        motion = match_blocks(depth, previous, places, MOTION_RANGE, lost)
        moved = fetch_blocks(previous, places + motion.vectors)
        errors = np.sqrt(np.nan_to_num(motion.errors, posinf=HALF_TRUST_ERROR**2))[:, None, None]
    else:
        moved, errors = _follow_colour(previous, places, evidence.colour, evidence.previous_colour)
    levels, weights = np.zeros((2, *depth.shape), np.uint8)
    write_blocks(levels, blocks, moved)
    write_blocks(weights, blocks, np.broadcast_to(_trust(PREVIOUS_WEIGHT, errors, HALF_TRUST_ERROR), moved.shape))
    return levels, weights


def _follow_colour(previous: Plane, places: NDArray, colour: Plane, previous_colour: Plane) -> tuple[Plane, NDArray]:
    """Move each sample by the best of five vectors, its block's and those at the block's corners, with its error."""
    half = BLOCK // 2
    windows = places + np.array([(0, 0), *product((-half, half), repeat=2)])[:, None]
    distinct, back = np.unique(windows.reshape(-1, 2), axis=0, return_inverse=True)
    vectors = match_blocks(colour, previous_colour, distinct, MOTION_RANGE).vectors[back.ravel()]
    sources = np.tile(places, (len(windows), 1)) + vectors

    shape = (len(windows), len(places))
    then = fetch_blocks(previous_colour, sources - 2, BLOCK + 4).reshape(*shape, BLOCK + 4, BLOCK + 4)
    errors = np.abs(then.astype(np.int16) - fetch_blocks(colour, places - 2, BLOCK + 4))
    errors = np.sum([errors[:, :, row : row + BLOCK] for row in range(5)], axis=0, dtype=np.int16)
    errors = np.sum([errors[..., column : column + BLOCK] for column in range(5)], axis=0, dtype=np.int16)
    moved = fetch_blocks(previous, sources).reshape(*shape, BLOCK, BLOCK)
    return np.take_along_axis(moved, errors.argmin(axis=0)[None], 0)[0], errors.min(axis=0) / np.float32(25)

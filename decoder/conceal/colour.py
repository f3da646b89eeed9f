"""Concealment of colour pictures: a blend of blocks from the previous picture and from the nearest other view."""

from typing import NamedTuple

import numpy as np

from mvcodec.core.frame import Frame
from mvcodec.decoder.conceal.interpolation import BLOCK, Mask, blocks_to_samples, interpolate
from mvcodec.decoder.conceal.matching import MOTION_RANGE, Matches, Pairs, fetch_blocks, match_blocks, write_blocks

GUESS_ERROR = 400.0
"""The mean squared error expected of a vector that could not be checked."""
UNRELATED_ERROR = 1600.0
"""Beyond this mean squared error, as after a scene cut, interpolation does better than any match."""
MOST_BLOCKS = 8192
"""A larger loss, of more than a whole 1920x1080 picture, is copied without a search, which bounds the time."""
BLOCK_SIZES = BLOCK, BLOCK // 2, BLOCK // 2
NEIGHBOUR_DOUBT = 1.2
NOISE = 4.0
"""Added to each error, so that no match is trusted without bounds."""


class _Guess(NamedTuple):
    source: Frame
    matches: Matches


def conceal_colour(
    frame: Frame, lost: Mask, previous: Frame | None, other: Frame | None, other_previous: Frame | None
) -> None:
    """Fill the lost macroblocks in place. Each guess at a block weighs the more, the better it fits what is known."""
    source = previous or other
    if source is not None and np.count_nonzero(lost) > MOST_BLOCKS:
        for plane, stand_in, size in zip(frame, source, BLOCK_SIZES, strict=True):
            np.copyto(plane, stand_in, where=blocks_to_samples(lost, plane.shape, size))
        return
    guesses = _guess(frame, lost, previous, other, other_previous)
    unfilled = lost.copy()
    if guesses:
        errors = np.array([guess.matches.errors for guess in guesses])
        weights = (errors + NOISE) ** -2
        weights /= weights.sum(axis=0)
        for index, plane in enumerate(frame):
            _blend(plane, index, np.argwhere(lost), guesses, weights)
        unfilled[lost] = (errors.min(axis=0) > UNRELATED_ERROR) & ~lost.all()
    if unfilled.any():
        for plane, size in zip(frame, BLOCK_SIZES, strict=True):
            interpolate(plane, blocks_to_samples(unfilled, plane.shape, size))


def _guess(
    frame: Frame, lost: Mask, previous: Frame | None, other: Frame | None, other_previous: Frame | None
) -> list[_Guess]:
    places = BLOCK * np.argwhere(lost)
    lost_samples = blocks_to_samples(lost, frame.y.shape)
    disparity_range = (2, 2 * min(max(frame.y.shape[1] // 12, 8), 96))
    guesses = []
    if previous is not None:
        motion = match_blocks(frame.y, previous.y, places, MOTION_RANGE, lost_samples)
        guesses.append(_Guess(previous, _spread(motion, lost)))
    if other is not None:
        disparity = match_blocks(frame.y, other.y, places, disparity_range, lost_samples, remove_mean=True)
        guesses.append(_Guess(other, _spread(disparity, lost)))
    if previous is not None and other is not None and other_previous is not None:
        # These two need no received sample: the disparity that the block had before, and its motion in the other view.
        disparity = match_blocks(previous.y, other_previous.y, places, disparity_range, remove_mean=True)
        motion = match_blocks(other.y, other_previous.y, places + disparity.vectors, MOTION_RANGE)
        guesses += [_Guess(other, disparity), _Guess(previous, motion)]
    return guesses + [_from_neighbour(guess, side) for guess in guesses for side in (-1, 1)]


def _from_neighbour(guess: _Guess, side: int) -> _Guess:
    """The matches of the next lost block to one side. Blending them in evens out a single wrong vector."""
    blocks = (np.arange(len(guess.matches.errors)) + side).clip(0, len(guess.matches.errors) - 1)
    vectors, errors, offsets = (values[blocks] for values in guess.matches)
    return _Guess(guess.source, Matches(vectors, NEIGHBOUR_DOUBT * np.maximum(errors, guess.matches.errors), offsets))


def _spread(matches: Matches, lost: Mask) -> Matches:
    """Give each block that has no received neighbour the match of the nearest one in its column that has."""
    checked = np.isfinite(matches.errors)
    errors = np.where(checked, matches.errors, np.float32(GUESS_ERROR))
    if checked.all() or not checked.any():
        return matches._replace(errors=errors)
    rows, columns = np.nonzero(lost)
    keys = columns * 2 * lost.shape[0] + rows
    donors = np.flatnonzero(checked)[np.argsort(keys[checked])]
    nearest = donors[np.rint(np.interp(keys, keys[donors], np.arange(donors.size))).astype(int)]
    errors = np.where(checked, errors, errors + errors[nearest])
    return Matches(matches.vectors[nearest], errors, matches.offsets[nearest])


def _blend(plane: np.ndarray, index: int, blocks: Pairs, guesses: list[_Guess], weights: np.ndarray) -> None:
    shift = 1 if index else 0
    size = BLOCK >> shift
    blend = np.full((len(blocks), size, size), 0.5, np.float32)
    for (source, matches), weight in zip(guesses, weights, strict=True):
        fetched = fetch_blocks(source[index], size * blocks + (matches.vectors >> shift), size)
        blend += weight[:, None, None] * (fetched if index else fetched + matches.offsets[:, None, None])
    write_blocks(plane, blocks, blend.clip(0, 255))

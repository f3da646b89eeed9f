"""Trains the network of the tool `neural-filter`, in floating point with NumPy, and rounds it to whole numbers."""

from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import sgemm

from mvcodec.bench.fitting.footage import code_footage
from mvcodec.bench.fitting.optimiser import Adam, Floats, Muon, rate_at
from mvcodec.core.picture import Picture
from mvcodec.core.tools.neural_filter import (
    CEILING,
    CHANNELS,
    INPUTS,
    OUTPUTS,
    REACH,
    STEP_INPUT,
    UNIT,
    WEIGHT_SHIFT,
    gather_inputs,
)
from mvcodec.encoder.tools import picture as picture_steps

Patches = NDArray[np.int16]
"""By patch, row and column of places: the network's inputs, and then the errors that it should find."""

_SIDE, _BATCH = 32, 8
_OUTPUT_WEIGHTS = np.array([1, 1, 1, 1, 1.5, 1.5], np.float32)
"""Chroma's errors are smaller than luma's, so each counts for more in 6:1:1 PSNR."""
_PLANES = ([0, 1, 2, 3], [4], [5])
_TYPICAL_ACTIVATION = 400
"""Leaves room for the sharpest edges within 16 bits."""


def places(picture: Picture) -> NDArray[np.int16]:
    """By row and column of places: the four luma samples, Cb and Cr."""
    y, cb, cr = picture.planes()
    return np.dstack([y[0::2, 0::2], y[0::2, 1::2], y[1::2, 0::2], y[1::2, 1::2], cb, cr]).astype(np.int16)


def _cut_patches(picture: Picture, residuals: Any, original: Picture, random: np.random.Generator) -> list[Patches]:
    """Patches at random places, the more likely the larger their error is beside their quantiser's step."""
    rows, columns = picture.height // 2 + 2 * REACH, picture.width // 2 + 2 * REACH
    inputs, patches = np.empty((rows, columns, INPUTS), np.int16), []
    for y, row in enumerate(inputs):
        gather_inputs(row, picture, residuals, y - REACH)
    errors = np.pad(UNIT * (places(original) - places(picture)), [(REACH, REACH), (REACH, REACH), (0, 0)])
    for _ in range(rows * columns // _SIDE**2):
        y, x = random.integers((rows - _SIDE + 1, columns - _SIDE + 1))
        piece = np.dstack([each[y : y + _SIDE, x : x + _SIDE] for each in (inputs, errors)])
        if random.random() < 10 * (piece[..., INPUTS : INPUTS + 4].std() / piece[..., STEP_INPUT].mean()) ** 1.5:
            patches.append(piece)
    return patches


def collect_patches(folder: Path, passes: int, seed: int) -> Patches:
    """Code the footage, and keep samples of what the filter is given."""
    patches: list[Patches] = []
    random, fit = np.random.default_rng(seed), picture_steps.fit_and_correct

    def watch(header: Any, picture: Picture, residuals: Any, original: Picture, bit_cost: float) -> None:
        patches.extend(_cut_patches(picture, residuals, original, random))
        fit(header, picture, residuals, original, bit_cost)

    with patch.object(picture_steps, "fit_and_correct", watch):
        list(code_footage(folder, passes, seed))
    return np.array(patches)


def _in_steps(patches: Patches) -> tuple[Floats, Floats]:
    """The inputs and the wanted outputs, in units of each patch's mean step."""
    scaled = patches / patches[..., STEP_INPUT].mean(axis=(1, 2), dtype=np.float32)[:, None, None, None]
    return np.ascontiguousarray(scaled[..., :INPUTS]), scaled[:, REACH:-REACH, REACH:-REACH, INPUTS:]


def _taps(side: int) -> list[int]:
    """With the patches laid end to end, each tap of a 3x3 layer is a fixed number of places ahead."""
    return [row * side + column for row in range(3) for column in range(3)]


def _ceilings(inputs: Floats) -> Floats:
    return inputs[:, 1:-1, 1:-1, STEP_INPUT, None]


def _forward(layers: list[Floats], inputs: Floats) -> list[Floats]:
    """The input of each layer, and then the network's output."""
    values = [inputs]
    for layer in layers[:-1]:
        count, side, _, depth = values[-1].shape
        flat, sums = values[-1].reshape(-1, depth), np.zeros((count * side * side, CHANNELS), np.float32)
        length = len(flat) - _taps(side)[-1]
        for tap, weights in zip(_taps(side), layer.reshape(9, depth, CHANNELS), strict=True):
            sgemm(1, weights.T, flat[tap : tap + length].T, 1, sums[:length].T, overwrite_c=True)
        values.append(np.maximum(sums.reshape(count, side, side, CHANNELS)[:, :-2, :-2], 0))
        if len(values) == 2:
            np.minimum(values[1], _ceilings(inputs), out=values[1])
    return [*values, (values[-1].reshape(-1, CHANNELS) @ layers[-1]).reshape(*values[-1].shape[:3], OUTPUTS)]


def _gradients(layers: list[Floats], values: list[Floats], at_output: Floats) -> list[Floats]:
    """Back-propagation, from the slope of the loss at the output."""
    slope: Any = at_output.reshape(-1, OUTPUTS)
    gradients = [values[-2].reshape(-1, CHANNELS).T @ slope]
    slope = slope @ layers[-1].T
    for index in reversed(range(REACH)):
        count, side, _, depth = values[index].shape
        padded, after = np.zeros((count, side, side, CHANNELS), np.float32), values[index + 1]
        is_sloped = after > 0 if index else (after > 0) & (after < _ceilings(values[0]))
        np.multiply(slope.reshape(after.shape), is_sloped, out=padded[:, :-2, :-2])
        flat, length = values[index].reshape(-1, depth), count * side * side - _taps(side)[-1]
        above, slope = padded.reshape(-1, CHANNELS)[:length], np.zeros_like(flat)
        gradients.insert(0, np.concatenate([flat[tap : tap + length].T @ above for tap in _taps(side)]))
        for tap, weights in zip(_taps(side) if index else (), layers[index].reshape(9, depth, CHANNELS), strict=False):
            sgemm(1, weights.T, above.T, 1, slope[tap : tap + length].T, trans_a=True, overwrite_c=True)
    return gradients


def _whitening(inputs: Floats) -> Floats:
    """A matrix that evens out the first layer's inputs, and makes it blind to each plane's mean."""
    windows = np.lib.stride_tricks.sliding_window_view(inputs, (3, 3), (1, 2))[:, ::5, ::5]
    samples, blind = np.moveaxis(windows, 3, -1).reshape(-1, 9 * INPUTS), np.eye(9 * INPUTS)
    for plane in _PLANES:
        members = np.isin(np.arange(9 * INPUTS) % INPUTS, plane)
        blind -= np.outer(members, members) / members.sum()
    centred = samples @ blind
    values, vectors = np.linalg.eigh(centred.T @ centred / len(centred))
    whitening: Floats = (blind @ (vectors * (values.clip(0) + 0.01) ** -0.5) @ vectors.T).astype(np.float32)
    return whitening


def _first_weights(random: np.random.Generator) -> list[Floats]:
    """The hidden layers start by passing their input on, which trains much faster than noise."""
    first, *hidden = (
        random.normal(0, 0.1 / depth**0.5, (9 * depth, CHANNELS)) for depth in (INPUTS, *[CHANNELS] * (REACH - 1))
    )
    unchanged = np.eye(9 * CHANNELS, CHANNELS, -4 * CHANNELS)
    layers = [first, *(layer + unchanged for layer in hidden), np.zeros((CHANNELS, OUTPUTS))]
    return [layer.astype(np.float32) for layer in layers]


def _resumed(start: list[NDArray[np.int16]], whitening: Floats) -> list[Floats]:
    """The inverse of `_rounded`, with the hidden layers as large as they are at first."""
    first, *hidden, last = (layer.reshape(-1, layer.shape[3]) / np.float32(1 << WEIGHT_SHIFT) for layer in start)
    for layer in hidden:
        size = np.linalg.norm(layer) / CHANNELS**0.5
        layer /= size
        last *= size
    layers = [np.linalg.pinv(whitening, 1e-4) @ first / CEILING, *hidden, last * CEILING]
    return [layer.astype(np.float32) for layer in layers]


def train(
    patches: Patches, steps: int, report: Callable[[str], None], start: list[NDArray[np.int16]] | None = None
) -> list[NDArray[np.int16]]:
    """The layers after `steps` steps, from random weights or from the layers `start`."""
    random = np.random.default_rng(0)
    sample = patches[random.integers(len(patches), size=512)]
    whitening = _whitening(_in_steps(sample)[0])
    free = _resumed(start, whitening) if start else _first_weights(random)
    hidden, last, sums = [Muon(layer) for layer in free[:-1]], Adam(free[-1]), np.zeros((2, OUTPUTS))
    for step in range(steps):
        layers = [whitening @ free[0], *free[1:]]
        inputs, wanted = _in_steps(patches[random.integers(len(patches), size=_BATCH)])
        values = _forward(layers, inputs)
        miss = values[-1] - wanted
        gradients = _gradients(layers, values, miss * _OUTPUT_WEIGHTS)
        gradients[0], rate = whitening.T @ gradients[0], rate_at(step, steps) * (0.6 if start else 1)
        for optimiser, gradient in zip(hidden, gradients, strict=False):
            optimiser.step(gradient, 0.008 * rate)
        last.step(gradients[-1], 0.001 * rate)
        sums += [np.square(each).reshape(-1, OUTPUTS).sum(axis=0) for each in (wanted, miss)]
        if (step + 1) % 500 == 0:
            gains = (10 * np.log10(sums[0, plane].sum() / sums[1, plane].sum()) for plane in _PLANES)
            report("step {}: Y {:.3f} dB, Cb {:.3f} dB, Cr {:.3f} dB".format(step + 1, *gains))
            sums[:] = 0
    return _rounded([whitening @ free[0], *free[1:]], sample[:64, ..., :INPUTS].astype(np.float32))


def _rounded(layers: list[Floats], inputs: Floats) -> list[NDArray[np.int16]]:
    """Without biases a layer may be scaled at the cost of the next, so each is brought into the range of 16 bits."""
    scales = [1, CEILING, *(_TYPICAL_ACTIVATION / each.std() for each in _forward(layers, inputs)[2:-1]), 1]
    whole = [
        np.rint(layer * scales[index + 1] / scales[index] * (1 << WEIGHT_SHIFT)) for index, layer in enumerate(layers)
    ]
    first = whole[0].reshape(9, INPUTS, CHANNELS)
    for plane in _PLANES:
        first[4, plane[0]] -= first[:, plane].sum(axis=(0, 1))
    sides = [3] * REACH + [1]
    return [
        each.reshape(side, side, -1, each.shape[1]).astype(np.int16) for each, side in zip(whole, sides, strict=True)
    ]

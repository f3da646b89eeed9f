"""`neural-filter`: a small convolutional network in the loop, after deblocking, that estimates the coding error.

It works at the resolution of chroma: a *place* is 2x2 luma samples with their Cb and Cr. It sees the samples, the
residual that was added to them, and how their blocks were coded. It has no biases, and every input that is not a
sample is a multiple of the quantiser's step, so one set of weights serves all QPs. `bench/fitting/` trains them.
"""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.jit import I16, I32, U8, Ptr, inline, kernel
from mvcodec.core.macroblock import I_PCM, LUMA_BITS, Macroblock, Residual, is_intra
from mvcodec.core.picture import Picture, extend_borders
from mvcodec.core.residual.reconstruct import add_chroma_residual, add_luma_residual
from mvcodec.core.simd import Vec, i16, load, multiply_pairs, splat, store, view
from mvcodec.core.syntax.research import NEURAL_FILTER_NUMBER
from mvcodec.core.tools.state import ToolState
from mvcodec.core.tools.tool import Tool

WEIGHTS_FILE = Path(__file__).with_suffix(".npz")
"""Part of the syntax: other weights need another tool number."""

INPUTS, CHANNELS, OUTPUTS = 16, 32, 6
STEP_INPUT, CEILING = 12, 4
"""The first layer's outputs end at this multiple of the step, so that sharp edges count no more than faint ones."""
REACH = 4
"""The layers of 3x3 places. One of 1x1 follows them."""
UNIT, WEIGHT_SHIFT = 16, 10
"""Inputs and corrections are in sixteenths of a sample value, and a weight of 1 is 1024."""
CHANGE_SHIFT = 6
"""A correction times its gain is in 64ths, so a gain of 1 is 4."""

# The classes of samples, each of which has a gain in the slice header.
UNCODED_LUMA, CODED_LUMA, INTRA_LUMA, UNCODED_CHROMA, CODED_CHROMA = range(5)

_STEPS = np.rint(UNIT * np.exp2((np.arange(52) - 4) / 6)).astype(np.int16)


@kernel
def keep_residual(t: ToolState, residual: Residual) -> None:
    """Store the macroblock's residual, plus 128, as 16 rows of luma and 8 of chroma."""
    s = t.s
    samples = t.residuals + 384 * (s.mb_y * s.picture.width_in_mbs + s.mb_x)
    store(samples, splat(128, U8, 384))
    if s.mb.coded & LUMA_BITS:
        add_luma_residual(s, residual, samples, 16)
    if s.mb.coded & ~LUMA_BITS:
        add_chroma_residual(s, residual, samples + 256, 16)


@inline
def _take_place(target: Ptr[I16], luma: Ptr[U8], chroma: Ptr[U8], stride: int) -> None:
    for column in range(2):
        target[column], target[2 + column] = UNIT * (luma[column] - 128), UNIT * (luma[stride + column] - 128)
        target[4 + column] = UNIT * (chroma[column] - 128)


@inline
def _has_levels(mb: Macroblock, x: int, y: int) -> int:
    """Whether the luma block at place (x, y) of a macroblock has."""
    return (mb.coded >> ((x >> 1) + 4 * (y >> 1))) & 1


@kernel
def gather_inputs(row: Ptr[I16], picture: Picture, residuals: Ptr[U8], y: int) -> None:
    """The inputs of a row of places, from `REACH` places left of the picture to as many right of it."""
    stride, width = picture.stride, picture.width >> 1
    inside_y = min(max(y, 0), (picture.height >> 1) - 1)
    for x in range(-REACH, width + REACH):
        inputs, inside_x = row + INPUTS * (x + REACH), min(max(x, 0), width - 1)
        address, u, v = (inside_y >> 3) * picture.width_in_mbs + (inside_x >> 3), inside_x & 7, inside_y & 7
        mb = picture.mbs[address]
        store(inputs, splat(0, I16, INPUTS))
        _take_place(inputs, picture.luma + 2 * (y * stride + x), picture.chroma + y * stride + 2 * x, stride)
        if mb.coded and mb.kind != I_PCM:
            own = residuals + 384 * address + 2 * u
            _take_place(inputs + 6, own + 32 * v, own + 256 + 16 * v, 16)
        step, has_levels = _STEPS[mb.qp], _has_levels(mb, u, v)
        within_block = 1 if (has_levels or is_intra(mb)) and not mb.transform_8x8 else 3
        inputs[12], inputs[13], inputs[14] = step, step * is_intra(mb), step * has_levels
        inputs[15] = step * (u & within_block == 0 or v & within_block == 0)


@inline
def _products(pair: int, weights: Vec) -> Vec:
    """Two 16-bit inputs, read as one number, times their weights for each channel."""
    return multiply_pairs(view(splat(pair, I32, CHANNELS), I16), weights)


@inline
def _activated(sums: Vec, least: int) -> Vec:
    return i16(min(max(sums >> WEIGHT_SHIFT, least), 32767))


@kernel
def convolve(
    target: Ptr[I16], rows: Ptr[I16], offsets: Ptr[I32], side: int, depth: int, weights: Ptr[I16], width: int
) -> None:
    """One row of a layer of `side` x `side` places, whose `depth` channels are in the rows at `offsets`.

    It goes four places at a time. The 3x3 layers end in a ReLU. Sums wrap around at 32 bits.
    """
    pairs, least = depth >> 1, 0 if side > 1 else -32767
    for x in range(0, width, 4):
        a = b = c = d = splat(1 << (WEIGHT_SHIFT - 1), I32, CHANNELS)
        for row in range(side):
            source = view(rows + offsets[row] + x * depth, I32)
            for index in range(side * pairs):
                own = load(weights + 2 * CHANNELS * (row * side * pairs + index), 2 * CHANNELS)
                a, b = a + _products(source[index], own), b + _products(source[index + pairs], own)
                c, d = c + _products(source[index + 2 * pairs], own), d + _products(source[index + 3 * pairs], own)
        store(target + CHANNELS * x, _activated(a, least))
        store(target + CHANNELS * (x + 1), _activated(b, least))
        store(target + CHANNELS * (x + 2), _activated(c, least))
        store(target + CHANNELS * (x + 3), _activated(d, least))


@inline
def _limit_row(row: Ptr[I16], inputs: Ptr[I16], width: int) -> None:
    for x in range(width):
        store(row + CHANNELS * x, min(load(row + CHANNELS * x, CHANNELS), CEILING * inputs[INPUTS * x + STEP_INPUT]))


@inline
def _ring_row(layer: int, y: int, length: int) -> int:
    """Where row y of a layer's input is kept. Only the last four are."""
    return (4 * layer + (y & 3)) * length


@kernel
def _run_network(
    corrections: Ptr[I16], picture: Picture, residuals: Ptr[U8], weights: Ptr[I16], rings: Ptr[I16], offsets: Ptr[I32]
) -> None:
    """Each row of inputs completes one row of every layer, each a row higher than the one before."""
    width = picture.width >> 1
    length = CHANNELS * (width + 4 * REACH)
    for y in range(-REACH, (picture.height >> 1) + REACH):
        gather_inputs(rings + _ring_row(0, y, length), picture, residuals, y)
        own = weights
        for layer in range(min((y + REACH) >> 1, REACH)):
            depth, target = CHANNELS if layer else INPUTS, rings + _ring_row(layer + 1, y, length)
            for row in range(3):
                offsets[row] = _ring_row(layer, y - 2 + row, length)
            convolve(target, rings, offsets, 3, depth, own, width + 2 * (REACH - 1 - layer))
            if not layer:
                _limit_row(target, rings + offsets[1] + INPUTS, width + 2 * (REACH - 1))
            own += 9 * depth * CHANNELS
        if y >= REACH:
            offsets[0], last = _ring_row(REACH, y, length), rings + _ring_row(REACH + 1, 0, length)
            convolve(last, rings, offsets, 1, CHANNELS, own, width)
            for x in range(width):
                store(corrections + 8 * ((y - REACH) * width + x), load(last + CHANNELS * x, 8))


def arrange(layer: NDArray[np.int16]) -> NDArray[np.int16]:
    """Weights by row, column, input and output, in the order that `convolve` reads: two inputs for each output."""
    padded = np.pad(layer, [(0, 0)] * 3 + [(0, CHANNELS - layer.shape[3])])
    return padded.reshape(-1, 2, CHANNELS).swapaxes(1, 2).ravel()


@cache
def trained_layers() -> list[NDArray[np.int16]]:
    """Each layer's weights, by row, column, input and output."""
    with np.load(WEIGHTS_FILE) as layers:
        return list(layers.values())


def find_corrections(picture: Picture, residuals: Any) -> NDArray[np.int16]:
    """By row and column of places, 8 numbers: the corrections of the four luma samples, Cb and Cr, and two zeros."""
    width, weights = picture.width // 2, np.concatenate([arrange(layer) for layer in trained_layers()])
    corrections = np.empty((picture.height // 2, width, 8), np.int16)
    rings = np.zeros(4 * (REACH + 2) * CHANNELS * (width + 4 * REACH), np.int16)
    _run_network(corrections, picture, residuals, weights, rings, np.empty(3, np.int32))
    return corrections


@inline
def output_sample(picture: Picture, x: int, y: int, output: int) -> Ptr[U8]:
    """The sample that an output of the network at place (x, y) corrects."""
    if output < 4:
        return picture.luma + (2 * y + (output >> 1)) * picture.stride + 2 * x + (output & 1)
    return picture.chroma + y * picture.stride + 2 * x + (output & 1)


@inline
def classes_at(picture: Picture, x: int, y: int) -> tuple[int, int]:
    """The class of a place's luma and that of its chroma."""
    mb = picture.mbs[(y >> 3) * picture.width_in_mbs + (x >> 3)]
    if is_intra(mb):
        return INTRA_LUMA, CODED_CHROMA
    return UNCODED_LUMA + (mb.coded & LUMA_BITS != 0), UNCODED_CHROMA + (mb.coded != 0)


@kernel
def add_corrections(picture: Picture, corrections: Ptr[I16], gains: Ptr[I32]) -> None:
    """Add to each sample its correction times the gain of its class."""
    for y in range(picture.height >> 1):
        for x in range(picture.width >> 1):
            luma, chroma = classes_at(picture, x, y)
            for output in range(OUTPUTS):
                sample = output_sample(picture, x, y, output)
                change = corrections[output] * gains[luma if output < 4 else chroma]
                sample[0] = min(max(sample[0] + ((change + (1 << (CHANGE_SHIFT - 1))) >> CHANGE_SHIFT), 0), 255)
            corrections += 8
    extend_borders(picture, 0, picture.height)


def start_slice(t: Any) -> None:
    """Have the macroblock layer keep the residuals."""
    size = 384 * t.s.picture.width_in_mbs * t.s.picture.height_in_mbs
    if t.residuals is None or len(t.residuals) != size:
        t.residuals = np.zeros(size, np.uint8)
    t.keep_levels = keep_residual


NEURAL_FILTER = Tool("neural-filter", NEURAL_FILTER_NUMBER)

"""Fits the models of the tools `levels` and `neural-cabac` to the bins of coded footage."""

from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.special import expit

from mvcodec.bench.fitting.footage import code_footage
from mvcodec.bench.fitting.optimiser import Adam, rate_at
from mvcodec.core.jit import I32, kernel
from mvcodec.core.simd import load, store, view
from mvcodec.core.tools import levels
from mvcodec.core.tools.bin_network import CERTAIN, GROUPS, HIDDEN, INPUTS, OUTPUTS, UNIT, VALUES
from mvcodec.core.tools.level_model import BIN_KINDS, BLOCK_KINDS, FEATURES, FIRST_LEVEL_OUTPUT, LevelModel
from mvcodec.encoder.tools.picture import write_bin

Bins = NDArray[np.int16]
"""A row for each bin: the network's inputs, the features of `levels`, and then these."""
GROUP, OUTPUT, ODDS, PROBABILITY, VALUE, _COLUMNS = range(INPUTS + FEATURES, INPUTS + FEATURES + 6)

_MOST_BINS = 1 << 22
"""Of one encode."""
_KEPT_LEVEL_BINS = 200_000
"""Of one encode, so that the finest qualities do not drown the others."""
_BATCH = 4096
_LN_2 = np.float32(np.log(2))


@kernel
def _note_and_write(m: LevelModel, probability: int, value: int) -> int:
    """The log's first row counts the others."""
    count, n = view(m.log, I32), m.network
    if count[0] < _MOST_BINS and 2 * probability != CERTAIN:
        count[0] += 1
        row = m.log + _COLUMNS * count[0]
        store(row, load(n.inputs, INPUTS))
        store(row + INPUTS, load(m.features, FEATURES))
        row[GROUP], row[OUTPUT], row[ODDS], row[PROBABILITY], row[VALUE] = n.group, n.output, n.odds, probability, value
    return write_bin(m, probability, value)


def collect_bins(folder: Path, passes: int, seed: int) -> Bins:
    """Code the footage, and keep what the models knew of each bin."""
    log, kept = np.zeros((1 + _MOST_BINS, _COLUMNS), np.int16), []
    random, start_slice = np.random.default_rng(seed), levels.start_slice

    def start_logging(m: Any, *others: Any) -> None:
        start_slice(m, *others)
        m.log, m.code_bin = log, _note_and_write

    with patch.object(levels, "start_slice", start_logging):
        for _ in code_footage(folder, passes, seed):
            bins = log[1 : 1 + log[0, :2].view(np.int32)[0]]
            is_level = bins[:, OUTPUT] >= FIRST_LEVEL_OUTPUT
            kept.append(bins[~is_level | (random.random(len(bins)) * is_level.sum() < _KEPT_LEVEL_BINS)])
            log[0] = 0
    return np.concatenate(kept)


def bits(odds: Any, values: Any) -> Any:
    """What each bin costs at odds of 2 ** `odds` for a 1."""
    return np.logaddexp2(0, np.where(values, -odds, odds))


def fit_level_prior(bins: Bins) -> NDArray[np.int64]:
    """By kind of block, kind of bin and feature, in sixteenths: logistic regression by Newton's method."""
    fitted = np.zeros((BLOCK_KINDS * BIN_KINDS, FEATURES))
    for index, weights in enumerate(fitted):
        own = bins[bins[:, OUTPUT] == FIRST_LEVEL_OUTPUT + index]
        features = own[:, INPUTS:GROUP] * (np.log(2) / UNIT)
        for _ in range(8):
            ones = expit(features @ weights)
            curvature = (features.T * (ones * (1 - ones))) @ features + np.eye(FEATURES)
            weights += np.linalg.solve(curvature, features.T @ (own[:, VALUE] - ones) - weights)
    return np.rint(16 * fitted).astype(np.int64).reshape(BLOCK_KINDS, BIN_KINDS, FEATURES)


def level_bits(bins: Bins, sixteenths: NDArray[Any]) -> float:
    """The mean cost of a bin of the levels under these weights, if they did not learn."""
    own = bins[bins[:, OUTPUT] >= FIRST_LEVEL_OUTPUT]
    weights = sixteenths.reshape(-1, FEATURES).astype(np.float32)[own[:, OUTPUT] - FIRST_LEVEL_OUTPUT]
    return float(bits((weights * own[:, INPUTS:GROUP]).sum(axis=1) / (16 * UNIT), own[:, VALUE]).mean())


def picked_rows(bins: Bins) -> Any:
    """A sparse matrix with a 1 for each of the network's rows that a bin adds up."""
    first = OUTPUTS + VALUES * (INPUTS * bins[:, GROUP, None] + np.arange(INPUTS, dtype=np.int32))
    rows = np.column_stack([bins[:, OUTPUT], first + bins[:, :INPUTS].clip(0, VALUES - 1)])
    starts = np.arange(0, rows.size + 1, INPUTS + 1, dtype=np.int32)
    shape = len(bins), OUTPUTS + GROUPS * INPUTS * VALUES
    return csr_array((np.ones(rows.size, np.float32), rows.ravel(), starts), shape)


def train(bins: Bins, steps: int, report: Callable[[str], None]) -> list[NDArray[np.int8]]:
    """The network's rows and weights, in 64ths."""
    random = np.random.default_rng(0)
    uses = picked_rows(bins[:: 1 + len(bins) // 2_000_000]).sum(axis=0)[:, None]
    # A row that few bins use would learn them by heart, so it learns slowly.
    trust = (uses / (uses + 300)).astype(np.float32)
    rows = Adam(0.08 * trust * random.standard_normal((len(uses), HIDDEN), np.float32))
    weights, sums = Adam(np.zeros((OUTPUTS, HIDDEN), np.float32)), np.zeros((2, GROUPS))
    for step in range(steps):
        batch = bins[random.integers(len(bins), size=_BATCH)]
        picked, outputs, before = picked_rows(batch), batch[:, OUTPUT], batch[:, ODDS] / np.float32(UNIT)
        hidden, own = (picked @ rows.weights).clip(0, 8), weights.weights[outputs]
        odds = before + np.einsum("ij,ij->i", hidden, own)
        slope = (expit(_LN_2 * odds) - batch[:, VALUE])[:, None]
        by_output = csr_array((np.ones(_BATCH, np.float32), outputs, np.arange(_BATCH + 1)), (_BATCH, OUTPUTS))
        rate = 0.008 * rate_at(step, steps)
        rows.step(picked.T @ (slope * own * (hidden > 0)), rate * trust)
        weights.step(by_output.T @ (slope * hidden), rate * trust[:OUTPUTS])
        rows.weights *= 1 - 0.1 * rate
        sums += [np.bincount(batch[:, GROUP], bits(each, batch[:, VALUE]), GROUPS) for each in (before, odds)]
        if (step + 1) % 1000 == 0:
            savings = " ".join(f"{share:.1%}" for share in 1 - sums[1] / sums[0].clip(1))
            report(f"step {step + 1}: saves {1 - sums[1].sum() / sums[0].sum():.2%}; by group {savings}")
            sums[:] = 0
    return [np.rint(UNIT * each.weights).clip(-127, 127).astype(np.int8) for each in (rows, weights)]

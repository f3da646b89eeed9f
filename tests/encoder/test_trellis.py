"""The trellis against a full search over all levels of small blocks, with lambda above 0."""

from itertools import product

import numpy as np
import pytest

from mvcodec.core.entropy import cabac_tables as ctx
from mvcodec.core.jit import records
from mvcodec.encoder.entropy.cabac import BIN_BITS, BIT, Cabac
from mvcodec.encoder.residual.level_costs import BlockRates, update_rates
from mvcodec.encoder.residual.quantiser import Quantiser, quantise
from mvcodec.encoder.residual.scan import SCANS

KIND, STEP = ctx.LUMA_4X4, 32


def bits_of(sizes, states):
    """The bins of 7.3.5.3.3 for 16 levels in scanning order, each at the price of its context's state (9.3.3.1.3)."""
    bins, last = [], max(np.flatnonzero(sizes))
    for position in range(min(last + 1, 15)):
        bins.append((ctx.SIGNIFICANT_COEFF_FLAG[KIND] + position, sizes[position] > 0))
        bins += [(ctx.LAST_SIGNIFICANT_COEFF_FLAG[KIND] + position, position == last)] * bool(sizes[position])
    ones = larger = 0
    for size in filter(None, reversed(sizes)):
        first = ctx.COEFF_ABS_LEVEL_MINUS1[KIND]
        bins.append((first + (0 if larger else min(4, 1 + ones)), size > 1))
        bins += [(first + 5 + min(4, larger), step < size) for step in range(2, size + 1)]
        ones, larger = ones + (size == 1), larger + (size > 1)
    return sum(int(BIN_BITS[states[context] ^ int(value)]) for context, value in bins) + BIT * np.count_nonzero(sizes)


@pytest.mark.parametrize("seed", range(40))
def test_the_trellis_finds_the_best_levels(seed):
    random, cabac, rates = np.random.default_rng(seed), Cabac(), records(BlockRates, 6)
    cabac.states = random.integers(0, 30, len(cabac.states))
    update_rates(rates, cabac)
    positions = np.sort(random.choice(16, 4, replace=False))
    values = random.integers(0.6 * STEP, 3.4 * STEP, 4)
    bit_cost = random.uniform(0.05, 0.15) / BIT

    def gain_of(chosen):
        sizes = np.zeros(16, int)
        sizes[positions] = chosen
        removed = ((values / STEP) ** 2 - (values / STEP - chosen) ** 2).sum()
        return removed - bit_cost * bits_of(sizes, cabac.states) if sizes.any() else 0.0

    places, (coefficients, levels) = SCANS[KIND][positions], np.zeros((2, 64), np.int16)
    coefficients[places] = values * random.choice([-1, 1], 4)
    q = Quantiser(per_step=np.full(64, 1 / STEP, np.float32), step_error=np.ones(64, np.float32), bit_cost=bit_cost)
    q.trellis, mask = True, sum(1 << int(position) for position in positions)
    gain = quantise(q, rates[KIND], KIND, coefficients, levels, mask, 0)

    assert gain == pytest.approx(gain_of(abs(levels[places])))
    assert gain == pytest.approx(max(gain_of(np.array(each)) for each in product(range(5), repeat=4)))
    assert (levels * coefficients >= 0).all() and np.count_nonzero(levels) == np.count_nonzero(levels[places])

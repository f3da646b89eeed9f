import math

import pytest

from mvcodec.bench.rd.bdrate import bd_rate, compare_curves
from mvcodec.core.errors import InputError

ANCHOR = [(100, 30.0), (190, 33.1), (400, 36.0), (900, 38.7)]


def line(intercept, slope, qualities):
    """Points of log10(rate) = intercept + slope * PSNR."""
    return [(10 ** (intercept + slope * quality), quality) for quality in qualities]


def test_a_constant_ratio_of_rates_is_the_bd_rate():
    delta = compare_curves(ANCHOR, [(0.8 * rate, quality) for rate, quality in reversed(ANCHOR)])
    assert delta.bd_rate == pytest.approx(-20)
    assert delta.warnings == ()


def test_a_constant_gain_is_the_bd_psnr():
    assert compare_curves(ANCHOR, [(rate, quality + 0.5) for rate, quality in ANCHOR]).bd_psnr == pytest.approx(0.5)


def test_lines_of_different_slope_are_compared_where_they_overlap():
    delta = compare_curves(line(0, 0.1, [30, 33, 37, 40]), line(-0.4, 0.11, [31, 34, 38, 41]))
    assert delta.bd_rate == pytest.approx(100 * (10 ** (-0.4 + 0.01 * 35.5) - 1))
    assert delta.overlap == pytest.approx(9 / 11)


def test_a_bent_curve_is_integrated_as_a_cubic_not_as_chords():
    qualities = [30, 32, 34, 36, 38, 40]
    bent = [(10 ** (0.1 * quality + 0.002 * (quality - 30) ** 2), quality) for quality in qualities]
    exact = 100 * (10 ** (0.002 * 100 / 3) - 1)  # chords would give 0.36 more
    assert bd_rate(line(0, 0.1, qualities), bent) == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize(
    "curve, warning",
    [
        ([*ANCHOR, (500, 35.0)], "not monotonic"),
        ([*ANCHOR, (5000, 100.0)], "lossless"),
        ([*ANCHOR, (5000, math.inf), (0, 20), (10, math.nan)], "3 left out"),
    ],
)
def test_bad_points_are_left_out_with_a_warning(curve, warning):
    delta = compare_curves(ANCHOR, curve)
    assert delta.bd_rate == pytest.approx(0)
    assert warning in delta.warnings[0]


def test_little_overlap_is_said():
    delta = compare_curves(line(0, 0.1, [30, 32, 34, 36]), line(0, 0.1, [34, 36, 38, 40]))
    assert delta.warnings == ("the curves overlap in only 20% of their PSNR range",)


@pytest.mark.parametrize("curve, cause", [(line(0, 0.1, [40, 41, 42, 43]), "no PSNR range"), (ANCHOR[:1], "too few")])
def test_no_figure_is_made_up(curve, cause):
    assert compare_curves(ANCHOR, curve).bd_rate is None
    with pytest.raises(InputError, match=cause):
        bd_rate(ANCHOR, curve)

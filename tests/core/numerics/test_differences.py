"""Differences, and what is known of the noise in them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solnp import Problem
from solnp_core.numerics.difference_table import table_deviation
from solnp_core.numerics.differences import plan_stencil
from solnp_core.numerics.rounding import Rounding
from solnp_core.space import Space

BOX = Space(Problem([0, 0], -1, 1))


def parabola(points):
    return (3 * points**2 - points).sum(axis=-1, keepdims=True)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.floats(-1, 1), st.sampled_from([-1.0, 1.0]), st.floats(1e-3, 5), st.booleans())
def test_two_probes_give_a_parabola_exactly_even_at_a_bound(inside, bound, interval, backward):
    x = np.array([inside, bound])
    stencil = plan_stencil(BOX, x, np.full(2, -interval if backward else interval), central=True)
    assert np.abs(stencil.points()).max() <= 1
    sample = stencil.combine(parabola(x), parabola(stencil.points()))
    assert sample.slopes[0] == pytest.approx(6 * x - 1, abs=1e-8)
    assert sample.curvatures[0] == pytest.approx([6, 6], abs=1e-5)


def test_a_failed_probe_is_never_differenced():
    x = np.array([0.5, 0.5])
    stencil = plan_stencil(BOX, x, np.full(2, 0.1), central=np.array([True, False]))
    rows = parabola(stencil.points())
    rows[:2] = np.nan
    sample = stencil.combine(parabola(x), rows)
    assert sample.missing.tolist() == [False, True]
    assert (sample.slopes[0, 0], sample.offsets[0]) == pytest.approx((1.7, -0.1))


def test_the_table_finds_the_noise_under_a_trend():
    trend = np.exp(np.linspace(0, 0.01, 12))[:, None]
    rows = trend + np.random.default_rng(0).normal(0, 1e-8, (12, 200))
    rows[5] = np.nan
    assert np.median(table_deviation(rows)) == pytest.approx(1e-8, rel=0.3)


@pytest.mark.parametrize(
    ("degrade", "quantum"),
    [
        (lambda v: float(f"{v:.5g}"), 1e-2),
        (lambda v: float(f"{v:.4f}") + 0.1, 1e-4),
        (lambda v: float(np.float32(v)), 2.0**-16),
        (lambda v: v, 0.0),
        (lambda v: 128.0, 0.0),
    ],
)
def test_rounding_is_read_from_the_digits(degrade, quantum):
    rounding = Rounding(1)
    rounding.observe(np.array([[degrade(v)] for v in np.random.default_rng(0).uniform(1, 900, 9)]))
    assert rounding.deviation(np.array([128.0]))[0] == pytest.approx(quantum / 12**0.5)

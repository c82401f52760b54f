"""Differences, and the error that they state."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solnp import Problem
from solnp_core.evaluation.differences import plan_stencil
from solnp_core.problem.domain import Domain

BOX = Domain(Problem([0, 0], -1, 1))


def parabola(points):
    return (3 * points**2 - points).sum(axis=-1, keepdims=True)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.floats(-1, 1), st.sampled_from([-1.0, 1.0]), st.floats(1e-3, 5), st.booleans())
def test_two_probes_give_a_parabola_exactly_even_at_a_bound(inside, bound, interval, backward):
    x = np.array([inside, bound])
    stencil = plan_stencil(BOX, x, np.full(2, -interval if backward else interval), central=True)
    assert np.abs(stencil.points()).max() <= 1
    sample = stencil.combine(parabola(x), parabola(stencil.points()))
    assert sample.jacobian[0] == pytest.approx(6 * x - 1, abs=1e-8)
    assert sample.curvatures[0] == pytest.approx([6, 6], abs=1e-5)


def test_a_failed_probe_is_never_differenced():
    x = np.array([0.5, 0.5])
    stencil = plan_stencil(BOX, x, np.full(2, 0.1), central=True)
    rows = parabola(stencil.points())
    rows[[0, 1, 3]] = np.nan
    sample = stencil.combine(parabola(x), rows)
    assert sample.missing.tolist() == [False, True]
    assert (sample.jacobian[0, 0], sample.offsets[0]) == pytest.approx((1.7, -0.1))


@pytest.mark.parametrize("central", [False, True])
def test_a_slopes_stated_noise_is_its_real_one_even_at_a_bound(central):
    stencil = plan_stencil(BOX, np.array([0.0, 1.0]), np.full(2, 0.01), central=central)
    noise = np.random.default_rng(0).standard_normal((1 + len(stencil), 5000))
    found = stencil.combine(noise[0], noise[1:])
    assert found.jacobian.std(axis=0) == pytest.approx(1 / found.spans, rel=0.03)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.floats(-1e200, 1e200).filter(lambda value: abs(value) > 1e-200))
def test_a_point_with_few_digits_prints_short_at_any_magnitude(value):
    (placed,) = Domain(Problem([1.0], digits=13)).place(np.array([value])).tolist()
    assert placed == float(f"{placed:.12e}") == pytest.approx(value, rel=1e-12)

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solnp_core.subproblems.least_squares import minimize_in_ball

PAIRS = st.lists(st.sampled_from([-3, -1e-9, 0, 1e-9, 0.5, 40]), min_size=2, max_size=2)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(PAIRS, PAIRS, st.sampled_from([0.01, 1.0, 50.0]))
def test_no_point_of_the_disc_is_better(levels, slopes, radius):
    levels, slopes = np.array(levels, dtype=float), np.array(slopes, dtype=float)
    angles = np.linspace(0, 2 * np.pi, 360)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    disc = np.vstack([share * radius * circle for share in np.linspace(0, 1, 30)])
    step = minimize_in_ball(levels, slopes, radius)
    best = (disc @ slopes + disc**2 @ levels / 2).min()
    assert np.linalg.norm(step) <= 1.001 * radius
    assert step @ slopes + step**2 @ levels / 2 <= best + 1e-6 * abs(best)


def test_a_minimum_inside_is_newtons_step():
    step = minimize_in_ball(np.array([2.0, 1e-12]), np.array([1.0, -1e-12]), 10.0)
    assert step == pytest.approx([-0.5, 1])

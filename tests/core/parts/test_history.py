"""Which rows count as failed, and which as feasible."""

import numpy as np
import pytest

from solnp import Problem
from solnp_core.evaluation.run import Run
from solnp_core.options import Options
from solnp_core.problem.feasibility import Feasibility, Outputs

INF = np.inf


def outliers(*values):
    """Among points that lie close together."""
    run = Run(Problem([0.0, 0.0]), Options())
    run.add(np.random.default_rng(0).random((len(values), 2)), np.array(values)[:, None])
    return run.history.outliers


@pytest.mark.parametrize("flag", [1e20, -1e20, 1e6, -999.0, 99999.0, 9.99e9, 3.7182e25, 1e200])
def test_a_flag_among_ordinary_values_is_an_outlier(flag):
    assert outliers(3.1415, 3.1417, flag, 3.1409, 3.1431) == [2]


def test_any_value_that_repeats_out_of_proportion_is_a_flag():
    assert outliers(3.14, 27183.4, 3.16, 3.11, 3.12, 27183.4, 3.19) == [1, 5]


def test_a_first_batch_of_nothing_but_flags_has_failed():
    assert outliers(1e20, 1e20, 1e20) == [0, 1, 2]


@pytest.mark.parametrize(
    "values",
    [
        pytest.param([1e20, 1.006e20, 0.997e20], id="a round start among its probes"),
        pytest.param([0.0, 0.0, 1000.0, 0.0], id="a count"),
        pytest.param([1e-17, 3.1e-3, 2.7e5], id="rounding dust"),
        pytest.param([3.14, 3.16, 2.71e9], id="a wall"),
    ],
)
def test_large_values_may_be_true(values):
    assert outliers(*values) == []


def allowance(lower, upper, noise, given=None, scale=10.0):
    outputs = Outputs(Problem([0.0], constraint_lower=[lower], constraint_upper=[upper]))
    sizes = np.array([scale])
    return Feasibility.of(outputs, Options(noise=given), sizes, np.array([noise]), sizes).allowances


@pytest.mark.parametrize("given", [None, {"absolute": 0.1}])
def test_no_noise_widens_an_inequality(given):
    assert allowance(-INF, 5, 0.1, given) == allowance(0, 5, 0.1, given) == 1e-6


def test_noise_excuses_an_equality_or_a_range_narrower_than_itself():
    assert allowance(5, 5, 1e-4) == allowance(5, 5.0001, 1e-4) == pytest.approx(3e-4)


def test_inferred_noise_excuses_at_most_a_thousandth_of_the_scale():
    assert allowance(5, 5, 0.1) == pytest.approx(0.01)
    assert allowance(5, 5, 0.1, {"absolute": 0.1}) == pytest.approx(0.3)


def test_the_best_point_outlives_an_excuse_that_is_withdrawn():
    history = Run(Problem([0.0], constraint_lower=[1], constraint_upper=[1]), Options()).history
    history.observe(np.ones(1), np.full(1, 1e-4), np.ones(1))
    history.add(np.zeros((1, 1)), np.array([[5.0, 1.0]]))
    lucky = np.arange(1.0, 3000)[:, None]
    history.add(lucky, np.hstack([1 / lucky, np.full_like(lucky, 1.0002)]))
    assert history.leader == [2999]
    history.observe(np.ones(1), np.zeros(1), np.ones(1))
    assert history.leader == [0]

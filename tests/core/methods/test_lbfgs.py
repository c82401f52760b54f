import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

from solnp_core.catalogue import UnsuitableMethod
from solnp_core.models.secant import LimitedMemory
from solnp_core.problem import Problem
from solnp_core.solver import Solver
from tests.core.methods.batches import (
    FLAWS,
    chain,
    rosenbrock,
    rosenbrock_residuals,
    rosenbrock_start,
    solve,
    with_noise,
)


def test_the_direction_is_that_of_dense_bfgs_updates():
    random = np.random.default_rng(0)
    root = random.normal(size=(6, 6))
    hessian = root @ root.T + np.eye(6)
    steps, gradient = random.normal(size=(5, 6)), random.normal(size=6)
    memory = LimitedMemory(3, np.ones(6))
    for step in steps:
        memory.learn(step, hessian @ step, step)
    inverse = np.diag(1 / memory.diagonal)
    for step in steps[-3:]:
        change = hessian @ step
        shear = np.eye(6) - np.outer(step, change) / (step @ change)
        inverse = shear @ inverse @ shear.T + np.outer(step, step) / (step @ change)
    assert memory.direction(gradient, np.full(6, True)) == pytest.approx(-inverse @ gradient)


def test_negative_curvature_lengthens_the_next_step():
    memory = LimitedMemory(3, np.ones(1))
    memory.learn(np.ones(1), -np.ones(1), np.ones(1))
    assert memory.direction(-np.ones(1), np.full(1, True)) == pytest.approx([5])


@settings(derandomize=True, max_examples=20, deadline=None)
@given(st.integers(0, 10**6), st.integers(1, 8), st.sampled_from([1, 3, 9, 40]))
def test_it_finds_the_minimum_of_a_quadratic_in_a_box(seed, n, workers):
    random = np.random.default_rng(seed)
    matrix, wanted = random.normal(size=(n + 3, n)), 3 * random.normal(size=n + 3)
    problem = Problem(random.uniform(-1.5, 1.5, n), -1, 1)
    result = solve(
        lambda x: ((x @ matrix.T - wanted) ** 2).sum(axis=1), problem, "lbfgs", parallelism=workers
    )
    best = lsq_linear(matrix, wanted, (-1, 1), method="bvls")
    assert result.status == "converged"
    assert result.objective == pytest.approx(2 * best.cost, rel=1e-6)


def test_rosenbrock_in_1200_variables():
    problem = Problem(rosenbrock_start(1200))
    result = solve(
        rosenbrock, problem, "lbfgs", parallelism=64, max_evaluations=60_000, target=1200
    )
    assert result.status == "target_reached"


def test_it_takes_residuals():
    result = solve(rosenbrock_residuals, Problem([-1.2, 1, -1.2], residuals=4), "lbfgs")
    assert result.success
    assert result.x == pytest.approx([1, 1, 1], abs=1e-3)
    assert len(result.residuals) == 4
    assert result.standard_errors.shape == (3,)


def test_it_holds_nothing_like_an_n_by_n_array():
    n = 4000
    tracemalloc.start()
    result = solve(chain, Problem(np.zeros(n)), "lbfgs", parallelism=64, max_evaluations=n + 100)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.objective < n * 0.9
    assert peak < 8 * n * n * 0.75


@pytest.mark.parametrize("flaw", FLAWS)
def test_it_copes_with_a_flawed_simulator(flaw):
    result = solve(FLAWS[flaw](chain), Problem(np.linspace(-2, 3, 40)), "lbfgs", parallelism=8)
    assert result.success
    assert chain(result.x[None]) == pytest.approx(1, abs=2e-3)


def test_noise_is_measured_and_named_as_the_limit():
    result = solve(with_noise(chain, absolute=1e-3), Problem([3.0, -2, 0]), "lbfgs")
    assert result.status == "noise_limited"
    assert 3e-4 < result.noise[0] < 3e-3


def test_units_do_not_matter():
    units = np.array([1e-7, 1e5])
    result = solve(lambda x: 1e-12 * rosenbrock(x / units), Problem([-1.2, 1] * units), "lbfgs")
    assert result.x / units == pytest.approx([1, 1], abs=1e-3)


def test_entries_that_start_near_zero_by_chance_do_not_slow_it():
    start = np.random.default_rng(0).normal(size=100)
    start[:3] = 1e-4
    result = solve(chain, Problem(start), "lbfgs", target=1 + 1e-6)
    assert result.status == "target_reached"
    assert result.rounds < 35


@pytest.mark.parametrize("method", ["lbfgs", "least-squares"])
@pytest.mark.parametrize("start", [[1e-9, 1e-9], [1e-9, 5]])
def test_a_start_far_below_a_variables_size_is_not_taken_for_the_answer(method, start):
    result = solve(
        lambda x: x @ [[1, 0, 1], [0, 1, 0]] - [1, 2, 3], Problem(start, residuals=3), method
    )
    assert result.x == pytest.approx([2, 2], abs=1e-2)


def test_noise_that_hides_every_change_widens_the_probes():
    result = solve(with_noise(chain, absolute=1e-3), Problem([1e-9, 1e-9]), "lbfgs")
    assert result.status == "noise_limited"
    assert result.x == pytest.approx([1, 1], abs=0.1)


@pytest.mark.parametrize("method", ["lbfgs", "least-squares", "zo-drsom"])
def test_it_converges_on_the_grid_that_an_input_deck_can_express(method):
    problem = Problem([-2.0, 0], residuals=2, resolution=0.01)
    result = solve(lambda x: x - [1.234, 2.345], problem, method)
    assert result.success
    assert result.objective == pytest.approx(0.004**2 + 0.005**2)


def test_it_leaves_a_saddle_point_that_is_flat_along_the_axes():
    result = solve(lambda x: x[:, 0] * x[:, 1], Problem([0, 0], -1, 1), "lbfgs")
    assert (result.status, result.objective) == ("converged", -1)


@pytest.mark.parametrize(
    ("function", "status", "hint"),
    [
        (lambda x: np.full(len(x), 7.0), "stalled", "same at every point"),
        (lambda x: np.full(len(x), np.nan), "stalled", "fails at the start"),
        (lambda x: x[:, 0] + x[:, 1] ** 2, "unbounded", "Add bounds"),
    ],
)
def test_it_says_why_there_is_no_minimum(function, status, hint):
    result = solve(function, Problem([0.0, 1]), "lbfgs")
    assert result.status == status
    assert hint in result.message


@pytest.mark.parametrize("start", [[-1.2, 1], [3, 3], [0, 5], [2, -1]])
def test_a_kink_that_stops_it_is_no_success(start):
    def ridge(x):
        return 100 * np.abs(x[:, 1] - x[:, 0] ** 2) + (1 - x[:, 0]) ** 2

    result = solve(ridge, Problem(start), "lbfgs")
    assert not result.success or result.objective < 1e-4


def test_it_names_a_method_that_takes_constraints():
    with pytest.raises(UnsuitableMethod, match=r"no constraints.*use \w+"):
        Solver(Problem([0.0], constraint_upper=[1]), "lbfgs")

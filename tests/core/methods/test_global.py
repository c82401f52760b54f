"""What both global methods promise."""

import itertools

import numpy as np
import pytest

from benchmarks.global_problems import BRANIN, CAMEL
from solnp import Problem, Solver
from solnp_core.catalogue import UnsuitableMethod
from tests.core.methods.searching import finish, search

pytestmark = pytest.mark.parametrize("method", ["bbowda", "multistart"])
BOX = ([-3, -3], [3, 3])


def two_wells(x):
    """The minima are near x[0] = 1 and, the better one, at (-1.0356, 0.5)."""
    return 2 + (x[0] ** 2 - 1) ** 2 + 0.3 * x[0] + (x[1] - 0.5) ** 2


def solve(function, method, problem=None, **options):
    problem = problem or Problem([1, 0], *BOX)
    return finish(Solver(problem, method, **{"parallelism": 8, "patience": 60} | options), function)


def test_infinite_bounds_are_refused_at_once(method):
    with pytest.raises(UnsuitableMethod, match="finite lower and upper bound"):
        Solver(Problem([0, 0], [-1, -1], [1, np.inf]), method)


def test_every_round_is_full_as_workers_come_and_go(method):
    solver = Solver(CAMEL.problem(seed=0), method, patience=10_000)
    for workers in itertools.islice(itertools.cycle([50, 1, 2, 7, 19]), 20):
        solver.parallelism = workers
        solver.tell([CAMEL.row(x) for x in solver.ask()])
        assert len(solver.ask()) == workers


def test_it_reports_the_distinct_minima_and_claims_no_proof(method):
    result = search(BRANIN, method, parallelism=8, patience=200)
    found = sorted(minimum.x.tolist() for minimum in result.minima)
    expected = [[-np.pi, 12.275], [np.pi, 2.275], [3 * np.pi, 2.475]]
    assert np.array(found) == pytest.approx(np.array(expected), abs=0.01)
    assert result.minima[0].index == result.index
    assert result.status == "converged"
    assert "3 distinct local minima" in result.message
    assert "prove a global minimum" in result.message


def test_a_larger_budget_goes_on_where_it_ended(method):
    solver = Solver(Problem([1, 0], *BOX), method, parallelism=8, patience=60, max_evaluations=21)
    cut_short = finish(solver, two_wells)
    assert cut_short.status == "budget_exhausted"
    assert "No local minimum has been confirmed" in cut_short.message
    assert "a larger budget" in cut_short.message
    solver.max_evaluations = 1000
    resumed = finish(solver, two_wells)
    assert resumed.x == pytest.approx([-1.0356, 0.5], abs=2e-3)
    assert resumed.index == solve(two_wells, method).index


def test_units_do_not_matter(method):
    units = np.array([1e-8, 1e6])
    problem = Problem(units * [1, 0], *(units * BOX))
    result = solve(lambda x: 1e-12 * two_wells(x / units), method, problem)
    assert result.x / units == pytest.approx([-1.0356, 0.5], abs=2e-3)


def test_residuals(method):
    problem = Problem([1, 0], *BOX, residuals=3)
    result = solve(lambda x: [x[0] ** 2 - 1, 0.2 * (x[0] + 1), x[1] - 0.5], method, problem)
    assert result.x == pytest.approx([-1, 0.5], abs=2e-3)


def test_noise_and_a_region_that_fails(method):
    random = np.random.default_rng(0)
    result = solve(lambda x: np.nan if x[1] < 0.1 else random.normal(two_wells(x), 1e-4), method)
    assert result.status == "noise_limited"
    assert result.x == pytest.approx([-1.0356, 0.5], abs=0.05)


def test_a_coarse_grid_runs_out_of_points(method):
    result = solve(two_wells, method, Problem([1, 0], *BOX, resolution=[1, 3]))
    assert result.x.tolist() == [-1, 0]
    assert result.evaluations <= 21


def test_conflicting_constraints_are_infeasible(method):
    problem = Problem([1, 0], *BOX, [-np.inf, 3], [1, np.inf])
    result = solve(lambda x: [x[0], x @ x, x.sum()], method, problem)
    assert (result.status, result.minima) == ("infeasible", ())


@pytest.mark.parametrize("value", [1.0, np.nan])
def test_nothing_to_find_is_no_success(method, value):
    result = solve(lambda x: value, method)
    assert (result.status, result.minima) == ("stalled", ())

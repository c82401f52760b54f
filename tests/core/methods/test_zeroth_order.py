import numpy as np
import pytest
from pydantic import ValidationError

from solnp_core.methods.zeroth_order import Subspace
from solnp_core.problem import Problem
from solnp_core.problem.domain import Domain
from solnp_core.solver import Solver
from solnp_core.subproblems.least_squares import minimize_in_ball
from tests.core.methods.batches import FLAWS, chain, rosenbrock, rosenbrock_start, solve

METHODS = pytest.mark.parametrize("method", ["zo-sgd", "zo-drsom"])
ESTIMATORS = pytest.mark.parametrize("estimator", ["block-coordinate", "multi-point"])


def plane_and_rises():
    x = np.array([0.0, 3, -1, 2])
    directions = np.array([[1.0, -1, 0, 0.5], [1, 0, 2, 0]])
    subspace = Subspace(Domain(Problem(x)), x, np.ones(4), directions, np.array([0.1, 0.3]))
    return x, directions, subspace, chain(subspace.points) - chain(x[None])


def best_step(model, radius):
    z = minimize_in_ball(model.levels, model.slopes, radius)
    return z @ model.axes, -(model.slopes + model.levels * z / 2) @ z


def test_interpolation_finds_a_quadratics_minimum_on_the_plane():
    x, directions, subspace, rises = plane_and_rises()
    step, promised = best_step(subspace.fit(rises), 100.0)
    assert chain(np.array([x])) - chain(np.array([x + step])) == pytest.approx(promised)
    assert chain(x + step + directions) == pytest.approx(chain(x + step - directions))


def test_a_failed_point_leaves_a_model_on_the_other_direction():
    x, directions, subspace, rises = plane_and_rises()
    rises[0] = np.nan
    step, promised = best_step(subspace.fit(rises), 0.1)
    assert np.abs(step) == pytest.approx(0.1 * directions[1] / np.sqrt(5), abs=1e-3)
    assert chain(np.array([x])) - chain(np.array([x + step])) == pytest.approx(promised)


@pytest.mark.parametrize(("method", "target"), [("zo-sgd", 30_000), ("zo-drsom", 3000)])
def test_rosenbrock_in_1200_variables(method, target):
    problem = Problem(rosenbrock_start(1200))
    result = solve(
        rosenbrock, problem, method, parallelism=64, max_evaluations=60_000, target=target
    )
    assert result.status == "target_reached"


@METHODS
@ESTIMATORS
def test_each_round_is_full_and_gains_before_a_whole_gradient_is_known(method, estimator):
    sizes = []
    result = solve(
        chain,
        Problem(np.zeros(2000)),
        method,
        watch=lambda points: sizes.append(len(points)),
        estimator=estimator,
        parallelism=50,
        max_evaluations=1000,
    )
    assert set(sizes[3:-1]) == {50}
    assert result.objective < 0.97 * 2001


@pytest.mark.parametrize(("estimator", "moved"), [("block-coordinate", 1), ("multi-point", 300)])
def test_the_options_set_the_probes(estimator, moved):
    solver = Solver(Problem(np.zeros(300)), "zo-sgd", estimator=estimator, samples=7)
    assert np.count_nonzero(solver.ask(), axis=1).tolist() == [0] + [moved] * 7


def test_an_unknown_estimator_is_refused_with_the_choices():
    with pytest.raises(ValidationError, match="multi-point"):
        Solver(Problem([0.0]), "zo-drsom", estimator="random")


@METHODS
@ESTIMATORS
def test_it_converges_within_bounds_in_any_units(method, estimator):
    wanted = np.linspace(-1, 2, 100)
    result = solve(
        lambda x: 1e9 * ((1e6 * x - wanted) ** 2).sum(axis=1),
        Problem(np.zeros(100), 0, 1e-6),
        method,
        estimator=estimator,
        parallelism=16,
    )
    assert result.status == "converged"
    assert 1e6 * result.x == pytest.approx(np.clip(wanted, 0, 1), abs=1e-3)


@ESTIMATORS
@pytest.mark.parametrize("flaw", FLAWS)
def test_it_copes_with_a_flawed_simulator(estimator, flaw):
    """The budget is too small for the last phase, on whole gradients, to do the work."""
    problem = Problem(np.linspace(-2, 3, 120))
    options = {"estimator": estimator, "parallelism": 32, "max_evaluations": 3000}
    result = solve(FLAWS[flaw](chain), problem, "zo-drsom", **options)
    assert chain(result.x[None]) < 1.5


def test_momentum_pays_on_an_ill_conditioned_problem():
    weights = np.logspace(0, 3, 100)

    def bowl(x):
        return (x - 1) ** 2 @ weights

    plain, accelerated = (
        solve(bowl, Problem(np.zeros(100)), method, parallelism=32, max_evaluations=4000).objective
        for method in ("zo-sgd", "zo-drsom")
    )
    assert accelerated < 0.8 * plain


@METHODS
def test_it_takes_residuals_and_a_start_that_fails(method):
    def residuals(x):
        return np.where(x.any(axis=1, keepdims=True), x - [1, 2, 3], np.nan)

    result = solve(residuals, Problem(np.zeros(3), residuals=3), method)
    assert result.success
    assert result.x == pytest.approx([1, 2, 3], abs=1e-3)

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.global_problems import SlenderBody
from solnp import Problem, Solver
from solnp_core.models.interpolation import Interpolation
from tests.core.methods.searching import finish

seeded = settings(derandomize=True, max_examples=15, deadline=None)


def solve(function, problem, parallelism=1, **options):
    return finish(Solver(problem, "ecdfo", parallelism=parallelism, **options), function)


def bowl(x):
    return (x[0] - 1) ** 2 + 3 * (x[1] - 2) ** 2


def random_quadratic(seed, n, count):
    """Offsets, the changes over them, and the gradient and the Hessian that made them."""
    random = np.random.default_rng(seed)
    gradient, root = random.normal(size=n), random.normal(size=(n, n))
    hessian = root + root.T
    offsets = random.normal(size=(count, n)) * 10 ** random.uniform(-3, 0, (count, 1))
    changes = offsets @ gradient + ((offsets @ hessian) * offsets).sum(axis=1) / 2
    return offsets, changes[:, None], gradient, hessian


def fit(offsets, changes, hessian):
    gradients, hessians = Interpolation(offsets, span=1e9, noise_radius=0.0).fit(
        changes, hessian[None]
    )
    return gradients[0], hessians[0]


@seeded
@given(st.integers(0, 10**6), st.integers(1, 5))
def test_models_grow_from_linear_to_quadratic_and_interpolate(seed, n):
    offsets, changes, true_gradient, true_hessian = random_quadratic(seed, n, n * (n + 3) // 2)
    for count in range(n, len(offsets) + 1):
        some = offsets[:count]
        gradient, hessian = fit(some, changes[:count], np.zeros((n, n)))
        modelled = some @ gradient + ((some @ hessian) * some).sum(axis=1) / 2
        assert modelled == pytest.approx(changes[:count, 0], abs=1e-6)
        assert hessian.any() == (count > n)
    assert gradient == pytest.approx(true_gradient, abs=1e-5)
    assert hessian == pytest.approx(true_hessian, abs=1e-3)


@pytest.mark.parametrize("exaggeration", [1, 1000])
def test_an_old_hessian_is_kept_as_far_as_the_points_agree(exaggeration):
    offsets, changes, gradient, hessian = random_quadratic(1, 5, 7)
    found = fit(offsets, changes, exaggeration * hessian)
    assert found[0] == pytest.approx(gradient)
    assert found[1] == pytest.approx(hessian)


def test_points_on_a_line_give_the_derivatives_along_it():
    along = np.array([-1.0, 0.5, 0.5 + 1e-13, 2.0])
    offsets = np.outer(along, [1.0, 0.0])
    gradient, hessian = fit(offsets, (3 * along + along**2)[:, None], np.zeros((2, 2)))
    assert gradient == pytest.approx([3, 0], abs=1e-6)
    assert hessian[0, 0] == pytest.approx(2, abs=1e-6)


@seeded
@given(st.integers(0, 10**6), st.integers(1, 6), st.sampled_from([1, 3, 20]))
def test_it_projects_a_point_on_to_a_box(seed, n, workers):
    random = np.random.default_rng(seed)
    goal, start = random.uniform(-2, 2, (2, n))
    problem = Problem(start, [-1] * n, [1] * n)
    result = solve(lambda x: 1 + ((x - goal) ** 2).sum(), problem, workers)
    assert result.status == "converged"
    assert result.x == pytest.approx(np.clip(goal, -1, 1), abs=5e-3)


def hs71(x):
    return [x[0] * x[3] * x[:3].sum() + x[2], x.prod(), x @ x]


def hs71_problem(units=1.0):
    start, lower, upper = units * np.array([[1, 5, 5, 1], [1] * 4, [5] * 4])
    return Problem(start, lower, upper, [25, 40], [np.inf, 40])


def test_bounds_an_inequality_and_an_equality_in_few_evaluations():
    result = solve(hs71, hs71_problem())
    assert result.status == "converged"
    assert result.objective == pytest.approx(17.0140173, rel=1e-6)
    assert result.multipliers == pytest.approx([0.55229, -0.16147], rel=1e-2)
    assert result.evaluations <= 40


def test_spare_workers_save_rounds():
    one, five = (solve(hs71, hs71_problem(), workers) for workers in (1, 5))
    assert five.objective == pytest.approx(one.objective, rel=1e-6)
    assert five.rounds < 0.6 * one.rounds


def test_units_do_not_matter():
    units = np.array([1e-6, 1.0, 1e3, 1e7])
    result = solve(lambda x: np.array(hs71(x / units)) * [1e-9, 1, 1], hs71_problem(units))
    assert result.objective == pytest.approx(17.0140173e-9, rel=1e-5)
    assert result.evaluations <= 40


def test_the_body_of_least_drag_is_that_of_sears_and_haack():
    body = SlenderBody(stations=6)
    result = solve(body.row, body.problem(np.ones(6)))
    assert result.objective == pytest.approx(1, abs=1e-5)
    assert result.x == pytest.approx(body.best_radii, rel=1e-2)


def test_a_fit_has_standard_errors():
    design = np.column_stack([np.ones(8), np.arange(8.0)])
    data = design @ [1, 2] + np.sin(5 * np.arange(8))
    result = solve(lambda x: design @ x - data, Problem([3, 3], residuals=8))
    best, (squares,), *_ = np.linalg.lstsq(design, data)
    errors = np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * squares / 6)
    assert result.x == pytest.approx(best, abs=1e-3)
    assert result.standard_errors == pytest.approx(errors, rel=1e-2)


@pytest.mark.parametrize("workers", [1, 4])
def test_noise_is_measured_and_named_as_the_limit(workers):
    random = np.random.default_rng(0)
    result = solve(
        lambda x: np.array([bowl(x), x.sum()]) + random.normal(0, 1e-4, 2),
        Problem([0, 0], None, None, [-np.inf], [2]),
        workers,
    )
    assert result.status == "noise_limited"
    assert result.x == pytest.approx([0.25, 1.75], abs=0.03)
    assert result.multipliers == pytest.approx([-1.5], rel=0.2)
    assert 2e-5 < result.noise[0] < 5e-4


@pytest.mark.parametrize("seed", range(3))
def test_exact_equalities_are_met_under_a_noisy_objective(seed):
    random = np.random.default_rng(seed)

    def simulator(x):
        return [random.normal(x @ [1, 2, 3, 4], 1e-2), np.exp(-x).sum(), np.sin(x[:2]).prod()]

    result = solve(simulator, Problem([0.5] * 4, None, None, [2, 0.1], [2, 0.1]))
    assert result.status == "noise_limited"
    assert result.violation <= 1e-6


@pytest.mark.parametrize(
    ("function", "start"),
    [
        pytest.param(lambda x: 5 + bowl(x), [1e-9, 1e-9], id="a start near zero"),
        pytest.param(lambda x: np.nan if x @ x < 0.1 else bowl(x), [0, 0], id="a start that fails"),
        pytest.param(lambda x: np.exp(min(8 * bowl(x), 700)), [0, 0], id="huge values"),
        pytest.param(lambda x: float(f"{10 + bowl(x):.6g}"), [0, 0], id="six digits"),
    ],
)
def test_it_is_not_misled_by(function, start):
    result = solve(function, Problem(start))
    assert result.success
    assert result.x == pytest.approx([1, 2], abs=0.02)


def test_it_follows_the_edge_of_a_region_where_the_simulator_fails():
    def simulator(x):
        return np.nan if x[1] > 2 + x[0] / 10 else (x[0] - 4) ** 2 / 20 + 3 * (x[1] - 2.2) ** 2

    result = solve(simulator, Problem([-4, 1]), 4, max_evaluations=500)
    assert result.x == pytest.approx([4, 2.2], abs=0.01)


@pytest.mark.parametrize("start", [[0, 0], [3, -1]])
def test_a_kink_that_stops_it_is_no_success(start):
    problem = Problem(start, [-5, -5], [5, 5])
    result = solve(lambda x: abs(x[0] - 1) + 3 * abs(x.sum() - 3), problem, max_evaluations=200)
    assert result.objective < 1e-4 or not result.success


def test_conflicting_constraints_are_infeasible():
    problem = Problem([0, 0], None, None, [-np.inf, 3], [1, np.inf])
    assert solve(lambda x: [x[0], x @ x, x.sum()], problem).status == "infeasible"


def test_a_constant_objective_is_no_success():
    result = solve(lambda x: 1.0, Problem([0, 0]))
    assert result.status == "stalled"
    assert "same at every point" in result.message


def test_standard_errors_never_come_from_a_jacobian_far_away():
    times = np.arange(8.0)
    data = 5 * np.exp(-times / 3) + 0.05 * np.sin(5 * times)

    def errors(budget):
        problem = Problem([1, 1], residuals=8)
        result = solve(
            lambda x: x[0] * np.exp(-times / x[1]) - data, problem, max_evaluations=budget
        )
        return result.standard_errors

    assert errors(15) is None
    assert errors(500) is not None

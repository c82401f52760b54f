"""The default method, with default options, on the kinds of job that trip solvers up."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solnp import Problem, Solver
from tests.core.methods.searching import finish

INF = np.inf
workers = pytest.mark.parametrize("parallelism", [1, None, 16])


def solve(outputs, *problem, residuals=0, **options):
    solver = Solver(Problem(*problem, residuals=residuals), **options)
    return finish(solver, lambda x: np.atleast_1d(outputs(*x)))


def equal(*values):
    return None, None, values, values


ANSWERS = {
    "optimum in a corner": (lambda x, y: (x + 3) ** 2 + (y - 4) ** 2, ([0.5, 0.5], -1, 2), [-1, 2]),
    "start outside the bounds": (lambda x: (x + 9) ** 2, ([-20], -4), [-4]),
    "start on the bounds": (lambda x, y: (x - 2) ** 2 + (y - 4) ** 2, ([1, 5], 1, 5), [2, 4]),
    "fixed variable": (lambda x, y: (x - y) ** 2 + 2 * x**2, ([7, 3], [-INF, 3], [INF, 3]), [1, 3]),
    "idle variable": (lambda x, y: (x - 6) ** 2, ([1, 2], 0, 9), [6, None]),
    "repeated equality": (
        lambda x, y: [x**2 + 2 * y**2, x + y, 2 * x + 2 * y],
        ([9, -1], *equal(3, 6)),
        [2, 1],
    ),
    "more equalities than variables": (
        lambda x, y: [0, x + y, x - y, x * y],
        ([0, 0], *equal(7, 1, 12)),
        [4, 3],
    ),
    "constraint flat at the start": (
        lambda x, y: [(x - 10) ** 2 + (y - 24) ** 2, x**2 + y**2],
        ([0, 0], *equal(169)),
        [5, 12],
    ),
    "weakly active constraint": (
        lambda x, y: [(x - 1) ** 2 + (y - 1) ** 2, x + y],
        ([0, 0], -5, 5, None, [2]),
        [1, 1],
    ),
    "many constraints": (
        lambda x, y, z: [x**2 + (y - 3) ** 2 + (z - 5) ** 2, x, y, z],
        ([1, 1, 1], None, None, None, [2, 2, 2]),
        [0, 2, 2],
    ),
    "tiny and huge scales": (
        lambda a, b: 1e-15 * ((a / 1e-8 - 5) ** 2 + (b / 1e6 - 3) ** 2),
        ([1e-8, 1e6],),
        [5e-8, 3e6],
    ),
    "large constant": (lambda x, y: 1e9 + (x - 2) ** 2 + (y - 3) ** 2, ([1, 1],), [2, 3]),
    "start that stands for zero": (lambda x, y: (x - 2) ** 2 + (y - 3) ** 2, ([1e-9, 1],), [2, 3]),
    "start with rounding dust": (
        lambda x, y: 1 + (x - 2) ** 2 + (y - 3) ** 2,
        ([1e-26, 1], 0),
        [2, 3],
    ),
    "answer far from a start at zero": (
        lambda x, y: 1 + (x / 1e7 - 2) ** 2 + (y - 3) ** 2,
        ([0, 0],),
        [2e7, 3],
    ),
    "start at the constrained maximum": (
        lambda x, y: [x, x**2 + y**2],
        ([2, 0], *equal(4)),
        [-2, 0],
    ),
    "start on a saddle": (
        lambda x, y: x**2 + (y**2 - 1) ** 2,
        ([1, 0], [-INF, 0]),
        [0, 1],
    ),
    "start on a plateau": (lambda x: min((x - 3) ** 2, 1.0), ([1.5],), [3]),
    "start far along a hyperbola": (
        lambda x, y: [x + 4 * y, x * y],
        ([0.05, 180], 0.05, 200, [9], [9]),
        [6, 1.5],
    ),
    "kinks": (lambda x, y: 1 + abs(x - 1) + 3 * abs(y - x**2), ([-1, 2],), [1, 1]),
}


@workers
@pytest.mark.parametrize("kind", ANSWERS)
def test_the_right_answer(kind, parallelism):
    outputs, problem, expected = ANSWERS[kind]
    result = solve(outputs, *problem, parallelism=parallelism)
    assert result.success, result.message
    for found, right in zip(result.x, expected, strict=True):
        assert right is None or found == pytest.approx(right, rel=5e-3, abs=0 if right else 5e-3)


@workers
def test_conflicting_constraints_are_infeasible(parallelism):
    def outputs(x, y):
        return [y, x**2 + y**2, x - y]

    result = solve(outputs, [0, 0], None, None, [-INF, 5], [4, INF], parallelism=parallelism)
    assert (result.status, result.success) == ("infeasible", False)


@workers
def test_an_objective_without_a_floor_is_unbounded(parallelism):
    result = solve(lambda x, y: x**2 - 2 * y, [1, 0], parallelism=parallelism)
    assert (result.status, result.success) == ("unbounded", False)


def test_a_constant_objective_is_no_success():
    result = solve(lambda x, y: 4.0, [1, 2])
    assert result.status == "stalled"
    assert "same at every point" in result.message


def test_a_budget_of_two_gradients_ends_honestly():
    result = solve(lambda *x: sum(np.array(x) ** 4), [2] * 12, max_evaluations=30)
    assert (result.status, result.evaluations) == ("budget_exhausted", 30)


@pytest.mark.parametrize(
    ("sign", "bounds", "multiplier"),
    [(1, equal(4), 4), (1, (None, None, [4], None), 4), (-1, (None, None, None, [-4]), -4)],
)
def test_a_multiplier_is_the_rise_of_the_optimum_with_the_bound(sign, bounds, multiplier):
    # With x + y = b, the optimum is b^2 / 2.
    result = solve(lambda x, y: [x**2 + y**2, sign * (x + y)], [7, 0], *bounds)
    assert result.multipliers == pytest.approx([multiplier], rel=1e-3)
    assert result.active.all()


def hs71(a, b, c, d):
    return np.array([a * d * (a + b + c) + c, a * b * c * d, a * a + b * b + c * c + d * d])


powers = st.floats(-9, 9)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(powers, min_size=4, max_size=4), st.lists(powers, min_size=3, max_size=3))
def test_units_do_not_matter(variable_powers, output_powers):
    inputs, outputs = 10.0 ** np.array(variable_powers), 10.0 ** np.array(output_powers)
    start, lower, upper = inputs * [1, 5, 5, 1], outputs[1:] * [25, 40], outputs[1:] * [INF, 40]
    result = solve(
        lambda *x: outputs * hs71(*(x / inputs)), start, inputs, 5 * inputs, lower, upper
    )
    assert result.success
    assert result.objective / outputs[0] == pytest.approx(17.0140173, rel=1e-5)
    multipliers = result.multipliers * outputs[1:] / outputs[0]
    assert multipliers == pytest.approx([0.55229, -0.16147], rel=0.01)
    assert result.rounds <= 10


def test_the_tumor_problem_reaches_the_papers_size_by_turning_to_solnp_plus():
    tumor = runpy.run_path(Path(__file__).parents[3] / "examples/tumor/tumor.py")["tumor"]

    def outputs(*x):
        return list(tumor(x[:4], x[4:], 200).values())

    problem = [100] * 4 + [0.5] * 4, 0, [200] * 4 + [1] * 4, [-INF, 0], [1.1, 65]
    result = solve(outputs, *problem, parallelism=9, target=2.41949)
    assert (result.status, result.method) == ("target_reached", "solnp+")
    assert result.rounds <= 250


@pytest.mark.parametrize(
    ("problem", "method"),
    [
        (Problem(np.ones(5)), "sqp"),
        (Problem(np.ones(5), residuals=9), "least-squares"),
        (Problem(np.ones(5), constraint_upper=[0], residuals=9), "sqp"),
        (Problem(np.ones(3000)), "lbfgs"),
    ],
)
def test_the_choice_follows_the_shape(problem, method):
    solver = Solver(problem)
    solver.ask()
    assert solver.method == method


def test_one_worker_gets_ecdfo_until_more_arrive():
    solver = Solver(Problem([3.0, 4.0, 5.0]), parallelism=1)
    solver.tell((solver.ask() ** 4).sum(axis=1))
    assert solver.method == "ecdfo"
    solver.parallelism = 4
    result = finish(solver, lambda x: (x**4).sum())
    assert (result.method, result.success) == ("sqp", True)


@pytest.mark.parametrize(("budget", "method"), [(2000, "zo-drsom"), (50_000, "lbfgs")])
def test_a_budget_of_a_few_gradients_gets_a_zeroth_order_method(budget, method):
    solver = Solver(Problem(np.ones(1000)), parallelism=16, max_evaluations=budget)
    solver.ask()
    assert solver.method == method


def test_too_many_constrained_variables_are_refused_at_once():
    with pytest.raises(ValueError, match="at most 2000 free variables with constraints"):
        Solver(Problem(np.ones(2001), constraint_upper=[0]))

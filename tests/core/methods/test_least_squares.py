import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import curve_fit, lsq_linear

from solnp_core.catalogue import UnsuitableMethod
from solnp_core.problem import Problem
from solnp_core.solver import Solver
from solnp_core.subproblems.least_squares import linear_step
from tests.core.methods.batches import FLAWS, rosenbrock_residuals, solve, with_noise

TIMES = np.linspace(0, 5, 25)


def decay(t, amplitude, rate, floor):
    return amplitude * np.exp(-rate * t) + floor


MEASURED = decay(TIMES, 3, 1.3, 0.5) + np.random.default_rng(1).normal(0, 0.05, len(TIMES))
FITTED, COVARIANCE = curve_fit(decay, TIMES, MEASURED, [1, 1, 1])
ERRORS = np.sqrt(np.diag(COVARIANCE))


def misfit(model=decay):
    return lambda points: model(TIMES, *points.T[:, :, None]) - MEASURED


def fit(residuals, start, *limits, method="least-squares", **options):
    return solve(residuals, Problem(start, *limits, residuals=len(TIMES)), method, **options)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.integers(0, 10**6), st.integers(1, 6))
def test_the_linear_step_solves_bounded_least_squares(seed, n):
    random = np.random.default_rng(seed)
    jacobian, values = random.normal(size=(n + 2, n)), 3 * random.normal(size=n + 2)
    box = -random.choice([0.0, 0.5, 2], n), random.choice([0.3, 2], n)
    step = linear_step(jacobian, values, box, 100.0, np.zeros(n))
    assert step == pytest.approx(lsq_linear(jacobian, -values, box, method="bvls").x, abs=1e-8)


@pytest.mark.parametrize("workers", [1, 3, 4, 16])
def test_estimates_and_standard_errors_are_those_of_curve_fit(workers):
    result = fit(misfit(), [1, 1, 1], parallelism=workers)
    assert result.status == "converged"
    assert result.x == pytest.approx(FITTED, rel=1e-4)
    assert result.standard_errors == pytest.approx(ERRORS, rel=1e-3)
    assert result.residuals == pytest.approx(misfit()(result.x[None])[0])
    assert result.undetermined == ()


def test_an_iteration_is_one_round_and_spare_workers_save_rounds():
    sizes = []
    problem = Problem([50.0, 50, 50, 50], residuals=6)
    few = solve(
        rosenbrock_residuals, problem, "least-squares", watch=lambda x: sizes.append(len(x))
    )
    many = solve(rosenbrock_residuals, problem, "least-squares", parallelism=20)
    assert few.x == pytest.approx(np.ones(4))
    assert many.x == pytest.approx(np.ones(4))
    assert sizes.count(5) >= len(sizes) - 1  # one round may go to a check for noise
    assert many.rounds < few.rounds < 30


def test_a_factor_that_must_cross_many_decades_takes_few_rounds():
    kelvins = np.linspace(300, 340, len(TIMES))
    rates = 1e12 * np.exp(-9000 / kelvins)
    result = fit(lambda x: x[:, :1] * np.exp(-x[:, 1:] / kelvins) - rates, [100, 2000])
    assert result.x == pytest.approx([1e12, 9000], rel=1e-4)
    assert result.rounds < 40


def test_units_do_not_matter():
    units = np.array([1e-9, 1e4, 1e-2])
    result = fit(lambda x: 1e-8 * misfit()(x / units), units)
    assert result.x / units == pytest.approx(FITTED, rel=1e-4)
    assert result.standard_errors / units == pytest.approx(ERRORS, rel=1e-3)


@pytest.mark.parametrize("flaw", FLAWS)
def test_it_copes_with_a_flawed_simulator(flaw):
    simulator = FLAWS[flaw](lambda points: misfit()(points) + MEASURED)
    result = fit(lambda points: simulator(points) - MEASURED, [1, 1, 1])
    assert result.success
    assert (np.abs(result.x - FITTED) < 0.3 * ERRORS).all()
    assert result.standard_errors == pytest.approx(ERRORS, rel=0.05)
    assert result.rounds < 30


REDUNDANT = {
    "product": (lambda t, a, b, rate, floor: decay(t, a * b, rate, floor), (0, 1)),
    "sum": (lambda t, a, b, rate, floor: decay(t, a + b, rate, floor), (0, 1)),
    "unused": (lambda t, a, b, rate, floor: decay(t, a, rate, floor), (1,)),
}


@pytest.mark.parametrize("noise", [0, 1e-9, 1e-5])
@pytest.mark.parametrize("kind", REDUNDANT)
def test_it_says_which_variables_the_data_cannot_determine(kind, noise):
    model, undetermined = REDUNDANT[kind]
    result = fit(with_noise(misfit(model), absolute=noise), [1, 2, 1, 1])
    assert result.success
    assert result.undetermined == undetermined
    assert np.isinf(result.standard_errors[list(undetermined)]).all()
    assert result.standard_errors[2:] == pytest.approx(ERRORS[1:], rel=0.02)
    assert "cannot determine" in result.message
    assert np.abs(result.x).max() < 100


def test_an_ill_conditioned_fit_is_still_determined():
    design = np.vander(TIMES, 7)
    result = fit(lambda x: x @ design.T - MEASURED, np.zeros(7))
    _, covariance = np.polyfit(TIMES, MEASURED, 6, cov=True)
    assert result.standard_errors == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.01)


def test_a_fixed_variable_has_no_error_and_uses_no_freedom():
    result = fit(misfit(), [1, 1.3, 1], [-9, 1.3, -9], [9, 1.3, 9])
    _, covariance = curve_fit(lambda t, a, floor: decay(t, a, 1.3, floor), TIMES, MEASURED)
    expected = np.insert(np.sqrt(np.diag(covariance)), 1, 0)
    assert result.standard_errors == pytest.approx(expected, rel=1e-4)


def test_an_active_bound_is_met_and_mentioned():
    bounds = [0, 0, 0.6], [9, 9, 9]
    result = fit(misfit(), [1, 1, 1], *bounds)
    fitted, covariance = curve_fit(decay, TIMES, MEASURED, [1, 1, 1], bounds=bounds)
    assert result.x == pytest.approx(fitted, rel=1e-3)
    assert result.standard_errors == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-2)
    assert "ignore the bound" in result.message


def test_an_equality_determines_what_the_data_cannot():
    residuals = misfit(REDUNDANT["sum"][0])

    def outputs(x):
        return np.column_stack([residuals(x), x[:, 0] - 2 * x[:, 1]])

    result = fit(outputs, [1, 2, 1, 1], None, None, [0], [0])
    shares = np.array([2 / 3, 1 / 3, 1, 1])
    assert result.success
    assert result.x == pytest.approx(shares * FITTED[[0, 0, 1, 2]], rel=1e-3)
    assert result.standard_errors == pytest.approx(shares * ERRORS[[0, 0, 1, 2]], rel=0.02)


def test_equations_are_determined_but_have_no_standard_errors():
    result = solve(rosenbrock_residuals, Problem([-1.2, 1], residuals=2), "least-squares")
    assert result.undetermined == ()
    assert np.isinf(result.standard_errors).all()
    assert "more residuals than variables" in result.message


def test_fewer_residuals_than_variables_leave_them_undetermined():
    problem = Problem([1, 1, 1], residuals=2)
    result = solve(lambda x: x @ [[1, 0], [1, 0], [0, 1]] - 5, problem, "least-squares")
    assert result.success
    assert result.undetermined == (0, 1)


def test_an_unfinished_fit_calls_its_errors_rough():
    result = fit(misfit(), [1, 1, 1], max_evaluations=12)
    assert result.status == "budget_exhausted"
    assert "rough" in result.message


def test_it_leaves_a_start_at_which_the_jacobian_is_zero():
    result = fit(lambda x: x[:, :1] * x[:, 1:] - MEASURED, [0, 0])
    assert result.x.prod() == pytest.approx(MEASURED.mean(), rel=1e-4)


def test_it_converges_where_the_jacobian_is_singular_at_the_minimum():
    result = solve(lambda x: (x - 2) ** 2 + 1, Problem([5.0], residuals=1), "least-squares")
    assert result.status == "converged"
    assert result.objective == pytest.approx(1, rel=1e-6)


def test_it_names_a_method_for_a_plain_objective():
    with pytest.raises(UnsuitableMethod, match=r"needs residuals.*use \w+"):
        Solver(Problem([0.0]), "least-squares")

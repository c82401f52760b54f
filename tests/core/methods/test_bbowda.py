import numpy as np
import pytest

from benchmarks.global_problems import BRANIN, CAMEL, GOMEZ, HARTMANN_3, THESIS
from solnp import Problem, Solver
from solnp_core.evaluation.run import Run
from solnp_core.options import Options
from solnp_core.search.archive import Archive
from solnp_core.search.bbowda.exploration import Enclosures, Exploration, fit_mixture
from solnp_core.search.bbowda.local_search import covariance_model
from solnp_core.search.bbowda.rounds import extrapolate, ratio_reject, starting_design
from solnp_core.tuning import Bbowda
from tests.core.methods.searching import finish, search

QUICK_THESIS = [pair for pair in THESIS if len(pair[0].lower) in (2, 6)]


@pytest.fixture
def random():
    return np.random.default_rng(0)


def test_the_design_shares_no_cell_and_keeps_its_distance(random):
    start = np.array([1.0, 0.3])
    points = np.vstack([start, starting_design(start, 19, random)])
    cells = np.minimum(points * 40, 39).astype(int)
    assert [len(set(column)) for column in cells.T] == [20, 20]
    distances = np.linalg.norm(points[:, None] - points, axis=2) + np.eye(20)
    assert distances.min() > 0.1  # about 0.03 for points drawn at random


def test_the_covariance_model_finds_a_quadratic_despite_one_huge_value(random):
    gradient, hessian = np.array([1.0, -2.0]), np.array([[4.0, 1.0], [1.0, -6.0]])
    steps = random.normal(size=(20, 2)) * np.geomspace(1e-5, 0.5, 20)[:, None]
    changes = steps @ gradient + ((steps @ hessian) * steps).sum(axis=1) / 2
    changes[-1] = 1e40
    model = covariance_model(np.array([7.0]), steps, changes[:, None], random.random(20), 1e-16)
    assert model.gradients[0] == pytest.approx(gradient, rel=1e-6)
    assert model.hessians[0] == pytest.approx(hessian, rel=1e-4)


def test_the_mixture_is_a_density_of_its_points(random):
    points = np.vstack([random.normal(0.25, 0.03, (30, 2)), random.normal(0.75, 0.03, (10, 2))])
    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, 101)] * 2), axis=-1).reshape(-1, 2)
    counts = np.exp(fit_mixture(points, 0.02, random).log_density(grid)) * 0.01**2
    assert counts[grid[:, 0] < 0.5].sum() == pytest.approx(30, rel=0.02)
    assert counts[grid[:, 0] > 0.5].sum() == pytest.approx(10, rel=0.02)


def explore(problem, function, visited, count):
    run = Run(problem, Options())
    archive = Archive(run)
    archive.add(visited, np.array([function(x) for x in visited]))
    exploration = Exploration(run, archive)
    exploration.visit(visited)
    return exploration.propose(count)


def test_exploration_spreads_over_the_empty_part_of_the_box(random):
    problem = Problem([0, 0], [0, 0], [1, 1])
    points = explore(problem, lambda x: [0.0], random.random((60, 2)) * [0.5, 1], 4)
    assert (points[:, 0] > 0.6).all()
    assert (np.linalg.norm(points[:, None] - points, axis=2) + np.eye(4)).min() > 0.1


def test_exploration_keeps_near_an_equality(random):
    problem = Problem([0, 0], [-2, -2], [2, 2], [1], [1])
    points = explore(problem, lambda x: [0.0, x @ x], random.uniform(-2, 2, (20, 2)), 20)
    assert (np.abs(np.linalg.norm(points, axis=1) - 1) < 0.05).sum() >= 12


def test_enclosures_come_to_allow_every_known_solution(random):
    def residual(units):
        return units[:, 1] - 0.5 - 0.3 * np.sin(5 * units[:, 0])

    along = np.linspace(0, 1, 9)
    solutions = np.column_stack([along, 0.5 + 0.3 * np.sin(5 * along)])
    units, enclosures = random.random((10, 2)), Enclosures(2)
    enclosures.update(units, residual(units))
    assert enclosures.excess(solutions).max() > Bbowda.TOLERANCE
    units = np.vstack([units, solutions])
    enclosures.update(units, residual(units))
    assert enclosures.excess(solutions).max() < 1e-9
    assert enclosures.excess(np.array([[0.3, 0.0]])) > Bbowda.TOLERANCE


def test_extrapolation_rejects_an_outlier_and_follows_a_cubic():
    violations = np.linspace(0.1, 0.9, 9)
    front = np.column_stack([1 + violations - violations**3, 2 - violations**2])
    front[4] += 5
    assert np.flatnonzero(ratio_reject(front)).tolist() == [4]
    assert extrapolate(front, violations) == pytest.approx([1, 2])
    assert extrapolate(front[:3], violations[:3]) is None


def test_the_last_evaluation_is_extrapolated_to_feasibility():
    """On this line the whole design is a Pareto front, and x is a cubic in the violation."""
    problem = Problem([0.0], [0.0], [1.0], [0.0], [0.0])
    solver = Solver(problem, "bbowda", parallelism=1, sample_size=12, max_evaluations=13)
    result = finish(solver, lambda x: [x[0], np.cbrt(1.001 - x[0]) - 0.1001])
    assert result.index == 12
    assert result.violation < 1e-3


@pytest.mark.parametrize(("case", "budget"), QUICK_THESIS, ids=[c.name for c, _ in QUICK_THESIS])
def test_the_thesis_problems_within_its_budgets(case, budget):
    result = search(case, "bbowda", parallelism=1, max_evaluations=budget)
    assert result.feasible
    assert result.objective == pytest.approx(case.optimum, abs=1e-5)


@pytest.mark.parametrize("case", [BRANIN, CAMEL, HARTMANN_3, GOMEZ], ids=lambda case: case.name)
def test_it_finds_the_global_minimum(case):
    result = search(case, "bbowda", parallelism=8, max_evaluations=300)
    assert case.solved_by(case.row(result.x))


def test_one_working_point_is_no_minimum():
    solver = Solver(Problem([0, 0], [-1, -1], [1, 1]), "bbowda", patience=20)
    assert finish(solver, lambda x: np.nan if x.any() else 1.0).status == "stalled"

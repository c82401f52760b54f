import numpy as np
import pytest

from benchmarks.global_problems import BOUNDED, CAMEL, G24
from solnp import Problem, Solver
from solnp_core.evaluation.run import Run
from solnp_core.options import Options
from solnp_core.search.archive import Archive
from solnp_core.search.local_runs import LocalRun
from tests.core.methods.searching import finish, search


def test_leaders_are_the_points_that_nothing_nearby_dominates():
    archive = Archive(Run(Problem([0], [0], [10], [-np.inf], [0]), Options()))
    points = np.array([[0.0], [1.0], [2.0], [8.0], [9.0], [5.0]])
    rows = np.array([[3, -1], [2, -1], [1, 1], [5, -1], [6, 2], [np.nan, np.nan]])
    archive.add(points[:2], rows[:2])
    archive.add(points, rows)
    assert archive.leaders(0.15).tolist() == [1, 2, 3]
    assert archive.front(np.arange(5)).tolist() == [1, 2]


def test_it_reports_the_six_minima_of_the_camel_best_first():
    result = search(CAMEL, "multistart", parallelism=32, max_evaluations=2000)
    depths = [minimum.objective for minimum in result.minima]
    assert depths == pytest.approx(np.repeat([-1.0316, -0.2155, 2.1043], 2), abs=1e-3)
    assert result.status == "converged"


def test_it_finds_the_narrow_well_of_shekel_5():
    (case,) = [case for case in BOUNDED if case.name == "Shekel 5"]
    options = {"parallelism": 32, "max_evaluations": 2000, "target": case.optimum + 1e-3}
    assert search(case, "multistart", **options).status == "target_reached"


def test_constrained_minima_are_feasible_and_the_best_has_its_multipliers():
    result = search(G24, "multistart", parallelism=16, patience=200)
    assert result.objective == pytest.approx(G24.optimum, abs=1e-5)
    assert len(result.minima) >= 2
    assert all(minimum.feasible for minimum in result.minima)
    assert result.multipliers == pytest.approx([-0.2876, -0.7124], abs=2e-3)


def test_runs_that_head_for_a_known_minimum_are_dropped(monkeypatch):
    runs, begin = [], LocalRun.__init__

    def noted(self, *arguments):
        runs.append(self)
        begin(self, *arguments)

    monkeypatch.setattr(LocalRun, "__init__", noted)
    solver = Solver(Problem([1.5, 1.5], [-2, -2], [2, 2]), "multistart", parallelism=4)
    result = finish(solver, lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2)
    assert len(result.minima) == 1
    ended = sum(run.status is not None for run in runs)
    assert ended <= 2
    assert len(runs) >= ended + 3

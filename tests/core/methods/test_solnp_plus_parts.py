"""Each of the paper's parts, in the one iteration that shows it at work."""

import numpy as np
import pytest

from solnp import Problem
from solnp_core.evaluation.evaluator import Evaluator
from solnp_core.evaluation.run import Run
from solnp_core.local.method import Frame
from solnp_core.methods.solnp_plus import SolnpPlusMethod
from solnp_core.options import Options
from solnp_core.tuning import Interval

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


class Search:
    """Drives the method by hand, with every scale 1."""

    def __init__(self, function, start, *equal):
        self._function, self.asked = function, []
        bounds = list(equal)
        self.run = Run(Problem(start, None, None, bounds, bounds, scale=1), Options())
        self.method = SolnpPlusMethod(Evaluator(self.run, self.run.domain.start))
        self.here = self.answer(self.method.begin(self.run.domain.start))

    def answer(self, asking):
        try:
            points = next(asking)
            while True:
                new = np.array([x for x in points if self.run.history.row(x) is None])
                if len(new):
                    self.asked.append(new)
                    self.run.add(new, np.array([np.atleast_1d(self._function(*x)) for x in new]))
                points = asking.send(self.run.history.rows(points))
        except StopIteration as finish:
            return finish.value

    def iterate(self):
        method = self.method
        self.frame = Frame.at(method.evaluator, self.here, method.gradients(self.here), 1.0)
        self.step = method.propose(self.frame)
        self.here = self.answer(method.take(self.frame, self.step)).here


def circle(x, y):
    return [x + 2 * y + 0.1 * x * y, x * x + y * y]


def test_bfgs_models_the_modified_augmented_lagrangian_with_its_penalty():
    search = Search(circle, [0.0, -1.0], 1)
    search.method.rho, search.method.radius, before = 4.0, 0.3, search.here
    search.iterate()
    after, weights, multiplier = search.here, search.frame.weights, search.step.multipliers[0]
    s, changes = after.x - before.x, (after.jacobian - before.jacobian) / weights[:, None]
    departure = (after.values[1] - before.values[1] - before.jacobian[1] @ s) / weights[1]
    plain = changes[0] + multiplier * changes[1]
    modified = plain + 4 * (1 + abs(multiplier)) * departure * changes[1]
    assert search.method.hessian @ s / weights[0] == pytest.approx(modified)
    assert modified != pytest.approx(plain, rel=0.1)


def test_the_penalty_rises_with_the_violation_and_falls_with_it():
    search, penalties = Search(circle, [0.61, -0.8], 1), [1.0]
    for _ in range(6):
        search.iterate()
        penalties.append(search.method.rho)
    assert penalties[1] > penalties[0]
    assert penalties[-1] < max(penalties)


def test_a_high_penalty_keeps_the_line_search_near_the_constraints():
    def violation(penalty):
        search = Search(circle, [0.6, -0.8], 1)
        search.method.rho = penalty
        search.iterate()
        return abs(search.here.values[1] - 1)

    assert violation(300.0) < violation(1.0) / 3


def test_the_line_search_shortens_a_step_that_overshoots():
    search = Search(lambda x: np.cosh(30 * x), [0.05])
    search.iterate()
    assert search.asked[1][0] == pytest.approx([-0.45])
    assert abs(search.here.x) < 0.04


def test_coordinate_search_takes_a_probe_that_beats_the_step():
    """Each variable alone gains, but a wall stands in the way of both together."""
    search = Search(lambda x, y: 5 - x - 2 * y + 1e9 * max(min(x, y), 0), [0.0, 0.0])
    probes = search.asked[0][1:]
    search.iterate()
    assert search.here.x.tolist() == probes[1].tolist()


def test_implicit_filtering_narrows_the_interval_with_the_gain_and_widens_it_again():
    search, intervals = Search(lambda x, y: np.cosh(x) + np.cosh(2 * y), [1.0, 0.5]), []
    for _ in range(8):
        search.iterate()
        intervals.append(np.abs(search.here.intervals).max())
    assert intervals[0] > 1e-3 > 1e-5 > intervals[-1]
    search = Search(lambda x: -x, [0.0])
    search.method.delta = 1e-6
    search.iterate()
    assert search.here.intervals > 1.5e-6


def test_the_first_restart_goes_back_to_the_first_interval_and_a_diagonal():
    search = Search(lambda x, y: np.cosh(x + y) + np.cosh(y), [1.0, 0.5])
    for _ in range(8):
        search.iterate()
    method = search.method
    assert (method.hessian[0, 1] != 0, method.delta < 1e-4) == (True, True)
    method.resume(search.here, search.here, afresh=True)
    assert method.delta < 1e-4  # as after probes that were narrowed to clear a wall
    wide = search.answer(method.evaluator.linearize(search.here.x, Interval.WIDE))
    method.resume(search.here, wide, afresh=True)
    method.propose(search.frame)
    assert method.hessian[0, 1] == 0
    assert method.delta == pytest.approx(Interval.WIDE, rel=0.3)


def test_the_second_restart_follows_a_step_that_made_both_worse():
    search = Search(lambda x, y: [x + y + 3 * (x - y) ** 2, x + 0.3 * y - 9 * y**2], [0.0, 0.0], 0)
    search.iterate()
    method, frame = search.method, search.frame
    full = method.hessian = np.array([[2.0, 1.0], [1.0, 3.0]])
    method.delta = 1e-6
    method.review_iteration(frame, frame.here.values + np.array([-1, 1]), elastic=False)
    assert method.hessian is full
    method.review_iteration(frame, frame.here.values + np.array([1, 1]), elastic=False)
    assert (method.hessian.tolist(), method.delta) == ([[2, 0], [0, 3]], Interval.WIDE)

"""Run our solver and SciPy's against a meter."""

import warnings
from typing import Any

import numpy as np
from scipy import optimize

from benchmarks.meter import Meter, Stop
from solnp import Problem, Result, Solver
from solnp_core.arrays import EPSILON, Floats

SCIPY_INTERVAL = float(np.sqrt(EPSILON))
_UNLIMITED = 10**7  # the meter holds the budget
_OPTIONS: dict[str, dict[str, float]] = {
    "SLSQP": {"ftol": 1e-8, "maxiter": _UNLIMITED},
    "L-BFGS-B": {"maxiter": _UNLIMITED, "maxfun": _UNLIMITED},
    "COBYQA": {"maxiter": _UNLIMITED, "maxfev": _UNLIMITED},
    "COBYLA": {"maxiter": 10**5},
}
_IDLE_CALLS = 2000  # for known points only: SLSQP can circle so for ever, at no cost in budget
_WITH_GRADIENTS = ("SLSQP", "L-BFGS-B")


def run_solver(problem: Problem, meter: Meter, method: str, workers: int, **options: Any) -> Result:
    solver = Solver(problem, method, parallelism=workers, max_evaluations=meter.budget, **options)
    while not solver.done:
        solver.tell(meter(solver.ask()))
    return solver.result


def run_scipy(
    problem: Problem, meter: Meter, method: str, interval: float = SCIPY_INTERVAL
) -> tuple[Floats, bool]:
    """A method of `minimize`, or "least_squares": its answer, and whether it claims success.

    The meter's `Stop` is the caller's to catch.
    """
    box = _BlackBox(problem, meter, interval)
    bounds = optimize.Bounds(problem.lower, problem.upper)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        if method == "least_squares":
            answer = optimize.least_squares(
                box.row, problem.x0, box.jacobian, bounds, max_nfev=_UNLIMITED
            )
        else:
            answer = optimize.minimize(
                lambda x: box.row(x)[0],
                problem.x0,
                method=method,
                jac=(lambda x: box.jacobian(x)[0]) if method in _WITH_GRADIENTS else None,
                bounds=bounds,
                constraints=box.constraints(),
                options=_OPTIONS[method],
            )
    return answer.x, bool(answer.success)


class _BlackBox:
    """The best case for SciPy: one call gives every output, and a Jacobian is one batch."""

    def __init__(self, problem: Problem, meter: Meter, interval: float) -> None:
        self._problem, self._meter, self._interval = problem, meter, interval
        self._rows: dict[bytes, Floats] = {}
        self._idle_calls = 0

    def _evaluate(self, points: Floats) -> Floats:
        new = {x.tobytes(): x for x in points if x.tobytes() not in self._rows}
        self._idle_calls = 0 if new else self._idle_calls + 1
        if self._idle_calls > _IDLE_CALLS:
            raise Stop
        if new:
            self._rows.update(zip(new, self._meter(np.array(list(new.values()))), strict=True))
        return np.array([self._rows[x.tobytes()] for x in points])

    def row(self, x: Floats) -> Floats:
        row: Floats = self._evaluate(x[None])[0]
        return row

    def jacobian(self, x: Floats) -> Floats:
        """Forward differences, turned round at an upper bound. Fixed variables cost nothing."""
        lower, upper = self._problem.lower, self._problem.upper
        size = self._interval * np.maximum(1.0, np.abs(x))
        forward = (x + size <= upper) | (upper - x > x - lower)
        steps = np.clip(x + np.where(forward, size, -size), lower, upper) - x
        rows = self._evaluate(np.vstack([x, x + np.diag(steps)]))
        # SLSQP misreads a gradient that is not contiguous.
        return np.ascontiguousarray((rows[1:] - rows[0]).T / np.where(steps == 0, 1.0, steps))

    def constraints(self) -> list[Any]:
        lower, upper = self._problem.constraint_lower, self._problem.constraint_upper
        kinds = [np.flatnonzero(lower == upper), np.flatnonzero(lower < upper)]
        return [
            optimize.NonlinearConstraint(
                lambda x, chosen=chosen: self.row(x)[1 + chosen],
                lower[chosen],
                upper[chosen],
                jac=lambda x, chosen=chosen: self.jacobian(x)[1 + chosen],
            )
            for chosen in kinds
            if len(chosen)
        ]

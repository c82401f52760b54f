"""A solver fed by workers, one batch at a time."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from solnp.scipy_interface.arguments import Constraint, constraint_bounds, warn
from solnp.scipy_interface.settings import Settings
from solnp.scipy_interface.task import Failure, Outcome
from solnp.scipy_interface.workers import Workers
from solnp_core.arrays import Floats
from solnp_core.problem import Problem
from solnp_core.result import Status
from solnp_core.solver import Solver

# 0 is success and 99 a callback's stop, as in SciPy.
_STATUS_CODES = {
    Status.BUDGET_EXHAUSTED: 1,
    Status.INFEASIBLE: 2,
    Status.UNBOUNDED: 3,
    Status.STALLED: 4,
    Status.STOPPED: 99,
}


class Search:
    """The constraints' lengths are learnt from the first batch, which does not depend on them."""

    def __init__(
        self,
        x0: ArrayLike,
        bounds: tuple[ArrayLike | None, ArrayLike | None],
        constraints: Sequence[Constraint],
        settings: Settings,
        workers: Workers,
    ) -> None:
        self._x0, self._bounds, self._constraints = x0, bounds, constraints
        self._settings, self._workers = settings, workers
        self._lengths: list[int] = []
        self._first_error: str | None = None
        self._failed = 0
        self.iterations = 0
        self.solver = self._solver(-np.inf, 0.0) if constraints else self._solver(None, None)

    def step(self) -> None:
        if self.iterations and "parallelism" not in self._settings.solver_options:
            self.solver.parallelism = self._workers.slots()
        points = self.solver.ask()
        outcomes = self._workers.evaluate(points)
        if len(outcomes) != len(points):
            raise ValueError(f"workers gave {len(outcomes)} results for {len(points)} points")
        if not self.iterations:
            self._learn_lengths(outcomes)
            if not np.array_equal(self.solver.ask(), points):  # every constraint was empty
                outcomes = self._workers.evaluate(self.solver.ask())
        self.solver.tell([self._row(outcome) for outcome in outcomes])
        self.iterations += 1

    def progress(self) -> OptimizeResult | None:
        best = self.solver.best
        if best is None:
            return None
        return OptimizeResult(
            x=best.x.copy(),
            fun=float(best.objective),
            maxcv=float(best.violation),
            nfev=self.solver.evaluations,
            nit=self.iterations,
            rounds=self.solver.rounds,
        )

    def result(self) -> OptimizeResult:
        """Also emits the solver's warnings."""
        result, failed = self.solver.result, self._failed + len(self.solver.outliers)
        for warning in result.warnings:
            warn(warning)
        status, message = result.status, result.message
        if not self.solver.done:
            status = Status.BUDGET_EXHAUSTED
            message = f"The limit of {self.iterations} iterations was reached. Raise maxiter."
        if self._first_error:
            message += (
                f" {failed} of {result.evaluations} evaluations failed; "
                f"the first error was {self._first_error}"
            )
        return OptimizeResult(
            x=result.x.copy(),
            fun=float(result.objective),
            success=bool(result.success),
            status=0 if result.success else _STATUS_CODES[status],
            reason=str(status),
            message=message,
            nfev=result.evaluations,
            nit=self.iterations,
            rounds=result.rounds,
            failed_evaluations=failed,
            maxcv=float(result.violation),
            constr=np.split(result.constraints, np.cumsum(self._lengths[1:]).astype(int))[:-1],
            multipliers=result.multipliers,
            noise=result.noise,
            method=result.method,
            minima=[OptimizeResult(x=each.x, fun=each.objective) for each in result.minima],
        )

    def _solver(self, lower: ArrayLike | None, upper: ArrayLike | None) -> Solver:
        problem = Problem(self._x0, *self._bounds, lower, upper, scale=self._settings.scale)
        options = {"parallelism": self._workers.slots(), **self._settings.solver_options}
        return Solver(problem, self._settings.method, **options)

    def _learn_lengths(self, outcomes: list[Outcome]) -> None:
        """Where the whole first batch fails, the fault is the function's and not the points'."""
        failures = [outcome for outcome in outcomes if isinstance(outcome, Failure)]
        answers = [outcome for outcome in outcomes if not isinstance(outcome, Failure)]
        usable = [parts for parts in answers if np.isfinite(np.concatenate(parts)).all()]
        if failures and not usable:
            raise failures[0].error
        self._lengths = [part.size for part in (usable or answers)[0]]
        if self._constraints:
            parallelism = self.solver.parallelism
            self.solver = self._solver(*constraint_bounds(self._constraints, self._lengths[1:]))
            self.solver.parallelism = parallelism

    def _row(self, outcome: Outcome) -> Floats:
        if isinstance(outcome, Failure):
            error = outcome.error
        elif (lengths := [part.size for part in outcome]) != self._lengths:
            error = ValueError(
                f"the constraints' lengths changed from {self._lengths[1:]} to {lengths[1:]}"
            )
        else:
            row = np.concatenate(outcome)
            self._failed += not np.isfinite(row).all()
            return row
        self._failed += 1
        self._first_error = self._first_error or f"{type(error).__name__}: {error}"
        return np.full(sum(self._lengths), np.nan)

"""The one driver: it keeps the guarantees that hold for every method."""

import math
import operator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solnp_core.arrays import Floats
from solnp_core.ledger import fingerprint
from solnp_core.methods import check_suitable, find_method, parse_options
from solnp_core.problem import Problem
from solnp_core.report import report
from solnp_core.result import EvaluatedPoint, Result, Status
from solnp_core.run import Ending, Run
from solnp_core.supervision import early_ending, supervise

_FREE_BATCHES = 1000  # in a row, all of known points: the method is going round in circles


class Solver:
    """A state machine that asks for batches of points and is told their values.

        while not solver.done:
            solver.tell([simulate(x) for x in solver.ask()])

    It never asks for a point outside the bounds, beyond the budget, or twice. The same problem,
    options and values give the same points, bit for bit.
    """

    def __init__(self, problem: Problem, method: str = "auto", **options: Any) -> None:
        self.problem = problem
        self._options = parse_options(method, options)
        check_suitable(method, problem)
        self._run = Run(problem, self._options)
        self._run.method = method
        self._search = supervise(self._run, find_method(method), self._options)
        self._wanted: list[bytes | None] | None = None  # the method's batch, once it has started
        self._unknown: dict[bytes, Floats] = {}  # the part of that batch still to evaluate
        self._asked: list[bytes] = []
        self._ending: Ending | None = None
        self._rounds = 0

    @property
    def parallelism(self) -> int:
        """How many evaluations run at once. It may be set between batches."""
        return self._run.parallelism

    @parallelism.setter
    def parallelism(self, count: int) -> None:
        self._run.parallelism = _positive("parallelism", count)

    @property
    def max_evaluations(self) -> int:
        """The budget. Raising it lets a solver that ran out go on."""
        return self._run.max_evaluations

    @max_evaluations.setter
    def max_evaluations(self, count: int) -> None:
        self._run.max_evaluations = _positive("max_evaluations", count)
        if len(self._asked) > self._run.remaining:
            self._asked = []

    @property
    def evaluations(self) -> int:
        return len(self._run.ledger)

    @property
    def rounds(self) -> int:
        return self._rounds

    @property
    def outliers(self) -> tuple[int, ...]:
        """The positions, among all rows told, of finite rows that count as failed evaluations."""
        return tuple(self._run.ledger.outliers)

    @property
    def method(self) -> str:
        """The method at work: for `auto`, its choice."""
        return self._run.method

    @property
    def done(self) -> bool:
        return self._ending is not None or not self._run.remaining

    @property
    def best(self) -> EvaluatedPoint | None:
        """The best point so far, or None until an evaluation succeeds."""
        with np.errstate(all="ignore"):
            return self._run.best()

    @property
    def result(self) -> Result:
        """The outcome. Before the solver is done, that of stopping it now."""
        spent = Ending(Status.BUDGET_EXHAUSTED, self._run.findings)
        ending = self._ending or (spent if self.done else Ending(Status.STOPPED))
        with np.errstate(all="ignore"):
            return report(self._run, self.best, ending, self._rounds)

    def stop(self, message: str = "") -> None:
        """End the search for good, with the status `stopped`."""
        if not self.done:
            self._ending = Ending(Status.STOPPED, message)

    def ask(self) -> Floats:
        """The next points, as rows: the same batch until it is told."""
        if self.done:
            raise RuntimeError("the solver is done: read its result, or raise max_evaluations")
        if self._wanted is None:
            self._advance()
        self._asked = self._asked or list(self._unknown)[: self._run.remaining]
        return self._run.space.expand(np.array([self._unknown[key] for key in self._asked]))

    def tell(self, values: ArrayLike) -> None:
        """Give a row for each point: the objective (or the residuals), then the constraints.

        A row with a NaN or an infinity is a failed evaluation.
        """
        if not self._asked or self.done:
            raise RuntimeError("there is no batch to tell: call ask() first")
        rows = self._checked(values)
        keys, self._asked = self._asked, []
        points = np.array([self._unknown.pop(key) for key in keys])
        self._rounds += math.ceil(len(keys) / self.parallelism)
        with np.errstate(all="ignore"):
            self._run.ledger.add(keys, points, rows)
            self._advance()
            self._ending = early_ending(self._run, self.best, self._options) or self._ending

    def _checked(self, values: ArrayLike) -> Floats:
        rows = np.array(values, dtype=float)
        shape = (len(self._asked), self.problem.outputs)
        if rows.shape != shape and not (rows.ndim < 2 and 1 in shape and rows.size == max(shape)):
            raise ValueError(
                f"values has shape {rows.shape}, not {shape}: give a row for each point, with "
                "the objective (or the residuals) and then the constraints"
            )
        return rows.reshape(shape)

    def _advance(self) -> None:
        """Let the method work until it needs a point that has not been evaluated."""
        for _ in range(_FREE_BATCHES):
            if self._unknown:
                return
            try:
                with np.errstate(all="ignore"):
                    self._take(self._resume())
            except StopIteration as finish:
                self._ending = finish.value
                return
        if not self._unknown:
            self._ending = Ending(Status.STALLED, "The method only asks for points it has seen.")

    def _resume(self) -> Floats:
        if self._wanted is None:
            return next(self._search)
        failed = np.full(self.problem.outputs, np.nan)
        rows = np.array([self._run.ledger.row(key) if key else failed for key in self._wanted])
        return self._search.send(rows.reshape(len(rows), self.problem.outputs))

    def _take(self, batch: Floats) -> None:
        points, ledger = self._run.space.place(batch), self._run.ledger
        self._wanted = [fingerprint(x) if np.isfinite(x).all() else None for x in points]
        pairs = zip(self._wanted, points, strict=True)
        self._unknown = {key: x for key, x in pairs if key and ledger.row(key) is None}


def _positive(name: str, count: int) -> int:
    if operator.index(count) < 1:
        raise ValueError(f"{name} must be at least 1")
    return operator.index(count)

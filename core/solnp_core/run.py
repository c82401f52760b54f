"""What a method sees of the problem, and how it talks to the solver."""

import copy
import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import Self, TypeVar

import numpy as np

from solnp_core.arrays import Floats
from solnp_core.ledger import Ledger
from solnp_core.options import EVALUATIONS_PER_VARIABLE, Options
from solnp_core.outputs import Outputs
from solnp_core.problem import Problem
from solnp_core.result import EvaluatedPoint, Status
from solnp_core.space import Space

T = TypeVar("T")
Asking = Generator[Floats, Floats, T]
"""A computation that yields batches of points, is sent their rows, and returns a T.

A failed evaluation's row is all NaN. A point that was evaluated before costs nothing.
"""

_BATCH_ENTRIES = 1_000_000


@dataclass(frozen=True)
class Ending:
    """Why a method stopped."""

    status: Status
    detail: str = ""
    """Whole sentences, added to the status's own message."""


@dataclass(frozen=True, eq=False)
class Incumbent:
    """The evaluated point at which a method stands, and what it knows there."""

    x: Floats
    values: Floats
    multipliers: Floats | None = None
    """As the result gives them: the change in the optimum for a unit rise of each bound."""
    jacobian: Floats | None = None
    """Of the residuals and then the constraints, at or near x, for the standard errors."""
    jacobian_error: Floats | None = None
    """The norm of the error in each column of the residuals' part, if it is known."""


def _fitting(n: int) -> int:
    """How many points a batch may hold."""
    return max(_BATCH_ENTRIES // max(n, 1), 1)


class Run:
    """Points are over the free variables, in the user's units."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.space = Space(problem)
        self.outputs = Outputs(problem, options)
        self.ledger = Ledger(self.space, self.outputs)
        self.n, self.m = self.space.n, problem.m
        self.tolerance = options.tolerance
        self.random = np.random.default_rng(options.seed)
        # These two may change between batches: read them afresh for each.
        self.parallelism = options.parallelism or min(self.n + 1, _fitting(self.n))
        self.max_evaluations = options.max_evaluations or EVALUATIONS_PER_VARIABLE * problem.n
        self.method = ""
        self.incumbent: Incumbent | None = None
        self.minima: list[Floats] = []
        self.findings = ""
        """Whole sentences for the message, should the budget end now."""

    @property
    def remaining(self) -> int:
        return max(self.max_evaluations - len(self.ledger), 0)

    @property
    def largest_batch(self) -> int:
        """Whole rounds that fit in memory. Longer lists of points are asked for in pieces."""
        return self.parallelism * max(_fitting(self.n) // self.parallelism, 1)

    def fork(self, parallelism: int) -> Self:
        """A view for one of several local searches, with an incumbent of its own."""
        view = copy.copy(self)
        view.parallelism, view.incumbent = parallelism, None
        return view

    def best(self) -> EvaluatedPoint | None:
        return self.ledger.best(self.incumbent.x if self.incumbent else None)

    def best_start(self) -> Floats:
        """The best point so far, from which another search can go on."""
        best = self.best()
        return self.space.start if best is None else best.x[self.space.free]

    def negligible(self, objective: float) -> float:
        """The gain in the objective that the user's tolerance lets us leave."""
        size = float(self.outputs.objective(self.outputs.sizes))
        # No relative accuracy can be had at an optimum of 0, so small values count as a floor.
        relative = self.tolerance * max(abs(objective), min(1e-1, 1e-3 * size))
        # Beside a large constant, all that the variables can do might pass for negligible.
        visible = max(math.sqrt(self.tolerance) * self.outputs.spread, 1e-13 * abs(objective))
        return min(relative, visible)

"""Count what a solver spends: evaluations, and rounds of evaluations that run side by side."""

import math
import time
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from solnp_core.arrays import Floats


class Stop(Exception):
    """Ends a solver's run from within its function."""


def count_rounds(batches: Sequence[int], workers: int, evaluations: float = math.inf) -> int:
    """The rounds that these batches take, up to that number of evaluations."""
    rounds = 0
    for size in batches:
        rounds += math.ceil(min(size, evaluations) / workers)
        evaluations -= size
        if evaluations <= 0:
            break
    return rounds


class Meter:
    """Evaluates batches of points, and raises `Stop` rather than pass the budget."""

    def __init__(self, function: Callable[[Floats], ArrayLike], budget: int) -> None:
        self._function = function
        self.budget = budget
        self.evaluations = 0
        self.batches: list[int] = []
        self.seconds = 0.0
        """Processor time spent in the function, which is not the solver's own."""

    def __call__(self, points: Floats) -> Floats:
        if self.evaluations + len(points) > self.budget:
            raise Stop
        started, rows = time.process_time(), []
        self.batches.append(len(points))
        try:
            for x in points:
                self.evaluations += 1
                rows.append(np.atleast_1d(self._function(x)))
        finally:
            self.seconds += time.process_time() - started
        return np.array(rows, dtype=float)

    def rounds(self, workers: int) -> int:
        return count_rounds(self.batches, workers)

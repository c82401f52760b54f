"""Gradient estimates from fewer probes than variables. Only their direction is used."""

from typing import Protocol

import numpy as np

from solnp_core.arrays import Floats
from solnp_core.numerics.differences import plan_stencil
from solnp_core.run import Run


class Estimator(Protocol):
    def probes(self, x: Floats, intervals: Floats, count: int) -> Floats:
        """At most `count` points about x."""

    def gradient(self, offsets: Floats, rises: Floats) -> Floats:
        """From the scaled offsets of the probes that succeeded, and the objective's rises."""


class BlockCoordinate:
    """The partial derivatives of a random block of variables. A sweep meets each of them once."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._waiting = np.empty(0, dtype=np.intp)

    def probes(self, x: Floats, intervals: Floats, count: int) -> Floats:
        block, self._waiting = np.split(self._waiting, [count])
        if len(block) < count:
            sweep = self._run.random.permutation(self._run.n)
            more, self._waiting = np.split(sweep[~np.isin(sweep, block)], [count - len(block)])
            block, self._waiting = np.append(block, more), np.append(self._waiting, block)
        # Random sides, so that a probe that failed or was biased is not so again.
        signs = self._run.random.choice([-1.0, 1.0], len(x))
        return plan_stencil(self._run.space, x, signs * intervals, variables=block).points()

    def gradient(self, offsets: Floats, rises: Floats) -> Floats:
        estimate: Floats = rises / np.einsum("kn,kn->k", offsets, offsets) @ offsets
        return estimate


class MultiPoint:
    """Differences along random directions that move every variable (Duchi et al., 2015)."""

    def __init__(self, run: Run) -> None:
        self._run = run

    def probes(self, x: Floats, intervals: Floats, count: int) -> Floats:
        space = self._run.space
        sizes = np.maximum(intervals / np.sqrt(len(x)), space.grid_step(x))
        return space.place(x + sizes * self._run.random.choice([-1.0, 1.0], (count, len(x))))

    def gradient(self, offsets: Floats, rises: Floats) -> Floats:
        # Taking out the mean removes what all probes share: the noise at x, most of the curvature,
        # and the slope of variables that a bound lets move one way only.
        estimate: Floats = (rises - (rises.mean() if len(rises) > 2 else 0.0)) @ offsets
        return estimate

"""SciPy's global methods against a meter, with as much running side by side as each allows."""

import contextlib
import warnings

import numpy as np
from scipy import optimize

from benchmarks.meter import Meter, Stop
from benchmarks.solvers import run_scipy
from solnp import Problem
from solnp_core.arrays import Floats

_POPULATION = 15  # for each variable: SciPy's default
_POLISH_SHARE = 0.15  # of the budget


def run_direct(problem: Problem, meter: Meter, seed: int) -> None:
    """It has no randomness. Each iteration's points count as one batch."""
    ends = [0]
    with contextlib.suppress(Stop):
        optimize.direct(
            lambda x: meter(x[None])[0, 0],
            optimize.Bounds(problem.lower, problem.upper),
            maxfun=meter.budget,
            maxiter=meter.budget,
            callback=lambda x: ends.append(meter.evaluations),
        )
    meter.batches = [int(size) for size in np.diff([*ends, meter.evaluations]) if size]


def run_evolution(problem: Problem, meter: Meter, seed: int) -> None:
    """A generation is one batch. SLSQP polishes its answer, with each gradient as one batch."""
    known: dict[bytes, Floats] = {}

    def columns(population: Floats) -> Floats:
        points = np.atleast_2d(population.T)
        if new := {x.tobytes(): x for x in points if x.tobytes() not in known}:
            known.update(zip(new, meter(np.array(list(new.values()))), strict=True))
        rows = np.array([known[x.tobytes()] for x in points])
        return rows.T if population.ndim == 2 else rows[0]

    limits = (problem.constraint_lower, problem.constraint_upper)
    constraint = optimize.NonlinearConstraint(lambda x: columns(x)[1:], *limits)
    generations = int((1 - _POLISH_SHARE) * meter.budget) // (_POPULATION * problem.n)
    with contextlib.suppress(Stop), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        answer = optimize.differential_evolution(
            lambda x: columns(x)[0] if x.size else np.empty(0),
            optimize.Bounds(problem.lower, problem.upper),
            maxiter=generations - 1,
            popsize=_POPULATION,
            rng=seed,
            polish=False,
            updating="deferred",
            vectorized=True,
            constraints=[constraint] if problem.m else [],
        )
        run_scipy(Problem(answer.x, problem.lower, problem.upper, *limits), meter, "SLSQP")

"""Drive a solver with functions that take a whole batch, which many variables need to be quick."""

import itertools
import zlib

import numpy as np

from solnp_core.solver import Solver


def solve(function, problem, method, *, watch=None, **options):
    solver = Solver(problem, method, **options)
    while not solver.done:
        points = solver.ask()
        if watch:
            watch(points)
        with np.errstate(all="ignore"):
            solver.tell(function(points))
    return solver.result


def rosenbrock_residuals(points):
    return np.hstack([10 * (points[:, 1:] - points[:, :-1] ** 2), 1 - points[:, :-1]])


def rosenbrock(points):
    return (rosenbrock_residuals(points) ** 2).sum(axis=1)


def rosenbrock_start(n):
    return np.resize([-1.2, 1.0], n)


def chain(points):
    """A convex quadratic in which neighbours are coupled. Its minimum is 1, at all ones."""
    return 1 + ((points - 1) ** 2).sum(axis=1) + 3 * (np.diff(points) ** 2).sum(axis=1)


def with_noise(function, relative=0.0, absolute=0.0):
    random = np.random.default_rng(0)

    def noisy(points):
        values = function(points)
        return values + np.hypot(relative * values, absolute) * random.normal(size=values.shape)

    return noisy


def printed(function, digits=6):
    return lambda points: np.vectorize(lambda v: float(f"{v:.{digits}g}"))(function(points))


def failing_where(region, function):
    """It counts its `failures`, so that a test can show that it met some."""

    def failing(points):
        values, failed = function(points), region(points)
        values[failed] = np.nan
        failing.failures += failed.sum()
        return values

    failing.failures = 0
    return failing


def unreliable(function):
    """The third point fails, and then one in twenty."""
    calls = itertools.count(1)

    def unlucky(points):
        return np.array([next(calls) == 3 or zlib.crc32(x.tobytes()) % 20 == 0 for x in points])

    return failing_where(unlucky, function)


FLAWS = {
    "relative noise": lambda function: with_noise(function, relative=1e-4),
    "absolute noise": lambda function: with_noise(function, absolute=1e-5),
    "six digits": printed,
    "failures": unreliable,
}

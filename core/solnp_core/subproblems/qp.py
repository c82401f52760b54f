"""Dense convex quadratic programs, by DAQP."""

from dataclasses import dataclass

import daqp
import numpy as np

from solnp_core.arrays import Floats

_INFINITY = 1e30  # DAQP's own
_LEAST_PIVOT = 2e-11  # it refuses a matrix with a pivot below 1e-11
_NOT_CONVEX = -5  # its exit flag then


@dataclass(frozen=True, eq=False)
class Polyhedron:
    """lower <= x <= upper, and row_lower <= rows @ x <= row_upper."""

    lower: Floats
    upper: Floats
    rows: Floats
    row_lower: Floats
    row_upper: Floats


@dataclass(frozen=True, eq=False)
class QpSolution:
    """The gradient plus the constraints' normals times these multipliers is zero."""

    x: Floats
    bound_multipliers: Floats
    row_multipliers: Floats


def solve_qp(hessian: Floats, gradient: Floats, region: Polyhedron) -> QpSolution | None:
    """Minimize gradient @ x + x @ hessian @ x / 2, for a positive semidefinite hessian.

    None if the region is empty or the solver fails.
    """
    n = len(gradient)
    size = float(hessian.trace()) / n
    if not (0 < size < np.inf and np.isfinite(gradient).all() and np.isfinite(region.rows).all()):
        return None
    upper = np.minimum(np.concatenate([region.upper, region.row_upper]), _INFINITY)
    lower = np.maximum(np.concatenate([region.lower, region.row_lower]), -_INFINITY)
    rows = np.ascontiguousarray(region.rows)

    def attempt(matrix: Floats, tolerance: float) -> tuple[Floats, float, int, dict[str, Floats]]:
        outcome: tuple[Floats, float, int, dict[str, Floats]] = daqp.solve(
            matrix, gradient / size, rows, upper, lower, np.zeros(len(upper), dtype=np.intc),
            primal_tol=tolerance, eps_prox=0, iter_limit=100 + 10 * len(upper),
        )  # fmt: skip
        return outcome

    matrix = hessian / size
    for tolerance in (1e-12, 1e-8):  # dependent rows may be consistent only to the looser one
        x, _, flag, info = attempt(matrix, tolerance)
        if flag == _NOT_CONVEX:
            matrix = matrix + _LEAST_PIVOT * np.eye(n)
            x, _, flag, info = attempt(matrix, tolerance)
        if flag > 0 and np.isfinite(x).all():
            multipliers = size * info["lam"]
            inside = np.clip(x, region.lower, region.upper)
            return QpSolution(inside, multipliers[:n], multipliers[n:])
    return None

"""Dense convex quadratic programs, by DAQP."""

from dataclasses import dataclass

import daqp
import numpy as np

from solnp_core.arrays import Floats

_INFINITY = 1e30  # DAQP's own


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
    """Minimize gradient @ x + x @ hessian @ x / 2, for a positive definite hessian.

    None if the region is empty or the solver fails.
    """
    n = len(gradient)
    size = float(hessian.trace()) / n
    if not (0 < size < np.inf and np.isfinite(gradient).all() and np.isfinite(region.rows).all()):
        return None
    upper = np.minimum(np.concatenate([region.upper, region.row_upper]), _INFINITY)
    lower = np.maximum(np.concatenate([region.lower, region.row_lower]), -_INFINITY)
    rows = np.ascontiguousarray(region.rows)
    for tolerance in (1e-12, 1e-8):  # dependent rows may be consistent only to the looser one
        sense = np.zeros(len(upper), dtype=np.intc)
        x, _, flag, info = daqp.solve(
            hessian / size, gradient / size, rows, upper, lower, sense,
            primal_tol=tolerance, eps_prox=0, iter_limit=100 + 10 * len(upper),
        )  # fmt: skip
        if flag > 0 and np.isfinite(x).all():
            multipliers = size * info["lam"]
            inside = np.clip(x, region.lower, region.upper)
            return QpSolution(inside, multipliers[:n], multipliers[n:])
    return None

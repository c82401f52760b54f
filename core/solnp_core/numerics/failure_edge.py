"""Where a region of failed evaluations seems to begin."""

import numpy as np

from solnp_core.arrays import Floats, norm
from solnp_core.numerics.qp import Polyhedron, solve_qp


def failure_edge(working: Floats, failed: Floats) -> tuple[Floats, float] | None:
    """The plane `normal @ x = limit` with the widest margin between the two sets of points.

    Failed points come nearest first. Where no plane will do, the farthest are left out.
    """
    n = failed.shape[1]
    unit = norm(failed[0])
    free = np.full(n + 1, np.inf)
    penalty = np.diag(np.append(np.ones(n), 1e-6))
    while len(failed):
        rows = np.vstack([
            np.column_stack([failed / unit, -np.ones(len(failed))]),
            np.column_stack([-working / unit, np.ones(len(working))]),
        ])  # fmt: skip
        sides = Polyhedron(-free, free, rows, np.ones(len(rows)), np.full(len(rows), np.inf))
        if plane := solve_qp(penalty, np.zeros(n + 1), sides):
            length = norm(plane.x[:n])
            return plane.x[:n] / length, float(plane.x[n]) * unit / length
        failed = failed[: len(failed) // 2]
    return None

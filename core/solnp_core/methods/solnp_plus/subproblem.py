"""The programs on the linearized constraints: the LP (3.3), the QP (3.4) and its l1 form.

They are in scaled units. The slacks are the rows' bounds, and a box about the current point does
what the ellipsoid of the paper's affine scaling does.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linprog

from solnp_core.arrays import Floats, excess, largest, norm
from solnp_core.numerics.qp import Polyhedron, QpSolution, solve_qp

_START_SHARE = 0.8  # of the box, so that the QP has room to lower the objective


def feasible_start(region: Polyhedron) -> tuple[Floats, float]:
    """The step that leaves the least share tau of every violation, and that share (3.3)."""
    n = len(region.lower)
    unit = max(largest(region.lower), largest(region.upper))  # HiGHS's tolerances are absolute
    rows = np.vstack([region.rows, -region.rows])
    limits = np.concatenate([region.row_upper, -region.row_lower]) / unit
    finite = np.isfinite(limits)
    box = _START_SHARE / unit * np.column_stack([region.lower, region.upper])
    solution = linprog(
        np.append(np.zeros(n), 1.0),
        A_ub=np.column_stack([rows, np.minimum(limits, 0.0)])[finite],
        b_ub=limits[finite],
        bounds=np.vstack([box, [0.0, 1.0]]),
    )
    if not solution.success:
        return np.zeros(n), 1.0
    return np.clip(unit * solution.x[:n], region.lower, region.upper), float(solution.x[n])


def widened(region: Polyhedron, step: Floats) -> Polyhedron:
    """The region with its rows' bounds moved just so far that it holds the step."""
    reached = region.rows @ step
    return replace(
        region,
        row_lower=np.minimum(region.row_lower, reached),
        row_upper=np.maximum(region.row_upper, reached),
    )


@dataclass(frozen=True, eq=False)
class Quadratic:
    """gradient @ d + d @ hessian @ d / 2 + the largest of 0 and each of cuts @ d - drops."""

    hessian: Floats
    gradient: Floats
    cuts: Floats
    drops: Floats

    def __call__(self, step: Floats) -> float:
        other_pieces = (self.cuts @ step - self.drops).max(initial=0.0)
        return float((self.gradient + self.hessian @ step / 2) @ step + other_pieces)

    def minimize(self, region: Polyhedron, price: float | None = None) -> QpSolution | None:
        """Within the region (3.4) or, given a price, paying it for each unit of violation."""
        n, count = len(self.gradient), len(region.rows)
        columns, costs = np.zeros((count, 0)), np.zeros(0)
        if price is not None:  # the slides' u and v
            up, down = np.isfinite(region.row_lower), np.isfinite(region.row_upper)
            columns = np.hstack([np.eye(count)[:, up], -np.eye(count)[:, down]])
            costs = np.full(columns.shape[1], price)
        rows = np.hstack([region.rows, columns])
        if len(self.cuts):  # one more variable, for the height of the highest piece
            heights = np.hstack([self.cuts, np.zeros((len(self.cuts), len(costs)))])
            rows = np.block([[rows, np.zeros((count, 1))], [heights, -np.ones((len(heights), 1))]])
            costs = np.append(costs, 1.0)
        extended = Polyhedron(
            np.append(region.lower, np.zeros_like(costs)),
            np.append(region.upper, np.full_like(costs, np.inf)),
            rows,
            np.append(region.row_lower, np.full_like(self.drops, -np.inf)),
            np.append(region.row_upper, self.drops),
        )
        solution = solve_qp(self._convex(region, costs), np.append(self.gradient, costs), extended)
        return solution and QpSolution(
            solution.x[:n], solution.bound_multipliers[:n], solution.row_multipliers[:count]
        )

    def _convex(self, region: Polyhedron, costs: Floats) -> Floats:
        """The Hessian over all variables, with the little curvature that DAQP needs in each."""
        n = len(self.gradient)
        radius = max(largest(region.lower), largest(region.upper))
        pull = norm(self.gradient) + largest(costs)
        floor = 1e-7 * pull / radius + 1e-11 * self.hessian.diagonal()
        reach = radius + excess(np.zeros(1), region.row_lower, region.row_upper).sum()
        hessian = np.diag(np.append(floor, 1e-3 * costs / reach))
        hessian[:n, :n] += self.hessian
        return hessian

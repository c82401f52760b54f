"""What a scaled step must keep to."""

from dataclasses import dataclass

import numpy as np

from solnp_core.arrays import Floats, excess, norm
from solnp_core.numerics.qp import Polyhedron
from solnp_core.run import Run


@dataclass(frozen=True, eq=False)
class Limits:
    """Bounds on the step, and on the constraints' values, in the models' units."""

    lower: Floats
    upper: Floats
    constraint_lower: Floats
    constraint_upper: Floats
    edge: tuple[Floats, float] | None = None
    """A normal and a limit: beyond that plane, evaluations are expected to fail."""

    def violation(self, values: Floats) -> float:
        """Of a row that starts with the objective."""
        return norm(excess(values[1:], self.constraint_lower, self.constraint_upper))

    def linearized(self, values: Floats, gradients: Floats, step: Floats) -> Polyhedron:
        offset = values[1:] - gradients[1:] @ step
        rows = gradients[1:]
        lower, upper = self.constraint_lower - offset, self.constraint_upper - offset
        if self.edge is not None:
            rows = np.vstack([rows, self.edge[0]])
            lower, upper = np.append(lower, -np.inf), np.append(upper, self.edge[1])
        return Polyhedron(self.lower, self.upper, rows, lower, upper)


def limits_about(run: Run, x: Floats, row: Floats, scale: Floats, weights: Floats) -> Limits:
    """`weights` are the units of the objective and of each constraint."""
    space = run.space
    lower, upper = run.outputs.safe_bounds(row)
    return Limits(
        (space.lower - x) / scale,
        (space.upper - x) / scale,
        lower / weights[1:],
        upper / weights[1:],
    )

"""A step, and what it must keep to. Both are in scaled variables and scaled criteria."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from solnp_core.arrays import Floats, excess, norm
from solnp_core.subproblems.qp import Polyhedron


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


class Curvature(Enum):
    """How far a step's predicted reduction can be relied on."""

    GUESSED = auto()
    """A verdict first needs central differences."""
    LEARNT = auto()
    """Known along the way that the search has come."""
    KNOWN = auto()
    """Known and positive in every direction, so that the point is no saddle."""


@dataclass(frozen=True, eq=False)
class Step:
    """A method's next step, with all that the driver needs in order to judge the iterate."""

    direction: Floats
    multipliers: Floats
    """Positive at a constraint's upper bound, negative at its lower."""
    bound_multipliers: Floats
    projected_gradient: Floats
    """The part of the objective's gradient that no constraint or bound balances."""
    diagonal: Floats
    """Of the Lagrangian's Hessian."""
    reduction: float
    """The most that the model expects the objective to change."""
    limited: bool
    """Whether a larger radius would give a longer step."""
    restoration: float = 0.0
    """The fall in the violation that the model allows within the radius."""
    blocked: bool = False
    """Whether the edge of a region of failures holds it back."""
    curvature: Curvature = Curvature.LEARNT

    @property
    def length(self) -> float:
        return norm(self.direction)

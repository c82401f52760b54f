"""The functions that judge a point. They take the objective and the constraints, as rows."""

from dataclasses import dataclass

import numpy as np

from solnp_core.arrays import Floats, excess, norm
from solnp_core.methods.solnp_plus.state import State


@dataclass(frozen=True, eq=False)
class AugmentedLagrangian:
    """Section 3.2. On the linearized constraints, Robinson's modified function is this one."""

    lower: Floats
    upper: Floats
    multipliers: Floats
    penalties: Floats

    def __call__(self, values: Floats) -> Floats:
        constraints = values[..., 1:]
        # The function is a parabola in each slack, so the best slacks need no search.
        slacks = np.clip(constraints - self.multipliers / self.penalties, self.lower, self.upper)
        gaps = constraints - slacks
        merit: Floats = values[..., 0] - gaps @ self.multipliers + gaps**2 @ self.penalties / 2
        return merit


@dataclass(frozen=True, eq=False)
class ExactPenalty:
    """The objective of the slides' l1 formulation."""

    lower: Floats
    upper: Floats
    prices: Floats

    def __call__(self, values: Floats) -> Floats:
        merit: Floats = (
            values[..., 0] + excess(values[..., 1:], self.lower, self.upper) @ self.prices
        )
        return merit


Merit = AugmentedLagrangian | ExactPenalty


def augmented_lagrangian(state: State, penalty: float) -> AugmentedLagrangian:
    """The penalty is relative to the multipliers, which would otherwise outweigh it."""
    objective, constraints = state.weights[0], state.weights[1:]
    size = objective + norm(state.multipliers * constraints)
    penalties = penalty * size / constraints / constraints
    return AugmentedLagrangian(*state.bounds(), state.multipliers, penalties)


def exact_penalty(state: State, price: float) -> ExactPenalty:
    return ExactPenalty(*state.bounds(), price * state.weights[0] / state.weights[1:])

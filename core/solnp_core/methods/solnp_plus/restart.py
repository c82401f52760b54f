"""The restarts of section 4.3, and the wide search that leaves saddle points and plateaus."""

import numpy as np
from scipy.linalg import null_space

from solnp_core.arrays import Floats
from solnp_core.methods.solnp_plus.filtering import intervals, sample_at
from solnp_core.methods.solnp_plus.hessian import reset_hessian
from solnp_core.methods.solnp_plus.line_search import best_of
from solnp_core.methods.solnp_plus.merit import Merit, augmented_lagrangian, exact_penalty
from solnp_core.methods.solnp_plus.point import Point, as_point
from solnp_core.methods.solnp_plus.state import FIRST_RADIUS, State
from solnp_core.methods.solnp_plus.step import Step
from solnp_core.numerics.differences import differences
from solnp_core.numerics.intervals import WIDE, uneven
from solnp_core.run import Asking

_REACHES = (0.03, 0.3, 1.0)  # of the scale; the longer ones are for plateaus and infeasible points
_STIFF = 100.0  # a penalty at which leaving the constraints does not pass for a gain


def restart(state: State) -> Asking[None]:
    """Go back to the first interval and radius, and to a diagonal Hessian."""
    state.interval, state.radius = WIDE, FIRST_RADIUS
    state.neighbours.clear()
    # Central slopes average the two sides of a kink, and so point along it.
    sample = yield from differences(state.run, state.here.x, intervals(state), central=True)
    state.here = as_point(state.run.outputs, sample)
    state.rescale()
    reset_hessian(state)


def restart_if_worse(state: State, anchor: Point) -> None:
    """Where both the objective and the violation rose. The gradient at hand is still good."""
    before, after = anchor.values, state.here.values
    higher = after[0] > before[0] + state.negligible
    if higher and not state.feasible and state.violation(after) > state.violation(before):
        state.multipliers = np.zeros_like(state.multipliers)
        state.hessian = np.diag(state.hessian.diagonal())


def search_around(state: State, settled: Step | None) -> Asking[bool]:
    """Coordinate search at a wide interval, along the active constraints. Returns if it moved."""
    n, feasible = state.run.n, state.feasible
    axes = null_space(settled.normals, rcond=1e-6).T if settled and feasible else np.eye(n)
    if not len(axes):
        return False
    directions = np.vstack([axes, -axes, _diagonals(len(axes)) @ axes]) * state.scale
    if settled:
        state.multipliers = settled.multipliers
    merit: Merit = augmented_lagrangian(state, _STIFF)
    least = 3 * state.negligible
    if not feasible:
        merit = exact_penalty(state, state.price)
        least = 1e-3 * float(merit(state.here.values) - state.here.values[0])
    for reach in _REACHES:
        found = yield from best_of(state, merit, state.here.x + reach * directions)
        if found.gain > least:
            state.interval, state.radius = WIDE, max(4 * reach, FIRST_RADIUS)
            state.move((yield from sample_at(state, found.x)))
            state.rescale()
            reset_hessian(state)
            return True
        if feasible and (found.gain < 0 or state.here.gradients.any()):
            break
    return False


def _diagonals(count: int) -> Floats:
    """Two directions off the axes, for saddles such as that of x y."""
    if count == 1:
        return np.zeros((0, 1))
    along = uneven(count) / np.sqrt(count)
    return np.array([along, along * (-1.0) ** np.arange(count)])

"""The step of an inner iteration, from the subproblem that suits the state of feasibility."""

from dataclasses import dataclass, replace

import numpy as np

from solnp_core.arrays import Floats, Indices, largest
from solnp_core.methods.solnp_plus.kinks import Cuts, cuts
from solnp_core.methods.solnp_plus.merit import Merit, augmented_lagrangian, exact_penalty
from solnp_core.methods.solnp_plus.point import Point
from solnp_core.methods.solnp_plus.state import HIGHEST_PRICE, State
from solnp_core.methods.solnp_plus.subproblem import Quadratic, feasible_start, widened
from solnp_core.numerics.qp import Polyhedron, QpSolution

_POOR = 0.9  # the LP's tau, from which feasibility counts as hard


@dataclass(frozen=True, eq=False)
class Step:
    direction: Floats
    """Scaled, as are the next two."""
    slope: Floats
    """The Lagrangian's projected gradient, which (4.1) tests."""
    normals: Floats
    """Of the active constraints, cuts and bounds."""
    multipliers: Floats
    hard: bool
    """Whether it comes from the l1 formulation."""
    merit: Merit
    gain: float
    """The fall in the merit that the model predicts."""
    fall: float
    """The same for the objective, which also gains where the step takes up slack."""

    @property
    def length(self) -> float:
        return largest(self.direction)


def departure(anchor: Point, point: Point) -> Floats:
    """How far the constraints at the point are from their linearization at the anchor."""
    return (point.values - anchor.values - anchor.gradients @ (point.x - anchor.x))[1:]


def plan_step(state: State, anchor: Point) -> Step | None:
    """Solve the QP, and take its multipliers. None if the QP solver fails."""
    bundle = cuts(state)
    model = _model(state, anchor, bundle)
    region, owners = _linearization(state, anchor, bundle)
    solution, hard = _solve(model, region, state.price)
    if solution is None:
        return None
    summed = np.bincount(owners, solution.row_multipliers, state.run.m)
    costly = hard or model.gradient.any()  # with no objective, the constraints cost nothing
    state.multipliers = -summed * costly * state.weights[0] / state.weights[1:]
    state.publish()
    merit: Merit = augmented_lagrangian(state, state.penalty)
    if hard:
        merit = exact_penalty(state, state.price)
    fall = -float(state.weights[0]) * model(solution.x)
    gain = _gain(state, bundle, merit, solution.x, fall)
    slope, normals = _optimality(state, model, region, solution)
    step = Step(solution.x, slope, normals, state.multipliers, hard, merit, gain, fall)
    little = state.negligible * (10 if state.kinked.any() else 1)  # cuts are less exact
    if hard or state.feasible or not (state.restoring or gain < little):
        return step
    # Only feasibility is left to gain, and a move along the constraints would spoil it again.
    aimless = Quadratic(model.hessian, 0 * model.gradient, model.cuts[:0], model.drops[:0])
    nearest = aimless.minimize(widened(region, solution.x))
    if nearest is None:
        return step
    merit = exact_penalty(state, HIGHEST_PRICE)
    gain = _gain(state, bundle, merit, nearest.x, 0.0)
    return replace(step, direction=nearest.x, merit=merit, gain=gain)


def _solve(model: Quadratic, region: Polyhedron, price: float) -> tuple[QpSolution | None, bool]:
    """The QP as it is, or as the LP adjusts it, or in the l1 form; and whether in that form."""
    solution = model.minimize(region)
    if solution or not len(region.rows):
        return solution, False
    start, tau = feasible_start(region)
    if tau < _POOR and (solution := model.minimize(widened(region, start))):
        return solution, False
    return model.minimize(region, price), True


def _model(state: State, anchor: Point, bundle: Cuts) -> Quadratic:
    """Of the modified augmented Lagrangian."""
    here, unit = state.here, state.scale / state.weights[0]
    penalties = augmented_lagrangian(state, state.penalty).penalties
    pull = state.multipliers - penalties * departure(anchor, here) * (state.multipliers != 0)
    gradient = here.gradients[0] - pull @ (here.gradients - anchor.gradients)[1:]
    pieces = bundle.outputs == 0
    return Quadratic(
        hessian=state.hessian * np.outer(state.scale, unit),
        gradient=gradient * unit,
        cuts=(bundle.gradients[pieces] - here.gradients[0]) * unit,
        drops=(here.values[0] - bundle.values[pieces]) / state.weights[0],
    )


def _linearization(state: State, anchor: Point, bundle: Cuts) -> tuple[Polyhedron, Indices]:
    """The region of (3.4), and the constraint that each of its rows stands for."""
    space, here, scale = state.run.space, state.here, state.scale
    pieces = bundle.outputs > 0
    owners = np.append(np.arange(state.run.m), bundle.outputs[pieces] - 1)
    signs = np.append(np.zeros(state.run.m), bundle.signs[pieces])
    values = np.append(here.values[1:] - departure(anchor, here), bundle.values[pieces])
    gradients = np.vstack([anchor.gradients[1:], bundle.gradients[pieces]])
    weights = state.weights[1:][owners]
    lower, upper = state.bounds()
    region = Polyhedron(
        lower=np.maximum((space.lower - here.x) / scale, -state.radius),
        upper=np.minimum((space.upper - here.x) / scale, state.radius),
        rows=gradients * scale / weights[:, None],
        row_lower=np.where(signs > 0, -np.inf, (lower[owners] - values) / weights),
        row_upper=np.where(signs < 0, np.inf, (upper[owners] - values) / weights),
    )
    return region, owners


def _gain(state: State, bundle: Cuts, merit: Merit, direction: Floats, fall: float) -> float:
    move = direction * state.scale
    values = state.here.values + state.here.gradients @ move
    on_cuts = bundle.values + bundle.gradients @ move
    np.maximum.at(values, bundle.outputs[bundle.signs > 0], on_cuts[bundle.signs > 0])
    np.minimum.at(values, bundle.outputs[bundle.signs < 0], on_cuts[bundle.signs < 0])
    values[0] = state.here.values[0] - fall
    return float(merit(state.here.values) - merit(values))


def _optimality(
    state: State, model: Quadratic, region: Polyhedron, solution: QpSolution
) -> tuple[Floats, Floats]:
    """The gradient that no constraint or true bound balances, and the normals of the active."""
    pushed = solution.bound_multipliers != 0
    boxed = np.abs(solution.x) >= state.radius * (1 - 1e-9)
    slope = -model.hessian @ solution.x - solution.bound_multipliers * boxed
    outputs = state.run.outputs
    active = solution.row_multipliers != 0
    active[: outputs.m] |= outputs.lower == outputs.upper
    return slope, np.vstack([region.rows[active], np.eye(len(slope))[pushed & ~boxed]])

"""Look round a point where the models see no way on, before believing them."""

import numpy as np
from scipy.linalg import null_space, qr

from solnp_core.arrays import Floats, norm
from solnp_core.methods.sqp.state import State
from solnp_core.methods.sqp.view import View
from solnp_core.numerics.trust_step import Step
from solnp_core.run import Asking

_REACH = 0.1  # of the scale
_PLATEAU_REACHES = (0.1, 0.4, 1.0, 3.0)
_LEAPS = (30.0, 1e4)
_EXPLORED = 0.02  # the least sideways share of the way here that shows a direction was tried


def better_neighbour(state: State, view: View, step: Step) -> Asking[Floats | None]:
    """A point from which to go on, where this one is a saddle, a maximum or on a plateau.

    Only the directions that the search has never moved in are tried, so often nothing is.
    """
    steps = np.vstack([_polls(state, view, step), _leaps(state, view)])
    if not len(steps):
        return None
    points = np.array([view.point(each) for each in steps])
    rows = yield points
    scaled = np.array([view.scaled(row) for row in rows])
    if view.feasible:
        # The Lagrangian judges a step along the constraints as if it had been bent back to them.
        weights = np.append(1.0, state.multipliers)
        change = (scaled - view.models.values) @ weights
        loose = np.append(0.0, state.multipliers == 0)
        change += [_new_violation(view, row, loose) for row in scaled]
        clear = 10 * view.negligible + 6 * view.lagrangian_noise(state.multipliers)
    else:
        change = np.array([view.limits.violation(row) for row in scaled]) - view.violation
        clear = 1e-6 * view.violation + 6 * norm(view.noise[1:])
    best = int(np.nan_to_num(change, nan=np.inf).argmin())
    return points[best] if change[best] < -clear else None


def _new_violation(view: View, row: Floats, loose: Floats) -> float:
    """Of the inequalities that have no multiplier; an equality can be restored at no cost."""
    limits = view.limits
    counted = (loose != 0) & np.append(False, limits.constraint_lower < limits.constraint_upper)
    return 10 * limits.violation(np.where(counted, row, view.models.values))


def _polls(state: State, view: View, step: Step) -> Floats:
    run, n = state.run, state.run.n
    if _on_plateau(state, view):
        count = max(min(run.parallelism, 8 * n), 4 * len(_PLATEAU_REACHES))
        reaches = np.resize(_PLATEAU_REACHES, count)[:, None]
        return np.asarray(reaches * run.random.uniform(-1, 1, (count, n)))
    free = _free_directions(view, step) if view.feasible else np.eye(n)
    untried = _untried(state, view, free)
    if not untried.shape[1]:
        return np.empty((0, n))
    # As near to the axes as can be: a start is often symmetric in single variables.
    axes = untried @ qr(untried.T, mode="economic", pivoting=True)[0]
    steps: Floats = _REACH * np.vstack([axes.T, -axes.T])
    if axes.shape[1] > 1:  # a product of variables curves along none of them
        mixtures = run.random.standard_normal(
            (max(-len(steps) % run.parallelism, 4), axes.shape[1])
        )
        mixtures = mixtures[: 2 * n + 2] @ axes.T
        mixtures *= _REACH / np.linalg.norm(mixtures, axis=1, keepdims=True)
        steps = np.vstack([steps, mixtures])
    return steps


def _leaps(state: State, view: View) -> Floats:
    """Long steps in each variable whose effect was too faint to judge at its scale."""
    axes = np.eye(state.run.n)[state.units.dormant] * state.units.sizes / view.scale
    slopes = np.append(float(view.feasible), state.multipliers) @ view.models.gradients
    downhill = axes * np.where(slopes > 0, -1.0, 1.0)
    leaps: Floats = np.vstack([reach * downhill for reach in _LEAPS])
    return leaps


def _on_plateau(state: State, view: View) -> bool:
    """Whether what has to fall shows no slope at all."""
    slopes = np.nan_to_num(state.here.slopes)
    head = state.run.outputs.head
    if view.feasible:
        return not slopes[:head].any()
    return not slopes[head:][state.run.outputs.excess(state.here.values) > 0].any()


def _free_directions(view: View, step: Step) -> Floats:
    """A basis of the steps that keep every binding constraint and bound as it is."""
    limits, gradients = view.limits, view.models.gradients[1:]
    lengths = np.maximum(np.linalg.norm(gradients, axis=1), 1e-300)
    firm = 1e-3 * max(np.abs(step.multipliers * lengths).max(initial=0.0), view.negligible)
    binding = (np.abs(step.multipliers) * lengths > firm) | (
        limits.constraint_lower == limits.constraint_upper
    )
    pinned = np.abs(step.bound_multipliers) > max(firm, 1e3 * view.negligible)
    identity = np.eye(len(pinned))
    normals = np.vstack([(gradients / lengths[:, None])[binding], identity[pinned]])
    basis: Floats = null_space(normals, rcond=1e-6) if len(normals) else identity
    return basis


def _untried(state: State, view: View, free: Floats) -> Floats:
    """The part of a subspace in which the points visited do not differ from this one."""
    if not free.shape[1]:
        return free
    ways = np.array([view.step_to(x) for x in state.visited])
    ways /= np.maximum(np.linalg.norm(ways, axis=1, keepdims=True), 0.03)
    strengths, directions = np.linalg.eigh(free.T @ ways.T @ ways @ free)
    untried: Floats = free @ directions[:, strengths < _EXPLORED**2]
    return untried

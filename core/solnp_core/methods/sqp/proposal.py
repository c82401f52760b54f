"""The steps to try in one round: the model's own, and more for the workers to spare."""

from dataclasses import replace

import numpy as np

from solnp_core.arrays import Floats, norm
from solnp_core.methods.sqp.state import State
from solnp_core.methods.sqp.view import View
from solnp_core.numerics.failure_edge import failure_edge
from solnp_core.numerics.trust_step import Step, trust_step
from solnp_core.run import Run

_RADII = (0.4, 2.5, 0.15, 6.0, 0.65, 1.6)
_STRETCHES = (1.8, 0.5, 3.0, 0.25)
_SPREAD = 0.2  # of the step's length
_EDGE_REACH = 10.0  # radii within which a failed point shapes the step


def best_step(state: State, view: View, radius: float) -> Step:
    edge = _edge(state, view, radius)
    limits = view.limits if edge is None else replace(view.limits, edge=edge)
    return trust_step(view.models, limits, radius, state.multipliers)


def _edge(state: State, view: View, radius: float) -> tuple[Floats, float] | None:
    failed = sorted((view.step_to(x) for x in state.failures), key=norm)
    near = [step for step in failed if 0 < norm(step) <= _EDGE_REACH * radius]
    if not near:
        return None
    working = [view.step_to(sample.x) for sample in [state.here, *state.others]]
    working = [step for step in working if norm(step) <= _EDGE_REACH * radius]
    return failure_edge(np.array(working), np.array(near))


def alternatives(state: State, view: View, step: Step, count: int) -> list[Floats]:
    """Other steps, each a hedge against the radius or a lesson in curvature."""
    main, length = step.direction, norm(step.direction)
    factors = _RADII if step.limited else _STRETCHES
    hedges: list[Floats] = []
    for factor in factors[: min(count, max(1 + step.limited, count // 2))]:
        reach = factor * length
        stretched = factor > 1 and not step.limited  # a larger radius would change nothing
        other = factor * main if stretched else best_step(state, view, reach).direction
        if min(norm(other - taken) for taken in [main, *hedges]) > 0.1 * min(length, reach):
            hedges.append(other)
    known = [*(hedge - main for hedge in hedges), -main]
    offsets = sideways(view.run, known, count - len(hedges))
    lower, upper = view.limits.lower, view.limits.upper
    return hedges + [inward(main, _SPREAD * length * each, lower, upper) for each in offsets]


def sideways(run: Run, known: list[Floats], count: int) -> list[Floats]:
    """Unit vectors, at right angles to the known ones and to each other as far as that can be."""
    directions: list[Floats] = []
    known = known[: run.n - 1]
    while len(directions) < count:
        fresh = run.random.standard_normal((min(run.n, count), run.n))
        basis = np.linalg.qr(np.array([*known, *fresh]).T)[0].T[len(known) :]
        directions += list(basis * run.random.choice([-1.0, 1.0], (len(basis), 1)))
        known = []
    return directions[:count]


def inward(centre: Floats, offset: Floats, lower: Floats, upper: Floats) -> Floats:
    """centre + offset, mirrored in each variable that would leave its bounds."""
    outside = (centre + offset < lower) | (centre + offset > upper)
    return centre + np.where(outside, -offset, offset)

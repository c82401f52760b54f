"""Multipliers at a kink, where the probes land on several pieces and give no piece's gradient."""

from dataclasses import replace

import numpy as np

from solnp_core.arrays import largest, norm
from solnp_core.methods.solnp_plus.filtering import SHARP, noise_floor, sample_at
from solnp_core.methods.solnp_plus.state import State
from solnp_core.methods.solnp_plus.step import plan_step
from solnp_core.run import Asking

_CLEAR = 300.0  # intervals from the kink
_FARTHEST = 0.01  # of the scale
_BALANCED = 0.02  # of the objective's gradient


def refine_multipliers(state: State) -> Asking[None]:
    """Take gradients clear of the kink, each where the last ones point, until they balance."""
    here, found = state.here, state.multipliers
    state.interval, state.central = SHARP / 10, False
    reach = _CLEAR * max(state.interval, largest(noise_floor(state)))
    if not (found.any() and state.lagrangian_weights[state.kinked].any()) or reach > _FARTHEST:
        return
    state.neighbours.clear()
    state.radius, state.hessian = reach, np.diag(state.plain_curvature())
    direction = np.zeros(state.run.n)
    for count in range(state.run.n + 2):
        aside = direction + state.run.random.uniform(-0.5, 0.5, state.run.n)
        near = yield from sample_at(state, here.x + reach * state.scale * aside)
        if near.sample.missing.any():
            break
        if count:
            state.neighbours.append(near)
        else:
            state.here = replace(here, gradients=near.gradients)
        step = plan_step(state, state.here)
        if step is None or step.hard:
            break
        if norm(step.slope) < _BALANCED:
            found = step.multipliers
            break
        direction = step.direction / step.length
    state.here, state.multipliers = here, found
    state.publish()

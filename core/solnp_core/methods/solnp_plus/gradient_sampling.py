"""The stopping test at a kink, where the probes land on several pieces and describe none.

The point is stationary if gradients taken around it, clear of the kink, can balance (Burke, Lewis
and Overton, 2005). Each new one is taken where the others still see a way down.
"""

import copy
from collections import deque
from dataclasses import replace

import numpy as np

from solnp_core.arrays import largest
from solnp_core.methods.solnp_plus.filtering import SHARP, noise_floor, sample_at
from solnp_core.methods.solnp_plus.state import State
from solnp_core.methods.solnp_plus.step import Step, plan_step
from solnp_core.methods.solnp_plus.stopping import LENIENCY, is_stationary
from solnp_core.run import Asking

_CLEAR = 100.0  # intervals from the kink
_PATIENCE = 3  # gradients in a row that change little
_FARTHEST = 0.003  # of the scale


def balance_gradients(state: State) -> Asking[Step | None]:
    """The step that shows the point to be stationary, with true multipliers, if there is one."""
    local, here, n = copy.copy(state), state.here, state.run.n
    local.kink_evidence = np.ones_like(state.kink_evidence)
    local.neighbours, local.hessian = deque(), np.diag(state.plain_curvature())
    local.interval, local.central = SHARP / 10, False
    local.radius = _CLEAR * max(local.interval, largest(noise_floor(local)))
    if local.radius > _FARTHEST:
        return None
    direction, least, idle = np.zeros(n), np.inf, 0
    for count in range(2 * n + 2):
        aside = direction + state.run.random.uniform(-0.3, 0.3, n)
        near = yield from sample_at(local, here.x + local.radius * state.scale * aside)
        if near.sample.missing.any():
            break
        if count:
            local.neighbours.append(near)
        else:
            local.here = replace(here, gradients=near.gradients)
        step = plan_step(local, local.here)
        if step and not step.hard and is_stationary(local, step, LENIENCY):
            return step
        if step is None or not step.length:
            break
        idle = 0 if step.gain < 0.9 * least else idle + 1
        if idle == _PATIENCE:
            break
        least = min(least, step.gain)
        direction = step.direction / step.length
    return None

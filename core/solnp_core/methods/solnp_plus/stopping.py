"""The stopping test (section 4.4), and what can be said of the point at which the search ends."""

from collections import deque

import numpy as np

from solnp_core.arrays import Floats, norm
from solnp_core.methods.solnp_plus.filtering import is_noisy
from solnp_core.methods.solnp_plus.state import State
from solnp_core.methods.solnp_plus.step import Step
from solnp_core.result import Status
from solnp_core.run import Ending

_REACH = 1e-3  # of the scale: the gradient may gain no more than the tolerance over this distance
_MEMORY = 50


class Record:
    """Points passed, against which a new one is progress or not. The merit changes too often."""

    def __init__(self, margin: float) -> None:
        self._margin = margin
        self._passed: deque[Floats] = deque(maxlen=_MEMORY)

    def improved_by(self, state: State) -> bool:
        """Whether the point beats each one passed, in the objective or in the violation."""
        values = state.here.values
        objective = values[0] + self._margin * state.negligible
        violation = state.violation(values)
        for earlier, feasible in self._passed:
            closer = not feasible and violation < (1 - 0.003 * self._margin) * state.violation(
                earlier
            )
            if not (objective < earlier[0] or closer or (state.feasible and not feasible)):
                return False
        self._passed.append((values, state.feasible))
        return True


def is_stationary(state: State, step: Step, leniency: float = 1.0) -> bool:
    """Feasible, with little to gain by the model, and a small projected gradient (4.1)."""
    little = leniency * state.negligible
    if not state.feasible or step.gain > 0.3 * little:
        return False
    sample = state.here.sample
    error = 3 * state.noise / sample.spans + state.hessian.diagonal() * np.abs(sample.offsets)
    slope = state.weights[0] * norm(step.slope) - norm(np.nan_to_num(error * state.scale, posinf=0))
    return _REACH * slope <= little


def verdict(state: State, stationary: bool) -> Ending:
    outputs, here = state.run.outputs, state.here
    if not state.feasible:
        return Ending(Status.INFEASIBLE)
    if here.sample.missing.any():
        return Ending(Status.STALLED, "The simulator fails on both sides of this point.")
    if not (
        outputs.m
        or state.neighbours
        or here.gradients.any()
        or here.values[0] == 0 < outputs.residuals
    ):
        return Ending(Status.STALLED, "The objective is flat around the start.")
    if not stationary:
        return Ending(Status.STALLED)
    return Ending(Status.NOISE_LIMITED if is_noisy(state) else Status.CONVERGED)

"""The stopping test (section 4.4), and what can be said of the point at which the search ends."""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from solnp_core.arrays import Floats, norm
from solnp_core.endings import BLOCKED, FLAT
from solnp_core.methods.solnp_plus.filtering import is_noisy
from solnp_core.methods.solnp_plus.merit import ExactPenalty
from solnp_core.methods.solnp_plus.point import Point
from solnp_core.methods.solnp_plus.state import State
from solnp_core.methods.solnp_plus.step import Step
from solnp_core.result import Status
from solnp_core.run import Ending

LENIENCY = 10.0
"""Times the tolerance: stationary enough at a kink, or once a restart has gained nothing."""
_LONGEST_REACH = 0.1
_REACH = 1e-3  # of the scale: the gradient may gain no more than the tolerance over this distance
_CLOSER = 0.003  # the least fall in the violation that counts, as a share of it
_MEMORY = 50


@dataclass(frozen=True, eq=False)
class Halt:
    """Where the outer iterations came to rest."""

    point: Point
    settled: Step | None
    """A step that showed this point, or one as good, to be at least nearly stationary."""
    stationary: bool = False


class Record:
    """Points passed, against which a new one is progress or not. The merit changes too often."""

    def __init__(self, margin: float) -> None:
        self._margin = margin
        self._passed: deque[tuple[Floats, bool]] = deque(maxlen=_MEMORY)

    def improved_by(self, state: State) -> bool:
        """Whether the point beats each one passed, in the objective or in the violation."""
        values = state.here.values
        worth = ExactPenalty(*state.bounds(), np.abs(state.multipliers))
        objective = worth(values) + max(self._margin * state.negligible, 2 * state.noise)
        objective += _CLOSER * self._margin * (worth(values) - values[0])
        violation = state.violation(values)
        for earlier, feasible in self._passed:
            closer = state.feasible or violation < (1 - _CLOSER * self._margin) * state.violation(
                earlier
            )
            if not (objective < worth(earlier) or (closer and not feasible)):
                return False
        self._passed.append((values, state.feasible))
        return True


def is_stationary(state: State, step: Step, leniency: float = 1.0) -> bool:
    """Feasible, with little to gain by the model, and a small projected gradient (4.1)."""
    little = leniency * state.negligible
    feasible = bool(state.run.outputs.infeasibility(state.here.row) <= leniency)
    if not (feasible and state.here.gradients[0].any()):
        return feasible
    trust = 1.0 if state.kinked.any() else 0.3  # cuts overstate the gain; BFGS may understate it
    if step.gain > max(trust * little, state.noise) or step.fall > 2 * little:
        return False
    sample = state.here.sample
    grid = state.run.space.grid_step(sample.x)
    # A kink can pass for slight noise, which over a narrow interval would excuse any slope.
    noise = state.noise if is_noisy(state) or not state.kinked.any() else 0.0
    error = 3 * noise / sample.spans + state.hessian.diagonal() * grid
    slope = state.weights[0] * norm(step.slope) - norm(np.nan_to_num(error * state.scale, posinf=0))
    # The coarser the accuracy, the farther a gentle slope must be followed to gain that much.
    coarseness = state.negligible / max(abs(float(state.here.values[0])), state.negligible, 1e-300)
    return bool(min(max(_REACH, coarseness**0.5), _LONGEST_REACH) * slope <= little)


def better_halt(state: State, before: Halt, after: Halt) -> Halt:
    """The later one, unless the iterations went astray from a feasible point."""
    outputs = state.run.outputs
    loss = after.point.values[0] - before.point.values[0]
    astray = loss > LENIENCY * state.negligible or not outputs.feasible(after.point.row)
    if astray and outputs.feasible(before.point.row):
        return before
    level = abs(loss) <= LENIENCY * state.negligible
    return replace(after, settled=before.settled) if level and not after.settled else after


def verdict(state: State, halt: Halt) -> Ending:
    if halt.settled:
        state.multipliers = halt.settled.multipliers
    state.publish()
    outputs, here = state.run.outputs, state.here
    if not state.feasible:
        return Ending(Status.INFEASIBLE)
    if here.sample.missing.any():
        return BLOCKED
    if not (outputs.m or outputs.varied.any()):
        return FLAT
    if not halt.settled:
        return Ending(Status.STALLED)
    return Ending(Status.NOISE_LIMITED if is_noisy(state) else Status.CONVERGED)

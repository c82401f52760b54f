"""When an SQP search has nothing more to gain from its next step."""

from enum import Enum, auto

import numpy as np

from solnp_core.arrays import norm
from solnp_core.methods.sqp.state import State
from solnp_core.methods.sqp.view import View
from solnp_core.numerics.trust_step import Step

_COLLAPSED = 1e-9  # of the scale
_FLAT_DISTANCE = 1e-3  # of the scale, over which the slope that is left may gain nothing
_FALLEN = 0.03  # of the objective's recent slopes
_IDLE = 5  # points in a row with the same objective
_KINKS = 2.5
_PATIENCE = 10  # iterations without progress, plus one for each variable


class Halt(Enum):
    STATIONARY = auto()
    INFEASIBLE = auto()
    NOISY = auto()
    """Noise hides what the models still promise."""
    DOUBTFUL = auto()
    """Short steps fail, and the noise has not been measured."""
    KINKED = auto()
    STUCK = auto()


class Progress:
    """Follows the iterations since the last halt."""

    def __init__(self, state: State, *, noise_measured: bool, stop_at_kinks: bool) -> None:
        self._state = state
        self._noise_measured, self._stop_at_kinks = noise_measured, stop_at_kinks
        self._objectives: list[float] = []
        self._violations: list[float] = []
        self._in_noise = 0

    def halt(self, view: View, step: Step) -> Halt | None:
        state = self._state
        self._objectives.append(view.objective)
        self._violations.append(view.excess)
        gain = abs(float(view.models.values[0] - view.models.values_at(step.direction)[0]))
        if view.feasible and gain <= view.negligible and self._level(view, step):
            return Halt.STATIONARY
        restored = view.violation - step.least_violation
        if not view.feasible and restored <= 1e-4 * view.violation * min(state.radius, 1.0):
            return Halt.INFEASIBLE
        kinked = self._stop_at_kinks and state.kinks > _KINKS
        if (kinked or state.setbacks >= 2) and not self._noise_measured:
            return Halt.DOUBTFUL
        if kinked:
            return Halt.KINKED
        noise = view.lagrangian_noise(state.multipliers)
        hidden = view.feasible and noise > view.negligible / 10 and gain < noise
        self._in_noise = self._in_noise + 1 if hidden else 0
        if self._in_noise > 3 * step.limited:  # a short radius may yet grow out of the noise
            return Halt.NOISY
        collapsed = norm(step.direction) < 1e-15 or state.radius < _COLLAPSED
        return Halt.STUCK if collapsed or self._creeping(view) else None

    def _level(self, view: View, step: Step) -> bool:
        """Whether the slope is gone. A small gain alone may come of overrated curvature."""
        gradient = np.append(1.0, step.multipliers) @ view.models.gradients
        slope = norm(gradient + step.bound_multipliers + step.edge_force)
        if max(slope * _FLAT_DISTANCE, view.unused_slack(step) / 3) > view.negligible:
            return False
        recent = self._objectives[-_IDLE:]
        if len(recent) == _IDLE and np.ptp(recent) <= view.negligible * view.weights[0]:
            return True
        flat = slope * max(1.0, norm(step.direction)) <= view.negligible
        # Beside a large constant any slope is negligible, so it must also have fallen.
        return slope <= _FALLEN and (flat or not step.limited)

    def _creeping(self, view: View) -> bool:
        window = _PATIENCE + self._state.run.n
        if len(self._objectives) < window:
            return False
        gained = (self._objectives[-window] - self._objectives[-1]) / view.weights[0]
        worth = 3 * (view.negligible + view.merit_noise(self._state.penalty))
        restoring = self._violations[-1] < 0.9 * self._violations[-window]
        return bool(gained <= worth and not (restoring and (gained < -worth or not view.feasible)))

"""The one stopping test: when a search has nothing more to gain from its next step."""

from enum import Enum, auto

import numpy as np

from solnp_core.arrays import column_norms, norm
from solnp_core.local.method import Frame, LocalMethod, Move
from solnp_core.subproblems.step import Curvature, Step
from solnp_core.tuning import Kink, Radius, Stop, Tolerance


class Halt(Enum):
    STATIONARY = auto()
    INFEASIBLE = auto()
    """The violation is stationary."""
    NOISY = auto()
    """Noise hides what the model still predicts."""
    DOUBTFUL = auto()
    """Short steps fail, as they should not on smooth outputs."""
    KINKED = auto()
    STUCK = auto()


def is_stationary(frame: Frame, step: Step, leniency: float = 1.0) -> bool:
    """The KKT conditions hold to within the tolerance.

    A small predicted reduction alone may come of overrated curvature, so the gradient counts too.
    """
    binding = step.multipliers != 0
    complementarity = np.abs(step.multipliers[binding]) @ np.maximum(frame.slack[binding], 0.0)
    slope = Stop.FLAT_DISTANCE * norm(step.projected_gradient)
    gap = max(step.reduction, complementarity / 3, slope * (step.curvature is not Curvature.KNOWN))
    return frame.feasible and gap <= leniency * frame.negligible


def wanted_reduction(frame: Frame, method: LocalMethod) -> float:
    """The least that is worth a step. A fit to precise data is not over because it is close."""
    run = frame.run
    if not (method.fits and run.outputs.residuals):
        return frame.negligible
    floor = Tolerance.EQUATIONS * run.negligible(0.0)
    if run.outputs.residuals > run.n:
        effects = column_norms(frame.here.jacobian[: run.outputs.head]) * frame.scale
        floor = (Tolerance.RESIDUALS * norm(effects)) ** 2
    wanted = max(run.tolerance * frame.objective, floor) / float(frame.weights[0])
    return min(frame.negligible, max(wanted, 10 * float(frame.noise[0])))


class Progress:
    """Follows the iterations and keeps count of what goes wrong."""

    def __init__(self, method: LocalMethod, *, stop_at_kinks: bool) -> None:
        self._method, self._stop_at_kinks = method, stop_at_kinks
        self._record: list[tuple[float, float, int]] = []  # objective, excess, evaluations
        self._in_noise = self._setbacks = 0
        self._kinks = self._ratio = self._reduction = 0.0

    def restart(self, *, for_noise: bool) -> None:
        self._kinks *= not for_noise
        self._record, self._in_noise, self._setbacks, self._ratio = [], 0, 0, 0.0

    def note(self, move: Move) -> None:
        if move.kink is not None:
            self._kinks = max(Kink.FADING * self._kinks + move.kink, 0.0)
        if not np.isnan(move.ratio):
            misjudged = move.length < Stop.SHORT and not 1 / Stop.MISS < move.ratio < Stop.MISS
            self._setbacks = (self._setbacks + move.attempts) * misjudged
            self._ratio = move.ratio

    def halt(self, frame: Frame, step: Step) -> Halt | None:
        halt = self._halt(frame, step)
        # On exact outputs, a kink is the usual cause.
        if halt in (Halt.DOUBTFUL, Halt.STUCK) and not frame.noisy:
            self._kinks += 1.0 if halt is Halt.STUCK else Kink.DOUBTS[step.length < Stop.SHORT**2]
        return halt

    def _halt(self, frame: Frame, step: Step) -> Halt | None:
        radius, wanted = self._method.radius, wanted_reduction(frame, self._method)
        self._record.append((frame.objective, frame.excess, len(frame.run.history)))
        before, self._reduction = self._reduction, step.reduction * float(frame.weights[0])
        if self._converged(frame, step, wanted):
            return Halt.STATIONARY
        least = Stop.RESTORATION * frame.violation * min(radius, 1.0)
        if not frame.feasible and step.restoration <= least:
            return Halt.INFEASIBLE
        if self._stop_at_kinks and self._kinks > Kink.CROSSINGS:
            return Halt.KINKED
        if self._setbacks >= Stop.SETBACKS:
            self._setbacks = 0
            return Halt.DOUBTFUL
        noise = frame.lagrangian_noise(step.multipliers)
        hidden = frame.feasible and noise > frame.negligible / 10 and step.reduction < noise
        self._in_noise = (self._in_noise + 1) * hidden
        if self._in_noise > 3 * step.limited:  # a short radius may yet grow out of the noise
            return Halt.NOISY
        collapsed = not step.length > 1e-15 or radius < Radius.LEAST
        opening = step.limited and self._reduction > 1.5 * before
        creeping = not opening and self._creeping(frame, wanted + noise)
        return Halt.STUCK if collapsed or creeping else None

    def _converged(self, frame: Frame, step: Step, wanted: float) -> bool:
        if not (step.reduction <= wanted and is_stationary(frame, step)):
            return False
        recent = [objective / frame.weights[0] for objective, _, _ in self._record[-Stop.IDLE :]]
        # A model that foresaw little of the last gain, as beside a pole, may miss the next.
        if self._ratio > Stop.MISS and np.ptp(recent[-2:]) > Stop.LENIENCY * frame.negligible:
            return False
        if len(recent) == Stop.IDLE and np.ptp(recent) <= frame.negligible:
            return True
        slope = norm(step.projected_gradient)
        flat = slope * max(1.0, step.length) <= frame.negligible
        # Beside a large constant any slope is negligible, so it must also have fallen.
        fallen = slope <= Stop.FALLEN and (flat or not step.limited)
        return fallen or step.curvature is Curvature.KNOWN

    def _creeping(self, frame: Frame, worth: float) -> bool:
        """Whether many iterations, or many gradients' worth of evaluations, have gained nothing."""
        n, record = frame.run.n, self._record
        window = min(Stop.PATIENCE + n, 3 * Stop.PATIENCE)
        spent = record[-1][2] - window * (n + 1) / 3
        older = (each for k, each in enumerate(record[-window::-1]) if each[2] <= spent or k > 300)
        if len(record) < window or (then := next(older, None)) is None:
            return False
        gained = (then[0] - frame.objective) / frame.weights[0]
        worth += Stop.OUTWEIGHED * frame.violation
        restoring = frame.excess < Stop.CLOSER * then[1]
        return gained <= 3 * worth and not (
            restoring and (gained < -3 * worth or not frame.feasible)
        )

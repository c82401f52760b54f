"""When a descent within bounds may stop, and what can then honestly be said of its point."""

from typing import Protocol

import numpy as np

from solnp_core.arrays import Floats
from solnp_core.numerics.differences import Sample
from solnp_core.numerics.probing import Probing
from solnp_core.result import Status
from solnp_core.run import Asking, Ending

NO_START = Ending(Status.STALLED, "The simulator fails at the start and at the points around it.")
_FLAT = Ending(
    Status.STALLED,
    "The objective is the same at every point tried: check that the variables reach the "
    "simulator, and that it prints enough digits.",
)
_BLOCKED = Ending(Status.STALLED, "The simulator fails at points right next to this one.")
_KINK = Ending(Status.STALLED, "The objective has a kink here, which solnp+ handles better.")
_REACHES = (0.03, 0.3, 0.003, 1.0)  # of the scale
_NO_PROMISE = 1e-3  # of the negligible gain: a model may overrate the curvature that much


class Descent(Protocol):
    here: Sample

    def stand(self, here: Sample) -> None:
        """Move to a sample, and make it the run's incumbent."""

    def run_down(self) -> Asking[Ending | None]:
        """Iterate until steps fail or gain nothing. An ending is one that needs no review."""

    def promise(self) -> float:
        """The gain that the method's model still expects."""

    def restart(self) -> None:
        """Forget what was learnt elsewhere."""


def settle(probing: Probing, descent: Descent) -> Asking[Ending]:
    """Descend, and whenever that stops, sharpen the derivatives, until even those do not help."""
    run, watch = probing.run, probing.watch
    reviewed_at = np.inf
    while (ending := (yield from descent.run_down())) is None:
        rough = descent.here
        descent.stand((yield from probing.sharpen(rough)))
        objective = watch.objective(rough.x)
        negligible = run.negligible(objective)
        idle = objective >= reviewed_at - negligible - watch.unseen(rough.x)
        promise = max(descent.promise(), _axis_gain(probing, descent.here))
        if idle or promise <= max(_NO_PROMISE * negligible, watch.deviation(rough.x) / 10):
            better = yield from _look_around(probing, rough.x)
            if better is None:
                return _verdict(probing, descent.here, rough)
            descent.stand((yield from probing.sample(better)))
            descent.restart()
        else:
            probing.central |= reviewed_at < np.inf or probing.noisy(descent.here)
        reviewed_at = objective
    return ending


def _derivatives(probing: Probing, here: Sample) -> tuple[Floats, Floats]:
    """The objective's gradient, and its second derivatives along the axes (NaN if unknown)."""
    slopes = np.nan_to_num(here.slopes)
    if probing.summed:
        return slopes[0], here.curvatures[0]
    bends = (slopes**2).sum(axis=0) + here.values @ here.curvatures
    return 2 * here.values @ slopes, 2 * bends


def _axis_gain(probing: Probing, here: Sample) -> float:
    """The sum of what each variable alone could gain, within its scale and its bounds."""
    space = probing.run.space
    gradient, bends = _derivatives(probing, here)
    bends = np.maximum(np.nan_to_num(bends), 0.0)
    room = np.where(gradient > 0, here.x - space.lower, space.upper - here.x)
    distance = np.minimum(np.abs(gradient) / np.maximum(bends, 1e-300), probing.scale)
    distance = np.where(distance < space.grid_step(here.x) / 2, 0.0, np.minimum(distance, room))
    return float(distance @ (np.abs(gradient) - bends * distance / 2))


def _look_around(probing: Probing, x: Floats) -> Asking[Floats | None]:
    """A clearly better point in a random direction, as a saddle point or a plateau has."""
    run = probing.run
    pairs = int(np.clip(run.parallelism // 2, len(_REACHES), 4 * len(_REACHES)))
    steps = run.random.uniform(-1, 1, (pairs, run.n)) * np.resize(_REACHES, pairs)[:, None]
    points = run.space.place(x + np.vstack([steps, -steps]) * probing.scale)
    objective = probing.watch.objective(x)
    gains = np.nan_to_num(objective - run.outputs.objective((yield points)))
    clear = run.negligible(objective) + 2 * probing.watch.unseen(x)
    return points[gains.argmax()] if gains.max() > clear else None


def _verdict(probing: Probing, sharp: Sample, rough: Sample) -> Ending:
    """Judge by central differences. `rough` is an earlier sample at the same point."""
    run = probing.run
    negligible = run.negligible(probing.watch.objective(sharp.x))
    unseen = probing.watch.unseen(sharp.x)
    if sharp.missing.any():
        return _BLOCKED
    if not run.outputs.varied.any():
        return _FLAT
    if _kinked(probing, sharp, rough, negligible):
        return _KINK
    if _axis_gain(probing, sharp) > 10 * negligible + (10 + run.n) * unseen:
        return _BLOCKED if np.isnan(sharp.curvatures[0]).any() else Ending(Status.STALLED)
    return Ending(Status.NOISE_LIMITED if unseen > negligible else Status.CONVERGED)


def _kinked(probing: Probing, sharp: Sample, rough: Sample, negligible: float) -> bool:
    """Whether slopes jump across the point: a narrow slope then departs from the wide parabola."""
    gradient, bends = _derivatives(probing, sharp)
    narrow = (rough.offsets != 0) & (rough.spans < sharp.spans / 10)
    jump = np.abs(_derivatives(probing, rough)[0] - gradient)
    jump -= 10 * probing.watch.unseen(sharp.x) / rough.spans
    sudden = jump > 0.1 * np.abs(bends) * sharp.spans
    return bool((narrow & sudden & (jump * probing.scale > 1e3 * negligible)).any())

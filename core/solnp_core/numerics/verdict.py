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
_NEAR = 1e-4  # of the scale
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
        x = descent.here.x
        descent.stand((yield from probing.sharpen(descent.here)))
        objective = watch.objective(x)
        negligible = run.negligible(objective)
        idle = objective >= reviewed_at - negligible - watch.unseen(x)
        promise = max(descent.promise(), _axis_gain(probing, descent.here))
        if idle or promise <= max(_NO_PROMISE * negligible, watch.deviation(x) / 10):
            better, kinked = yield from _look_around(probing, x)
            if better is None:
                return _KINK if kinked else _verdict(probing, descent.here)
            descent.stand((yield from probing.sample(better)))
            descent.restart()
        else:
            probing.central |= reviewed_at < np.inf or probing.noisy(descent.here)
        reviewed_at = objective
    return ending


def _derivatives(probing: Probing, here: Sample) -> tuple[Floats, Floats]:
    """The objective's gradient, and its second derivatives along the axes."""
    slopes = np.nan_to_num(here.slopes)
    if probing.summed:
        return slopes[0], np.where(here.offsets == 0, here.curvatures[0], probing.curvature())
    bends = (slopes**2).sum(axis=0) + here.values @ np.nan_to_num(here.curvatures)
    return 2 * here.values @ slopes, 2 * bends


def _axis_gain(probing: Probing, here: Sample) -> float:
    """The sum of what each variable alone could gain, within its scale and its bounds."""
    space = probing.run.space
    gradient, bends = _derivatives(probing, here)
    bends = np.maximum(np.nan_to_num(bends), 0.0)
    gradient = gradient - bends * here.offsets / 2  # where a probe failed, the slope is one-sided
    room = np.where(gradient > 0, here.x - space.lower, space.upper - here.x)
    distance = np.minimum(np.abs(gradient) / np.maximum(bends, 1e-300), probing.scale)
    distance = np.where(distance < space.grid_step(here.x) / 2, 0.0, np.minimum(distance, room))
    return float(distance @ (np.abs(gradient) - bends * distance / 2))


def _look_around(probing: Probing, x: Floats) -> Asking[tuple[Floats | None, bool]]:
    """One round in random directions, which the differences along the axes cannot stand for.

    It gives a clearly better point, as a saddle or a plateau has, and whether x lies on a kink.
    """
    run, space, watch = probing.run, probing.run.space, probing.watch
    pairs = int(np.clip(run.parallelism // 2 - 2, len(_REACHES), 4 * len(_REACHES)))
    far = run.random.uniform(-1, 1, (pairs, run.n)) * np.resize(_REACHES, pairs)[:, None]
    near = _NEAR * probing.scale * run.random.uniform(-1, 1, run.n)
    near *= (np.minimum(x - space.lower, space.upper - x) > np.abs(near)) & (
        space.grid_step(x) == 0
    )
    steps = np.vstack([near, near / 10, far * probing.scale])
    points = space.place(x + np.vstack([steps, -steps]))
    rises = run.outputs.objective((yield points)) - watch.objective(x)
    negligible, unseen = run.negligible(watch.objective(x)), watch.unseen(x)
    # On a tenth of the line, a second difference is a hundredth if smooth and a tenth at a kink.
    wide, narrow = rises[:2] + rises[len(steps) :][:2]
    kinked = max(0.04 * wide, negligible / 10, 10 * unseen) < narrow < 0.3 * wide
    best = int(np.nan_to_num(rises).argmin())
    return points[best] if -rises[best] > negligible + 2 * unseen else None, bool(kinked)


def _verdict(probing: Probing, here: Sample) -> Ending:
    run = probing.run
    negligible = run.negligible(probing.watch.objective(here.x))
    unseen = probing.watch.unseen(here.x)
    if here.missing.any():
        return _BLOCKED
    if not run.outputs.varied.any():
        return _FLAT
    if _axis_gain(probing, here) > 10 * negligible + (10 + run.n) * unseen:
        return _BLOCKED if here.offsets.any() and run.ledger.failures else Ending(Status.STALLED)
    return Ending(Status.NOISE_LIMITED if unseen > negligible else Status.CONVERGED)

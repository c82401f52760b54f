"""When a descent within bounds may stop, and what can then honestly be said of its point."""

from typing import Protocol

import numpy as np

from solnp_core.arrays import Floats, largest
from solnp_core.endings import BLOCKED, FLAT, KINKED
from solnp_core.numerics.differences import Sample
from solnp_core.numerics.probing import Probing
from solnp_core.result import Status
from solnp_core.run import Asking, Ending

_DROWNED = Ending(
    Status.STALLED,
    "No change in the variables shows above the noise: give them a larger scale or another start.",
)
_LEAPS = (1.0, 30.0, 1000.0)  # of the distance over which a slope is known to hold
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
    first, reviewed_at = watch.objective(descent.here.x), np.inf
    while (ending := (yield from descent.run_down())) is None:
        x = descent.here.x
        descent.stand((yield from probing.sharpen(descent.here)))
        objective = watch.objective(x)
        negligible = run.negligible(objective)
        idle = objective >= reviewed_at - negligible - watch.unseen(x)
        promise = max(descent.promise(), _axis_gain(probing, descent.here))
        if idle or promise <= max(_NO_PROMISE * negligible, watch.deviation(x) / 10):
            outcome = yield from _look_around(probing, descent.here, first)
            if isinstance(outcome, Ending):
                return outcome
            descent.stand((yield from probing.sample(outcome)))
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
    return float(_axis_moves(probing, here)[1].sum())


def _axis_moves(probing: Probing, here: Sample) -> tuple[Floats, Floats]:
    """The best value of each variable alone, within its scale and its bounds, and its gain."""
    space = probing.run.space
    gradient, bends = _derivatives(probing, here)
    bends = np.maximum(np.nan_to_num(bends), 0.0)
    gradient = gradient - bends * here.offsets / 2  # where a probe failed, the slope is one-sided
    distance = np.minimum(np.abs(gradient) / np.maximum(bends, 1e-300), probing.scale)
    moved = space.place(here.x - np.sign(gradient) * distance)
    step = moved - here.x
    return moved, np.maximum(-step * (gradient + bends * step / 2), 0.0)


def _leaps(probing: Probing, here: Sample) -> Floats:
    """Points far along the variables that slope clearly, yet show no bend within their scale.

    Such a variable started so near 0 that a change of its own size gains next to nothing.
    """
    gradient, bends = _derivatives(probing, here)
    unseen = probing.watch.unseen(here.x)
    distance = np.abs(gradient) / np.maximum(np.abs(bends), unseen / here.spans**2)
    far = (np.abs(gradient) * here.spans > 10 * unseen) & (distance > probing.scale)
    step = np.where(far, -np.sign(gradient) * distance, 0.0)
    return here.x + np.outer(_LEAPS, step)


def _look_around(probing: Probing, here: Sample, first: float) -> Asking[Floats | Ending]:
    """A clearly better point, as a saddle or a plateau has, or else the ending.

    One round in random directions shows what differences along the axes cannot. `first` is the
    objective at the start.
    """
    run, watch, x = probing.run, probing.watch, here.x
    steps = _random_steps(probing, x)
    moved, gains = _axis_moves(probing, here)
    along_one = np.where(np.arange(run.n) == gains.argmax(), moved, x)
    points = run.space.place(np.vstack([x + steps, x - steps, along_one, _leaps(probing, here)]))
    objective, unseen = watch.objective(x), watch.unseen(x)
    rises = run.outputs.objective((yield points)) - objective
    negligible = run.negligible(objective)
    best = int(np.nan_to_num(rises).argmin())
    if -rises[best] > negligible + 2 * unseen:
        better: Floats = points[best]
        return better
    # On a tenth of the line, a second difference is a hundredth if smooth and a tenth at a kink.
    wide, narrow = rises[:2] + rises[len(steps) :][:2]
    if max(0.04 * wide, negligible / 10, 10 * unseen) < narrow < 0.3 * wide:
        return KINKED
    changes = np.nan_to_num(np.append(rises, first - objective))
    drowned = run.outputs.varied.any() and negligible < unseen and largest(changes) < 3 * unseen
    return _DROWNED if drowned else _verdict(probing, here)


def _random_steps(probing: Probing, x: Floats) -> Floats:
    """Two short steps on one line, with room on both sides, and then longer ones."""
    run, space = probing.run, probing.run.space
    pairs = int(np.clip(run.parallelism // 2 - 2, len(_REACHES), 4 * len(_REACHES)))
    far = run.random.uniform(-1, 1, (pairs, run.n)) * np.resize(_REACHES, pairs)[:, None]
    near = _NEAR * probing.scale * run.random.uniform(-1, 1, run.n)
    room = np.minimum(x - space.lower, space.upper - x)
    near *= (room > np.abs(near)) & (space.grid_step(x) == 0)
    return np.vstack([near, near / 10, far * probing.scale])


def _verdict(probing: Probing, here: Sample) -> Ending:
    run = probing.run
    negligible = run.negligible(probing.watch.objective(here.x))
    unseen = probing.watch.unseen(here.x)
    if here.missing.any():
        return BLOCKED
    if not run.outputs.varied.any():
        return FLAT
    if _axis_gain(probing, here) > 10 * negligible + (10 + run.n) * unseen:
        return BLOCKED if here.offsets.any() and run.ledger.failures else Ending(Status.STALLED)
    return Ending(Status.NOISE_LIMITED if unseen > negligible else Status.CONVERGED)

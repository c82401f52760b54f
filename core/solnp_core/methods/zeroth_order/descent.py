"""One round an iteration: a trial point, a model around it, and the next gradient estimate."""

import math
from typing import Literal

import numpy as np
from pydantic import Field

from solnp_core.arrays import Floats, largest, norm
from solnp_core.endings import NO_START
from solnp_core.methods import lbfgs
from solnp_core.methods.zeroth_order.estimators import BlockCoordinate, Estimator, MultiPoint
from solnp_core.methods.zeroth_order.subspace import POINTS, Quadratic, Subspace
from solnp_core.numerics.first_sample import working_point
from solnp_core.numerics.intervals import WIDE, noise_interval
from solnp_core.numerics.noise_watch import NoiseWatch
from solnp_core.numerics.pooled_scale import pooled_scale
from solnp_core.options import Options
from solnp_core.run import Asking, Ending, Incumbent, Run

_SHORTEST_SWEEP = 8  # iterations
_PROBES_PER_POINT = 4  # the fewest for each point that the model costs
_OVERLAP = 0.3  # of the variables: a smaller estimate is still good after another step
_WIDER = 6.0  # than a first difference, for a second one to stand out from the noise
_FADING = 0.5  # of the momentum, over one sweep


class ZerothOrderOptions(Options):
    estimator: Literal["block-coordinate", "multi-point"] = Field(
        default="block-coordinate", description="How the gradient is estimated."
    )
    samples: int | None = Field(
        default=None, ge=1, description="Probes in an estimate. By default they fill whole rounds."
    )


def search(run: Run, start: Floats, options: Options, *, momentum: bool) -> Asking[Ending]:
    chosen = options if isinstance(options, ZerothOrderOptions) else ZerothOrderOptions()
    descent = _Descent(run, start, chosen, dimensions=1 + momentum)
    if not (yield from descent.begin()):
        return NO_START
    while (yield from descent.sweep()):
        pass
    # No random estimate can show that a point is a minimum: that takes whole gradients.
    return (yield from lbfgs.descend(run, descent.x, descent.scale))


class _Descent:
    """Steps, directions and lengths are in units of the scale."""

    def __init__(self, run: Run, start: Floats, options: ZerothOrderOptions, dimensions: int):
        self._run, self._watch = run, NoiseWatch(run)
        self._samples, self._dimensions = options.samples, dimensions
        blocks = options.estimator == "block-coordinate"
        self._estimator: Estimator = BlockCoordinate(run) if blocks else MultiPoint(run)
        self.x, self.scale = run.space.place(start), pooled_scale(run.space, start)
        self._gradient = self._momentum = np.zeros(run.n)
        self._model = Quadratic(np.empty((0, run.n)), np.empty(0), np.empty(0))
        self._radius = 0.3 * math.sqrt(self._probe_count())
        self._spacings = np.full(dimensions, 10 * WIDE)
        self._curvature = 0.0

    def _probe_count(self) -> int:
        run, others = self._run, 1 + POINTS[self._dimensions]
        rounds = math.ceil((1 + _PROBES_PER_POINT) * others / run.parallelism)
        filling = rounds * run.parallelism - others
        return min(self._samples or filling, run.n, max(run.largest_batch, filling))

    def begin(self) -> Asking[bool]:
        """Stand at the start or, if it fails, near it. False if there is no such point."""
        _, self._gradient = yield from self._survey(self.x, WIDE)
        failed = np.isnan(self._watch.objective(self.x))
        x = (yield from working_point(self._run, self.x, self.scale)) if failed else self.x
        if x is not None:
            self._stand(x)
        return x is not None

    def _stand(self, x: Floats) -> None:
        self.x = x
        self._run.incumbent = Incumbent(x, self._watch.row(x))

    def sweep(self) -> Asking[bool]:
        """Iterate for about one whole gradient's cost. False if that gains nothing that counts."""
        run, watch = self._run, self._watch
        before = watch.objective(self.x)
        yield from watch.check(self.x, self.scale)
        for _ in range(max(math.ceil(run.n / self._probe_count()), _SHORTEST_SWEEP)):
            yield from self._iterate()
        after = watch.objective(self.x)
        return before - after > 10 * run.negligible(after) + watch.unseen(self.x)

    def _iterate(self) -> Asking[None]:
        """The model measures its own slopes, so it can use the estimate of the round before."""
        run, share = self._run, self._probe_count() / self._run.n
        step, promised = self._model.step(self._radius)
        trial = run.space.place(self.x + step * self.scale)
        momentum = (1 - min(_FADING * share, 1)) * self._momentum + (trial - self.x) / self.scale
        interval = self._interval()
        if share < _OVERLAP:
            subspace = self._subspace(trial, self._gradient, momentum, interval)
            rises, gradient = yield from self._survey(trial, interval, subspace.points)
            if not self._accepts(trial, step, promised):
                return
        else:
            _, gradient = yield from self._survey(trial, interval)
            if not self._accepts(trial, step, promised):
                return
            subspace = self._subspace(trial, gradient, momentum, interval)
            rises = yield from self._rises(trial, subspace.points)
        self._stand(trial)
        self._gradient, self._momentum, self._model = gradient, momentum, subspace.fit(rises)
        self._learn_lengths(subspace)

    def _interval(self) -> float:
        if not self._curvature:
            return WIDE
        return float(noise_interval(self._watch.deviation(self.x), np.array(self._curvature)))

    def _subspace(self, x: Floats, gradient: Floats, momentum: Floats, interval: float) -> Subspace:
        spacings = np.maximum(self._spacings, _WIDER * interval)
        directions = np.array([-gradient, momentum])[: self._dimensions]
        return Subspace(self._run.space, x, self.scale, directions, spacings)

    def _learn_lengths(self, subspace: Subspace) -> None:
        """Interpolate over a third of a typical step, and keep a typical curvature for probes."""
        if not len(self._model.levels):
            return
        hidden = self._watch.deviation(self.x) / subspace.spacings[0] ** 2
        found = max(largest(self._model.levels), hidden)
        self._curvature = math.sqrt(found * (self._curvature or found))
        step, _ = self._model.step(self._radius)
        wanted = np.maximum(np.abs(subspace.units @ step) / 3, 1e-3 * self._spacings)
        used = subspace.units.any(axis=1)
        self._spacings = np.where(used, np.sqrt(self._spacings * wanted), self._spacings)

    def _accepts(self, trial: Floats, step: Floats, promised: float) -> bool:
        """The trust-region test, relaxed by the noise. It also sets the next radius."""
        if (trial == self.x).all():
            return True
        gain = self._watch.objective(self.x) - self._watch.objective(trial)
        slack = 2 * self._watch.deviation(self.x)
        ratio = np.divide(gain + slack, promised + slack)
        if not ratio > 0.25:
            self._radius = norm(step) * (0.5 if ratio > 0 else 0.3)
        elif ratio > 0.75:
            self._radius = max(0.9 * self._radius, 3 * norm(step))
        return bool(ratio > 0)

    def _survey(
        self, x: Floats, interval: float, points: Floats | None = None
    ) -> Asking[tuple[Floats, Floats]]:
        """The objective's rise from x at these points, and a gradient estimate, in one batch."""
        probes = self._estimator.probes(x, interval * self.scale, self._probe_count())
        batch = probes if points is None else np.vstack([points, probes])
        rises, probed = np.split((yield from self._rises(x, batch)), [len(batch) - len(probes)])
        offsets = (probes - x) / self.scale
        usable = np.isfinite(probed) & offsets.any(axis=1)
        return rises, self._estimator.gradient(offsets[usable], probed[usable])

    def _rises(self, x: Floats, points: Floats) -> Asking[Floats]:
        objectives = self._run.outputs.objective((yield np.vstack([x, points])))
        rises: Floats = objectives[1:] - objectives[0]
        return rises

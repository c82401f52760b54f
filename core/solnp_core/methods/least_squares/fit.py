"""The iterations of a fit: each is one round, of trial points with their probes."""

from collections import deque

import numpy as np

from solnp_core.arrays import Floats, norm
from solnp_core.methods.least_squares.chart import Chart
from solnp_core.methods.least_squares.model import ResidualModel
from solnp_core.methods.least_squares.region import Region
from solnp_core.methods.least_squares.step import affordable, linear_step, model_step
from solnp_core.numerics.differences import Sample
from solnp_core.numerics.intervals import WIDE
from solnp_core.numerics.probing import Probing
from solnp_core.numerics.standard_errors import column_errors, column_norms, resolved
from solnp_core.options import EVALUATIONS_PER_VARIABLE
from solnp_core.result import Status
from solnp_core.run import Asking, Ending, Incumbent

_HISTORY = 6
_SHORTEST, _LONGEST = 1e-12, 1e12  # steps, in scales
_INTERVAL_SHARE = 1e-6  # of the step
_MOST_TRIALS = 8
# Further radii for spare workers, the most useful first: shares of the first step's length.
_RADII = (0.4, 2.5, 6.0, 0.15, 0.65, 1.5, 0.05, 15.0, 0.015)
_WILD = 100.0  # times the objective, past which a rejected point teaches nothing


class Fit:
    def __init__(self, probing: Probing, here: Sample) -> None:
        self._probing, self._run = probing, probing.run
        self._region = Region(self._run.space, probing.scale)
        self._others: deque[Sample] = deque(maxlen=_HISTORY)
        self._recent: deque[float] = deque(maxlen=4)
        self._noise_unknown, self._moved = True, False
        self.stand(here)
        # A sum of squares this small is within the tolerance of any optimum.
        self._zero = min(self._run.negligible(0.0), 1e-3 * self._run.tolerance * self._objective)

    def stand(self, here: Sample) -> None:
        self.here, self._objective = here, norm(here.values) ** 2
        self._probing.scale = self._scale = self._region.scale_at(here)
        self._errors = column_errors(self._run, here, self._scale)
        self._run.incumbent = Incumbent(
            here.x, here.values, jacobian=here.slopes, jacobian_error=self._errors
        )

    def restart(self) -> None:
        self._others.clear()
        self._region.reopen()

    def promise(self) -> float:
        return self._outlook()[0]

    def _outlook(self) -> tuple[float, bool]:
        """Gauss-Newton's gain in the directions that the differences resolve, and if all are."""
        here, scale = self.here, self._scale
        jacobian, rank = resolved(here.slopes, self._errors)
        box, origin = self._region.bounds(here, scale), np.zeros_like(scale)
        step = linear_step(jacobian * scale, here.values, box, _LONGEST, origin)
        gain = self._objective - norm(here.values + jacobian @ (step * scale)) ** 2
        return gain, rank == len(scale)

    def run_down(self) -> Asking[Ending | None]:
        watch = self._probing.watch
        self.restart()
        while not self._at_zero():
            wanted = self._run.tolerance * max(self._objective, self._zero)
            gain, complete = self._outlook()
            if max(gain, watch.unseen(self.here.x)) <= wanted and complete and self._moved:
                return Ending(Status.CONVERGED)
            self._recent.append(self._objective)
            chart = Chart(self.here, self._others)
            steps, gains = self._steps(chart)
            least = wanted / 100 + watch.deviation(self.here.x) / 3
            if not gains[0] > least or norm(steps[0]) < _SHORTEST:
                return None
            if gain <= least and self._moved and not self._probing.central:
                return None
            yield from self._try(chart, steps, gains)
        return Ending(Status.CONVERGED)

    def _at_zero(self) -> bool:
        """Whether the residuals are as good as 0, and going on would be slow or pointless."""
        slow = len(self._recent) == self._recent.maxlen and self._recent[0] < 2 * self._objective
        small = self._objective <= self._zero * (1.0 if slow else self._run.tolerance)
        return small and self._probing.watch.unseen(self.here.x) <= self._zero + self._objective

    def _steps(self, chart: Chart) -> tuple[Floats, Floats]:
        """Scaled steps for several dampings, and the gain that the model expects of each."""
        here, probing, radius = self.here, self._probing, self._region.radius
        others = [chart.sample(other) for other in self._others]
        model = ResidualModel(here, others, self._scale, probing.noise(here))
        box = self._region.box(here, others[-1] if others else None, self._scale, chart)
        steps = [model_step(model, box, radius)]
        length = norm(steps[0])
        # Spare workers must not use up the budget that a long, narrow valley needs.
        thrifty = len(self._run.ledger) > EVALUATIONS_PER_VARIABLE * self._run.n / 2
        count = 1 if thrifty else min(sum(probing.slots()), _MOST_TRIALS, affordable(model))
        for share in _RADII:
            if len(steps) < count and (share < 1 or length > 0.9 * radius):
                step = model_step(model, box, share * length)
                if min(norm(step - other) for other in steps) > 0.01 * length:
                    steps.append(step)
        return np.array(steps), np.array([model.gain(step) for step in steps])

    def _try(self, chart: Chart, steps: Floats, predicted: Floats) -> Asking[None]:
        """Go to the best trial point. If none gains, learn from the nearest one's Jacobian."""
        here, probing = self.here, self._probing
        lengths = column_norms(steps.T)
        self._choose_intervals(min(_INTERVAL_SHARE * lengths[0], WIDE))
        trials = yield from probing.attempt(chart.points(steps * self._scale), probing.slots()[0])
        gains = self._objective - trials.objectives
        ratios = gains / predicted
        chosen = int((gains / trials.rounds).argmax())
        accepted = gains[chosen] > 0 and ratios[chosen] > 1e-4
        if accepted:
            self._region.accept(lengths[chosen], ratios[chosen])
        else:
            chosen = int(lengths.argmin())
            self._region.reject(lengths[chosen], ratios[chosen])
            if trials.rounds[chosen] > 1 or trials.objectives[chosen] > _WILD * self._objective:
                return
        there = yield from probing.sample(trials.points[chosen])
        self._others.append(here if accepted else there)
        if accepted:
            self._moved = True
            self.stand(there)
        if self._noise_unknown and _inconsistent(here, there):
            yield from self._look_for_noise()

    def _choose_intervals(self, least: float = 0.0) -> None:
        effects = column_norms(self.here.slopes) * self._scale
        effects = np.where(effects > 0, effects, effects.mean())
        self._probing.choose_intervals(self.here, effects / self._scale**2, least)

    def _look_for_noise(self) -> Asking[None]:
        """Measure it, and if the intervals were too narrow for it, take the sample again."""
        probing = self._probing
        self._noise_unknown = False
        before = probing.noise(self.here)
        yield from probing.watch.check(self.here.x, self._scale)
        if probing.noisy(self.here) and probing.noise(self.here) > 10 * before:
            self._choose_intervals()
            self.stand((yield from probing.sample(self.here.x)))
            self.restart()


def _inconsistent(one: Sample, other: Sample) -> bool:
    """Whether two Jacobians fail the trapezoid rule by more than curvature should make them."""
    step, change = other.x - one.x, other.values - one.values
    first, second = (sample.slopes @ step for sample in (one, other))
    error = norm(change - (first + second) / 2)
    return error > max(0.3 * norm(second - first), 0.02 * norm(change))

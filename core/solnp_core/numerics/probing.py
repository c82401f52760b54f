"""Differences whose intervals follow the noise and the curvature (Shi et al., 2021, 2.2)."""

import math
from dataclasses import dataclass

import numpy as np

from solnp_core.arrays import EPSILON, Floats, norm
from solnp_core.ledger import fingerprint
from solnp_core.numerics.differences import Sample, evaluate_stencil, mend, plan_stencil
from solnp_core.numerics.first_sample import working_point
from solnp_core.numerics.intervals import NARROWEST, WIDE, noise_interval, uneven
from solnp_core.numerics.noise_watch import NoiseWatch
from solnp_core.numerics.standard_errors import column_norms
from solnp_core.run import Asking, Run

_SMALLEST_SIZE = 1e-4  # of its scale, for a variable that has come close to 0
_NARROWEST_CENTRAL = 1e-6
_FLOATING_POINT = 1e-12  # of the terms that make up a value; a larger deviation is noise
_MISFIT = 4.0  # the factor by which an interval must be off to be worth another stencil
_REFITS = 2


@dataclass(frozen=True, eq=False)
class Trials:
    """Candidates for the next point, after one round."""

    points: Floats
    objectives: Floats
    """Infinite where an evaluation failed."""
    rounds: Floats
    """What each will have cost by the time that its derivatives are known."""


class Probing:
    """How one search takes its samples: of the residuals or, if `summed`, of the objective."""

    def __init__(self, run: Run, scale: Floats, *, summed: bool) -> None:
        self.run, self.scale, self.summed = run, scale, summed
        self.watch = NoiseWatch(run)
        self.central = False
        self._measured = np.zeros(run.n)  # the size of each second derivative
        self._guessed = np.zeros(run.n)
        self._intervals = WIDE * scale * uneven(run.n)

    def noise(self, here: Sample) -> float:
        """The norm of the deviations of the sample's values."""
        if self.summed:
            found = self.watch.deviation(here.x)
        else:
            found = norm(self.run.outputs.noise.deviation(here.values))
        return max(found, EPSILON * _terms(here))

    def noisy(self, here: Sample) -> bool:
        return self.noise(here) > _FLOATING_POINT * _terms(here)

    def curvature(self) -> Floats:
        """The size of each second derivative: as last measured, or else as guessed."""
        return np.where(self._measured > 0, self._measured, self._guessed)

    def first(self, start: Floats) -> Asking[Sample | None]:
        """Wide differences at the start, or near it if it fails. None if all tries fail."""
        here = yield from self.sample(start)
        if not here.failed:
            return here
        working = yield from working_point(self.run, start, self.scale)
        return None if working is None else (yield from self.sample(working))

    def sample(self, x: Floats, *, central: bool = False) -> Asking[Sample]:
        """Differences at the current intervals. Probes that `attempt` has run cost nothing."""
        asking = self._differences(self.run.space.place(x), central or self.central)
        here = yield from (_objectives_only(self.run, asking) if self.summed else asking)
        two_sided = ~np.isnan(here.curvatures[0])
        if two_sided.any():
            # A curvature that is lost in noise is known only to be no larger than that noise.
            hidden = np.sqrt(6) * self.noise(here) / self._intervals**2
            found = np.maximum(column_norms(here.curvatures), hidden)
            self._measured = np.where(two_sided, found, self._measured)
        return here

    def _differences(self, x: Floats, central: bool) -> Asking[Sample]:
        run = self.run
        stencil = plan_stencil(run.space, x, self._intervals, central=central)
        if run.ledger.row(fingerprint(x)) is None:
            rows = yield from evaluate_stencil(run, stencil, centre=True)
            return (yield from mend(run, stencil, rows[0], rows[1:]))
        values = (yield x[None])[0]
        rows = yield from evaluate_stencil(run, stencil, centre=False)
        return (yield from mend(run, stencil, values, rows))

    def choose_intervals(self, here: Sample, curvature: Floats, least: float = 0.0) -> None:
        """Set them for the samples to come, from a guess at the second derivatives' sizes.

        `least` is a share of the scale.
        """
        self._guessed = curvature
        best = self._best_intervals(here, np.maximum(self._measured, curvature), self.central)
        self._intervals = np.maximum(best, least * self.scale * uneven(self.run.n))

    def _best_intervals(self, here: Sample, curvature: Floats, central: bool) -> Floats:
        noise = self.noise(here)
        size = np.clip(np.abs(here.x), _SMALLEST_SIZE * self.scale, self.scale)
        wide, narrow = (
            unit * noise_interval(noise, curvature * unit**2, central=central)
            for unit in (self.scale, size)
        )
        intervals = np.where(wide > NARROWEST * self.scale, wide, narrow)
        if central:
            intervals = np.maximum(intervals, _NARROWEST_CENTRAL * size)
        return intervals * uneven(self.run.n)

    def slots(self) -> tuple[int, int]:
        """How many candidates fit in a round with all their probes, and how many more without."""
        workers, probes = self.run.parallelism, self.run.n * (1 + self.central)
        whole, left = divmod(workers, probes + 1)
        return whole, left if whole else workers - probes % workers

    def attempt(self, candidates: Floats, probed: int) -> Asking[Trials]:
        """Evaluate candidates, and with them the probes of the first `probed`.

        Where no whole stencil fits, the first candidate gets the probes that would be left over
        for a last, half-empty round.
        """
        run = self.run
        points = run.space.place(candidates)
        probes = run.n * (1 + self.central)
        early = probes % run.parallelism
        rounds = np.full(len(points), 1.0 + math.ceil(probes / run.parallelism))
        batch = [points]
        for index, x in enumerate(points[: max(probed, 1)] if early else []):
            stencil = plan_stencil(run.space, x, self._intervals, central=self.central)
            batch.append(stencil.points(probes - early))
            rounds[index] -= 1
        objectives = run.outputs.objective((yield np.vstack(batch))[: len(points)])
        return Trials(points, np.where(np.isnan(objectives), np.inf, objectives), rounds)

    def sharpen(self, here: Sample) -> Asking[Sample]:
        """The best derivatives to be had: central ones, at intervals that fit what they find.

        This is the paper's Procedure I, with the search for an interval done for all at once.
        """
        yield from self.watch.check(here.x, self.scale)
        self._intervals = self._best_intervals(here, self.curvature(), central=True)
        here = yield from self.sample(here.x, central=True)
        for _ in range(_REFITS):
            intervals = self._best_intervals(here, self._measured, central=True)
            factors = intervals / self._intervals
            # Without noise, only an interval that is too narrow does harm.
            misfit = (factors > _MISFIT) | (self.noisy(here) & (factors < 1 / _MISFIT))
            self._intervals = np.where(misfit, intervals, self._intervals)
            if misfit.any():
                here = yield from self.sample(here.x, central=True)
        return here


def _terms(here: Sample) -> float:
    """The size of what was added up to give the values."""
    return norm(here.values) + norm(column_norms(here.slopes) * here.x)


def _objectives_only(run: Run, asking: Asking[Sample]) -> Asking[Sample]:
    """Run a computation on the objective alone, so that it holds no residuals."""
    try:
        points = next(asking)
        while True:
            points = asking.send(run.outputs.objective((yield points))[:, None])
    except StopIteration as finish:
        sample: Sample = finish.value
        return sample

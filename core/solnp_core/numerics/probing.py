"""Differences whose intervals follow the noise and the curvature (Shi et al., 2021, 2.2)."""

from dataclasses import dataclass

import numpy as np

from solnp_core.arrays import EPSILON, Floats, norm
from solnp_core.ledger import fingerprint
from solnp_core.numerics.difference_table import measure_noise
from solnp_core.numerics.differences import Sample, evaluate_stencil, mend, plan_stencil
from solnp_core.numerics.first_sample import first_sample
from solnp_core.numerics.intervals import NARROWEST, WIDE, noise_interval, uneven
from solnp_core.numerics.knobs import K
from solnp_core.run import Asking, Run

_SMALLEST_SIZE = 1e-4  # of its scale, for a variable that has come close to 0
_NARROWEST_CENTRAL = 1e-6
_FLOATING_POINT = 1e-12  # of the terms that make up a value; a larger deviation is noise
_MISFIT = 4.0  # the factor by which an interval must be off to be worth another stencil
_REFITS = 3


@dataclass(frozen=True, eq=False)
class Trials:
    """Candidates for the next point, after one round."""

    points: Floats
    objectives: Floats
    """Infinite where an evaluation failed."""
    rounds: Floats
    """What each would cost in all, by the time that its derivatives are known."""


def objectives_only(run: Run, asking: Asking[Sample]) -> Asking[Sample]:
    """Run a computation on the objective alone, so that it holds no residuals."""
    try:
        points = next(asking)
        while True:
            points = asking.send(run.outputs.objective((yield points))[:, None])
    except StopIteration as finish:
        sample: Sample = finish.value
        return sample


def column_norms(matrix: Floats) -> Floats:
    norms: Floats = np.linalg.norm(np.nan_to_num(matrix), axis=0)
    return norms


class Probing:
    """How one search takes its samples: of the residuals or, if `summed`, of the objective."""

    def __init__(self, run: Run, scale: Floats, *, summed: bool) -> None:
        self.run, self.scale, self.summed = run, scale, summed
        self.central = False
        self.varied = False
        """Whether the outputs have been seen to depend on the variables."""
        self.curvature = np.zeros(run.n)
        """The size of each second derivative, where it was last measured."""
        self._guess = np.zeros(run.n)
        self._intervals = WIDE * scale * uneven(run.n)
        self._noise_measured_at: float | None = None

    def row(self, x: Floats) -> Floats:
        """All the outputs at an evaluated point."""
        row = self.run.ledger.row(fingerprint(x))
        assert row is not None
        return row

    def objective(self, here: Sample) -> float:
        return float(self.run.outputs.objective(self.row(here.x)))

    def objective_noise(self, here: Sample) -> float:
        return self.run.outputs.objective_deviation(self.row(here.x))

    def noise(self, here: Sample) -> float:
        """The norm of the deviations of the sample's values."""
        if self.summed:
            found = self.objective_noise(here)
        else:
            found = norm(self.run.outputs.noise.deviation(here.values))
        return max(found, EPSILON * self._terms(here))

    def noisy(self, here: Sample) -> bool:
        return self.noise(here) > _FLOATING_POINT * self._terms(here)

    def _terms(self, here: Sample) -> float:
        return norm(here.values) + norm(column_norms(here.slopes) * here.x)

    def first(self, start: Floats) -> Asking[Sample | None]:
        """Wide differences at the start, or near it if it fails. None if all tries fail."""
        here = yield from self.sample(start)
        if here.failed:
            working = yield from first_sample(self.run, start, self.scale)
            if working is None:
                return None
            here = yield from self.sample(working.x)
        return here

    def sample(self, x: Floats, *, central: bool = False) -> Asking[Sample]:
        """Differences at the current intervals. Probes that `attempt` has run cost nothing."""
        asking = self._differences(self.run.space.place(x), central or self.central)
        here = yield from (objectives_only(self.run, asking) if self.summed else asking)
        self.varied |= bool(column_norms(here.slopes).any())
        measured = ~np.isnan(here.curvatures[0])
        if measured.any():
            # A curvature that is lost in noise is known only to be no larger than that noise.
            hidden = np.sqrt(6) * self.noise(here) / self._intervals**2
            found = np.maximum(column_norms(here.curvatures), hidden)
            self.curvature = np.where(measured, found, self.curvature)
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

    def choose_intervals(self, here: Sample, guess: Floats, least: float = 0.0) -> None:
        """Set them for the samples to come, from a guess at the second derivatives.

        `least` is a share of the scale.
        """
        self._guess = guess
        best = self._best_intervals(here, self.central)
        self._intervals = np.maximum(best, least * self.scale * uneven(self.run.n))

    def _best_intervals(self, here: Sample, central: bool) -> Floats:
        noise, curvature = self.noise(here), np.maximum(self.curvature, self._guess)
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
        rounds = np.full(len(points), 1.0 + -(-probes // run.parallelism))
        batch = [points]
        for index, x in enumerate(points[: max(probed, 1)] if early else []):
            stencil = plan_stencil(run.space, x, self._intervals, central=self.central)
            batch.append(stencil.points(probes - early))
            rounds[index] -= 1
        objectives = run.outputs.objective((yield np.vstack(batch))[: len(points)])
        return Trials(points, np.where(np.isnan(objectives), np.inf, objectives), rounds)

    def check_noise(self, here: Sample) -> Asking[None]:
        """Measure the noise, unless it is given or was measured at much the same objective."""
        run, then = self.run, self._noise_measured_at
        now = abs(self.objective(here)) + 10 * self.objective_noise(here)
        if run.outputs.noise.given is None and (then is None or not then / 5 <= now <= 5 * then):
            yield from measure_noise(run, here.x, self.row(here.x), self.scale)
            self._noise_measured_at = abs(self.objective(here)) + 10 * self.objective_noise(here)

    def sharpen(self, here: Sample) -> Asking[Sample]:
        """The best derivatives to be had: central ones, at intervals that fit what they find.

        This is their Procedure I, with the search for each interval done for all at once.
        """
        yield from self.check_noise(here)
        self._guess = np.where(self.curvature > 0, 0.0, self._guess)
        for attempt in range(_REFITS):
            intervals = self._best_intervals(here, central=True)
            misfit = np.abs(np.log(intervals / self._intervals)) > np.log(_MISFIT)
            if attempt and not (misfit.any() and self.noisy(here)):
                break
            self._intervals = np.where(misfit | (not attempt), intervals, self._intervals)
            here = yield from self.sample(here.x, central=True)
            self._guess = np.zeros_like(self._guess)
        return here

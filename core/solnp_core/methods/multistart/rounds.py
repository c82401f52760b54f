"""Fill every round with the local searches' points, and what is left with new sample points."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from solnp_core.arrays import Floats
from solnp_core.ledger import fingerprint
from solnp_core.methods.multistart.local_run import LocalRun
from solnp_core.numerics.archive import Archive, critical_distance, from_unit
from solnp_core.numerics.minima import GlobalOptions, Minima
from solnp_core.run import Asking, Ending, Run

_SAMPLE_PER_VARIABLE = 5
_PATIENCE_PER_VARIABLE = 250
_SAMPLE_SHARE = 0.25  # of the evaluations, at least
_SOBOL_BLOCK = 256
_REDRAWS = 20  # for each sample point: a coarse grid runs out of new ones


def search(run: Run, start: Floats, options: GlobalOptions) -> Asking[Ending]:
    searches = Searches(run, options)
    size = options.sample_size or _SAMPLE_PER_VARIABLE * run.n
    count = math.ceil(size / run.parallelism) * run.parallelism
    yield from searches.evaluate([], [start, *searches.draw(count - 1, [start])])
    owed = 0.0
    while not searches.finished:
        owed += _SAMPLE_SHARE * run.parallelism
        wanted = searches.wanted(run.parallelism - int(owed))
        sample = searches.draw(run.parallelism - len(wanted), wanted)
        if not (wanted or sample or (wanted := searches.wanted(run.parallelism))):
            break
        owed %= 1
        yield from searches.evaluate(wanted, sample)
    return searches.minima.ending()


def _sobol_points(run: Run) -> Iterator[Floats]:
    from scipy.stats import qmc  # slow to load, and no other method needs it

    sequence = qmc.Sobol(run.n, rng=run.random)
    while True:
        yield from from_unit(run.space, sequence.random(_SOBOL_BLOCK))


class Searches:
    """The sample, and the local runs that start from its leaders."""

    def __init__(self, run: Run, options: GlobalOptions) -> None:
        self._run, self._options = run, options
        self.minima = Minima(run, options.patience or _PATIENCE_PER_VARIABLE * run.n)
        self._sample = Archive(run)
        self._stream = _sobol_points(run)
        self._open: list[LocalRun] = []
        self._tried: set[bytes] = set()

    @property
    def finished(self) -> bool:
        """Out of patience, with no word still to come from the best point or from an older run."""
        minima = self.minima
        if not minima.out_of_patience or any(one.began <= minima.last_news for one in self._open):
            return False
        return minima.settled or minima.best is None or not (self._open or self._untried_best())

    def draw(self, count: int, beside: list[Floats]) -> list[Floats]:
        """New sample points."""
        taken = {x.tobytes() for x in beside}
        drawn: list[Floats] = []
        for x in islice(self._stream, _REDRAWS * count):
            if x.tobytes() not in taken and self._run.ledger.row(fingerprint(x)) is None:
                taken.add(x.tobytes())
                drawn.append(x)
            if len(drawn) == count:
                break
        return drawn

    def wanted(self, slots: int) -> list[Floats]:
        """The runs' points, the oldest run's first. New runs take the slots that are left."""
        points = {x.tobytes(): x for one in self._open for x in one.waiting()}
        starts = self._starts()
        while len(points) < slots and (start := next(starts, None)) is not None:
            self._tried.add(start.tobytes())
            one = LocalRun(self._run, start, self._options)
            if self._goes_on(one):
                self._open.append(one)
                points |= {x.tobytes(): x for x in one.waiting()}
        return list(points.values())[:slots]

    def evaluate(self, wanted: list[Floats], sample: list[Floats]) -> Asking[None]:
        batch = np.array([*wanted, *sample])
        rows = yield batch
        self._sample.add(batch[len(wanted) :], rows[len(wanted) :])
        self._open = [one for one in self._open if self._goes_on(one)]
        self.minima.publish()

    def _goes_on(self, one: LocalRun) -> bool:
        one.advance(self._run.parallelism)
        held = one.view.incumbent
        if held and one.status:
            self.minima.record(held, one.status)
        return not (one.status or (held and self._caught(held.x, held.values)))

    def _caught(self, x: Floats, row: Floats) -> bool:
        outputs = self._run.outputs
        return self.minima.catches(x, float(outputs.objective(row)), feasible=outputs.feasible(row))

    def _starts(self) -> Iterator[Floats]:
        if self.minima.out_of_patience and not self.minima.settled:
            yield from self._untried_best()
            return
        sample = self._sample
        for index in sample.leaders(critical_distance(len(sample), self._run.n)):
            x = sample.points[index]
            if x.tobytes() not in self._tried and not self._caught(x, sample.rows[index]):
                yield x

    def _untried_best(self) -> list[Floats]:
        """The best point, where a run passed it on its way to a worse one."""
        best = self.minima.best
        if best is None or self._open:
            return []
        x = best.x[self._run.space.free]
        return [] if x.tobytes() in self._tried else [x]

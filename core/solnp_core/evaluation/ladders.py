"""Ever wider probes of variables that have shown little or no effect.

Such a variable may be idle, far below its true scale, on a plateau, or rounded by the simulator.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from solnp_core.arrays import Flags, Floats, Indices
from solnp_core.evaluation.differences import Linearization, Stencil
from solnp_core.evaluation.evaluator import Evaluator
from solnp_core.evaluation.run import Asking
from solnp_core.tuning import Ladder


@dataclass(eq=False)
class _Ray:
    """One side of one variable."""

    variable: int
    sign: float
    rungs: list[float]
    """The distances that are still to try."""
    silent: float
    """The widest that changed nothing."""
    edge: float = np.inf
    """The nearest that changed something, if it did so all at once."""
    row: Floats = field(default_factory=lambda: np.empty(0))
    """The outputs there."""
    heard: bool = False
    gain: float = 0.0


class Ladders:
    """`watched` marks the criteria to listen to, for each variable. `gain` judges a row: above 1
    it is clearly better than the iterate's, and below -1 clearly worse.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        here: Linearization,
        watched: Flags,
        gain: Callable[[Floats], float],
    ) -> None:
        self._evaluator, self._run, self._here = evaluator, evaluator.run, here
        self._watched, self._gain = watched, gain
        self.better: Floats | None = None
        self._best = 1.0

    def climb(self, flat: Flags, faint: Flags) -> Asking[Flags]:
        """Probe until each side responds or ends. Returns the variables newly found on stairs."""
        variables = np.flatnonzero(flat | faint).tolist()
        rays = [self._ray(j, sign, flat=bool(flat[j])) for j in variables for sign in (1.0, -1.0)]
        yield from self._look_back(np.flatnonzero(flat))
        while active := [ray for ray in rays if ray.rungs]:
            count = max(self._run.parallelism // len(active), 1)
            probes = [(ray, rung) for ray in active for rung in ray.rungs[:count]]
            for (ray, rung), row in zip(probes, (yield from self._probe(probes)), strict=True):
                if ray.rungs:
                    self._listen(ray, row, rung)
        self._run.probed[variables] = True
        return (yield from self._find_treads([ray for ray in rays if ray.edge < np.inf]))

    def _ray(self, j: int, sign: float, *, flat: bool) -> _Ray:
        evaluator, domain, x = self._evaluator, self._run.domain, self._here.x[j]
        scale, interval = evaluator.scaling.scale[j], abs(self._here.intervals[j])
        room = domain.upper[j] - x if sign > 0 else x - domain.lower[j]
        reach = max(Ladder.NEAR * scale, abs(x - domain.start[j]))
        if not (flat and (evaluator.scaling.final[j] or self._run.felt[j])):
            reach = Ladder.FAR * max(scale, 1.0, abs(x) / Ladder.FAR)
            reach *= Ladder.FAR if room < np.inf or not flat else 1.0
        first = max(Ladder.RATIO * interval, Ladder.LEAST * scale) if flat else scale
        last = min(room, reach)
        count = int(np.ceil(np.log(max(last / first, 1.0)) / np.log(Ladder.RATIO)))
        rungs = [*(first * Ladder.RATIO ** np.arange(count)).tolist(), last] if last > 0 else []
        return _Ray(j, sign, rungs, interval * flat)

    def _look_back(self, variables: Indices) -> Asking[None]:
        """A plateau most likely ends towards the start or 0, where rungs would overshoot."""
        x, start = self._here.x[variables], self._run.domain.start[variables]
        positions = np.column_stack([start, np.outer(x, Ladder.BACK)])
        yield from self._evaluate(np.repeat(variables, positions.shape[1]), positions.ravel())

    def _probe(self, probes: list[tuple[_Ray, float]]) -> Asking[Floats]:
        variables = np.array([ray.variable for ray, _ in probes], dtype=np.intp)
        steps = [ray.sign * distance for ray, distance in probes]
        return (yield from self._evaluate(variables, self._here.x[variables] + steps))

    def _evaluate(self, variables: Indices, positions: Floats) -> Asking[Floats]:
        stencil = Stencil(self._here.x, variables, positions)
        values, rows = yield from stencil.evaluate(self._run)
        self._run.felt[variables[self._evaluator.responds(rows - values).any(axis=1)]] = True
        for index, gain in enumerate(map(self._gain, rows)):
            if gain > self._best:
                self._best = gain
                self.better = self._run.domain.place(stencil.points(index, index + 1)[0])
        return rows

    def _responds(self, ray: _Ray, change: Floats) -> bool:
        return bool((self._evaluator.responds(change) & self._watched[ray.variable]).any())

    def _listen(self, ray: _Ray, row: Floats, rung: float) -> None:
        change, gain = row - self._here.values, self._gain(row)
        if not self._responds(ray, change):
            ray.silent = rung if ray.silent and not ray.heard else ray.silent
        elif not ray.heard:
            ray.heard = True
            if ray.silent and self._responds(ray, change / Ladder.ABRUPT):
                ray.edge, ray.row = rung, row
        ray.rungs = ray.rungs[1:] if gain > ray.gain - 1 else []
        if ray.heard and not ray.rungs and ray.gain < gain < 1:  # a faint slope, still falling
            wider = self._ray(ray.variable, ray.sign, flat=False).rungs
            ray.rungs = [each for each in wider if each > rung]
        ray.gain = max(ray.gain, gain)

    def _find_treads(self, rays: list[_Ray]) -> Asking[Flags]:
        """Close in on each edge. It is a stair's if the response stays abrupt, and flat beyond."""
        values = self._here.values
        while wide := [ray for ray in rays if ray.edge > Ladder.PRECISION * ray.silent]:
            probes = [(ray, (ray.silent * ray.edge) ** 0.5) for ray in wide]
            for (ray, middle), row in zip(probes, (yield from self._probe(probes)), strict=True):
                if self._responds(ray, (row - values) / Ladder.ABRUPT):
                    ray.edge, ray.row = middle, row
                elif np.isnan(row[0]) or self._responds(ray, row - values):
                    rays.remove(ray)
                else:
                    ray.silent = middle
        rows = yield from self._probe([(ray, Ladder.BEYOND * ray.edge) for ray in rays])
        edges = np.zeros((2, self._run.n))
        for ray, row in zip(rays, rows, strict=True):
            if not (np.isnan(row[0]) or self._responds(ray, row - ray.row)):
                edges[int(ray.sign > 0), ray.variable] = ray.edge
        # Where only one edge is in sight, the iterate is taken to lie in the middle of its tread.
        treads = edges.sum(axis=0) * np.where(edges.all(axis=0), 1.0, 2.0)
        found: Flags = (treads > 0) & (treads < self._run.domain.width / 2)
        found &= treads > Ladder.BEYOND * self._evaluator.treads
        self._evaluator.treads = np.where(found, treads, self._evaluator.treads)
        return found

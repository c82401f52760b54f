"""Descent along random gradient estimates, for more variables than workers (Tan et al., 2023).

An iteration is one round: a trial point, a model around it, and the next estimate. The model is on
a line for SGD (Ghadimi and Lan, 2013), and on a plane with the momentum for DRSOM (Zhang et al.,
2022). No random estimate can show that a point is a minimum, so L-BFGS has the last word.
"""

import itertools
import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from solnp_core.arrays import Floats, largest, norm
from solnp_core.evaluation.differences import Linearization, noise_interval, plan_stencil
from solnp_core.evaluation.evaluator import Evaluator
from solnp_core.evaluation.run import Asking
from solnp_core.local.trust_region import next_radius, reduction_ratio
from solnp_core.methods.lbfgs import Lbfgs
from solnp_core.options import Options
from solnp_core.problem.domain import Domain
from solnp_core.subproblems.least_squares import minimize_in_ball
from solnp_core.tuning import Auto, Interval, Noisy, Scale, Stop, Zeroth

POINTS = (0, 2, 5)
"""How many points, beside the centre, fix a quadratic in 0, 1 and 2 dimensions."""
_PATTERN = np.array([[1.0, 0.0], [2.0, 0.0], [0.0, 1.0], [0.0, 2.0], [1.0, 1.0]])


@dataclass(frozen=True, eq=False)
class Quadratic:
    """slopes @ z + levels @ z**2 / 2, where the scaled step is z @ axes."""

    axes: Floats
    slopes: Floats
    levels: Floats


class Subspace:
    """Directions from x, with all interpolation points on the side that the bounds allow."""

    def __init__(
        self, domain: Domain, x: Floats, scale: Floats, directions: Floats, spacings: Floats
    ) -> None:
        """The directions are scaled, and each has a spacing for the points along it."""
        lengths = np.linalg.norm(directions, axis=1, keepdims=True)
        self.units: Floats = directions / np.where(lengths > 0, lengths, 1.0)
        self.spacings = spacings
        edges: list[Floats] = []
        for unit, spacing in zip(self.units, spacings, strict=True):
            edge = _edge(domain, x, scale, unit, spacing)
            if edge.any() and all(
                abs(edge @ e) < Zeroth.PARALLEL * norm(edge) * norm(e) for e in edges
            ):
                edges.append(edge)
        self._edges = np.reshape(edges, (len(edges), len(x)))
        self.points = x + _PATTERN[: POINTS[len(edges)], : len(edges)] @ self._edges * scale

    def fit(self, rises: Floats) -> Quadratic:
        """From the objective's rise at each point. A direction with a failed point is left out."""
        count = len(self._edges)
        near, far = rises[: 2 * count : 2], rises[1 : 2 * count : 2]
        slopes, hessian = 2 * near - far / 2, np.diag(far - 2 * near)
        if count == 2:
            hessian[0, 1] = hessian[1, 0] = rises[4] - near.sum()
        kept = np.flatnonzero(np.isfinite(slopes))[: 2 if np.isfinite(hessian).all() else 1]
        basis, triangle = np.linalg.qr(self._edges[kept].T)
        inverse = np.linalg.inv(triangle)
        levels, vectors = np.linalg.eigh(inverse.T @ hessian[np.ix_(kept, kept)] @ inverse)
        return Quadratic((basis @ vectors).T, slopes[kept] @ inverse @ vectors, levels)


def _edge(domain: Domain, x: Floats, scale: Floats, direction: Floats, spacing: float) -> Floats:
    """A scaled step along the direction that can be taken twice, on the grid and in the bounds."""
    direction = direction * np.where(direction > 0, x < domain.upper, x > domain.lower)
    if not 0 < largest(direction) < np.inf:
        return np.zeros_like(x)
    unit = direction / largest(direction)
    spacing = max(
        spacing / norm(unit), Zeroth.GRID_STEPS * largest(unit * domain.grid_step(x) / scale)
    )
    end = np.clip(x + 2 * spacing * unit * scale, domain.lower, domain.upper)
    return (domain.place((x + end) / 2) - x) / scale


class ZerothOrderOptions(Options):
    estimator: Literal["block-coordinate", "multi-point"] = Field(
        default="block-coordinate", description="How the gradient is estimated."
    )
    samples: int | None = Field(
        default=None, ge=1, description="Probes in an estimate. By default they fill whole rounds."
    )


class ZerothOrder(Lbfgs):
    """Steps, directions and lengths are in units of the scale."""

    def __init__(self, evaluator: Evaluator, options: ZerothOrderOptions, *, momentum: bool):
        super().__init__(evaluator)
        n = self.run.n
        self._samples, self._dimensions = options.samples, 1 + momentum
        self._blocks = options.estimator == "block-coordinate"
        self._waiting = np.empty(0, dtype=np.intp)
        self._gradient = self._momentum = np.zeros(n)
        self._model = Quadratic(np.empty((0, n)), np.empty(0), np.empty(0))
        self._reach = Zeroth.FIRST_RADIUS * math.sqrt(self._probe_count())
        self._spacings = np.full(self._dimensions, 10 * Interval.WIDE)
        self._curvature = 0.0
        self._scale = evaluator.scale  # fixed, so that the momentum keeps its meaning

    def begin(self, start: Floats) -> Asking[Linearization | None]:
        """Sweep for as long as that gains, and then take the first whole gradient."""
        run, evaluator, x = self.run, self.evaluator, self.run.domain.place(start)
        rises = np.full(1, np.inf)
        if self._probe_count() < run.n:
            rises, _, self._gradient = yield from self._survey(x, Interval.WIDE)
        if not largest(rises) <= Scale.EXCESSIVE * abs(self._objective(x)):
            # The start failed, or the scales are in doubt, or a whole gradient costs no more.
            if (here := (yield from evaluator.first(x))) is None:
                return None
            x, self._gradient = here.x, self.gradients(here)[0] * evaluator.scale
        self._scale = evaluator.scale
        self._stand(x)
        slow = Zeroth.SLOW * self._probe_count() / run.n
        for sweeps in itertools.count():
            if not (yield from self._sweep(slow * (sweeps >= Auto.SHORT_BUDGET))):
                break
        return (yield from super().begin(self._x))

    def _probe_count(self) -> int:
        run, others = self.run, 1 + POINTS[self._dimensions]
        rounds = math.ceil((1 + Zeroth.PROBES_PER_POINT) * others / run.parallelism)
        filling = rounds * run.parallelism - others
        return min(self._samples or filling, run.n, max(run.largest_batch, filling))

    def _objective(self, x: Floats) -> float:
        row = self.run.history.row(x)
        return np.nan if row is None else float(self.run.outputs.objective(row))

    def _stand(self, x: Floats) -> None:
        row = self.run.history.row(x)
        assert row is not None
        self._x = x
        self.evaluator.stand(Linearization.bare(x, row), np.zeros((1, len(x))))

    def _sweep(self, least: float) -> Asking[bool]:
        """Iterate for about one whole gradient's cost. False if that gains nothing that counts."""
        run, before = self.run, self._objective(self._x)
        assert run.incumbent is not None
        if not run.noise.known_at(run.incumbent.values):
            yield from self.evaluator.measure_noise()
        for _ in range(max(math.ceil(run.n / self._probe_count()), Zeroth.SHORTEST_SWEEP)):
            yield from self._iterate()
        after = self._objective(self._x)
        worth = Stop.LENIENCY * run.negligible(after) + Noisy.MARGIN * self.evaluator.noise
        return before - after > max(worth, least * abs(after))

    def _iterate(self) -> Asking[None]:
        """The model measures its own slopes, so it can use the estimate of the round before."""
        run, scale, model = self.run, self._scale, self._model
        share, noise = self._probe_count() / run.n, self.evaluator.noise
        z = minimize_in_ball(model.levels, model.slopes, self._reach)
        trial = run.domain.place(self._x + z @ model.axes * scale)
        momentum = (1 - min(Zeroth.FADING * share, 1)) * self._momentum + (trial - self._x) / scale
        interval = Interval.WIDE
        if self._curvature:
            interval = float(noise_interval(noise, np.array(self._curvature)))
        subspace = self._subspace(trial, self._gradient, momentum, interval)
        early = share < Zeroth.OVERLAP
        _, rises, gradient = yield from self._survey(
            trial, interval, subspace.points if early else None
        )
        if (trial != self._x).any():
            gain = self._objective(self._x) - self._objective(trial)
            ratio = reduction_ratio(gain, -float((model.slopes + model.levels * z / 2) @ z), noise)
            self._reach = next_radius(self._reach, norm(z), ratio)
            if not ratio > 0:
                return
        if not early:
            subspace = self._subspace(trial, gradient, momentum, interval)
            rises = run.outputs.objective((yield subspace.points)) - self._objective(trial)
        self._gradient, self._momentum, self._model = gradient, momentum, subspace.fit(rises)
        self._stand(trial)
        self._learn_lengths(subspace)

    def _subspace(self, x: Floats, gradient: Floats, momentum: Floats, interval: float) -> Subspace:
        spacings = np.maximum(self._spacings, Zeroth.WIDER * interval)
        directions = np.array([-gradient, momentum])[: self._dimensions]
        return Subspace(self.run.domain, x, self._scale, directions, spacings)

    def _learn_lengths(self, subspace: Subspace) -> None:
        """Interpolate over a third of a typical step, and keep a typical curvature for probes."""
        model = self._model
        if not len(model.levels):
            return
        found = max(largest(model.levels), self.evaluator.noise / subspace.spacings[0] ** 2)
        self._curvature = math.sqrt(found * (self._curvature or found))
        step = minimize_in_ball(model.levels, model.slopes, self._reach) @ model.axes
        wanted = np.maximum(np.abs(subspace.units @ step) / 3, 1e-3 * self._spacings)
        used = subspace.units.any(axis=1)
        self._spacings = np.where(used, np.sqrt(self._spacings * wanted), self._spacings)

    def _survey(
        self, x: Floats, interval: float, points: Floats | None = None
    ) -> Asking[tuple[Floats, Floats, Floats]]:
        """The objective's rise at some probes and at these points, and a gradient's direction."""
        scale = self._scale
        probes = self._probes(x, interval * scale)
        objectives = self.run.outputs.objective(
            (yield np.vstack([x, probes] if points is None else [x, probes, points]))
        )
        probed, rises = np.split(objectives[1:] - objectives[0], [len(probes)])
        offsets = (probes - x) / scale
        usable = np.isfinite(probed) & offsets.any(axis=1)
        offsets, changes = offsets[usable], probed[usable]
        if self._blocks:
            changes = changes / np.einsum("kn,kn->k", offsets, offsets)
        elif len(changes) > 2:
            # Taking out the mean removes what all probes share: the noise at x, most of the
            # curvature, and the slope of variables that a bound lets move one way only.
            changes = changes - changes.mean()
        return probed[usable] if usable.any() else probed, rises, changes @ offsets

    def _probes(self, x: Floats, intervals: Floats) -> Floats:
        """A block of variables, of which a sweep meets each once, or random directions that move
        them all (Duchi et al., 2015). Sides are random, so that no failure or bias repeats.
        """
        domain, random, count = self.run.domain, self.run.random, self._probe_count()
        if not self._blocks:
            sizes = np.maximum(intervals / np.sqrt(len(x)), domain.grid_step(x))
            return domain.place(x + sizes * random.choice([-1.0, 1.0], (count, len(x))))
        block, self._waiting = np.split(self._waiting, [count])
        if len(block) < count:
            sweep = random.permutation(len(x))
            more, self._waiting = np.split(sweep[~np.isin(sweep, block)], [count - len(block)])
            block, self._waiting = np.append(block, more), np.append(self._waiting, block)
        signs = random.choice([-1.0, 1.0], len(x))
        return plan_stencil(domain, x, signs * intervals, variables=block).points()

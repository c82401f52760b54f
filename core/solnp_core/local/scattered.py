"""Trust-region steps on models of scattered points, which keep their own geometry sound.

The radius halves at each failure, but only down to the resolution (Tröltzsch, 2016, section 4.3).
Only there is an evaluation spent on geometry alone.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from solnp_core.arrays import Floats, largest
from solnp_core.evaluation.differences import Linearization, whole_steps
from solnp_core.evaluation.evaluator import Evaluator
from solnp_core.evaluation.run import Asking, Run
from solnp_core.local.method import Frame, Move
from solnp_core.local.trust_region import ModelMethod, next_radius
from solnp_core.models.quadratic import Models
from solnp_core.subproblems.step import Step
from solnp_core.tuning import Interval, Radius, Scattered


@dataclass(frozen=True, eq=False)
class Geometry:
    """How well the points near x span each direction."""

    x: Floats
    reach: Floats
    """The distance that matters along each variable, in the user's units."""
    levels: Floats
    directions: Floats
    """Orthonormal rows, the least covered first."""

    @classmethod
    def about(cls, evaluator: Evaluator, x: Floats, distance: float, points: Floats) -> Self:
        reach = np.maximum(distance * evaluator.scale, 2 * evaluator.granularity(x))
        reach = np.minimum(reach, evaluator.run.domain.width)
        offsets = (points - x) / reach
        distances = np.linalg.norm(offsets, axis=1, keepdims=True)
        spans = (
            offsets / np.maximum(distances, Scattered.TOO_CLOSE) / np.maximum(distances / 2, 1.0)
        )
        spans = spans[distances[:, 0] <= Scattered.NEAR]
        levels, directions = np.linalg.eigh(spans.T @ spans)
        return cls(x, reach, levels, directions.T)

    @property
    def gaps(self) -> int:
        """The number of points that a linear model lacks."""
        return int((self.levels < Scattered.POISED).sum())

    def probes(self, run: Run, count: int) -> Floats:
        """Points along the least covered directions, then opposite them, then between them."""
        n, place = len(self.x), run.domain.place
        # Uneven lengths break symmetry, and keep a failed point from being asked for again.
        lengths = run.random.uniform(0.8, 1.0, (count, 1))
        between = run.random.standard_normal((max(count - 2 * n, 0), n))
        between /= np.linalg.norm(between, axis=1, keepdims=True)
        signs = run.random.choice([-1.0, 1.0], (n, 1)) if run.history.failures else 1.0
        axes = signs * self.directions
        steps = lengths * np.vstack([axes, -axes, between])[:count]
        ahead, behind = (place(self.x + side * steps * self.reach) for side in (1, -1))
        room = [np.abs(((side - self.x) * steps) @ (1 / self.reach)) for side in (ahead, behind)]
        # At a bound, the opposite of a probe is a second one, half as far.
        second = np.arange(count)[:, None] // n == 1
        turned = np.where(second, place((self.x + behind) / 2), behind)
        return np.where((room[0] < 0.7 * room[1])[:, None], turned, ahead)


class ScatteredMethod(ModelMethod):
    """Steps on models of points that lie wherever the steps have left them."""

    points: Floats
    """Those that the models rest on."""

    def __init__(self, evaluator: Evaluator, first_radius: float) -> None:
        super().__init__(evaluator, first_radius)
        self.resolution = min(Scattered.FIRST_RESOLUTION, self.radius)
        self._gradients = np.zeros((1 + self.run.m, self.run.n))
        self._failed = False  # whether the last step failed, though it was within the resolution
        self._mendings = 0  # in a row: the simulator may fail wherever the geometry lacks a point
        self._noise_radius = 0.0

    @abstractmethod
    def fit(self, frame: Frame) -> Models:
        """Of the scaled criteria."""

    @abstractmethod
    def add(self, points: Floats, rows: Floats) -> None:
        """Take in successful evaluations."""

    def gradients(self, here: Linearization) -> Floats:
        return self._gradients if here.missing.any() else super().gradients(here)

    def resume(self, before: Linearization, here: Linearization, *, afresh: bool) -> None:
        self._failed = False
        if self.radius >= Radius.AFTER_NOISE * self.first_radius and afresh:
            self.resolution = min(Scattered.FIRST_RESOLUTION, self.radius)

    def propose(self, frame: Frame) -> Step:
        # Below this distance, differences of the outputs are mostly noise.
        intervals = (self.evaluator.intervals(0.0) / frame.scale)[frame.treads == 0]
        self._noise_radius = Scattered.ABOVE_NOISE * largest(intervals) * frame.noisy
        self._noise_radius = min(self._noise_radius, Interval.WIDEST)
        self.resolution = max(self.resolution, self._noise_radius)
        self.radius = max(self.radius, self.resolution)
        return self.step_on(frame, self.fit(frame))

    def take(self, frame: Frame, step: Step) -> Asking[Move]:
        run, x = self.run, frame.point(step.direction)
        spare = min(run.parallelism, capacity(run.n)) - 1
        known = (x == self.points).all(axis=1).any()
        if self._failed or known or not self.predicted(frame, frame.step_to(x)) > 0:
            return (yield from self._mend(frame, spare + 1))
        length, self._mendings = step.length, 0
        distance = max(length / 10, min(self.resolution, length), self._noise_radius)
        beside = Geometry.about(self.evaluator, x, distance, self.points).probes(run, spare)
        batch = np.vstack([x, beside])
        rows = yield batch
        ratio, radius = self.ratio(frame, x, rows[0]), self.radius
        self._failed = ratio <= 0 and min(radius, length) <= 1.1 * self.resolution
        self.radius = next_radius(radius, length, ratio)
        if np.isnan(rows[0, 0]):
            self.evaluator.trail.fail(x)
            return Move(self._learn(frame, batch, rows))
        expected = self.models.values_at(step.direction)
        miss, change = largest(frame.scaled(rows[0]) - expected), largest(expected - frame.values)
        if ratio < 0 and miss > Scattered.WILD * max(length, change) and not self._failed:
            return Move(frame.here)  # no quadratic should be bent to fit it
        return Move(self._learn(frame, batch, rows))

    def _mend(self, frame: Frame, slots: int) -> Asking[Move]:
        """The models were wrong: mend their geometry or, if that is sound, look closer."""
        geometry = Geometry.about(self.evaluator, frame.here.x, self.resolution, self.points)
        self._failed = False
        if geometry.gaps and self._mendings <= 3 * self.run.n + 10:
            batch = geometry.probes(self.run, slots)
            self._mendings += min(len(batch), geometry.gaps)
            change = whole_steps(batch - frame.here.x, frame.treads)
            batch = self.run.domain.place(np.where(frame.treads > 0, frame.here.x + change, batch))
            return Move(self._learn(frame, batch, (yield batch)))
        self.radius, self._mendings = self.resolution / 2, 0
        self.resolution *= Scattered.REFINEMENT
        # Only a failure on sound geometry, at a fine resolution, speaks against the outputs.
        return Move(frame.here, -1.0, Scattered.SUSPECT * self.radius)

    def _learn(self, frame: Frame, batch: Floats, rows: Floats) -> Linearization:
        """Every successful evaluation enters: a rejected step mends the model that caused it."""
        gains = np.array([self.actual(frame, row) for row in rows])
        order = [k for k in np.argsort(gains, kind="stable") if gains[k] > -np.inf]
        self.add(batch[order], rows[order])
        for k in order:
            self.evaluator.trail.succeed(batch[k])
        best = int(gains.argmax())
        here = Linearization.bare(batch[best], rows[best]) if gains[best] > 0 else frame.here
        self._gradients = self.models.gradients * frame.weights[:, None] / frame.scale
        return here


def capacity(n: int) -> int:
    """The most points to keep beside the centre: those of a full quadratic, where n is small."""
    return min(n * (n + 3) // 2, Scattered.PER_VARIABLE * n, max(2 * n, Scattered.AFFORDABLE))

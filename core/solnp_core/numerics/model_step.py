"""A trust-region step on fitted models, and the merit function that judges it.

The merit is the objective plus a penalty times the violation (Tröltzsch, 2016, section 3.4).
"""

from dataclasses import dataclass, replace

import numpy as np

from solnp_core.arrays import Floats, largest, norm
from solnp_core.numerics.coverage import coverage
from solnp_core.numerics.difference_table import measure_noise
from solnp_core.numerics.limits import Limits, limits_about
from solnp_core.numerics.models import Models
from solnp_core.numerics.trust_step import Step, least_penalty, trust_step
from solnp_core.result import Status
from solnp_core.run import Asking, Incumbent, Run

_GOOD_RATIO, _POOR_RATIO = 0.7, 0.1
_WEIGHT_DECAY = 0.7  # an output's unit follows its gradient down no faster than this
_PENALTY_DECAY = 0.5
_GOOD_WAY = 1e-3  # of the scale
_FINEST, _COARSEST_PROOF, _COARSEST = 1e-8, 1e-4, 0.1  # of the scale


@dataclass(frozen=True, eq=False)
class Plan:
    """A step from x. Lengths are in units of the scale, and outputs in units of their weights."""

    run: Run
    x: Floats
    row: Floats
    scale: Floats
    weights: Floats
    models: Models
    limits: Limits
    step: Step
    radius: float
    penalty: float
    wide_curvature: float
    """The Lagrangian's, in the user's units, when the search last moved a good way."""

    @property
    def length(self) -> float:
        return norm(self.step.direction)

    @property
    def trial(self) -> Floats:
        return self.run.space.place(self.x + self.step.direction * self.scale)

    @property
    def expected(self) -> Floats:
        return self.models.values_at((self.trial - self.x) / self.scale)

    @property
    def promise(self) -> float:
        """The fall in the merit that the models predict."""
        return self._merit(self.models.values) - self._merit(self.expected)

    def gain(self, row: Floats) -> float:
        """The fall in the merit at an evaluated point."""
        if np.isnan(row[0]):
            return -np.inf
        values = self.run.outputs.criteria(row) / self.weights
        return self._merit(self.models.values) - self._merit(values)

    def _merit(self, values: Floats) -> float:
        return float(values[0]) + self.penalty * self.limits.violation(values)

    def next_radius(self, row: Floats) -> float:
        """After the trial point gave this row. Every failure halves it (section 4.3)."""
        ratio = self.gain(row) / self.promise
        if ratio > _GOOD_RATIO:
            return max(self.radius, 2 * self.length)
        if ratio > _POOR_RATIO:
            return max(self.radius / 2, self.length)
        return min(self.radius / 2, self.length)

    def wild(self, row: Floats) -> bool:
        """Whether the trial's row is so far off that no quadratic should be bent to fit it."""
        miss = largest(self.run.outputs.criteria(row) / self.weights - self.expected)
        change = max(self.length, largest(self.expected - self.models.values))
        return miss > 1e3 * change and self.gain(row) < 0

    @property
    def negligible(self) -> float:
        unit = float(self.weights[0])
        return self.run.negligible(float(self.models.values[0]) * unit) / unit

    @property
    def _deviations(self) -> Floats:
        return self.run.outputs.deviations(self.row) / self.weights

    @property
    def noise(self) -> float:
        """The Lagrangian's standard deviation."""
        return norm(np.append(1.0, self.step.multipliers) * self._deviations)

    @property
    def curvature(self) -> float:
        return norm(self.models.curvature(np.append(1.0, self.step.multipliers)).ravel())

    @property
    def blur(self) -> float:
        """The distance below which differences of the outputs are mostly noise."""
        bend = max(self.curvature / len(self.x) ** 0.5, norm(self.models.gradients[0]))
        of_lagrangian = 3 * (self.noise / bend) ** 0.5 if bend else 0.0
        return min(max(of_lagrangian, 30 * largest(self._deviations[1:])), _COARSEST)

    @property
    def proof_distance(self) -> float:
        """How near the points must be for the models' word on convergence to count."""
        harmless = 0.1 * (self.negligible / max(self.curvature, 1e-300)) ** 0.5
        return max(min(harmless, _COARSEST_PROOF), _FINEST, self.blur)

    def companions(self, count: int, known: Floats, least: float = 0.0) -> Floats:
        """Points for spare workers, which improve the geometry around the trial point."""
        distance = max(self.length / 10, min(least, self.length), self.proof_distance)
        return coverage(self.run, self.trial, distance * self.scale, known).probes(self.run, count)

    def verdict(self) -> Status | None:
        """The criticality test: what holds at x if the models are right. None if they see a way."""
        moved = (self.trial != self.x).any()
        reached = self.models.values_at(self.step.direction * moved)
        outputs = self.run.outputs
        # A small radius must not pass for a small gain.
        stretch = max(1.0, 0.01 / self.radius) if self.step.limited else 1.0
        if not outputs.feasible(self.row):
            before = self.limits.violation(self.models.values)
            share = 1 - self.limits.violation(reached) / before
            # Far from feasibility a step can remove only a small share, though it goes downhill.
            stuck = share * stretch * max(before, 1.0) < 1e-6
            return Status.INFEASIBLE if stuck else None
        # The objective pays for removing an excess that the user allows, which is no way on.
        allowed = np.minimum(outputs.excess(self.row), outputs.tolerances()) / self.weights[1:]
        price = np.abs(self.step.multipliers) @ allowed
        change = abs(float(reached[0] - self.models.values[0] - price * moved))
        if change * stretch > 0.3 * max(self.negligible, self.noise):
            return None
        if self.step.edge_force.any():
            return Status.STALLED
        if self.noise > self.negligible:
            return Status.NOISE_LIMITED
        return Status.STALLED if self._kinked else Status.CONVERGED

    @property
    def _kinked(self) -> bool:
        """A jump in slope hides gains. It looks like curvature that grows as points close in."""
        jump = self.curvature * self.proof_distance
        grown = self.curvature * self.weights[0] > 30 * self.wide_curvature
        return bool(grown and jump * _GOOD_WAY > self.negligible)

    def measure_noise(self) -> Asking[None]:
        """A little way off, since steps also fail at a kink, which a line would take for noise."""
        offset = 1e-3 * self.scale * self.run.random.uniform(-1, 1, len(self.x))
        beside = self.run.space.place(self.x + offset)
        (row,) = yield beside[None]
        x, row = (self.x, self.row) if np.isnan(row[0]) else (beside, row)
        yield from measure_noise(self.run, x, row, self.scale)

    def incumbent(self) -> Incumbent:
        multipliers = -self.step.multipliers * self.weights[0] / self.weights[1:]
        return Incumbent(self.x, self.row, multipliers)


def plan_step(
    run: Run,
    x: Floats,
    row: Floats,
    fitted: Models,
    scale: Floats,
    radius: float,
    last: Plan | None,
    edge: tuple[Floats, float] | None = None,
) -> Plan:
    """`fitted` has scaled steps and the user's outputs. `last` hands on weights and penalty."""
    outputs = run.outputs
    slopes = np.zeros((outputs.count, run.n))
    slopes[outputs.head :] = fitted.gradients[1:]
    if not outputs.residuals:
        slopes[0] = fitted.gradients[0]
    outputs.observe_slopes(x, slopes / scale, scale)
    least = _WEIGHT_DECAY * last.weights if last else np.append(0.0, outputs.excess(row) / 100)
    weights = np.maximum(np.linalg.norm(fitted.gradients, axis=1), least)
    weights = np.where(weights > 1e-150, weights, 1.0)
    models = Models(
        fitted.values / weights,
        fitted.gradients / weights[:, None],
        fitted.hessians / weights[:, None, None],
    )
    guess = np.zeros(run.m)
    if last:
        change = weights / last.weights
        guess = last.step.multipliers * change[1:] / change[0]
    limits = replace(_limits(run, x, row, scale, weights, radius), edge=edge)
    step = trust_step(models, limits, radius, guess)
    penalty = max(
        least_penalty(models, limits, step), _PENALTY_DECAY * (last.penalty if last else 1)
    )
    plan = Plan(run, x, row, scale, weights, models, limits, step, radius, penalty, 0.0)
    if last and norm((x - last.x) / scale) < _GOOD_WAY:
        return replace(plan, wide_curvature=last.wide_curvature)
    return replace(plan, wide_curvature=plan.curvature * float(weights[0]))


def _limits(
    run: Run, x: Floats, row: Floats, scale: Floats, weights: Floats, radius: float
) -> Limits:
    """A variable stays put where its grid is coarser than the radius."""
    limits = limits_about(run, x, row, scale, weights)
    movable = run.space.grid_step(x) <= 2 * radius * scale
    lower, upper = np.where(movable, [limits.lower, limits.upper], 0.0)
    return replace(limits, lower=lower, upper=upper)

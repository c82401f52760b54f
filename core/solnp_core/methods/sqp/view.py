"""The problem as seen from the current point: scaled, and modelled from the samples so far."""

from dataclasses import dataclass, replace

import numpy as np

from solnp_core.arrays import EPSILON, Floats, norm
from solnp_core.numerics.differences import Sample
from solnp_core.numerics.limits import Limits, limits_about
from solnp_core.numerics.models import Models
from solnp_core.numerics.regression import regress
from solnp_core.numerics.secant import secant_models
from solnp_core.numerics.trust_step import Step
from solnp_core.outputs import Outputs
from solnp_core.run import Run

_MOST_DATA = 200  # slopes and values in one regression, unless a few gradients take more
_FEWEST_GRADIENTS = 8
_REGRESSION_VARIABLES = 40
_REGRESSION_WORK = 1.5e6  # outputs times variables cubed


def _regressible(run: Run) -> bool:
    work = (1 + run.m) * max(run.n, 15) ** 3
    return run.n <= _REGRESSION_VARIABLES and work <= _REGRESSION_WORK


def holding(samples: list[Sample], room: float) -> list[Sample]:
    """The first samples, until they hold this many values and slopes."""
    sizes = np.cumsum([1 + np.count_nonzero(sample.spans) for sample in samples])
    return samples[: np.searchsorted(sizes, room) + 1]


@dataclass(frozen=True, eq=False)
class View:
    """Steps are in units of `scale`; the objective and the constraints in units of `weights`."""

    run: Run
    here: Sample
    scale: Floats
    weights: Floats
    models: Models
    limits: Limits
    noise: Floats

    def point(self, step: Floats) -> Floats:
        return self.run.space.place(self.here.x + step * self.scale)

    def step_to(self, x: Floats) -> Floats:
        return (x - self.here.x) / self.scale

    def scaled(self, values: Floats) -> Floats:
        return self.run.outputs.criteria(values) / self.weights

    def merit(self, scaled: Floats, penalty: float) -> float:
        return float(scaled[0]) + penalty * self.limits.violation(scaled)

    @property
    def _slack(self) -> Floats:
        values, limits = self.models.values[1:], self.limits
        return np.minimum(values - limits.constraint_lower, limits.constraint_upper - values)

    def unused_slack(self, step: Step) -> float:
        """What the constraints that have multipliers would gain by reaching their bounds."""
        binding = step.multipliers != 0
        return float(np.abs(step.multipliers[binding]) @ np.maximum(self._slack[binding], 0.0))

    def merit_noise(self, penalty: float) -> float:
        noise = self.noise[1:]
        return float(self.noise[0]) + penalty * norm(noise[self._slack <= 6 * noise])

    def lagrangian_noise(self, multipliers: Floats) -> float:
        return norm(np.append(1.0, multipliers) * self.noise)

    @property
    def objective(self) -> float:
        """In the user's units."""
        return float(self.run.outputs.objective(self.here.values))

    @property
    def excess(self) -> float:
        """In the user's units, which unlike the weights stay the same from view to view."""
        return norm(self.run.outputs.excess(self.here.values))

    @property
    def negligible(self) -> float:
        return max(self.run.negligible(self.objective) / float(self.weights[0]), 1e-30)

    @property
    def violation(self) -> float:
        return self.limits.violation(self.models.values)

    @property
    def feasible(self) -> bool:
        return self.run.outputs.feasible(self.here.values)


def build_view(
    run: Run,
    here: Sample,
    others: list[Sample],
    scale: Floats,
    weights: Floats,
    multipliers: Floats,
) -> View:
    outputs = run.outputs
    rounding = EPSILON * np.abs(np.nan_to_num(here.slopes)) @ np.abs(here.x)
    noise = np.maximum(outputs.deviations(here.values, rounding) / weights, 1e-100)
    samples = [
        _relative(outputs, sample, here, scale, weights)
        for sample in [here, *_nearest(run, here, others, scale)]
    ]
    if _regressible(run):
        models = regress(samples, noise)
    else:
        models = secant_models(samples, noise, multipliers)
    if outputs.residuals:
        jacobian = np.nan_to_num(here.slopes[: outputs.head]) * scale
        models.hessians[0] += 2 * jacobian.T @ jacobian / weights[0]
    models = replace(models, values=outputs.criteria(here.values) / weights)
    limits = limits_about(run, here.x, here.values, scale, weights)
    return View(run, here, scale, weights, models, limits, noise)


def _nearest(run: Run, here: Sample, others: list[Sample], scale: Floats) -> list[Sample]:
    """As many of the nearest samples as determine the curvature, with some to spare."""
    if not others:
        return []
    distances = np.linalg.norm([(other.x - here.x) / scale for other in others], axis=1)
    nearest = [others[i] for i in np.argsort(distances, kind="stable") if distances[i] > 0]
    if not _regressible(run):
        return nearest
    n = run.n
    room = min((n + 2) * (n + 1), max(_MOST_DATA, _FEWEST_GRADIENTS * (n + 1)))
    return holding(nearest, room)


def _relative(
    outputs: Outputs, sample: Sample, here: Sample, scale: Floats, weights: Floats
) -> Sample:
    return replace(
        sample,
        x=(sample.x - here.x) / scale,
        values=outputs.chain(here.values, sample.values - here.values) / weights,
        slopes=outputs.chain(here.values, sample.slopes) * scale / weights[:, None],
        offsets=sample.offsets / scale,
        spans=sample.spans / scale,
    )

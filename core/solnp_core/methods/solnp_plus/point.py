"""A point with the values and the gradients of the objective and of each constraint."""

from dataclasses import dataclass

import numpy as np

from solnp_core.arrays import Floats
from solnp_core.numerics.differences import Sample
from solnp_core.outputs import Outputs


@dataclass(frozen=True, eq=False)
class Point:
    """In the user's units, with the objective first even where the outputs are residuals."""

    sample: Sample
    values: Floats
    gradients: Floats

    @property
    def x(self) -> Floats:
        return self.sample.x

    @property
    def row(self) -> Floats:
        return self.sample.values


def as_point(outputs: Outputs, sample: Sample) -> Point:
    gradients = chained(outputs, sample.values, np.nan_to_num(sample.slopes))
    return Point(sample, condensed(outputs, sample.values), gradients)


def condensed(outputs: Outputs, rows: Floats) -> Floats:
    """The objective and the constraints of a row of outputs, or of each row of a matrix."""
    objective = np.asarray(outputs.objective(rows))[..., None]
    return np.concatenate([objective, outputs.constraints(rows)], axis=-1)


def chained(outputs: Outputs, row: Floats, derivatives: Floats) -> Floats:
    """The outputs' derivatives, with those of residuals merged into their sum of squares'."""
    if not outputs.residuals:
        return derivatives
    head = outputs.head
    return np.vstack([2 * row[:head] @ derivatives[:head], derivatives[head:]])


def deviations(outputs: Outputs, row: Floats) -> Floats:
    """The noise in the objective and in each constraint."""
    constraints = outputs.constraints(outputs.noise.deviation(row))
    return np.append(outputs.objective_deviation(row), constraints)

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
    gradients = outputs.chain(sample.values, np.nan_to_num(sample.slopes))
    return Point(sample, outputs.criteria(sample.values), gradients)

"""How far a step of the fit may go."""

import numpy as np

from solnp_core.arrays import Floats, largest, norm
from solnp_core.methods.least_squares.chart import Chart
from solnp_core.methods.least_squares.step import Box
from solnp_core.numerics.differences import Sample
from solnp_core.numerics.scaling import grown_scale
from solnp_core.numerics.standard_errors import column_norms
from solnp_core.space import Space

_MOST_LOST = 0.7  # of its value, by a nonlinear variable in one step
_NEAR_ZERO = 0.05  # of its scale, within which a variable may change its sign
_NONLINEAR = 0.1  # the relative change in a column


class Region:
    """A radius in scaled variables, and a box."""

    def __init__(self, space: Space, scale: Floats) -> None:
        self._space, self._largest_scale = space, scale
        self._failed_at = np.inf
        self.radius = float(np.sqrt(space.n))

    def scale_at(self, here: Sample) -> Floats:
        """It follows a variable down only as far as its effect on the residuals goes up."""
        self._largest_scale = grown_scale(self._space, self._largest_scale, here.x)
        columns = column_norms(here.slopes)
        terms = largest(columns * here.x) + norm(here.values)
        telling = np.maximum(terms / np.maximum(columns, 1e-300), np.abs(here.x))
        return np.where(telling > 0, np.minimum(self._largest_scale, telling), self._largest_scale)

    def bounds(self, here: Sample, scale: Floats) -> Box:
        return (self._space.lower - here.x) / scale, (self._space.upper - here.x) / scale

    def box(self, here: Sample, last: Sample | None, scale: Floats, chart: Chart) -> Box:
        """The bounds, drawn in so that a nonlinear variable nears 0 in stages.

        Models have their poles and plateaus there, and a long step can land beyond one.
        """
        space = self._space
        lower, upper = ((chart.coordinates(x) - here.x) / scale for x in (space.lower, space.upper))
        size = here.x / scale
        held = (np.abs(size) > _NEAR_ZERO) & ~chart.logarithmic
        if last is not None:
            held &= column_norms(last.slopes - here.slopes) > _NONLINEAR * column_norms(here.slopes)
        limit = -_MOST_LOST * size
        return (
            np.where(held & (size > 0), np.maximum(lower, limit), lower),
            np.where(held & (size < 0), np.minimum(upper, limit), upper),
        )

    def accept(self, length: float, ratio: float) -> None:
        """`ratio` is the actual gain over the predicted one."""
        if ratio < 0.2:
            self.radius = 0.6 * length
        elif ratio < 0.7:
            self.radius = 1.2 * length
        else:
            growth = np.clip(np.sqrt(self._failed_at / length), 1.3, 2.5)
            exact = 4.0 if abs(ratio - 1) < 0.01 else 1.0
            self.radius = max(self.radius / 2, exact * growth * length)
            self._failed_at *= 2

    def reject(self, length: float, ratio: float) -> None:
        self._failed_at = length
        self.radius = length * (0.5 if ratio > -3 else 0.3)

    def reopen(self) -> None:
        """Failures that poor derivatives caused say nothing about the radius."""
        self.radius, self._failed_at = max(self.radius, 0.03), np.inf

"""The variables that a method may move, and the points that it may ask for."""

import numpy as np

from solnp_core.arrays import Floats
from solnp_core.problem.problem import Problem

_EXACT_POWERS = 1e22  # the largest power of ten that a double holds exactly


class Domain:
    """The free variables, in the user's units. Methods never see a fixed variable."""

    def __init__(self, problem: Problem) -> None:
        self.free = free = problem.lower < problem.upper
        self.n = int(free.sum())
        self.lower, self.upper = problem.lower[free], problem.upper[free]
        self.width = self.upper - self.lower
        self.given_scale = problem.scale[free]
        self.names = [problem.names[index] for index in np.flatnonzero(free)]
        self._resolution, self._digits = problem.resolution[free], problem.digits[free]
        self._gridded = bool(self._resolution.any() or self._digits.any())
        self._template = problem.x0
        self.start = self.place(problem.x0[free])

    def expand(self, points: Floats) -> Floats:
        """The same points with the fixed variables put back."""
        full = np.tile(self._template, (*points.shape[:-1], 1))
        full[..., self.free] = points
        return full

    def to_unit(self, points: Floats) -> Floats:
        """Into the unit box. The bounds must be finite."""
        return (points - self.lower) / self.width

    def from_unit(self, units: Floats) -> Floats:
        return self.place(self.lower + units * self.width)

    def grid_step(self, points: Floats) -> Floats:
        """The least change of each entry that the simulator can see; 0 where there is no grid."""
        if not self._gridded:
            return np.zeros_like(points)
        leading = np.floor(np.log10(np.maximum(np.abs(points), 1e-280)))
        last_digit = np.where(self._digits > 0, 10.0 ** (leading + 1 - self._digits), 0.0)
        return np.maximum(self._resolution, last_digit)

    def place(self, points: Floats) -> Floats:
        """The nearest points that lie within the bounds and on the grid."""
        inside: Floats = np.clip(points, self.lower, self.upper) + 0.0  # no negative zeros
        if not self._gridded:
            return inside
        step = self.grid_step(inside)
        unit = np.where(step > 0, step, 1.0)
        count = np.round(inside / unit)
        nearest = _multiple(count, unit)
        count += 1.0 * (nearest < self.lower) - (nearest > self.upper)
        snapped = np.where(step > 0, _multiple(count, unit), inside)
        return np.asarray(np.clip(snapped, self.lower, self.upper) + 0.0)


def _multiple(count: Floats, unit: Floats) -> Floats:
    """count * unit, as the float that the printed decimal reads back as."""
    per_one = np.maximum(np.round(1 / unit), 1.0)
    product: Floats = np.where(np.abs(per_one * unit - 1) < 1e-12, count / per_one, count * unit)
    extreme = ((unit < 1e-14) | (unit > _EXACT_POWERS)) & (count != 0)
    product[extreme] = [float(f"{value:.15g}") for value in product[extreme].tolist()]
    return product

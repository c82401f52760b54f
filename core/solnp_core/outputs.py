"""How to read a row of outputs: its objective, its violation, and whether it is feasible."""

import numpy as np

from solnp_core.arrays import EPSILON, Flags, Floats, excess, largest, norm
from solnp_core.numerics.noise import Noise
from solnp_core.options import Options
from solnp_core.problem import Problem

NOISE_MARGIN = 3.0
"""Standard deviations within which two values cannot be told apart."""
_BOUND_MULTIPLE = 30.0
_STEEPENING = 1e6


class Outputs:
    """The methods take one row, or a matrix of rows, unless they say otherwise."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.residuals, self.m, self.count = problem.residuals, problem.m, problem.outputs
        self.head = self.count - self.m
        self.lower, self.upper = problem.constraint_lower, problem.constraint_upper
        self.noise = Noise(self.count, options.noise)
        self._tolerance = options.constraint_tolerance
        self.sizes = np.zeros(self.count)
        """Each output's own scale. It only grows, so a feasible point stays feasible."""
        bounds = np.abs([self.lower, self.upper])
        # However large its values were far away, a constraint is as small as its bound says.
        self._largest_scale: Floats = np.minimum(
            _BOUND_MULTIPLE * np.where(bounds > 0, bounds, np.inf).min(axis=0), 1.0
        )
        self.varied = np.zeros(self.count, dtype=bool)
        """Whether each output has been seen to change."""
        self._first: Floats | None = None
        self._first_sizes = np.zeros(self.m)
        self.spread = 0.0
        """How far the objective has been from its first value."""
        self._cancellation = np.zeros(self.m)
        self._steepest: Floats | None = None

    def observe(self, rows: Floats) -> None:
        """Learn from successful evaluations."""
        if self._first is None:
            self._first = rows[0]
            self._first_sizes = (np.abs(self.constraints(rows)) + self.excess(rows)).max(axis=0)
        self.varied |= (rows != self._first).any(axis=0)
        self.spread = max(self.spread, largest(self.objective(rows) - self.objective(self._first)))
        self.noise.observe(rows)
        self.sizes = np.maximum(self.sizes, np.abs(rows).max(axis=0))

    def observe_slopes(self, x: Floats, jacobian: Floats, scale: Floats) -> None:
        """Learn from derivatives: an output that stays near 0 may be a sum of large terms."""
        slopes = np.nan_to_num(np.abs(jacobian), posinf=0.0)
        self.sizes = np.maximum(self.sizes, slopes @ scale)
        # A search that runs away must not make every other point feasible by its rounding error.
        if self._steepest is None:
            even = (slopes[self.head :] @ scale)[:, None] / scale
            self._steepest = np.where(even > 0, _STEEPENING * even, np.inf)
        self._cancellation = np.minimum(slopes[self.head :], self._steepest) @ np.abs(x)

    def objective(self, values: Floats) -> Floats:
        if self.residuals:
            squares: Floats = (values[..., : self.head] ** 2).sum(axis=-1)
            return squares
        return values[..., 0]

    def criteria(self, values: Floats) -> Floats:
        """The objective, even where the rows hold residuals, and then the constraints."""
        objective = np.asarray(self.objective(values))[..., None]
        return np.concatenate([objective, self.constraints(values)], axis=-1)

    def chain(self, row: Floats, changes: Floats) -> Floats:
        """The criteria's changes or slopes at a row, to first order, from those of the outputs."""
        if not self.residuals:
            return changes
        head = self.head
        return np.concatenate([[2 * row[:head] @ changes[:head]], changes[head:]])

    def deviations(self, row: Floats, rounding: Floats | float = 0.0) -> Floats:
        """The noise in the criteria of one row, with any further error in its outputs."""
        deviation = self.noise.deviation(row) + rounding
        if not self.residuals:
            return deviation
        spread = deviation * (2 * np.abs(row) + deviation)
        return np.append(norm(spread[: self.head]), self.constraints(deviation))

    def objective_deviation(self, row: Floats) -> float:
        return float(self.deviations(row)[0])

    def constraints(self, values: Floats) -> Floats:
        return values[..., self.head :]

    def excess(self, values: Floats) -> Floats:
        return excess(self.constraints(values), self.lower, self.upper)

    def tolerances(self) -> Floats:
        """The excess that the user allows each constraint."""
        return self._tolerance * np.minimum(self._largest_scale, self.constraints(self.sizes))

    def allowance(self, values: Floats) -> Floats:
        """The tolerances, widened to what rounding error and noise leave unknown."""
        noise = NOISE_MARGIN * self.constraints(self.noise.deviation(values))
        unknown = np.maximum(noise, 4 * EPSILON * self._cancellation)
        return np.maximum(np.maximum(self.tolerances(), unknown), 1e-300)

    def infeasibility(self, values: Floats) -> Floats:
        """The largest excess as a multiple of its allowance."""
        if not self.m:
            return np.zeros(values.shape[:-1])
        worst: Floats = (self.excess(values) / self.allowance(values)).max(axis=-1)
        return worst

    def feasible(self, row: Floats) -> bool:
        return bool(self.infeasibility(row) <= 1)

    def is_runaway(self, row: Floats) -> bool:
        """Whether it violates a constraint beyond all proportion to the first batch."""
        sizes = self._first_sizes
        return bool(((self.excess(row) > _STEEPENING * sizes) & (sizes > 0)).any())

    def safe_bounds(self, row: Floats) -> tuple[Floats, Floats]:
        """The bounds to aim for: noisy inequalities are drawn in, so that they truly hold."""
        margin = (NOISE_MARGIN + 1) * self.constraints(self.noise.deviation(row))
        margin = np.where(margin > self.tolerances(), margin, 0.0)
        margin = np.minimum(margin, (self.upper - self.lower) / 2)
        return self.lower + margin, np.maximum(self.upper - margin, self.lower + margin)

    def active(self, row: Floats) -> Flags:
        values = self.constraints(row)
        slack = np.minimum(values - self.lower, self.upper - values)
        return slack <= 3 * self.allowance(row)

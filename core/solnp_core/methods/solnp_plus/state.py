"""What the iterations carry along, and the scaling that makes units irrelevant."""

from collections import deque

import numpy as np

from solnp_core.arrays import Flags, Floats, excess, norm
from solnp_core.methods.solnp_plus.point import Point
from solnp_core.numerics.intervals import WIDE
from solnp_core.numerics.scaling import grown_scale
from solnp_core.run import Incumbent, Run

FIRST_RADIUS = 0.5
LEAST_PENALTY = 1.0
LEAST_PRICE, HIGHEST_PRICE = 10.0, 1e6
_WEIGHT_DECAY = 0.5
_EQUALITY_BAND = 0.05  # of the allowance


class State:
    """The Hessian and the multipliers are in the user's units, so rescaling leaves them valid."""

    def __init__(self, run: Run, here: Point, scale: Floats) -> None:
        self.run, self.here, self.scale = run, here, scale
        self.weights = np.zeros(1 + run.m)
        """The size of a large change in the objective and in each constraint."""
        self.multipliers = np.zeros(run.m)
        """The paper's y."""
        self.penalty = LEAST_PENALTY
        """The paper's rho."""
        self.price = LEAST_PRICE
        """The slides' mu: the cost of a unit of violation in the l1 formulation."""
        self.restoring = False
        """Whether the objective is set aside until a point is feasible."""
        self.interval = WIDE
        """The paper's delta, as a share of the scale."""
        self.central = False
        self.noise_measured = run.outputs.noise.known_at(here.row)
        self.radius = FIRST_RADIUS
        """Of the box that holds a step, as a share of the scale."""
        self.kink_evidence = np.zeros(1 + run.m, dtype=int)
        self.neighbours: deque[Point] = deque(maxlen=min(2 * run.n + 4, 30))
        """Recent points, accepted or not, whose gradients give cuts."""
        self.rescale()
        self.hessian = np.diag(self.plain_curvature())
        self.hessian_is_guess = True
        self.publish()

    def move(self, point: Point) -> None:
        self.neighbours.append(self.here)
        self.here = point
        self.run.outputs.observe_slopes(point.x, point.sample.slopes, self.scale)
        self.restoring &= not self.feasible
        self.publish()

    def publish(self) -> None:
        outputs, here = self.run.outputs, self.here
        jacobian = here.sample.slopes if outputs.residuals else None
        self.run.incumbent = Incumbent(here.x, here.row, self.multipliers, jacobian)

    def rescale(self) -> None:
        self.scale = grown_scale(self.run.space, self.scale, self.here.x)
        slopes = np.linalg.norm(self.here.gradients * self.scale, axis=1)
        distances = np.append(0.0, self.run.outputs.excess(self.here.row))
        weights = np.max([slopes, 0.01 * distances, _WEIGHT_DECAY * self.weights], axis=0)
        unsized = np.where(self.here.values == 0, 1.0, np.abs(self.here.values))
        self.weights = np.where(weights > 0, weights, unsized)

    def plain_curvature(self) -> Floats:
        """The diagonal at which a steepest descent step is about one scale long."""
        curvature: Floats = self.weights[0] / self.scale**2
        return curvature

    def bounds(self) -> tuple[Floats, Floats]:
        """Of the slacks. Equalities get a narrow band, lest two copies of one contradict."""
        outputs, row = self.run.outputs, self.here.row
        lower, upper = outputs.safe_bounds(row)
        band = np.where(lower == upper, _EQUALITY_BAND * outputs.allowance(row), 0.0)
        return lower - band, upper + band

    def violation(self, values: Floats) -> float:
        """The paper's infeasibility v, scaled."""
        return norm(excess(values[1:], *self.bounds()) / self.weights[1:])

    @property
    def feasible(self) -> bool:
        return self.run.outputs.feasible(self.here.row)

    @property
    def kinked(self) -> Flags:
        """Which of the objective and the constraints are taken to have kinks."""
        return self.kink_evidence > 0

    @property
    def lagrangian_weights(self) -> Floats:
        return np.append(1.0, -self.multipliers)

    @property
    def noise(self) -> float:
        """Of the Lagrangian."""
        return norm(self.lagrangian_weights * self.run.outputs.deviations(self.here.row))

    @property
    def negligible(self) -> float:
        """The least gain that is both wanted and visible."""
        return max(self.run.negligible(float(self.here.values[0])), self.noise)

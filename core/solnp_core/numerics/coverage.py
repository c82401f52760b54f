"""Whether scattered points determine a gradient, and where to add points so that they do."""

from dataclasses import dataclass

import numpy as np

from solnp_core.arrays import Floats
from solnp_core.run import Run

NEAR = 5.0
"""The reaches within which a point says something of the gradient."""
_POISED = 0.01  # the least squared share of a direction that the near points must span
_TOO_CLOSE = 0.01  # of the reach: a closer point counts for less


@dataclass(frozen=True, eq=False)
class Coverage:
    """How well the points near x span each direction."""

    x: Floats
    reach: Floats
    """The distance that matters along each variable, in the user's units."""
    levels: Floats
    directions: Floats
    """Orthonormal rows, the least covered first."""

    @property
    def gaps(self) -> int:
        """The number of points that a linear model lacks."""
        return int((self.levels < _POISED).sum())

    def probes(self, run: Run, count: int) -> Floats:
        """Points along the least covered directions, then opposite them, then between them."""
        n = len(self.x)
        # Uneven lengths break symmetry, and keep a failed point from being asked for again.
        lengths = run.random.uniform(0.8, 1.0, (count, 1))
        between = run.random.standard_normal((max(count - 2 * n, 0), n))
        between /= np.linalg.norm(between, axis=1, keepdims=True)
        signs = run.random.choice([-1.0, 1.0], (n, 1)) if run.ledger.failures else 1.0
        axes = signs * self.directions
        steps = lengths * np.vstack([axes, -axes, between])[:count]
        ahead, behind = (run.space.place(self.x + side * steps * self.reach) for side in (1, -1))
        room = [np.abs(((side - self.x) * steps) @ (1 / self.reach)) for side in (ahead, behind)]
        # At a bound, the opposite of a probe is a second one, half as far.
        second = np.arange(count)[:, None] // n == 1
        turned = np.where(second, run.space.place((self.x + behind) / 2), behind)
        return np.where((room[0] < 0.7 * room[1])[:, None], turned, ahead)


def coverage(run: Run, x: Floats, reach: Floats, points: Floats) -> Coverage:
    reach = np.maximum(reach, 2 * run.space.grid_step(x))
    reach = np.minimum(reach, run.space.upper - run.space.lower)
    offsets = (points - x) / reach
    distances = np.linalg.norm(offsets, axis=1, keepdims=True)
    spans = offsets / np.maximum(distances, _TOO_CLOSE) / np.maximum(distances / 2, 1.0)
    spans = spans[distances[:, 0] <= NEAR]
    levels, directions = np.linalg.eigh(spans.T @ spans)
    return Coverage(x, reach, levels, directions.T)


def near_slopes(cover: Coverage, row: Floats, points: Floats, rows: Floats) -> Floats:
    """Every output's gradient at the centre, from the near points alone."""
    offsets = (points - cover.x) / cover.reach
    near = np.linalg.norm(offsets, axis=1) <= NEAR
    slopes: Floats = np.linalg.lstsq(offsets[near], rows[near] - row)[0].T / cover.reach
    return slopes

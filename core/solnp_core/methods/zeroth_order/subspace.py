"""A quadratic model on a line or a plane, by interpolation, and its trust-region step."""

from dataclasses import dataclass

import numpy as np

from solnp_core.arrays import Floats, largest, norm
from solnp_core.numerics.ball import minimize_in_ball
from solnp_core.space import Space

POINTS = (0, 2, 5)
"""How many points, beside the centre, fix a quadratic in 0, 1 and 2 dimensions."""
_PATTERN = np.array([[1.0, 0.0], [2.0, 0.0], [0.0, 1.0], [0.0, 2.0], [1.0, 1.0]])
_PARALLEL = 0.999  # the cosine past which a second direction adds nothing
_GRID_STEPS = 3.0


@dataclass(frozen=True, eq=False)
class Quadratic:
    """slopes @ z + levels @ z**2 / 2, where the scaled step is z @ axes."""

    axes: Floats
    slopes: Floats
    levels: Floats

    def step(self, radius: float) -> tuple[Floats, float]:
        """The best scaled step within the radius, and the gain that it promises."""
        z = minimize_in_ball(self.levels, self.slopes, radius)
        return z @ self.axes, -float((self.slopes + self.levels * z / 2) @ z)


class Subspace:
    """Directions from x, with all interpolation points on the side that the bounds allow."""

    def __init__(
        self, space: Space, x: Floats, scale: Floats, directions: Floats, spacings: Floats
    ) -> None:
        """The directions are scaled, and each has a spacing for the points along it."""
        lengths = np.linalg.norm(directions, axis=1, keepdims=True)
        self.units: Floats = directions / np.where(lengths > 0, lengths, 1.0)
        self.spacings = spacings
        edges: list[Floats] = []
        for unit, spacing in zip(self.units, spacings, strict=True):
            edge = _edge(space, x, scale, unit, spacing)
            if edge.any() and all(abs(edge @ e) < _PARALLEL * norm(edge) * norm(e) for e in edges):
                edges.append(edge)
        self._edges = np.reshape(edges, (len(edges), len(x)))
        self.points = x + _PATTERN[: POINTS[len(edges)], : len(edges)] @ self._edges * scale

    def fit(self, rises: Floats) -> Quadratic:
        """From the objective's rise at each point. A direction with a failed point is left out."""
        count = len(self._edges)
        near, far = rises[: 2 * count : 2], rises[1 : 2 * count : 2]
        slopes, hessian = 2 * near - far / 2, np.diag(far - 2 * near)
        if count == 2:
            hessian[0, 1] = hessian[1, 0] = rises[4] - near.sum()
        kept = np.flatnonzero(np.isfinite(slopes))[: 2 if np.isfinite(hessian).all() else 1]
        basis, triangle = np.linalg.qr(self._edges[kept].T)
        inverse = np.linalg.inv(triangle)
        levels, vectors = np.linalg.eigh(inverse.T @ hessian[np.ix_(kept, kept)] @ inverse)
        return Quadratic((basis @ vectors).T, slopes[kept] @ inverse @ vectors, levels)


def _edge(space: Space, x: Floats, scale: Floats, direction: Floats, spacing: float) -> Floats:
    """A scaled step along the direction that can be taken twice, on the grid and in the bounds."""
    direction = direction * np.where(direction > 0, x < space.upper, x > space.lower)
    if not 0 < largest(direction) < np.inf:
        return np.zeros_like(x)
    unit = direction / largest(direction)
    spacing = max(spacing / norm(unit), _GRID_STEPS * largest(unit * space.grid_step(x) / scale))
    end = np.clip(x + 2 * spacing * unit * scale, space.lower, space.upper)
    return (space.place((x + end) / 2) - x) / scale

"""The interpolation set, which corrects its own geometry (Tröltzsch, 2016, section 3.5)."""

import numpy as np

from solnp_core.arrays import Floats, norm
from solnp_core.methods.ecdfo.interpolation import Interpolation
from solnp_core.numerics.coverage import NEAR
from solnp_core.numerics.failure_edge import failure_edge
from solnp_core.numerics.models import Models
from solnp_core.outputs import Outputs

_POINTS_PER_VARIABLE = 6
_EDGE_REACH = 10.0  # radii within which a failed point shapes the step
_AFFORDABLE = 300  # points, past which the system takes long to factor


def capacity(n: int) -> int:
    """The most points to keep beside the centre: those of a full quadratic, where n is small."""
    return min(n * (n + 3) // 2, _POINTS_PER_VARIABLE * n, max(2 * n, _AFFORDABLE))


class PointSet:
    """A centre, the other points with their rows, and the curvature learnt from earlier ones."""

    def __init__(self, outputs: Outputs, x: Floats, row: Floats) -> None:
        n = len(x)
        self._outputs = outputs
        self.x, self.row = x, row
        self.points, self.rows = np.empty((0, n)), np.empty((0, len(row)))
        self._hessians = np.zeros((1 + outputs.m, n, n))
        self._learnt_at = x
        self._failures: list[Floats] = []

    @property
    def all(self) -> Floats:
        return np.vstack([self.x, self.points])

    def holds(self, x: Floats) -> bool:
        return bool((x == self.all).all(axis=1).any())

    def add(self, x: Floats, row: Floats, *, as_centre: bool = False) -> None:
        """Every successful evaluation enters: a rejected step mends the model that caused it."""
        if np.isnan(row[0]) or self.holds(x):
            return
        if as_centre:
            (x, row), (self.x, self.row) = (self.x, self.row), (x, row)
        self.points, self.rows = np.vstack([self.points, x]), np.vstack([self.rows, row])

    def add_failure(self, x: Floats) -> None:
        self._failures = [*self._failures[-4 * (len(x) + 1) :], x]

    def edge(self, scale: Floats, radius: float) -> tuple[Floats, float] | None:
        """Where a region of failures seems to begin. One failure alone may be chance."""
        failed = sorted(((x - self.x) / scale for x in self._failures), key=norm)
        failed = [step for step in failed if norm(step) <= _EDGE_REACH * radius]
        if len(failed) < 2:
            return None
        working = (self.all - self.x) / scale
        near = np.linalg.norm(working, axis=1) <= _EDGE_REACH * radius
        return failure_edge(working[near], np.array(failed))

    def fit(self, scale: Floats, radius: float, resolution: float, blur: float) -> Models:
        """Models of scaled steps. Surplus points teach their curvature before they go."""
        offsets = (self.points - self.x) / scale
        distances = np.linalg.norm(offsets, axis=1)
        span = max(radius, float(np.sort(distances)[: len(scale)][-1]))
        system = Interpolation(offsets, span, blur)
        values = self._outputs.criteria(self.row)
        units = np.outer(scale, scale)
        changes = self._outputs.criteria(self.rows) - values
        gradients, hessians = system.fit(changes, self._hessians * units)
        # Fitting the same noise again and again would bend the Hessians ever further.
        if resolution > 30 * blur or norm((self.x - self._learnt_at) / scale) > 3 * blur:
            self._hessians, self._learnt_at = hessians / units, self.x
        self._drop_surplus(distances / resolution, system.redundancy())
        return Models(values, gradients, hessians)

    def _drop_surplus(self, distances: Floats, redundancy: Floats) -> None:
        """Far points go first (14), then those that add least to the geometry (13)."""
        far = np.where(distances > NEAR, distances, 0.0)
        far[-1] = redundancy[-1] = -1.0  # the newest stays, so that no step is tried twice
        kept = np.sort(np.lexsort((redundancy, far))[: capacity(len(self.x))])
        self.points, self.rows = self.points[kept], self.rows[kept]

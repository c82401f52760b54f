"""A quadratic model of every residual, from the Jacobians at a few earlier points."""

from collections.abc import Iterator, Sequence

import numpy as np

from solnp_core.arrays import Floats, norm
from solnp_core.numerics.differences import Sample
from solnp_core.numerics.standard_errors import column_norms
from solnp_core.outputs import NOISE_MARGIN

_LEANING = 0.25  # of the curvature, towards the columns that change most
_INDEPENDENT = 0.15  # the least sine between a step and those to nearer points


class ResidualModel:
    """The residuals as a function of a scaled step.

    The Jacobian's change between two points gives every residual's second derivatives along the
    step between them. Those across all such steps count as 0, so no residual needs a matrix.
    """

    def __init__(self, here: Sample, others: Sequence[Sample], scale: Floats, noise: float) -> None:
        self.values = here.values
        # A column of mere noise would send its variable on a random walk.
        real = column_norms(here.slopes) * here.spans > 2 * noise
        self.jacobian = np.nan_to_num(here.slopes) * scale * real
        secants = list(_secants(here, others, scale, noise))
        weights = _nonlinearity([change for _, change in secants], len(scale))
        divisors = np.where(weights > 0, weights, 1.0)
        axes, changes = _orthonormal([(s * weights, change / divisors) for s, change in secants])
        basis = np.reshape(axes, (len(axes), len(scale)))
        bends = np.zeros((len(axes), *self.jacobian.shape))
        for k, change in enumerate(changes):
            # A mixed derivative counts once, from the nearer point, and the pure one by half.
            shares = np.append(np.ones(k), 0.5)
            bends[k] = change - (change @ basis[: k + 1].T * shares) @ basis[: k + 1]
        self._axes, self._bends = basis * weights, bends * weights

    @property
    def curved(self) -> bool:
        return bool(len(self._axes))

    def values_at(self, step: Floats) -> Floats:
        return self.values + self.jacobian @ step + self._axes @ step @ (self._bends @ step)

    def jacobian_at(self, step: Floats) -> Floats:
        along: Floats = np.tensordot(self._axes @ step, self._bends, axes=1)
        return self.jacobian + along + (self._bends @ step).T @ self._axes

    def gain(self, step: Floats) -> float:
        return norm(self.values) ** 2 - norm(self.values_at(step)) ** 2

    def stiffening(self) -> Floats:
        """Rows whose squares are the upward curvature that Gauss-Newton leaves out."""
        half = (self.values @ self._bends).T @ self._axes
        levels, vectors = np.linalg.eigh(half + half.T)
        upward = levels > 1e-10 * np.abs(levels).max()
        rows: Floats = (vectors[:, upward] * np.sqrt(levels[upward])).T
        return rows


def _secants(
    here: Sample, others: Sequence[Sample], scale: Floats, noise: float
) -> Iterator[tuple[Floats, Floats]]:
    """Steps to the other points, nearest first, and the columns' changes that exceed noise."""
    for other in sorted(others, key=lambda other: norm((other.x - here.x) / scale)):
        change = np.nan_to_num(other.slopes - here.slopes) * scale
        error = noise * scale * np.hypot(1 / here.spans, 1 / other.spans)
        change *= column_norms(change) > NOISE_MARGIN * error
        if change.any():
            yield (other.x - here.x) / scale, change


def _nonlinearity(changes: list[Floats], n: int) -> Floats:
    """Weights that put the curvature in the variables whose columns change, and none elsewhere."""
    if not changes:
        return np.ones(n)
    sizes = np.sum([column_norms(change) / np.linalg.norm(change) for change in changes], axis=0)
    weights: Floats = (sizes / sizes.max()) ** _LEANING
    return weights


def _orthonormal(secants: list[tuple[Floats, Floats]]) -> tuple[list[Floats], list[Floats]]:
    """Gram-Schmidt on the steps, with the same combinations of the changes."""
    axes: list[Floats] = []
    changes: list[Floats] = []
    for step, change in secants:
        length = norm(step)
        for axis, known in zip(axes, changes, strict=True):
            along = axis @ step
            step, change = step - along * axis, change - along * known
        if norm(step) > _INDEPENDENT * length:
            axes.append(step / norm(step))
            changes.append(change / norm(step))
    return axes, changes

"""A quadratic model of every residual, from the Jacobians at a few earlier points."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from solnp_core.arrays import Floats, column_norms, norm
from solnp_core.evaluation.differences import Linearization
from solnp_core.tuning import Fit, Noisy


class ResidualModel:
    """The residuals as a function of a scaled step.

    The Jacobian's change between two points gives every residual's second derivatives along the
    step between them. Those across all such steps count as 0, so no residual needs a matrix.
    """

    def __init__(
        self, here: Linearization, others: Sequence[Linearization], scale: Floats, noise: float
    ) -> None:
        self.values = here.values
        # A column of mere noise would send its variable on a random walk.
        real = column_norms(here.jacobian) * here.spans > 2 * noise
        self.jacobian = np.nan_to_num(here.jacobian) * scale * real
        secants = list(_secants(here, others, scale, noise))
        weights = _nonlinearity([change for _, change in secants], len(scale))
        divisors = np.where(weights > 0, weights, 1.0)
        axes, changes = _orthonormal([(s * weights, change / divisors) for s, change in secants])
        basis = np.reshape(axes, (len(axes), len(scale)))
        hessians = np.zeros((len(axes), *self.jacobian.shape))
        for k, change in enumerate(changes):
            # A mixed derivative counts once, from the nearer point, and the pure one by half.
            shares = np.append(np.ones(k), 0.5)
            hessians[k] = change - (change @ basis[: k + 1].T * shares) @ basis[: k + 1]
        self._axes, self._hessians = basis * weights, hessians * weights

    @property
    def curved(self) -> bool:
        return bool(len(self._axes))

    def values_at(self, step: Floats) -> Floats:
        return self.values + self.jacobian @ step + self._axes @ step @ (self._hessians @ step)

    def jacobian_at(self, step: Floats) -> Floats:
        along: Floats = np.tensordot(self._axes @ step, self._hessians, axes=1)
        return self.jacobian + along + (self._hessians @ step).T @ self._axes

    def reduction(self, step: Floats) -> float:
        return norm(self.values) ** 2 - norm(self.values_at(step)) ** 2

    def stiffening(self) -> Floats:
        """Rows whose squares are the upward curvature that Gauss-Newton leaves out."""
        half = (self.values @ self._hessians).T @ self._axes
        levels, vectors = np.linalg.eigh(half + half.T)
        upward = levels > 1e-10 * np.abs(levels).max()
        rows: Floats = (vectors[:, upward] * np.sqrt(levels[upward])).T
        return rows


def _secants(
    here: Linearization, others: Sequence[Linearization], scale: Floats, noise: float
) -> Iterator[tuple[Floats, Floats]]:
    """Steps to the other points, nearest first, and the columns' changes that exceed noise."""
    for other in sorted(others, key=lambda other: norm((other.x - here.x) / scale)):
        change = np.nan_to_num(other.jacobian - here.jacobian) * scale
        error = noise * scale * np.hypot(1 / here.spans, 1 / other.spans)
        change *= column_norms(change) > Noisy.MARGIN * error
        if change.any():
            yield (other.x - here.x) / scale, change


def _nonlinearity(changes: list[Floats], n: int) -> Floats:
    """Weights that put the curvature in the variables whose columns change, and none elsewhere."""
    if not changes:
        return np.ones(n)
    sizes = np.sum([column_norms(change) / np.linalg.norm(change) for change in changes], axis=0)
    weights: Floats = (sizes / sizes.max()) ** Fit.LEANING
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
        if norm(step) > Fit.INDEPENDENT * length:
            axes.append(step / norm(step))
            changes.append(change / norm(step))
    return axes, changes


class Chart:
    """Coordinates about the current point, logarithmic in the variables that act as factors.

    A factor that trades against an exponent, as in Arrhenius's law, bends a valley sharply. Its
    logarithm does not. A variable counts as such a factor if, between the recent points, its
    column changes much less in the logarithm. At the current point the two coordinates agree.
    """

    def __init__(self, here: Linearization, others: Sequence[Linearization]) -> None:
        self._x = here.x
        plain = logarithmic = np.zeros_like(here.x)
        for other in others:
            ratios = np.where(other.x * here.x > 0, other.x / here.x, np.inf)
            plain = plain + column_norms(other.jacobian - here.jacobian)
            logarithmic = logarithmic + column_norms(other.jacobian * ratios - here.jacobian)
        self.logarithmic = logarithmic < Fit.STRAIGHTER * plain

    def coordinates(self, x: Floats) -> Floats:
        logarithms = np.log(np.maximum(x / self._x, 0.0))
        return np.where(self.logarithmic, self._x * (1 + logarithms), x)

    def mapped(self, other: Linearization) -> Linearization:
        ratios = np.where(self.logarithmic, other.x / self._x, 1.0)
        x, jacobian = self.coordinates(other.x), other.jacobian * ratios
        return replace(other, x=x, jacobian=jacobian, spans=other.spans / ratios)

    def change(self, step: Floats) -> Floats:
        """In the variables, for a step in these coordinates."""
        return np.where(self.logarithmic, self._x * np.expm1(step / self._x), step)

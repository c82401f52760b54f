"""Quadratics through scattered points, with the least change of their Hessians (Powell, 2004).

On n + 1 points they are linear, and each further point adds curvature. Every equation is divided
by its point's squared distance, so that near and far points can share one system.
"""

import numpy as np

from solnp_core.arrays import Floats
from solnp_core.tuning import Scattered


class Interpolation:
    """The factored system for one set of offsets from the centre. All outputs share it.

    Misfit far beyond `span` is put down to third derivatives, and within `noise_radius` to noise.
    """

    def __init__(self, offsets: Floats, span: float, noise_radius: float) -> None:
        distances = np.linalg.norm(offsets, axis=1)
        self._offsets, self._units = offsets, offsets / distances[:, None]
        kernel = _kernel(self._units, distances / span, (noise_radius / distances) ** 2)
        self._balance = 1 / np.sqrt(np.diag(kernel))
        self._kernel = kernel * np.outer(self._balance, self._balance)
        self._row_scale = (self._balance / distances**2)[:, None]
        left, strengths, right = np.linalg.svd(offsets * self._row_scale)
        rank = int((strengths > 1e-13 * strengths[0]).sum())
        self._to_gradient = right[:rank].T / strengths[:rank] @ left[:, :rank].T
        curved = left[:, rank:]  # the combinations of values that no linear function explains
        levels, vectors = np.linalg.eigh(curved.T @ self._kernel @ curved)
        self._root = curved @ vectors / np.sqrt(np.maximum(levels, Scattered.LEAST_LEVEL))

    def fit(self, changes: Floats, hessians: Floats) -> tuple[Floats, Floats]:
        """Each output's gradient and Hessian, from its column of changes and last Hessian."""
        wanted = changes * self._row_scale
        curved = ((self._offsets @ hessians) * self._offsets).sum(axis=2).T / 2 * self._row_scale
        kept = self._share_to_keep(wanted, curved)
        misfit = wanted - kept * curved
        loads = self._root @ (self._root.T @ misfit)
        gradients = self._to_gradient @ (misfit - self._kernel @ loads)
        return gradients.T, kept[:, None, None] * hessians + self._hessian_change(
            2 * loads.T * self._balance
        )

    def _share_to_keep(self, wanted: Floats, curved: Floats) -> Floats:
        """Shrink an old Hessian that the points contradict, or it would mislead for long."""
        seen, old = self._root.T @ wanted, self._root.T @ curved
        size = (old * old).sum(axis=0)
        agreement = np.divide((seen * old).sum(axis=0), size, np.ones_like(size), where=size > 0)
        share: Floats = np.clip(agreement, 0.0, 1.0)
        return share

    def _hessian_change(self, loads: Floats) -> Floats:
        units = self._units
        change: Floats = (units.T * loads[:, None, :]) @ units
        axis = np.arange(units.shape[1])
        change[:, axis, axis] += loads @ (Scattered.DIAGONAL * units**2 + Scattered.ISOTROPIC)
        return change

    def redundancy(self) -> Floats:
        """The size of each point's Lagrange polynomial: large where the others nearly imply it."""
        sizes: Floats = ((self._root * self._row_scale) ** 2).sum(axis=1)
        return sizes


def _kernel(units: Floats, farness: Floats, noise: Floats) -> Floats:
    cosines, squares = units @ units.T, units**2
    quadratic = cosines**2 + Scattered.DIAGONAL * squares @ squares.T + Scattered.ISOTROPIC
    cubic = Scattered.CUBIC**2 * np.outer(farness, farness) * cosines**2 * cosines
    # The centre's noise is in every change.
    kernel: Floats = quadratic + cubic + np.outer(noise, noise) + np.diag(noise**2)
    return kernel

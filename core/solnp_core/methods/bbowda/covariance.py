"""The local covariance model (Kofler, 2007, sections 2.2.3 and 3.2.3).

It is the weighted covariance, about a centre, of the steps, their products and the outputs. Its
ellipsoid is thin across the outputs' conditional mean, which is a quadratic in the step.
"""

import numpy as np
from scipy.linalg import qr, solve_triangular

from solnp_core.arrays import Floats
from solnp_core.numerics.models import Models

_PRIOR = 1e-4  # regularizes the products, where the points are too few to determine them
_POINTS_PER_TERM = 4


def covariance_model(
    values: Floats, steps: Floats, changes: Floats, ranks: Floats, noise: float
) -> Models:
    """From steps in the unit box and the outputs' changes over them.

    `ranks` run from 0 for the best points to 1. `noise` is a share of the outputs' spread.
    """
    n = steps.shape[1]
    first, second = np.triu_indices(n)
    terms = n + len(first)
    distances = np.linalg.norm(steps, axis=1)
    order = np.argsort(distances, kind="stable")
    near = order[: _POINTS_PER_TERM * terms + 20]
    # The square roots of the thesis's weights, which here stop growing where noise takes over.
    roots = 1 / ((distances[near] ** 3 + noise) * (ranks[near] + 0.1) ** 0.25)
    roots /= _wildness(np.abs(changes[near]), np.abs(changes[order[len(order) // 2 :]]))
    steps = steps[near]
    cloud = np.hstack([steps, steps[:, first] * steps[:, second], changes[near]]) * roots[:, None]
    prior = np.where(np.arange(terms) < n, _PRIOR**2, _PRIOR)
    # The covariance's Cholesky factor, by QR: forming the matrix would square its condition.
    cloud = np.vstack([cloud, prior[:, None] * np.eye(terms, cloud.shape[1])])
    (factor,) = qr(cloud, mode="r", check_finite=False)
    mean = solve_triangular(factor[:terms, :terms], factor[:terms, terms:], check_finite=False).T
    hessians = np.zeros((len(values), n, n))
    hessians[:, first, second] = mean[:, n:]
    return Models(values, mean[:, :n], hessians + hessians.transpose(0, 2, 1))


def _wildness(changes: Floats, far_changes: Floats) -> Floats:
    """How far beyond the usual each point's outputs are: one huge value would ruin the fit."""
    ordinary, modest = np.quantile(far_changes, [0.5, 0.05], axis=0, method="lower")
    usual = np.where(modest > 0, np.minimum(3 * ordinary, 1e3 * modest), 3 * ordinary)
    worst: Floats = (changes[:, usual > 0] / usual[usual > 0]).max(axis=1, initial=1.0)
    return worst

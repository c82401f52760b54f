"""A Gaussian mixture fitted to points by expectation-maximization (Kofler, 2007, section 2.2.5)."""

from dataclasses import dataclass

import numpy as np

from solnp_core.arrays import Floats

_POINTS_PER_GAUSSIAN = 4
_MOST_GAUSSIANS = 64
_ITERATIONS = 10


@dataclass(frozen=True, eq=False)
class Mixture:
    counts: Floats
    """The number of points that each Gaussian stands for."""
    means: Floats
    covariances: Floats

    def log_terms(self, points: Floats) -> Floats:
        """(Gaussians, points): the logarithm of each one's part in the points per unit volume."""
        factors = np.linalg.cholesky(self.covariances)
        whitened = (points - self.means[:, None]) @ np.linalg.inv(factors).transpose(0, 2, 1)
        volumes = np.log(np.sqrt(2 * np.pi) * np.diagonal(factors, axis1=1, axis2=2)).sum(axis=1)
        terms: Floats = (np.log(self.counts) - volumes)[:, None] - (whitened**2).sum(axis=2) / 2
        return terms

    def log_density(self, points: Floats) -> Floats:
        total: Floats = np.logaddexp.reduce(self.log_terms(points), axis=0)
        return total


def bumps(points: Floats, width: float) -> Mixture:
    """One round Gaussian on each point."""
    count, n = points.shape
    return Mixture(np.ones(count), points, np.tile(width**2 * np.eye(n), (count, 1, 1)))


def fit_mixture(points: Floats, width: float, random: np.random.Generator) -> Mixture:
    """No Gaussian is narrower than `width`, so none can collapse on to a few points."""
    count = int(np.clip(len(points) // _POINTS_PER_GAUSSIAN, 1, _MOST_GAUSSIANS))
    mixture = bumps(random.choice(points, count, replace=False), width)
    least = mixture.covariances
    for _ in range(_ITERATIONS):
        terms = mixture.log_terms(points)
        posteriors = np.exp(terms - terms.max(axis=0)) + 1e-12
        posteriors /= posteriors.sum(axis=0)
        counts = posteriors.sum(axis=1)
        shares = posteriors / counts[:, None]
        means = shares @ points
        centred = points - means[:, None]
        spreads = (centred * shares[:, :, None]).transpose(0, 2, 1) @ centred
        mixture = Mixture(counts, means, spreads + least)
    return mixture

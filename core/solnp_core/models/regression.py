"""Quadratic models of each output, from the slopes and values seen at nearby points.

An output is taken to be a random polynomial of degree four about the current point, and the model
is the expected quadratic part, given the data. Unlike a secant update, this weighs all the data at
once: it knows how far off each datum lies, how noisy it is, and that a one-sided slope belongs to
the middle of its interval. How far the output stays quadratic is chosen by likelihood.
docs/methods/sqp.md derives it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from solnp_core.arrays import Floats, Indices
from solnp_core.evaluation.differences import Linearization
from solnp_core.models.quadratic import Models
from solnp_core.tuning import Regression


@dataclass(frozen=True, eq=False)
class _Data:
    """Row k observes the slope along `axes[k]` at `places[k]` or, if that is 0, the value.

    The first n rows are the anchors: the nearest slope along each axis. Taking their linear
    function from the other rows leaves what curvature must explain.
    """

    places: Floats
    axes: Floats
    observed: Floats
    noise: Floats
    """For unit noise in the output."""

    @cached_property
    def value_places(self) -> Floats:
        return np.where(self.axes.any(axis=1, keepdims=True), 0.0, self.places)

    @cached_property
    def linear(self) -> Floats:
        """What each row after the anchors observes of a linear function, by its gradient."""
        return self.directions(1)[self.places.shape[1] :]

    def less_linear(self, rows: Floats) -> Floats:
        n = self.places.shape[1]
        return rows[n:] - self.linear @ rows[:n]

    def directions(self, degree: int) -> Floats:
        """By Euler's theorem, a homogeneous polynomial's value is a slope too."""
        return self.axes + self.value_places / degree


def regress(samples: list[Linearization], deviations: Floats) -> Models:
    """`samples` are scaled, nearest first; the first lies at 0 and has the value 0."""
    centre = samples[0]
    data = _gather(samples)
    count, n = centre.jacobian.shape
    gradients, hessians = data.observed[:n].T.copy(), np.zeros((count, n, n))
    residual = data.less_linear(data.observed)
    noise = np.sqrt(data.noise[n:] ** 2 + data.linear**2 @ data.noise[:n] ** 2)
    significant = np.where(np.abs(residual) > 3 * np.outer(noise, deviations), residual, 0.0)
    for output in np.flatnonzero(significant.any(axis=0)).tolist():
        metric, size = _prior(samples, output, deviations[output])
        reach = np.linalg.norm(data.places[n:], axis=1) ** (1 + ~data.axes[n:].any(axis=1))
        size = size or float(np.max(np.abs(significant[:, output]) / np.maximum(reach, 1e-12)))
        fitted = _fit(data, residual[:, output] / size, deviations[output] / size, metric)
        if fitted is not None:
            gradients[output] -= size * fitted[0]
            hessians[output] = size * fitted[1]
    return Models(centre.values, gradients, hessians)


def _gather(samples: list[Linearization]) -> _Data:
    n = len(samples[0].x)
    axes = np.tile(np.eye(n), (len(samples), 1))
    offsets = np.concatenate([sample.offsets for sample in samples])
    places = np.repeat([sample.x for sample in samples], n, axis=0) + axes * offsets[:, None] / 2
    slopes = np.vstack([sample.jacobian.T for sample in samples])
    noise = 1 / np.concatenate([sample.spans for sample in samples])
    known = ~np.isnan(slopes[:, 0])
    anchors: Indices = known.reshape(-1, n).argmax(axis=0) * n + np.arange(n)
    noise[anchors[~known[anchors]]] = 0.0  # an axis that was never probed counts as flat
    known[anchors] = False
    rows = np.concatenate([anchors, np.flatnonzero(known)])
    others = samples[1:]
    return _Data(
        places=np.vstack([places[rows], *[sample.x for sample in others]]),
        axes=np.vstack([axes[rows], np.zeros((len(others), n))]),
        observed=np.vstack([np.nan_to_num(slopes[rows]), *[sample.values for sample in others]]),
        noise=np.append(noise[rows], np.full(len(others), np.sqrt(2))),
    )


def _prior(samples: list[Linearization], output: int, deviation: float) -> tuple[Floats, float]:
    """The shape and the size of the curvature to expect: large where the gradient has changed."""
    n = len(samples[0].x)
    whole = [sample for sample in samples if sample.spans.any()]
    if len(whole) < 2:
        return np.eye(n), 0.0
    changes = np.array([sample.jacobian[output] - whole[0].jacobian[output] for sample in whole])
    noise = np.array([np.hypot(1 / sample.spans, 1 / whole[0].spans) for sample in whole])
    changes = np.where(np.abs(changes) > 3 * deviation * noise, changes, 0.0)
    distances = np.linalg.norm([sample.x - whole[0].x for sample in whole], axis=1)
    lengths = np.linalg.norm(changes, axis=1)
    seen = (lengths > 0) & (distances > 0)
    if not seen.any():
        return np.eye(n), 0.0
    rates = lengths[seen] / distances[seen]
    size = float(np.median(rates[:3]))
    shares = np.minimum(rates / size, 1.0) * Regression.FADING ** np.arange(len(rates))
    directions = changes[seen] * (shares / lengths[seen])[:, None]
    _, strengths, axes = np.linalg.svd(directions, full_matrices=False)
    spread = np.sqrt(np.linalg.norm(directions, axis=0))
    metric = axes.T * (strengths * n / strengths.sum()) @ axes + np.diag(
        0.3 * (spread / spread.mean() + 0.1)
    )
    return metric * n / metric.trace(), size


def _fit(
    data: _Data, residual: Floats, deviation: float, metric: Floats
) -> tuple[Floats, Floats] | None:
    """What the anchors have beyond the gradient at 0, and the Hessian."""
    n = len(metric)
    places = data.places @ metric
    inner = places @ data.places.T
    parts = []
    for degree, weight in Regression.DEGREE_WEIGHTS:
        directions = data.directions(degree)
        mixed = directions @ places.T
        part = inner * (directions @ metric @ directions.T) + (degree - 1) * mixed * mixed.T
        parts.append(weight * degree * part * inner ** (degree - 2))
    # Many outputs curve mostly along the axes, or alike in all directions.
    axial = 2 * data.directions(2) * data.places * np.diag(metric)
    uniform = 2 * (data.directions(2) * places).sum(axis=1)
    parts[0] += Regression.AXIAL * axial @ axial.T + np.outer(uniform, uniform)
    noise = (Regression.NOISE_CAUTION * deviation * data.noise) ** 2
    best = None
    for roughness in Regression.ROUGHNESS:
        covariance = parts[0] + roughness * (parts[1] + roughness * parts[2])
        beyond = Regression.UNEXPLAINED * (1 + (roughness * inner.diagonal()) ** 2)
        covariance.flat[:: len(inner) + 1] += noise + roughness * beyond * parts[1].diagonal()
        across = data.less_linear(covariance)
        solved = _solve(data.less_linear(across.T), residual)
        if solved is not None:
            surprise = solved[1] + 0.01 * np.log(roughness) ** 2
            if best is None or surprise < best[0]:
                best = surprise, solved[0], solved[0] @ across[:, :n]
    if best is None:
        return None
    weights = np.concatenate([-best[1] @ data.linear, best[1]])
    half = (data.directions(2) @ metric).T * weights @ places
    along_axes = np.diag(Regression.AXIAL * np.diag(metric) * (weights @ axial))
    return best[2], 2 * (half + half.T + along_axes + (weights @ uniform) * metric)


def _solve(covariance: Floats, residual: Floats) -> tuple[Floats, float] | None:
    """The kernel weights, and minus twice the log likelihood at the best overall size."""
    spread = np.sqrt(covariance.diagonal())  # distances differ by many orders of magnitude
    correlation = covariance / spread / spread[:, None]
    correlation.flat[:: len(spread) + 1] += Regression.JITTER
    factor, failed = dpotrf(correlation, lower=True)
    if failed:
        return None
    weights = dpotrs(factor, residual / spread, lower=True)[0] / spread
    surprise = (
        len(spread) * np.log(weights @ residual) + 2 * np.log(factor.diagonal() * spread).sum()
    )
    return (weights, float(surprise)) if np.isfinite(surprise) else None

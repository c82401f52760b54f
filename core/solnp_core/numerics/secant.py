"""Models for problems too large to regress: one BFGS matrix, for the Lagrangian."""

import numpy as np

from solnp_core.arrays import Floats
from solnp_core.numerics.bfgs import damped_bfgs
from solnp_core.numerics.differences import Sample
from solnp_core.numerics.models import LeanModels

_RECENT = 5  # pairs that set the diagonals


def secant_models(samples: list[Sample], deviations: Floats, multipliers: Floats) -> LeanModels:
    """`samples` are scaled, nearest first; the first lies at 0."""
    centre = samples[0]
    whole = [sample for sample in samples if sample.spans.any()]
    slopes = centre.slopes
    for sample in whole:
        if np.isnan(slopes[0]).any():
            slopes = np.where(np.isnan(slopes), sample.slopes, slopes)
    slopes = np.nan_to_num(slopes)
    # Pairs of neighbours, farthest first, so that the nearest has the last word.
    pairs = list(zip(whole[:0:-1], whole[-2::-1], strict=True))
    diagonals = _diagonals(pairs[-_RECENT:], deviations, slopes.shape)
    weights = np.append(1.0, multipliers)
    lagrangian = np.diag(_positive(weights @ diagonals))
    for far, near in pairs:
        step = near.x - far.x
        bias = (near.offsets - far.offsets) / 2 * lagrangian.diagonal()
        change = weights @ near.slopes - weights @ far.slopes - bias
        known = np.where(np.isnan(change), lagrangian @ step, change)
        lagrangian = damped_bfgs(lagrangian, step, known)
    objective = lagrangian - np.diag(multipliers @ diagonals[1:])
    bends = np.vstack([objective.diagonal(), diagonals[1:]])
    gradients = slopes - centre.offsets / 2 * bends
    return LeanModels(centre.values, gradients, objective[None], diagonals[1:])


def _diagonals(
    pairs: list[tuple[Sample, Sample]], deviations: Floats, shape: tuple[int, ...]
) -> Floats:
    """Each output's least-squares diagonal, drawn towards its mean where the steps were short."""
    products, squares = np.zeros(shape), np.zeros(shape)
    for age, (far, near) in enumerate(reversed(pairs)):
        step = near.x - far.x + (near.offsets - far.offsets) / 2
        change = near.slopes - far.slopes
        curved = np.abs(change) > 3 * np.outer(deviations, np.hypot(1 / near.spans, 1 / far.spans))
        weight = 0.5**age / max(float(step @ step), 1e-300)
        products += weight * np.where(curved, change * step, 0.0)
        squares += weight * curved * step**2
    total = np.maximum(squares.sum(axis=1, keepdims=True), 1e-300)
    pull = total / np.maximum((squares > 0).sum(axis=1, keepdims=True), 1)
    mean = products.sum(axis=1, keepdims=True) / total
    return np.where(squares > 0, (products + pull * mean) / (squares + pull), 0.0)


def _positive(diagonal: Floats) -> Floats:
    return np.maximum(np.abs(diagonal), 0.1 * float(np.abs(diagonal).mean()))

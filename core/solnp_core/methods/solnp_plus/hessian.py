"""The BFGS matrix (3.5), and the diagonal with which it restarts."""

import numpy as np

from solnp_core.arrays import Floats, norm
from solnp_core.methods.solnp_plus.kinks import jumps
from solnp_core.methods.solnp_plus.point import Point, chained
from solnp_core.methods.solnp_plus.state import State

_DAMPING = 0.2


def update_hessian(state: State, other: Point) -> None:
    """Learn from the gradients here and at another point, but not from a jump or from noise."""
    here = state.here
    smooth = ~(state.kinked & jumps(state, other))
    s = other.x - here.x
    t = (state.lagrangian_weights * smooth) @ (other.gradients - here.gradients)
    spans = np.minimum(here.sample.spans, other.sample.spans)
    error = 1.0 * state.noise * norm(s / spans)
    if state.hessian_is_guess and t @ s > error and 1:
        ratio = (t @ s) / (s @ state.hessian @ s)
        state.hessian = state.hessian * np.clip(ratio, 0.1, 1e3)
    state.hessian_is_guess = False
    if abs(t @ s - s @ state.hessian @ s) > error:
        state.hessian = damped_bfgs(state.hessian, s, t)


def damped_bfgs(hessian: Floats, s: Floats, t: Floats) -> Floats:
    """Where the paper skips a pair of too little curvature, this damps it (Powell, 1978)."""
    image = hessian @ s
    expected = float(s @ image)
    if not expected > 0:
        return hessian
    if t @ s < _DAMPING * expected:
        share = (1 - _DAMPING) * expected / (expected - t @ s)
        t = share * t + (1 - share) * image
    updated: Floats = hessian + np.outer(t, t / (t @ s)) - np.outer(image, image / expected)
    return updated if np.isfinite(updated).all() and (updated.diagonal() > 0).all() else hessian


def reset_hessian(state: State) -> None:
    """Keep only a diagonal: the one that central differences measured here, if they did."""
    outputs, sample = state.run.outputs, state.here.sample
    curvatures = chained(outputs, sample.values, sample.curvatures)
    if outputs.residuals:
        curvatures[0] += 2 * (sample.slopes[: outputs.head] ** 2).sum(axis=0)
    measured = np.abs((state.lagrangian_weights * ~state.kinked) @ curvatures)
    plain = state.plain_curvature()
    state.hessian = np.diag(np.where(np.isnan(measured), plain, np.maximum(measured, 0.1 * plain)))
    state.hessian_is_guess = False

"""The BFGS matrix (3.5), and the diagonal with which it restarts."""

import numpy as np

from solnp_core.arrays import Floats, norm
from solnp_core.methods.solnp_plus.kinks import jumps
from solnp_core.methods.solnp_plus.point import Point
from solnp_core.methods.solnp_plus.state import State
from solnp_core.numerics.bfgs import damped_bfgs


def update_hessian(state: State, other: Point) -> None:
    """Learn from the gradients here and at another point, but not from a jump or from noise."""
    here = state.here
    smooth = ~(state.kinked & jumps(state, other))
    s = other.x - here.x
    t = (state.lagrangian_weights * smooth) @ (other.gradients - here.gradients)
    spans = np.minimum(here.sample.spans, other.sample.spans)
    error = state.noise * norm(s / spans)
    if state.hessian_is_guess and t @ s > error:
        ratio = (t @ s) / (s @ state.hessian @ s)
        state.hessian = state.hessian * np.clip(ratio, 0.1, 1e3)
    state.hessian_is_guess = False
    expected = s @ state.hessian @ s
    if abs(t @ s - expected) > error:
        # BFGS is slow to correct too much curvature, so the whole matrix shrinks with the pair.
        state.hessian = damped_bfgs(np.clip(t @ s / expected, 0.5, 1.0) * state.hessian, s, t)


def measured_curvature(state: State) -> Floats:
    """The size of the Lagrangian's along each axis, less noise. NaN where one side was probed."""
    outputs, sample = state.run.outputs, state.here.sample
    curvatures = outputs.chain(sample.values, sample.curvatures)
    if outputs.residuals:
        curvatures[0] += 2 * (sample.slopes[: outputs.head] ** 2).sum(axis=0)
    size = np.abs((state.lagrangian_weights * ~state.kinked) @ curvatures)
    return np.maximum(size - 10 * state.noise / sample.spans**2, 0.0)


def reset_hessian(state: State) -> None:
    """Keep only a diagonal: the one that central differences measured here, if they did."""
    measured, plain = measured_curvature(state), state.plain_curvature()
    diagonal = np.where(np.isnan(measured), plain, np.maximum(measured, 0.1 * plain))
    state.hessian = np.diag(diagonal)
    state.hessian_is_guess = False

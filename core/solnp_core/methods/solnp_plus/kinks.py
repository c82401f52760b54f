"""Kinks, as in the largest of several stresses: nearby gradients describe the other pieces."""

from dataclasses import dataclass

import numpy as np

from solnp_core.arrays import Flags, Floats, Indices, largest, norm
from solnp_core.methods.solnp_plus.point import Point
from solnp_core.methods.solnp_plus.state import State

_SHARP = 5.0  # a scaled gradient that turns faster than this along a step may have jumped
_EVEN, _LOPSIDED = 1.3, 4.0  # ratios of the two misses
_SURE = 6  # votes for a kink
_CLEAR = 30.0  # intervals between two points, so that truncation cannot pass for a kink
_DOUBT = 0.3  # the curvature by which a cut is moved at least, so that far ones count less
_NEAR = 0.1  # of the scale


@dataclass(frozen=True, eq=False)
class Cuts:
    """Further linearizations, about the current point, of the outputs that have kinks."""

    outputs: Indices
    signs: Floats
    """1 where the output lies above the cut, and -1 where below."""
    values: Floats
    gradients: Floats


def jumps(state: State, other: Point) -> Flags:
    """The outputs whose gradient differs at the other point by more than smoothness explains."""
    here, scale = state.here, state.scale
    change = np.linalg.norm((other.gradients - here.gradients) * scale, axis=1)
    spans = np.minimum(here.sample.spans, other.sample.spans)
    error = state.run.outputs.deviations(here.row) * norm(scale / spans)
    distance = norm((other.x - here.x) / scale)
    smooth = max(_SHARP * distance, 0.05) * state.weights
    jumped: Flags = change > np.maximum(smooth, 10 * error)
    return jumped


def notice_kinks(state: State, other: Point) -> None:
    """Each tangent of a parabola misses the other point equally. Across a kink they do not."""
    here = state.here
    step = other.x - here.x
    distance = largest(step / state.scale)
    intervals = np.maximum(here.sample.spans, other.sample.spans) / state.scale
    if not _CLEAR * largest(intervals) < distance < _NEAR:
        return
    rise = other.values - here.values
    misses = np.abs([rise - here.gradients @ step, rise - other.gradients @ step])
    lopsided = misses.max(axis=0) > _LOPSIDED * misses.min(axis=0)
    even = misses.max(axis=0) < _EVEN * misses.min(axis=0)
    error = state.run.outputs.deviations(here.row) * (1 + norm(step / here.sample.spans))
    visible = misses.max(axis=0) > 0.02 * distance * state.weights + 10 * error
    # A narrow curved valley can look like a kink once, so even misses count against one.
    votes = np.where(lopsided & visible, 2, np.where(even, -1, 0)) * jumps(state, other)
    known = state.kinked
    state.kink_evidence = np.clip(state.kink_evidence + votes, 0, _SURE)
    if state.lagrangian_weights[
        state.kinked & ~known
    ].any():  # BFGS has taken the jumps for curvature
        state.hessian = np.diag(state.plain_curvature())


def cuts(state: State) -> Cuts:
    """As in a bundle method, each is moved so that it does not cut off the current point."""
    here, found = state.here, []
    for other in state.neighbours if state.kinked.any() else ():
        step = other.x - here.x
        distance = norm(step / state.scale)
        signs = np.sign((other.gradients - here.gradients) @ step)
        misses = np.abs(other.values - other.gradients @ step - here.values)
        values = here.values - signs * np.maximum(misses, _DOUBT * distance**2 * state.weights)
        for output in np.flatnonzero(state.kinked & jumps(state, other) & (signs != 0)):
            if output or signs[0] > 0:  # a concave kink in the objective is no obstacle
                found.append([output, signs[output], values[output], *other.gradients[output]])
    table = np.reshape(found, (len(found), 3 + state.run.n))
    return Cuts(table[:, 0].astype(np.intp), table[:, 1], table[:, 2], table[:, 3:])

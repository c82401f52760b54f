"""A variable that starts near 0 gets too small a scale. Wider probes find a better one."""

import numpy as np

from solnp_core.arrays import Floats
from solnp_core.methods.solnp_plus.state import State
from solnp_core.numerics.differences import evaluate_stencil, plan_stencil
from solnp_core.numerics.scaling import first_scale
from solnp_core.run import Asking

_FACTOR = 30.0
_LARGE = 0.5  # a change in an output, as a share of its size


def enlarge_scales(state: State) -> Asking[bool]:
    """Grow the scales over which the outputs change little and evenly. Returns whether any grew."""
    run, here, scale = state.run, state.here, state.scale.copy()
    ceiling = first_scale(run.space, np.zeros(run.n))
    sizes = np.maximum(state.weights, 0.1 * np.abs(here.values))
    blur = 3 * run.outputs.deviations(here.row)

    def share(changes: Floats, errors: Floats) -> Floats:
        shares: Floats = (np.maximum(np.abs(changes) - errors, 0.0) / sizes).max(axis=-1)
        return shares

    effect = share((here.gradients * scale).T, np.outer(scale / here.sample.spans, blur))
    growing = np.ones(run.n, dtype=bool)
    while (growing := growing & (_FACTOR * effect < _LARGE) & (10 * scale < ceiling)).any():
        wider = np.minimum(_FACTOR * scale, ceiling)
        stencil = plan_stencil(run.space, here.x, wider, variables=np.flatnonzero(growing))
        rows = yield from evaluate_stencil(run, stencil, centre=False)
        before = effect.copy()
        effect[growing] = share(run.outputs.criteria(rows) - here.values, blur)
        growing &= (effect < _LARGE) & (effect >= 3 * before)  # else it saturates, or it failed
        scale = np.where(growing, wider, scale)
    grew = bool((scale > state.scale).any())
    state.scale = scale
    return grew

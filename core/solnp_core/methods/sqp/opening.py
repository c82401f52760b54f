"""The first round: the start's gradient and, with workers to spare, its curvature."""

import numpy as np

from solnp_core.arrays import EPSILON, Flags, Floats
from solnp_core.methods.sqp.proposal import inward, sideways
from solnp_core.methods.sqp.state import State
from solnp_core.methods.sqp.trials import evaluate_together
from solnp_core.numerics.differences import Sample, differences, plan_stencil
from solnp_core.numerics.first_sample import first_sample
from solnp_core.numerics.intervals import WIDE, uneven
from solnp_core.numerics.pooled_scale import pooled_scale
from solnp_core.numerics.scaling import first_scale
from solnp_core.run import Asking, Run

_REACH = 0.1  # of the scale
_WIDENING = 1e6


def opening(run: Run, start: Floats) -> Asking[State | None]:
    scale = pooled_scale(run.space, start)
    neighbours = yield from _neighbours(run, start, scale)
    first = yield from first_sample(run, start, scale)
    while first is not None and (unfelt := _unfelt(run, first, scale)).any():
        wider = np.where(unfelt, _WIDENING * scale, scale)
        again = yield from differences(run, first.x, WIDE * wider * uneven(run.n))
        if again.missing.any():
            break
        first, scale, neighbours = again, wider, []
    if first is None:
        return None
    state = State(run, first, scale)
    state.others = neighbours
    return state


def _unfelt(run: Run, first: Sample, scale: Floats) -> Flags:
    """Variables that start so near 0 that their probes were lost in rounding, such as 1e-20."""
    changes = np.abs(first.slopes * first.offsets)
    lost = (changes <= 1e3 * EPSILON * np.abs(first.values)[:, None]).all(axis=0)
    return lost & (_WIDENING * scale <= first_scale(run.space, np.zeros(run.n)))


def _neighbours(run: Run, start: Floats, scale: Floats) -> Asking[list[Sample]]:
    """Gradients near the start, in the same round as its own."""
    space, n = run.space, run.n
    count = min(run.parallelism // (n + 1) - 1, n + 2)
    if count < 1:
        return []
    offsets = _REACH * scale * np.array(sideways(run, [], count))
    centres = [start, *(inward(start, offset, space.lower, space.upper) for offset in offsets)]
    stencils = [plan_stencil(space, space.place(x), WIDE * scale * uneven(n)) for x in centres]
    trials = yield from evaluate_together(run, stencils)
    return [trial.sample for trial in trials[1:] if not trial.sample.failed]

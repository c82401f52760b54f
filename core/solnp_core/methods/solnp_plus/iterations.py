"""Algorithm 1 of the paper: outer iterations linearize, and inner ones take QP steps."""

import numpy as np

from solnp_core.arrays import Floats, largest
from solnp_core.endings import NO_START
from solnp_core.methods.solnp_plus.filtering import (
    adapt_interval,
    is_noisy,
    is_sharp,
    sample_at,
    sharpen,
)
from solnp_core.methods.solnp_plus.gradient_sampling import balance_gradients
from solnp_core.methods.solnp_plus.hessian import update_hessian
from solnp_core.methods.solnp_plus.kinks import notice_kinks
from solnp_core.methods.solnp_plus.line_search import Candidate, line_search
from solnp_core.methods.solnp_plus.penalties import insist_on_feasibility, update_penalties
from solnp_core.methods.solnp_plus.point import Point, as_point
from solnp_core.methods.solnp_plus.rescaling import enlarge_scales
from solnp_core.methods.solnp_plus.restart import restart, restart_if_worse, search_around
from solnp_core.methods.solnp_plus.state import State
from solnp_core.methods.solnp_plus.step import Step, departure, plan_step
from solnp_core.methods.solnp_plus.stopping import (
    LENIENCY,
    Halt,
    Record,
    better_halt,
    is_stationary,
    verdict,
)
from solnp_core.numerics.first_sample import first_sample
from solnp_core.numerics.scaling import first_scale
from solnp_core.options import Options
from solnp_core.run import Asking, Ending, Run

_INNER_ITERATIONS = 3
_PATIENCE = 6  # outer iterations in a row without progress
_SHARPENINGS = 3
_RESTART_MARGIN = 10.0  # times the tolerance: the gain that earns another restart


def search(run: Run, start: Floats, options: Options) -> Asking[Ending]:
    """Iterate until progress ends, and restart for as long as that brings a gain."""
    scale, taking_over = first_scale(run.space, start), len(run.ledger) > 0
    sample = yield from first_sample(run, start, scale)
    if sample is None:
        return NO_START
    state = State(run, as_point(run.outputs, sample), scale)
    if (yield from enlarge_scales(state)):
        yield from restart(state)
    if taking_over and state.feasible and state.noise_measured:  # there may be nothing to gain
        balanced = yield from balance_gradients(state)
        if balanced and not (yield from search_around(state, balanced)):
            return verdict(state, Halt(state.here, balanced))
    halts, halt = Record(_RESTART_MARGIN), Halt(state.here, None)
    while True:
        halt = better_halt(state, halt, (yield from _outer_iterations(state)))
        state.here = halt.point
        if state.feasible and (state.kinked.any() or not halt.settled):
            balanced = yield from balance_gradients(state)
            # Probes that straddle a kink can fake a stationary point, unless noise blurs it.
            settled = balanced or (halt.settled if is_noisy(state) else None)
            halt = Halt(halt.point, settled, stationary=balanced is not None)
        if not halts.improved_by(state):
            return verdict(state, halt)
        if (yield from enlarge_scales(state)):
            yield from restart(state)
        elif (yield from search_around(state, halt.settled)):
            continue
        elif halt.stationary:
            return verdict(state, halt)
        else:
            state.kink_evidence *= halt.settled is not None  # else the cuts may be to blame
            yield from restart(state)


def _outer_iterations(state: State) -> Asking[Halt]:
    """Go on until the best gradient to be had shows no way forward."""
    record, idle, sharpenings = Record(1.0), 0, 0
    settled: Step | None = None  # the last nearly stationary one at this level of the objective
    level = 0.0
    record.improved_by(state)
    while True:
        state.rescale()
        anchor = state.here
        if abs(anchor.values[0] - level) > LENIENCY * state.negligible:
            settled = None
        step = plan_step(state, anchor)
        if step is None:
            return Halt(anchor, settled)
        stationary = is_stationary(state, step)
        if is_stationary(state, step, LENIENCY) and is_sharp(state):
            settled, level = step, anchor.values[0]
        patient = idle < _PATIENCE + state.run.n * state.kinked.any()  # a cut for each piece
        if patient and not stationary and (yield from _inner_iterations(state, anchor, step)):
            update_penalties(state, anchor, hard=step.hard)
            if not step.hard:
                restart_if_worse(state, anchor)
            idle += 1
            if record.improved_by(state):
                idle = sharpenings = 0
            continue
        if sharpenings < _SHARPENINGS and (yield from sharpen(state, stuck=not stationary)):
            sharpenings += 1
        elif not insist_on_feasibility(state, hard=step.hard):
            return Halt(state.here, step if stationary else settled, stationary)
        idle = min(idle, _PATIENCE // 2)


def _inner_iterations(state: State, anchor: Point, step: Step) -> Asking[bool]:
    """Lower the augmented Lagrangian on the anchor's linearization. False if no step did."""
    for done in range(_INNER_ITERATIONS):
        found = yield from line_search(state, step)
        if found is None:
            return done > 0
        length = largest((found.x - state.here.x) / state.scale)
        state.radius = _next_radius(state, step, found, length)
        if not length:
            break
        interval_changed = yield from adapt_interval(state, found.gain, length)
        reached = yield from sample_at(state, found.x)
        notice_kinks(state, reached)
        update_hessian(state, reached)
        state.move(reached)
        stale = np.abs(departure(anchor, reached)) > state.run.outputs.allowance(reached.row)
        if interval_changed or stale.any() or step.hard or state.kinked.any():
            break
        following = plan_step(state, anchor)
        if following is None or following.gain <= state.negligible:
            break
        step = following
    return True


def _next_radius(state: State, step: Step, found: Candidate, length: float) -> float:
    if not length:  # the step only revealed a kink
        return 0.7 * step.length
    if length < 0.9 * step.length:
        return max(1.5 * length, 0.1 * step.length)
    if found.gain > 0.5 * step.gain - 2 * state.noise:
        return max(state.radius, 2.5 * length)
    if found.gain < 0.1 * step.gain:
        return max(0.5 * state.radius, length)
    return state.radius

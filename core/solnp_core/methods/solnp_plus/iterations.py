"""Algorithm 1 of the paper: outer iterations linearize, and inner ones take QP steps."""


import numpy as np

from solnp_core.arrays import Floats, largest
from solnp_core.methods.solnp_plus.filtering import adapt_interval, sample_at, sharpen
from solnp_core.methods.solnp_plus.hessian import update_hessian
from solnp_core.methods.solnp_plus.kinks import notice_kinks
from solnp_core.methods.solnp_plus.line_search import Candidate, line_search
from solnp_core.methods.solnp_plus.point import Point, as_point
from solnp_core.methods.solnp_plus.restart import (
    restart,
    restart_without_multipliers,
    search_around,
)
from solnp_core.methods.solnp_plus.state import FIRST_PENALTY, FIRST_PRICE, State
from solnp_core.methods.solnp_plus.step import Step, departure, plan_step
from solnp_core.methods.solnp_plus.stopping import Record, is_stationary, verdict
from solnp_core.numerics.first_sample import first_sample
from solnp_core.numerics.scaling import first_scale
from solnp_core.options import Options
from solnp_core.result import Status
from solnp_core.run import Asking, Ending, Run

_INNER_ITERATIONS = 3
_PATIENCE = 6  # outer iterations in a row without progress
_SHARPENINGS = 3
_HIGHEST_PENALTY = _HIGHEST_PRICE = 1e6


def search(run: Run, start: Floats, options: Options) -> Asking[Ending]:
    """Iterate until progress ends, then restart, until a restart has gained nothing."""
    scale = first_scale(run.space, start)
    sample = yield from first_sample(run, start, scale)
    if sample is None:
        return Ending(Status.STALLED)
    state = State(run, as_point(run.outputs, sample), scale)
    stops = Record(margin=10.0)
    stationary = False
    while True:
        step = yield from _descend(state)
        worth_another_try = stops.improved_by(state)
        stationary = (stationary and not worth_another_try) or (
            step is not None and is_stationary(state, step, 30.0)
        )
        if not worth_another_try:
            return verdict(state, stationary)
        if (
            yield from search_around(
                state, step.normals if step and stationary else np.zeros((0, run.n))
            )
        ):
            continue
        if step and is_stationary(state, step):
            return verdict(state, stationary)
        yield from restart(state)


def _descend(state: State) -> Asking[Step | None]:
    """Outer iterations, until the best gradient to be had shows no way on. The last step."""
    record, idle, sharpenings = Record(margin=1.0), 0, 0
    while True:
        state.rescale()
        anchor = state.here
        step = plan_step(state, anchor)
        stationary = step is not None and is_stationary(state, step)
        going = (
            step is not None
            and not stationary
            and idle < _PATIENCE + state.run.n * state.kinked.any()
        )
        if going and step and (yield from _inner_iterations(state, anchor, step)):
            _update_penalties(state, anchor, step)
            idle += 1
            if record.improved_by(state):
                idle = sharpenings = 0
        elif sharpenings < _SHARPENINGS and (yield from sharpen(state, doubt_noise=not stationary)):
            idle, sharpenings = min(idle, 3), sharpenings + 1
        elif step and step.hard and state.price < _HIGHEST_PRICE:
            state.price *= 100
            idle = min(idle, 3)
        else:
            return step


def _inner_iterations(state: State, anchor: Point, step: Step) -> Asking[bool]:
    """Lower the augmented Lagrangian on the anchor's linearization. Returns whether it did."""
    for done in range(_INNER_ITERATIONS):
        found = yield from line_search(state, step)
        if found is None:
            return done > 0
        if (found.x == state.here.x).all():
            state.radius = min(state.radius, step.length) * 0.7
            break
        length = largest((found.x - state.here.x) / state.scale)
        interval_changed = yield from adapt_interval(state, found.gain, length)
        _update_radius(state, step, found, length)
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


def _update_radius(state: State, step: Step, found: Candidate, length: float) -> None:
    if length < 0.9 * step.length:
        state.radius = max(1.5 * length, 0.1 * step.length)
    elif found.gain > 0.5 * step.gain - 2 * state.noise:
        state.radius = max(state.radius, 2.5 * length)
    elif found.gain < 0.1 * step.gain:
        state.radius = max(0.5 * state.radius, 0.0) if length < 0.5 * state.radius else length


def _update_penalties(state: State, anchor: Point, step: Step) -> None:
    """Section 4.4 for rho, the slides for mu, and the second restart of section 4.3."""
    before, after = state.violation(anchor.values), state.violation(state.here.values)
    least = FIRST_PENALTY
    if state.feasible:
        state.penalty = max(state.penalty / 5, least)
    elif after > 1.0 * before and not state.run.outputs.feasible(anchor.row):
        state.penalty = min(3 * state.penalty, _HIGHEST_PENALTY)
    elif after < 0.2 * before:
        state.penalty = max(state.penalty / 2, least)
    if step.hard and after > 0.9 * before:
        state.price = min(3 * state.price, _HIGHEST_PRICE)
    elif not step.hard:
        state.price = max(state.price / 2, FIRST_PRICE)
    worse = state.here.values[0] > anchor.values[0] + state.negligible and after > before
    if worse and not state.feasible and 1:
        restart_without_multipliers(state)

"""The line search (section 3.3.3) and the coordinate search (section 4.2), in batches."""

from dataclasses import dataclass

import numpy as np

from solnp_core.arrays import Floats, largest
from solnp_core.methods.solnp_plus.filtering import intervals, sample_at
from solnp_core.methods.solnp_plus.kinks import jumps, notice_kinks
from solnp_core.methods.solnp_plus.merit import Merit
from solnp_core.methods.solnp_plus.state import State
from solnp_core.methods.solnp_plus.step import Step
from solnp_core.numerics.differences import Stencil, plan_stencil
from solnp_core.run import Asking

_SUFFICIENT = 1e-3  # of the predicted gain
_SPARE_SHARES = (0.5, 2.0, 0.25, 0.7, 1.4, 0.1, 4.0, 0.03)  # of the step, most useful first
_MOST_CANDIDATES = 8
_BACKTRACKS = 5
_BEYOND = 100.0  # intervals


@dataclass(frozen=True, eq=False)
class Candidate:
    x: Floats
    gain: float
    """The fall in the merit; minus infinity if the evaluation failed."""


def best_of(state: State, merit: Merit, points: Floats) -> Asking[Candidate]:
    """Points that were evaluated before cost nothing."""
    points = state.run.space.place(points)
    values = state.run.outputs.criteria((yield points))
    gains = np.nan_to_num(merit(state.here.values) - merit(values), nan=-np.inf, neginf=-np.inf)
    best = int(gains.argmax())
    return Candidate(points[best], float(gains[best]))


def line_search(state: State, step: Step) -> Asking[Candidate | None]:
    """The point to move to, which is the current one after a step that only revealed a kink."""
    x, move = state.here.x, step.direction * state.scale
    whole = state.run.space.place(x + move)
    if (whole == x).all():
        return None
    probes, shares = _first_round(state, whole)
    rows = yield np.vstack([whole, probes, x + np.outer(shares, move)])
    found = yield from best_of(state, step.merit, x + np.outer([1.0, *shares], move))
    blur = 2 * state.noise
    if found.gain > _SUFFICIENT * max(step.gain, 0.0) - blur:
        return found
    if _restores(state, step, state.run.outputs.criteria(rows[0])):
        return Candidate(whole, 0.0)
    worth_a_gradient = len(probes) >= state.run.n or state.kinked.any()
    if worth_a_gradient and not np.isnan(rows[0, 0]) and (yield from _reveals_kink(state, whole)):
        return Candidate(x, 0.0)
    if shorter := (yield from _backtrack(state, step)):
        return shorter
    # No step at all helps, as when the point lies on a kink: look just beyond it.
    share = _BEYOND * largest(intervals(state) / state.scale) / step.length
    if share < 0.1 and (yield from _reveals_kink(state, x + share * move)):
        return Candidate(x, 0.0)
    return None


def _first_round(state: State, whole: Floats) -> tuple[Floats, Floats]:
    """The workers that the whole step leaves go to its probes, then to other step lengths."""
    run = state.run
    stencil = plan_stencil(run.space, whole, intervals(state), central=state.central)
    slots = min(run.parallelism, run.largest_batch) - 1
    spare = max(slots - len(stencil), 0)
    return stencil.points(0, slots), np.array(_SPARE_SHARES[:spare])


def _restores(state: State, step: Step, values: Floats) -> bool:
    """The Lagrangian is flat across the constraints, so it cannot see a step back onto them."""
    before = state.here.values
    if state.feasible or step.hard or not state.violation(values) < 0.5 * state.violation(before):
        return False
    worth = state.weights[0] + np.abs(state.multipliers) @ state.weights[1:]
    loss = step.merit(values) - step.merit(before)
    return bool(loss < 0.5 * worth * state.violation(before))


def _reveals_kink(state: State, x: Floats) -> Asking[bool]:
    rejected = yield from sample_at(state, x)
    if rejected.sample.missing.any():
        return False
    notice_kinks(state, rejected)
    state.neighbours.append(rejected)
    return bool((state.kinked & jumps(state, rejected)).any())


def _backtrack(state: State, step: Step) -> Asking[Candidate | None]:
    """Shorter steps, as many at once as there are workers, against the best of the probes."""
    x, move = state.here.x, step.direction * state.scale
    probe = yield from _coordinate_search(state, step.merit)
    longest = 0.5
    for attempt in range(_BACKTRACKS):
        count = min(state.run.parallelism, _MOST_CANDIDATES)
        ratio = max((0.5 if count > 4 else 0.3) ** (1 + attempt * count / 4), 0.1)
        shares = longest * ratio ** np.arange(count)
        found = yield from best_of(state, step.merit, x + np.outer(shares, move))
        if found.gain > 0:
            return max(found, probe, key=lambda candidate: candidate.gain)
        longest = ratio * shares[-1]
        if longest * step.gain < 0.1 * state.negligible and state.feasible:
            break
        if longest * step.length < state.interval:
            break
    return probe if probe.gain > 3 * state.negligible else None


def _coordinate_search(state: State, merit: Merit) -> Asking[Candidate]:
    """The best of the one-sided probes that gave the current gradient."""
    sample = state.here.sample
    variables = np.flatnonzero(sample.offsets)
    if not len(variables):
        return Candidate(sample.x, 0.0)
    probes = Stencil(sample.x, variables, (sample.x + sample.offsets)[variables])
    return (yield from best_of(state, merit, probes.points()))

"""One iteration: trial points and their probes in one round, then a move and a new radius."""

import numpy as np

from solnp_core.arrays import Floats, norm
from solnp_core.methods.sqp.kinks import crosses_kink
from solnp_core.methods.sqp.state import State
from solnp_core.methods.sqp.trials import Trial, completed, try_steps
from solnp_core.methods.sqp.view import View
from solnp_core.numerics.trust_step import Step
from solnp_core.run import Asking

_ACCEPTED = 1e-4  # of the predicted gain
_SHORT = 0.03  # of the scale: smooth outputs should be well modelled over such a step
_BARE_DISCOUNT = 0.7  # on the gain of a trial without probes, whose gradient would be a guess
_WILD = 1e6


def iterate(state: State, view: View, step: Step) -> Asking[None]:
    length = norm(step.direction)
    if not _expected_gain(state, view, step.direction) > 0:
        state.radius = min(state.radius, length) / 2  # not worth an evaluation
        return
    trials = yield from try_steps(state, view, step)
    _note_failures(state, trials)
    main = trials[0]
    working = [trial for trial in trials if not trial.sample.failed]
    if not working:
        state.radius = length * (0.85 if main.failed_alone else 0.6)
        return
    state.kinks = 0.9 * state.kinks + crosses_kink(view, main.sample, state.multipliers)
    best = max(working, key=lambda trial: _appeal(state, view, trial))
    ratio, taken = _ratio(state, view, best), norm(view.step_to(best.sample.x))
    if best is not main and _gain(state, view, best) > 0:
        # An alternative's gain is real, but it says little for the models' reach.
        ratio = min(ratio, 0.9) if ratio > _ACCEPTED else 0.9
        if not _ratio(state, view, main) > 0.1:
            state.radius = min(state.radius, 2 * taken)
    lessons = [trial.sample for trial in working if _tame(view, trial)]
    if ratio > _ACCEPTED:
        sample = yield from completed(state, view, best)
        state.remember([*(other for other in lessons if other is not best.sample), sample])
        state.move_to(sample)
    else:
        state.remember(lessons)
        taken = min(norm(view.step_to(trial.sample.x)) or length for trial in trials)
    _resize(state, taken, ratio)


def _gain(state: State, view: View, trial: Trial) -> float:
    after = view.merit(view.scaled(trial.sample.values), state.penalty)
    return view.merit(view.models.values, state.penalty) - after


def _expected_gain(state: State, view: View, step: Floats) -> float:
    after = view.merit(view.models.values_at(step), state.penalty)
    return view.merit(view.models.values, state.penalty) - after


def _appeal(state: State, view: View, trial: Trial) -> float:
    gain = _gain(state, view, trial)
    return gain if len(trial.stencil) or gain < 0 else _BARE_DISCOUNT * gain


def _ratio(state: State, view: View, trial: Trial) -> float:
    """Gain over prediction. Noise is added to both, so that it cannot shrink the radius."""
    step = view.step_to(trial.sample.x)
    slack = 2 * view.merit_noise(state.penalty)
    expected = _expected_gain(state, view, step) + slack
    return (_gain(state, view, trial) + slack) / expected if expected > 0 and step.any() else -1.0


def _tame(view: View, trial: Trial) -> bool:
    """Whether a polynomial could pass through it: an overflowing output teaches nothing."""
    change = np.abs(view.scaled(trial.sample.values) - view.models.values)
    return bool(change.max() < _WILD * (1 + norm(view.step_to(trial.sample.x))) ** 2)


def _note_failures(state: State, trials: list[Trial]) -> None:
    for trial in trials:
        # A point without probes tells nothing of its neighbours: it counts after another failure.
        telling = len(trial.rows) > 1 or state.failed_last
        if trial.sample.failed and not trial.failed_alone and telling:
            state.failures = [*state.failures[-4 * (state.run.n + 1) :], trial.sample.x]
    state.failed_last = trials[0].sample.failed


def _resize(state: State, length: float, ratio: float) -> None:
    if not ratio > _ACCEPTED:
        state.radius = min(length, state.radius) * (0.5 if ratio > -3 else 0.3)
    elif ratio < 0.1:
        state.radius = 0.7 * length
    elif ratio < 0.7:
        state.radius = max(length, state.radius / 2)
    else:
        growth = 3.0 if abs(ratio - 1) < 0.05 else 2.0
        state.radius = max(min(state.radius, 100 * length), growth * length)
    misjudged = length < _SHORT and not 0.25 < ratio < 4
    state.setbacks = state.setbacks + 1 if misjudged else 0

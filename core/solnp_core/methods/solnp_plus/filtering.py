"""Implicit filtering (section 4.1): the difference interval follows the progress."""

import numpy as np

from solnp_core.arrays import Floats, largest
from solnp_core.methods.solnp_plus.hessian import measured_curvature
from solnp_core.methods.solnp_plus.point import Point, as_point
from solnp_core.methods.solnp_plus.state import State
from solnp_core.numerics.difference_table import measure_noise
from solnp_core.numerics.differences import differences
from solnp_core.numerics.intervals import NARROWEST, WIDE, noise_interval, uneven
from solnp_core.run import Asking

SHARP = 1e-6  # an interval whose truncation error no longer matters
_ABOVE_NOISE = 1000.0
_EXPAND_ABOVE, _EXPANSION = 1e3, 2.0  # the paper's c_e and r_ed
_REDUCE_BELOW, _REDUCTION = 10.0, 0.1  # its c_re and r_rd


def intervals(state: State) -> Floats:
    """For each variable, in its own units."""
    return np.maximum(state.interval, noise_floor(state)) * state.scale * uneven(state.run.n)


def noise_floor(state: State) -> Floats:
    """The narrowest intervals at which noise spoils neither the Lagrangian nor a constraint."""
    outputs, row = state.run.outputs, state.here.row
    # Noise inflates the BFGS matrix, which would narrow the interval and let in more noise.
    modelled = np.minimum(state.hessian.diagonal(), 10.0 * state.plain_curvature())
    known = np.fmax(modelled, measured_curvature(state))
    curvature = np.maximum(known * state.scale**2, 0.1 * state.weights[0])
    floor = noise_interval(state.noise, curvature, central=state.central)
    binding = (state.multipliers != 0) | outputs.active(row)
    level = largest((outputs.deviations(row) / state.weights)[1:][binding])
    floor = np.maximum(floor, noise_interval(level, np.full(1, 10.0), central=state.central))
    if state.kinked.any():  # a noisy gradient of one piece is better than a blend of several
        return np.minimum(floor, _ABOVE_NOISE * max(level, state.noise / state.weights[0]))
    return floor


def is_sharp(state: State) -> bool:
    """Whether a narrower interval would give no better gradient than the one at hand."""
    sample = state.here.sample
    used = sample.spans / np.where(sample.offsets == 0, 2, 1)
    least = np.maximum(SHARP, noise_floor(state)) * state.scale
    return bool((used <= 2 * np.maximum(least, state.run.space.grid_step(sample.x))).all())


def is_noisy(state: State) -> bool:
    """Whether noise, not the tolerance, limits the accuracy of forward differences."""
    wanted = state.run.negligible(float(state.here.values[0]))
    outputs, row = state.run.outputs, state.here.row
    blurred = outputs.constraints(outputs.noise.deviation(row)) > outputs.tolerances()
    return state.noise > 0.1 * wanted or bool((blurred & outputs.active(row)).any())


def adapt_interval(state: State, gain: float, length: float) -> Asking[bool]:
    """Widen it after a large gain and narrow it after a small one. Returns whether it changed."""
    before = state.interval
    progress = min(gain / state.weights[0], length)
    if progress >= _EXPAND_ABOVE * before:
        state.interval = min(_EXPANSION * before, WIDE)
    elif progress <= _REDUCE_BELOW * before:
        if not state.noise_measured:
            yield from _learn_noise(state)
        narrower = min(_REDUCTION * before, progress / _REDUCE_BELOW)
        state.interval = max(narrower, 0.01 * before, NARROWEST)
    state.central |= gain < 10.0 * state.noise and is_noisy(state)
    if state.kinked.any():  # so that few probes land on another piece
        state.interval = min(state.interval, max(0.01 * length**2, SHARP / 10))
    return state.interval != before


def _learn_noise(state: State) -> Asking[None]:
    here = state.here
    moving = np.abs(np.nan_to_num(here.sample.slopes)).sum(axis=1)
    moving[0] += not moving.any()
    yield from measure_noise(state.run, here.x, here.row, state.scale, moving)
    state.noise_measured = True


def sharpen(state: State, *, stuck: bool) -> Asking[bool]:
    """Take a better gradient here, if one can be had. Returns whether it did."""
    outputs, row = state.run.outputs, state.here.row
    doubted = stuck or is_noisy(state)
    if not state.noise_measured or (doubted and not outputs.noise.known_at(row)):
        yield from _learn_noise(state)
    go_central = not state.central and (is_noisy(state) or (stuck and is_sharp(state)))
    too_narrow = (state.here.sample.spans < 0.1 * noise_floor(state) * state.scale).any()
    if is_sharp(state) and not go_central and not too_narrow:
        return False
    state.central |= go_central
    state.interval = min(state.interval, SHARP)
    before = state.here.sample.spans
    state.here = yield from sample_at(state, state.here.x)
    return go_central or not np.allclose(state.here.sample.spans, before, rtol=0.3, atol=0.0)


def sample_at(state: State, x: Floats) -> Asking[Point]:
    sample = yield from differences(state.run, x, intervals(state), central=state.central)
    return as_point(state.run.outputs, sample)

"""What can honestly be said of a point from which a search within bounds finds no way on."""

import numpy as np

from solnp_core.arrays import Floats
from solnp_core.numerics.differences import Sample
from solnp_core.numerics.probing import Probing
from solnp_core.outputs import NOISE_MARGIN
from solnp_core.result import Status
from solnp_core.run import Asking, Ending

NO_START = Ending(Status.STALLED, "The simulator fails at the start and at the points around it.")
_FLAT = Ending(
    Status.STALLED,
    "The objective is the same at every point tried: check that the variables reach the simulator, "
    "and that it prints enough digits.",
)
_BLOCKED = Ending(Status.STALLED, "The simulator fails at the points next to this one.")
_KINK = Ending(Status.STALLED, "The objective has a kink here, which solnp+ handles better.")
_REACHES = (0.03, 0.3, 0.003, 1.0)  # of the scale


def objective_derivatives(probing: Probing, here: Sample) -> tuple[Floats, Floats]:
    """The objective's gradient, and its second derivatives along the axes (NaN if unknown)."""
    slopes = np.nan_to_num(here.slopes)
    if probing.summed:
        return slopes[0], here.curvatures[0]
    bends = (slopes**2).sum(axis=0) + here.values @ here.curvatures
    return 2 * here.values @ slopes, 2 * bends


def axis_gains(probing: Probing, here: Sample) -> Floats:
    """What moving each variable alone could gain, within its scale and its bounds."""
    space = probing.run.space
    gradient, bends = objective_derivatives(probing, here)
    bends = np.maximum(np.nan_to_num(bends), 0.0)
    room = np.minimum(
        np.where(gradient > 0, here.x - space.lower, space.upper - here.x), probing.scale
    )
    distance = np.minimum(np.abs(gradient) / np.maximum(bends, 1e-300), room)
    distance = np.where(distance < space.grid_step(here.x) / 2, 0.0, distance)
    return distance * (np.abs(gradient) - bends * distance / 2)


def unseen_gain(probing: Probing, here: Sample) -> float:
    """The gain that noise can hide from one comparison of two values."""
    return NOISE_MARGIN * probing.objective_noise(here)


def look_around(probing: Probing, here: Sample) -> Asking[Floats | None]:
    """A clearly better point in a random direction, as a saddle point or a plateau has."""
    run = probing.run
    pairs = int(np.clip(run.parallelism // 2, len(_REACHES), 4 * len(_REACHES)))
    steps = run.random.uniform(-1, 1, (pairs, run.n)) * np.resize(_REACHES, pairs)[:, None]
    points = run.space.place(here.x + np.vstack([steps, -steps]) * probing.scale)
    objective = probing.objective(here)
    gains = np.nan_to_num(objective - run.outputs.objective((yield points)), nan=-np.inf)
    probing.varied |= bool((np.isfinite(gains) & (gains != 0)).any())
    clear = run.negligible(objective) + 2 * unseen_gain(probing, here)
    return points[gains.argmax()] if gains.max() > clear else None


def verdict(probing: Probing, sharp: Sample, rough: Sample) -> Ending:
    """Judge by central differences. `rough` is an earlier sample at the same point."""
    run = probing.run
    negligible = run.negligible(probing.objective(sharp))
    unseen = unseen_gain(probing, sharp)
    if sharp.missing.any():
        return _BLOCKED
    if not probing.varied:
        return _FLAT
    gain = float(axis_gains(probing, sharp).sum())
    if unseen > negligible:
        settled = gain <= (10 + run.n) * unseen
        return Ending(Status.NOISE_LIMITED if settled else Status.STALLED)
    if _kinked(probing, sharp, rough, negligible):
        return _KINK
    return Ending(Status.CONVERGED if gain <= 10 * negligible + run.n * unseen else Status.STALLED)


def _kinked(probing: Probing, sharp: Sample, rough: Sample, negligible: float) -> bool:
    """Whether slopes jump across the point: a narrow slope then departs from the wide parabola."""
    gradient, bends = objective_derivatives(probing, sharp)
    narrow = (rough.offsets != 0) & (rough.spans < sharp.spans / 10)
    jump = np.abs(objective_derivatives(probing, rough)[0] - gradient)
    jump -= 10 * unseen_gain(probing, sharp) / rough.spans
    sudden = jump > 0.1 * np.abs(bends) * sharp.spans
    return bool((narrow & sudden & (jump * probing.scale > 1e3 * negligible)).any())

"""A projected line search that tries its step lengths side by side."""

import numpy as np

from solnp_core.arrays import Floats, largest, norm
from solnp_core.numerics.differences import Sample
from solnp_core.numerics.probing import Probing
from solnp_core.run import Asking

_ARMIJO = 1e-4
_SHARES = np.array([1, 0.4, 2.2, 0.15, 0.65, 1.5, 4, 0.05, 8, 0.25, 3, 0.015, 20, 0.004, 0.8, 1.2])
"""Of the step length that is expected to be best, the most useful first."""
_ROUNDS_PER_TRIAL = 20  # of a gradient: where that is dear, a better step is worth more trials
_ATTEMPTS = 8
_SHORTEST = 1e-12  # of the scale


def line_search(
    probing: Probing, here: Sample, direction: Floats, length: float
) -> Asking[tuple[Floats, float] | None]:
    """An accepted point and its step length, or None if no step can be told to gain.

    The test is the relaxed Armijo condition of Shi et al. (2021), section 2.2.
    """
    run = probing.run
    objective, gradient = here.values[0], np.nan_to_num(here.slopes[0])
    noise, slope = probing.watch.deviation(here.x), gradient @ direction
    # Where the slope is within the differences' error, any decrease will do.
    trusted = -slope > noise * norm(direction / np.where(here.missing, np.inf, here.spans))
    whole, spare = probing.slots()
    shares = _SHARES[: max(whole + spare, run.n // run.parallelism // _ROUNDS_PER_TRIAL)]
    unseen = max(noise, 1e-6 * run.negligible(objective))
    for attempt in range(_ATTEMPTS):
        lengths = length * shares
        trials = yield from probing.attempt(here.x + lengths[:, None] * direction, whole)
        steps = trials.points - here.x
        gains = objective - trials.objectives
        wanted = trusted * (-_ARMIJO * steps @ gradient - (2 * noise if attempt else 0.0))
        accepted = (gains > wanted) & steps.any(axis=1)
        if accepted.any():
            best = int(np.where(accepted, gains / trials.rounds, -np.inf).argmax())
            return trials.points[best], float(lengths[best])
        last = int(lengths.argmin())
        promised = -steps[last] @ gradient
        least = promised / (2 * (promised - gains[last]))  # of the parabola
        length = lengths[last] * (np.clip(least, 0.05, 0.5) if 0 < least < np.inf else 0.3)
        shares = shares[shares <= 2.2]
        if -length * slope <= unseen or length * largest(direction / probing.scale) < _SHORTEST:
            break
    return None

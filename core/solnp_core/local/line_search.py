"""A projected line search that tries its step lengths side by side."""

from collections.abc import Callable

import numpy as np

from solnp_core.arrays import Floats, largest, norm
from solnp_core.evaluation.evaluator import Evaluator, Trial
from solnp_core.evaluation.run import Asking
from solnp_core.local.method import Frame, Move
from solnp_core.local.trust_region import reduction_ratio
from solnp_core.tuning import LineSearch, Radius


def line_search(
    evaluator: Evaluator,
    frame: Frame,
    direction: Floats,
    reduction: Callable[[Floats], float],
    predicted: float,
    interval: float,
    learn: Callable[[Trial, int], Asking[bool]] | None = None,
) -> Asking[Move]:
    """`reduction` gives the merit's fall at a row, and `predicted` is that for the whole step.

    The test is the Armijo condition, relaxed by the noise (Shi et al., 2021, section 2.2). The
    move's ratio is that of the whole step. `learn` sees the first trial of each attempt if it is
    rejected, and says whether the direction is now out of date.
    """
    run, noise = frame.run, evaluator.noise / float(frame.weights[0])
    dear = run.n // run.parallelism // LineSearch.ROUNDS_PER_TRIAL
    shares = np.array(LineSearch.SHARES[: max(sum(evaluator.slots()), dear)])
    ratio = np.nan
    for attempt in range(LineSearch.ATTEMPTS):
        bounds = frame.limits.lower, frame.limits.upper
        points = [frame.point(np.clip(share * direction, *bounds)) for share in shares]
        trials = yield from evaluator.attempt(points, interval)
        gains = np.array([reduction(trial.point.values) for trial in trials])
        gains[np.isnan(gains) | (np.array(points) == frame.here.x).all(axis=1)] = -np.inf
        if not attempt and gains[0] > -np.inf:
            ratio = reduction_ratio(gains[0], predicted, noise)
        accepted = gains > Radius.ACCEPTED * predicted * np.minimum(shares, 1.0) - 2 * noise
        outdated = learn and not accepted[0] and (yield from learn(trials[0], attempt))
        if accepted.any():
            worth = gains / np.where(gains > 0, [trial.rounds for trial in trials], 1)
            best = trials[int(np.where(accepted, worth, -np.inf).argmax())]
            there = yield from evaluator.complete(best)
            return Move(there, ratio, norm(frame.step_to(there.x)))
        last = int(shares.argmin())
        tangent = 2 * predicted * shares[last]
        least = tangent / (2 * (tangent - gains[last]))  # of the parabola
        cut = np.clip(least, *LineSearch.CUTS) if 0 < least < np.inf else Radius.REJECTED
        length = float(shares[last]) * norm(direction)
        shares = (
            shares[last] * cut * np.array([s for s in LineSearch.SHARES if s < 2][: len(shares)])
        )
        # The slope says nothing of a step that is shorter than its own interval.
        unresolved = attempt and cut * length < largest(frame.centre.offsets)
        if outdated or unresolved or cut * tangent <= max(noise, 1e-6 * frame.negligible):
            break
    return Move(frame.here, min(ratio, 0.0), length, attempt + 1)

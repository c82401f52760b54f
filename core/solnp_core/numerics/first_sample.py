"""The first gradient of a search, wherever it starts."""

import numpy as np

from solnp_core.arrays import Floats
from solnp_core.numerics.differences import Sample, differences
from solnp_core.numerics.intervals import WIDE, uneven
from solnp_core.run import Asking, Run

_REACHES = (0.01, 0.1, 0.5, 2.0)  # of the scale, in search of a point that does not fail


def first_sample(run: Run, start: Floats, scale: Floats) -> Asking[Sample | None]:
    """Differences at the start or, if that fails, at a point near it. None if all tries fail."""
    intervals = WIDE * scale * uneven(run.n)
    sample = yield from differences(run, start, intervals)
    if sample.failed:
        working = yield from working_point(run, start, scale)
        if working is None:
            return None
        sample = yield from differences(run, working, intervals)
    run.outputs.observe_slopes(sample.x, sample.slopes, scale)
    return sample


def working_point(run: Run, start: Floats, scale: Floats) -> Asking[Floats | None]:
    """A point near a start that failed, at which the simulator works. None if all tries fail."""
    for reach in _REACHES:
        count = min(max(run.parallelism, 4), run.largest_batch)
        points = run.space.place(start + reach * scale * run.random.uniform(-1, 1, (count, run.n)))
        working: Floats = points[~np.isnan((yield points)[:, 0])]
        if len(working):
            return working[0, :].copy()
    return None

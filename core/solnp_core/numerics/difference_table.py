"""Measure noise from points on a line (Moré and Wild, 2011)."""

import math

import numpy as np

from solnp_core.arrays import Flags, Floats
from solnp_core.numerics.intervals import uneven
from solnp_core.run import Asking, Run

_FEWEST, _MOST = 7, 16
_SPACINGS = (1e-5, 1e-3, 2e-2)  # of the scale; the wider ones are for outputs that did not change


def measure_noise(
    run: Run, x: Floats, values: Floats, scale: Floats, moving: Flags | Floats | None = None
) -> Asking[None]:
    """Record each output's noise near x in `run.outputs.noise`.

    Outputs that should change along the line and do not are rounded, so the line is widened.
    `moving` marks those known to depend on x; by default, all but constraints.
    """
    outputs = run.outputs
    expected = np.arange(outputs.count) < outputs.head if moving is None else moving != 0
    whole_rounds = math.ceil(_FEWEST / run.parallelism) * run.parallelism
    count = min(whole_rounds, _MOST)
    direction = uneven(run.n) * scale * run.random.choice([-1.0, 1.0], run.n)
    deviation = np.zeros(outputs.count)
    unresolved = np.ones(outputs.count, dtype=bool)
    for spacing in _SPACINGS:
        rows = yield _line(run, x, spacing * direction, count)
        rows = np.vstack([values, rows])
        deviation = np.where(unresolved, table_deviation(rows), deviation)
        unresolved &= expected & ((np.diff(rows, axis=0) == 0).mean(axis=0) >= 0.5)
        if not unresolved.any():
            break
    outputs.noise.record(deviation, values)


def _line(run: Run, x: Floats, step: Floats, count: int) -> Floats:
    """Evenly spaced points from x, within the bounds and on the grid."""
    space = run.space
    above, below = space.upper - x, x - space.lower
    roomier = np.where(above > below, 1.0, -1.0)
    fits = count * np.abs(step) <= np.where(step > 0, above, below)
    size = np.minimum(np.abs(step), np.maximum(above, below) / count)
    grid = space.grid_step(x)
    size = np.where(grid > 0, np.ceil(size / np.where(grid > 0, grid, 1.0)) * grid, size)
    return x + np.arange(1, count + 1)[:, None] * size * np.where(fits, np.sign(step), roomier)


def table_deviation(rows: Floats) -> Floats:
    """The noise in each column of evenly spaced values, some of which may have failed.

    Differencing removes the smooth part, order by order, and leaves the noise. The levels fall
    until only noise is left, so the least of the low orders is the estimate.
    """
    level = np.full(rows.shape[1], np.inf)
    table = np.diff(rows, axis=0)
    for order in (2, 3, 4):
        table = np.diff(table, axis=0)
        whole = table[~np.isnan(table[:, 0])]
        if len(whole) >= 2:
            estimate = np.sqrt((whole**2).mean(axis=0) / math.comb(2 * order, order))
            # High orders rest on few entries, so they count only where they are clearly lower.
            level = np.where(estimate < level / 3, estimate, level)
    return np.where(np.isfinite(level), level, 0.0)

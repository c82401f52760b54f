"""Long steps in variables that may only seem settled, because their scale was far too small."""

import numpy as np

from solnp_core.arrays import Floats, Indices
from solnp_core.numerics.differences import Stencil, evaluate_stencil
from solnp_core.numerics.scaling import first_scale
from solnp_core.run import Asking, Run

_TINY = 1e-4  # of half the range, or of 1 where there is none
_RUNGS = np.array([1e-6, 1e-4, 1e-2, 0.3])  # of the same


def leap_from_near_zero(run: Run, x: Floats, values: Floats) -> Asking[None]:
    """A start such as 1e-20, or 0 in a wide range, may say nothing of the variable's size.

    That shows when a step of that size changes nothing. The ledger keeps what the leaps then find.
    """
    space, outputs = run.space, run.outputs
    width = space.upper - space.lower
    unsized = np.where(np.isfinite(width), width / 2, 1.0)
    size = np.maximum(first_scale(space, space.start), np.abs(x))
    tiny = np.flatnonzero(size < _TINY * unsized)
    if not len(tiny):
        return
    inward = np.where(x < space.upper, 1.0, -1.0)
    rows = yield from _moved(run, x, tiny, (inward * size)[tiny])
    objective = float(outputs.objective(values))
    felt = 1e3 * run.negligible(objective) + 6 * outputs.objective_deviation(values)
    changes = np.abs(outputs.constraints(rows - values))
    unfelt = np.abs(outputs.objective(rows) - objective) <= felt
    unfelt &= (changes <= 1e3 * outputs.allowance(values)).all(axis=1)
    steps = np.outer(unsized[tiny[unfelt]], [*_RUNGS, *-_RUNGS])
    yield from _moved(run, x, np.repeat(tiny[unfelt], steps.shape[1]), steps.ravel())


def _moved(run: Run, x: Floats, variables: Indices, steps: Floats) -> Asking[Floats]:
    stencil = Stencil(x, variables, x[variables] + steps)
    return (yield from evaluate_stencil(run, stencil, centre=False))

"""The reasons to stop, or not to stop yet, that are the same for every method."""

import numpy as np

from solnp_core.methods.method import Method
from solnp_core.numerics.difference_table import measure_noise
from solnp_core.numerics.leaps import leap_from_near_zero
from solnp_core.numerics.scaling import first_scale
from solnp_core.options import Options
from solnp_core.result import EvaluatedPoint, Status
from solnp_core.run import Asking, Ending, Incumbent, Run

_SEARCHES = 4
_BOTTOMLESS = -1e100
_FAR = 1e15  # times a variable's first scale: beyond it, the start is lost in rounding


def supervise(run: Run, method: Method, options: Options) -> Asking[Ending]:
    """Run a method, so that its verdict is about the point that will be reported."""
    if not run.n:
        yield run.space.start[None]
        return Ending(Status.CONVERGED, "Every variable is fixed by its bounds.")
    start = run.space.start
    for _ in range(_SEARCHES):
        try:
            ending = yield from method.search(run, start, options)
        except np.linalg.LinAlgError as error:
            return Ending(Status.STALLED, f"The method's linear algebra broke down: {error}.")
        held = run.incumbent
        if not (method.local and ending.status.success and held):
            return ending
        yield from leap_from_near_zero(run, held.x, held.values)
        if (yield from _feasible_on_stale_noise(run, held)):
            start = held.x
        elif _passed_a_better_point(run, held):
            start = run.best_start()
        else:
            return ending
    return Ending(Status.STALLED, "Searches from the best point keep ending at worse ones.")


def _feasible_on_stale_noise(run: Run, held: Incumbent) -> Asking[bool]:
    """Whether the answer's excess was put down to noise that, measured there, proves smaller."""
    outputs = run.outputs
    if outputs.noise.known_at(held.values) or not outputs.noise.measured:
        return False
    if (outputs.excess(held.values) <= outputs.tolerances()).all():
        return False
    yield from measure_noise(run, held.x, held.values, first_scale(run.space, held.x))
    return not outputs.feasible(held.values)


def _passed_a_better_point(run: Run, held: Incumbent) -> bool:
    best = run.best()
    if best is None or not best.feasible:
        return False
    objective = float(run.outputs.objective(held.values))
    explained = 100 * run.negligible(objective)
    if held.multipliers is not None:  # what a point gains by using up the constraints' allowance
        explained += 3 * float(np.abs(held.multipliers) @ run.outputs.allowance(held.values))
    return best.objective < objective - explained


def early_ending(run: Run, best: EvaluatedPoint | None, options: Options) -> Ending | None:
    if best is None or not best.feasible:
        return None
    if options.target is not None and best.objective <= options.target:
        return Ending(Status.TARGET_REACHED)
    space = run.space
    x = best.x[space.free]
    open_ended = np.isinf(np.where(x > space.start, space.upper, space.lower))
    far = np.abs(x - space.start) > _FAR * np.maximum(first_scale(space, space.start), 1.0)
    unbounded = (far & open_ended).any() or best.objective < _BOTTOMLESS
    return Ending(Status.UNBOUNDED) if unbounded else None

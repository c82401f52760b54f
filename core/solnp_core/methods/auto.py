"""The default: a method chosen from the problem's shape, and others where that one gets stuck."""

from solnp_core.arrays import Floats
from solnp_core.endings import FLAT
from solnp_core.methods import ecdfo, lbfgs, least_squares, solnp_plus, sqp, zo_drsom
from solnp_core.methods.method import Method
from solnp_core.options import Options
from solnp_core.result import Status
from solnp_core.run import Asking, Ending, Run

_FEW_VARIABLES, _MANY_FOR_FEW_WORKERS, _MANY_VARIABLES = 15, 100, 200
_INTERPOLATION_GRADIENTS = 15  # what ecdfo may spend: a problem that takes longer is stiff


def choose(run: Run) -> Method:
    """docs/methods.md states these rules as a table."""
    n, residuals = run.n, run.outputs.residuals
    if residuals and not run.m and least_squares.METHOD.fits(n):
        return least_squares.METHOD
    if run.parallelism == 1 and n <= _FEW_VARIABLES and not residuals:
        return ecdfo.METHOD
    few_workers = run.parallelism <= n / 4
    if run.m or n <= (_MANY_FOR_FEW_WORKERS if few_workers else _MANY_VARIABLES):
        return sqp.METHOD
    short_budget = run.max_evaluations <= 5 * n
    return zo_drsom.METHOD if n > _MANY_VARIABLES and few_workers and short_budget else lbfgs.METHOD


def search(run: Run, start: Floats, options: Options) -> Asking[Ending]:
    method = choose(run)
    if method is ecdfo.METHOD:
        ending = yield from _interpolate(run, start, options)
        if ending is not None and ending.status is Status.CONVERGED:
            return ending
        method, start = sqp.METHOD, _handover_point(run)
    run.method = method.name
    rescuable = solnp_plus.METHOD.fits(run.n)
    if method is sqp.METHOD:
        ending = yield from sqp.search(run, start, options, stop_at_kinks=rescuable)
    else:
        ending = yield from method.search(run, start, options)
    stuck = ending.status in (Status.STALLED, Status.INFEASIBLE) and ending is not FLAT
    if not (stuck and rescuable and run.incumbent):
        return ending
    run.method = solnp_plus.METHOD.name
    return (yield from solnp_plus.search(run, _handover_point(run), options))


def _handover_point(run: Run) -> Floats:
    """Where the last method stood, unless it had run away from the constraints."""
    held = run.incumbent
    if held is None or run.outputs.is_runaway(held.values):
        return run.best_start()
    return held.x


def _interpolate(run: Run, start: Floats, options: Options) -> Asking[Ending | None]:
    """None where it takes too long, runs away, or more workers arrive."""
    run.method = ecdfo.METHOD.name
    limit = len(run.ledger) + _INTERPOLATION_GRADIENTS * (run.n + 1)
    asking = ecdfo.search(run, start, options)
    try:
        points = next(asking)
        while len(run.ledger) < limit and run.parallelism == 1:
            if run.incumbent and run.outputs.is_runaway(run.incumbent.values):
                break
            points = asking.send((yield points))
    except StopIteration as finish:
        ending: Ending = finish.value
        return ending
    return None


METHOD = Method("auto", search, max_constrained_variables=sqp.METHOD.max_variables)

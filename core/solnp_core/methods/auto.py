"""The default: a method chosen from the problem's shape, and SOLNP+ where that one gets stuck."""

from solnp_core.arrays import Floats
from solnp_core.endings import FLAT
from solnp_core.methods import lbfgs, least_squares, solnp_plus, sqp, zo_drsom
from solnp_core.methods.method import Method
from solnp_core.options import Options
from solnp_core.result import Status
from solnp_core.run import Asking, Ending, Run

_MANY_VARIABLES = 200
_MANY_FOR_FEW_WORKERS = 100


def choose(run: Run) -> Method:
    """docs/methods.md gives the measurements behind these rules."""
    if run.m:
        return sqp.METHOD
    if run.outputs.residuals and least_squares.METHOD.fits(run.n):
        return least_squares.METHOD
    few_workers = run.parallelism <= run.n / 4
    if run.n > _MANY_VARIABLES and few_workers and run.max_evaluations <= 5 * run.n:
        return zo_drsom.METHOD
    if run.n > (_MANY_FOR_FEW_WORKERS if few_workers else _MANY_VARIABLES):
        return lbfgs.METHOD
    return sqp.METHOD


def search(run: Run, start: Floats, options: Options) -> Asking[Ending]:
    method = choose(run)
    run.method = method.name
    rescuable = solnp_plus.METHOD.fits(run.n)
    if method is sqp.METHOD:
        first = yield from sqp.search(run, start, options, stop_at_kinks=rescuable)
    else:
        first = yield from method.search(run, start, options)
    stuck = first.status in (Status.STALLED, Status.INFEASIBLE) and first is not FLAT
    if not (stuck and rescuable and run.incumbent):
        return first
    run.method = solnp_plus.METHOD.name
    return (yield from solnp_plus.search(run, run.incumbent.x, options))


METHOD = Method("auto", search, max_constrained_variables=sqp.METHOD.max_variables)

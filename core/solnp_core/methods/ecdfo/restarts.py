"""Begin a descent, and begin again where one ends short of a minimum."""

import numpy as np

from solnp_core.arrays import Floats
from solnp_core.endings import NO_START
from solnp_core.methods.ecdfo.descent import NOISE_FOUND, Descent
from solnp_core.methods.ecdfo.point_set import PointSet, capacity
from solnp_core.numerics.coverage import coverage
from solnp_core.numerics.differences import plan_stencil
from solnp_core.numerics.first_sample import working_point
from solnp_core.numerics.model_step import Plan
from solnp_core.numerics.pooled_scale import pooled_scale
from solnp_core.numerics.scaling import first_scale
from solnp_core.options import Options
from solnp_core.result import EvaluatedPoint
from solnp_core.run import Asking, Ending, Incumbent, Run

_LARGEST_GROWTH = 1e9
_SPACINGS = (0.1, 0.5, 0.02)  # of the first points, in turn while restarts bring no progress


def search(run: Run, start: Floats, options: Options) -> Asking[Ending]:
    fruitless, least_scale = 0, np.zeros(run.n)
    while True:
        before = run.best()
        scale = np.maximum(pooled_scale(run.space, start), least_scale)
        points = yield from _first_points(run, start, scale, _SPACINGS[fruitless])
        if points is None:
            return NO_START
        descent = Descent(run, points, scale, _SPACINGS[fruitless])
        ending = yield from descent.finish()
        wider = (yield from _woken_scale(run, descent.plan)) if descent.plan else least_scale
        if (wider > least_scale).any():
            least_scale = np.maximum(least_scale, wider)
        elif ending.status.success:
            return ending
        else:
            fruitless = 0 if _progressed(run, before, run.ledger.best(points.x)) else fruitless + 1
        if fruitless == len(_SPACINGS):
            return ending
        start = points.x if ending is NOISE_FOUND else run.best_start()


def _woken_scale(run: Run, plan: Plan) -> Asking[Floats]:
    """A larger scale for each variable that seems settled only because its scale is too small.

    Such a variable changes no output to speak of over its whole scale.
    """
    unsized = first_scale(run.space, np.zeros(run.n))
    sizes = run.outputs.constraints(run.outputs.sizes) / plan.weights[1:]
    of_objective = max(1e-3 * plan.negligible / run.tolerance, 10 * plan.noise)
    slight = np.append(of_objective, 1e-2 * sizes)
    gentle = (np.abs(plan.models.gradients.T) <= slight).all(axis=1)
    models = plan.models
    straight = (np.abs(models.bends.T) <= slight).all(axis=1)
    widest = np.minimum(run.space.upper - run.space.lower, _LARGEST_GROWTH * unsized)
    ceiling = np.where(straight & (plan.scale >= unsized / 100), widest, unsized)
    suspects = np.flatnonzero(gentle & (plan.scale < ceiling / 100))
    wider = np.zeros(run.n)
    if len(suspects):
        rows = yield plan_stencil(run.space, plan.x, plan.scale, variables=suspects).points()
        changes = run.outputs.criteria(rows) / plan.weights - plan.models.values
        idle = ~changes.any(axis=1) & (ceiling > unsized)[suspects]
        asleep = suspects[(np.abs(changes) <= slight).all(axis=1) & ~idle]
        wider[asleep] = np.minimum(1e3 * plan.scale, ceiling)[asleep]
    return wider


def _progressed(run: Run, before: EvaluatedPoint | None, after: EvaluatedPoint | None) -> bool:
    if before is None or after is None:
        return True
    if not before.feasible:
        return after.feasible or after.violation < 0.9 * before.violation
    return before.objective - after.objective > 10 * run.negligible(after.objective)


def _first_points(
    run: Run, start: Floats, scale: Floats, spacing: float
) -> Asking[PointSet | None]:
    """The start and enough for a linear model. More workers add curvature."""
    centre: Floats | None = start
    for shrink in (1.0, 0.1, 0.01, 0.001):
        if centre is None:
            break
        count = max(run.n, min(run.parallelism - 1, capacity(run.n)))
        around = coverage(run, centre, shrink * spacing * scale, centre[None]).probes(run, count)
        batch = np.vstack([centre, around])
        rows = yield batch
        working = np.flatnonzero(~np.isnan(rows[:, 0]))
        if not len(working):
            centre = yield from working_point(run, start, scale)
            continue
        points = PointSet(run.outputs, batch[working[0]], rows[working[0]])
        for index in working:
            points.add(batch[index], rows[index])
        run.incumbent, centre = Incumbent(points.x, points.row), points.x
        if len(points.points):
            return points
    return None

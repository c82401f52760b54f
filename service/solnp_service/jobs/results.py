"""A job's best point and result, from its solver or from the store alone."""

import math
from functools import partial

import sqlalchemy as sa

from solnp_core.definition import Layout
from solnp_service.jobs.plan import Plan
from solnp_service.jobs.search import Search
from solnp_service.jobs.tracking import TrackedJob
from solnp_service.schemas.jobs import Constraint, Point, Result
from solnp_service.store import Store
from solnp_service.store.evaluations import Row, load_evaluation, scan_evaluations
from solnp_service.store.jobs import JobRecord
from solnp_service.store.progress import evaluations_told


def describe_point(plan: Plan, layout: Layout, evaluation: Row, *, feasible: bool) -> Point:
    row = layout.row(evaluation["x"], evaluation["outputs"])
    return Point(
        variables=dict(plan.formulation.variables(evaluation["x"])),
        objective=evaluation["objective"],
        violation=evaluation["violation"],
        feasible=feasible,
        outputs=evaluation["outputs"],
        constraints=[Constraint(**dict(value)) for value in layout.constraints(row)],
        evaluation=evaluation["index"],
    )


def _rank(plan: Plan, objective: float | None, violation: float | None) -> tuple[float, float]:
    shortfall = math.inf if violation is None else violation
    return shortfall, plan.formulation.user_objective(objective or 0.0)


def beats(plan: Plan, point: Point, other: Point) -> bool:
    """Feasible points come first, by their objectives; the rest by their violations."""

    def rank(each: Point) -> tuple[float, float]:
        return _rank(plan, each.objective, 0.0 if each.feasible else each.violation)

    return rank(point) < rank(other)


def solver_result(search: Search, best: Point) -> Result:
    """`best` is the job's, which after a restart may be a point that this solver never saw."""
    result = search.solver.result
    report = search.layout.report(result)
    if result.index is None or search.evaluation_of(result.index) != best.evaluation:
        return plain_result(best, report.status, report.message, success=report.success)
    return Result.model_validate(
        report.model_dump() | {"outputs": best.outputs, "evaluation": best.evaluation}
    )


def plain_result(point: Point, status: str, message: str, *, success: bool = False) -> Result:
    return Result(**dict(point), status=status, success=success, message=message)


def unevaluated_start(plan: Plan) -> Point:
    return Point(
        variables=dict(plan.formulation.variables(plan.formulation.start)),
        objective=None,
        violation=None,
        feasible=False,
        outputs={},
        constraints=[],
        evaluation=None,
    )


async def best_in_store(store: Store, job: TrackedJob, *, patient: bool) -> Point | None:
    """The best point, counting the evaluations of a batch that was cut short."""
    find = partial(_best_in_store, record=job.record, plan=await job.plan())
    return await store.read(find, patient=patient)


def _best_in_store(connection: sa.Connection, record: JobRecord, plan: Plan) -> Point | None:
    # No solver has judged these points, so one is feasible only if it plainly is.
    best = record.best
    allowed = (best.violation or 0.0) if best and best.feasible else 0.0

    def rank(row: Row) -> tuple[float, float]:
        within = row["violation"] is not None and row["violation"] <= allowed
        return _rank(plan, row["objective"], 0.0 if within else row["violation"])

    after = evaluations_told(connection, record.index) - 1
    untold = scan_evaluations(connection, record.index, after, ["ok"], brief=True)
    leader = min(untold, key=rank, default=None)
    evaluation = leader and load_evaluation(connection, record.index, leader["index"])
    if not evaluation:
        return best
    layout = plan.formulation.layout(evaluation["outputs"])
    point = describe_point(plan, layout, evaluation, feasible=evaluation["violation"] == 0)
    if best and best.feasible and not point.feasible:
        point.feasible = all(
            new.slack is None or new.slack >= min(old.slack or 0.0, 0.0)
            for new, old in zip(point.constraints, best.constraints, strict=True)
        )
    return point if best is None or beats(plan, point, best) else best

"""Turn a run's end into the result that the user reads."""

from dataclasses import replace

import numpy as np

from solnp_core.result import EvaluatedPoint, Result, Status
from solnp_core.run import Ending, Run
from solnp_core.uncertainty import with_standard_errors

_MESSAGES = {
    Status.CONVERGED: "Converged: no nearby point is better by more than the tolerance.",
    Status.NOISE_LIMITED: (
        "Converged as far as the noise in the outputs allows. For more accuracy, tighten the "
        "simulator's own tolerances or print more digits."
    ),
    Status.TARGET_REACHED: "Reached the target at a feasible point.",
    Status.BUDGET_EXHAUSTED: (
        "The budget ran out before convergence. Raise max_evaluations to go on."
    ),
    Status.INFEASIBLE: (
        "No feasible point was found, and the violation cannot be reduced from here. Check "
        "whether the constraints conflict, or try another start."
    ),
    Status.UNBOUNDED: (
        "The objective keeps improving as the variables grow without limit. Add bounds or a "
        "missing constraint."
    ),
    Status.STALLED: (
        "The search makes no more progress, but this point could not be shown to be a minimum. "
        "Try another start or another method."
    ),
    Status.STOPPED: "Stopped before convergence. This is the best point so far.",
}
_ALL_FAILED = "Every evaluation failed. Check the simulator, or start where it is known to work."


def report(run: Run, best: EvaluatedPoint | None, ending: Ending, rounds: int) -> Result:
    outputs = run.outputs
    feasible = best is not None and best.feasible
    status = _honest_status(ending.status, best)
    values = np.full(outputs.count, np.nan) if best is None else best.values
    multipliers = run.incumbent.multipliers if run.incumbent and feasible else None
    noisy = best is not None and outputs.noise.matters(values, outputs.sizes)
    count = len(run.ledger.outliers)
    warnings = [f"{count} evaluations gave values out of all proportion, and count as failed."]
    warnings = warnings if count else []
    result = Result(
        x=run.space.expand(run.space.start) if best is None else best.x,
        objective=np.nan if best is None else best.objective,
        violation=np.nan if best is None else best.violation,
        feasible=feasible,
        constraints=outputs.constraints(values),
        active=outputs.active(values),
        multipliers=np.full(run.m, np.nan) if multipliers is None else multipliers + 0.0,
        status=status,
        success=status.success,
        message=" ".join(
            filter(None, [*_explanation(status, ending), _caveat(run, best), *warnings])
        ),
        evaluations=len(run.ledger),
        rounds=rounds,
        method=run.method,
        index=None if best is None else best.index,
        noise=outputs.noise.deviation(values) if noisy else None,
        residuals=values[: outputs.head] if outputs.residuals else None,
        warnings=tuple(warnings),
        minima=tuple(run.ledger.describe(x) for x in run.minima),
    )
    if status.success and multipliers is not None:
        result = replace(result, active=result.active | (multipliers != 0))
    return result if best is None else with_standard_errors(result, run, best)


def _honest_status(claimed: Status, best: EvaluatedPoint | None) -> Status:
    if best is None:
        return Status.STALLED if claimed.success or claimed is Status.INFEASIBLE else claimed
    if claimed.success and not best.feasible:
        return Status.INFEASIBLE
    if claimed is Status.INFEASIBLE and best.feasible:
        return Status.STALLED
    return claimed


def _explanation(status: Status, ending: Ending) -> list[str]:
    if status is Status.STOPPED and ending.detail:
        return [ending.detail]
    return [_MESSAGES[status], ending.detail]


def _caveat(run: Run, best: EvaluatedPoint | None) -> str:
    if best is None:
        return _ALL_FAILED if len(run.ledger) else ""
    if not best.feasible:
        return f"This point is not feasible: its violation is {best.violation:.3g}."
    if (run.outputs.excess(best.values) > run.outputs.tolerances()).any():
        return (
            f"The violation of {best.violation:.3g} is above constraint_tolerance, but within "
            "the outputs' rounding error or noise."
        )
    return ""

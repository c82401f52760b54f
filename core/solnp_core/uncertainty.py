"""A fit's standard errors as the result gives them, and what the user should know about them."""

from dataclasses import replace

import numpy as np

from solnp_core.arrays import Floats, largest, norm
from solnp_core.numerics.standard_errors import Precision, column_norms, precision
from solnp_core.result import EvaluatedPoint, Result, Status
from solnp_core.run import Incumbent, Run

_AT_MINIMUM = (Status.CONVERGED, Status.NOISE_LIMITED)
_ASSUMED_ACCURACY = 1e-6  # of a column whose error the method does not state


def with_standard_errors(result: Result, run: Run, best: EvaluatedPoint) -> Result:
    """Unchanged where the method holds no Jacobian of the residuals from near the best point."""
    held, outputs, space = run.incumbent, run.outputs, run.space
    if held is None or held.jacobian is None or not best.feasible:
        return result
    near = float(outputs.objective(held.values)) <= 1.01 * best.objective
    if not (near or result.status in _AT_MINIMUM) or not np.isfinite(held.jacobian).all():
        return result
    jacobian, normals = np.split(held.jacobian, [outputs.head])
    equalities = normals[(outputs.lower == outputs.upper)[: len(normals)]]
    residuals = best.values[: outputs.head]
    found = precision(residuals, jacobian, _column_errors(run, held, jacobian), equalities)
    errors = np.zeros(len(best.x))  # a fixed variable has none
    errors[space.free] = found.errors
    return replace(
        result,
        standard_errors=errors,
        undetermined=tuple(np.flatnonzero(space.free)[found.undetermined].tolist()),
        message=" ".join([result.message, *_remarks(result, run, found)]),
    )


def _column_errors(run: Run, held: Incumbent, jacobian: Floats) -> Floats:
    if held.jacobian_error is not None:
        return held.jacobian_error
    columns = column_norms(jacobian)
    noise = norm(run.outputs.noise.deviation(held.values)[: run.outputs.head])
    terms = largest(columns * held.x) + norm(held.values[: run.outputs.head])
    accuracy: float = max(_ASSUMED_ACCURACY, np.sqrt(noise / terms) if terms else 0.0)
    return accuracy * columns


def _remarks(result: Result, run: Run, found: Precision) -> list[str]:
    remarks = []
    if count := int(found.undetermined.sum()):
        remarks.append(
            f"The data cannot determine {count} of the variables (see undetermined): other values "
            "fit as well. Fix one of them, or add data that tell them apart."
        )
    if not found.freedom:
        remarks.append("There are no standard errors, which need more residuals than variables.")
    elif np.isfinite(found.errors).any():
        if result.status not in _AT_MINIMUM:
            remarks.append("The standard errors are rough, since the fit has not converged.")
        if _limited(result, run):
            remarks.append("The standard errors ignore the bound or inequality that is active.")
    return remarks


def _limited(result: Result, run: Run) -> bool:
    space, outputs = run.space, run.outputs
    x = result.x[space.free]
    # The best point may be a probe, just inside the bound on which the method stands.
    points = [x, run.incumbent.x] if run.incumbent else [x]
    on_bound = any(((point <= space.lower) | (point >= space.upper)).any() for point in points)
    return on_bound or bool((result.active & (outputs.lower < outputs.upper)).any())

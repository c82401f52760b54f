"""The last steps to feasibility, where a noisy objective keeps the points too far apart."""

from dataclasses import replace

import numpy as np

from solnp_core.numerics.differences import differences
from solnp_core.numerics.intervals import WIDE
from solnp_core.numerics.model_step import Plan, plan_step
from solnp_core.numerics.models import Models
from solnp_core.run import Asking

_STEPS = 6


def restore(plan: Plan) -> Asking[bool]:
    """Short Newton steps on the constraints alone. Whether they made the incumbent feasible."""
    run, outputs = plan.run, plan.run.outputs
    sample = yield from differences(run, plan.x, WIDE * plan.scale)
    slopes = np.nan_to_num(sample.slopes[outputs.head :]) * plan.scale
    gradients, flat = np.vstack([np.zeros(run.n), slopes]), np.zeros_like(plan.models.hessians)
    x, row = plan.x, plan.row
    for _ in range(_STEPS):
        linear = Models(outputs.criteria(row), gradients, flat)
        x = plan_step(run, x, row, linear, plan.scale, plan.blur, None).trial
        worst = outputs.infeasibility(row)
        (row,) = yield x[None]
        if not outputs.infeasibility(row) < worst:
            break
        if outputs.feasible(row):
            run.incumbent = replace(plan.incumbent(), x=x, values=row)
            return True
    return False

"""Tell a kink from strong curvature."""

import numpy as np

from solnp_core.arrays import Floats, norm
from solnp_core.methods.sqp.view import View
from solnp_core.numerics.differences import Sample

_NEAR = 0.02  # of the scale
_JUMP = 0.05  # of the gradient's usual length


def crosses_kink(view: View, trial: Sample, multipliers: Floats) -> bool:
    """Whether an output that binds breaks the trapezoid rule, which smooth ones keep closely."""
    here, outputs = view.here, view.run.outputs
    step = view.step_to(trial.x)
    spans = np.array([here.spans, trial.spans]) / view.scale
    if not (spans.all() and 20 * spans.max() < norm(step) < _NEAR):
        return False
    binding = np.append(True, multipliers != 0)
    before, after = (
        outputs.chain(here.values, sample.slopes) * view.scale / view.weights[:, None]
        for sample in (here, trial)
    )
    rise = outputs.chain(here.values, trial.values - here.values) / view.weights
    error = np.abs(rise - (before + after) @ step / 2)
    error -= 5 * view.noise * (1 + norm(step / spans.min(axis=0)))
    offsets = (here.offsets + trial.offsets) / 2 / view.scale
    error -= np.abs(view.models.bends) @ np.abs(offsets * step)  # the bias of one-sided slopes
    jump = np.linalg.norm(after - before, axis=1)
    broken = error > np.maximum(0.15 * np.abs((after - before) @ step), 0.02 * jump * norm(step))
    return bool((broken & (jump > _JUMP) & binding).any())

"""The BFGS update of a dense matrix."""

import numpy as np

from solnp_core.arrays import Floats

_DAMPING = 0.2


def damped_bfgs(hessian: Floats, step: Floats, change: Floats) -> Floats:
    """A gradient change that shows too little curvature is damped, not skipped (Powell, 1978)."""
    image = hessian @ step
    expected, found = float(step @ image), float(step @ change)
    if not expected > 0:
        return hessian
    if found < _DAMPING * expected:
        share = (1 - _DAMPING) * expected / (expected - found)
        change = share * change + (1 - share) * image
    added, removed = change / np.sqrt(step @ change), image / np.sqrt(expected)
    updated: Floats = hessian + np.array([added, -removed]).T @ np.array([added, removed])
    return updated if np.isfinite(updated).all() and (updated.diagonal() > 0).all() else hessian

"""The trust-region subproblem, along the Hessian's own axes (Moré and Sorensen, 1983)."""

import numpy as np

from solnp_core.arrays import Floats, norm


def minimize_in_ball(levels: Floats, slopes: Floats, radius: float) -> Floats:
    """Minimize slopes @ z + levels @ z**2 / 2 for |z| <= radius. Levels may be negative."""
    if not (len(levels) and radius > 0):
        return np.zeros_like(slopes)
    lowest = int(levels.argmin())
    shifted = levels - min(levels[lowest], 0.0)
    # No entry alone may pass the radius. From that damping, Newton's method rises to the root.
    damping = max(float((np.abs(slopes) / radius - shifted).max()), 0.0)
    for _ in range(40):
        stiffness = np.where(slopes == 0, 1.0, shifted + damping)
        step = -slopes / stiffness
        length = norm(step)
        if length <= 1.001 * radius:
            break
        damping += (length / radius - 1) / ((step / length) ** 2 / stiffness).sum()
    if levels[lowest] < 0 and not slopes[lowest] and length < radius:  # the hard case
        step[lowest] = np.sqrt(radius**2 - length**2)
    return step

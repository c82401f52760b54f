"""One scale for the many variables that are of a kind."""

import numpy as np

from solnp_core.arrays import Floats
from solnp_core.numerics.scaling import first_scale
from solnp_core.space import Space

_CROWD = 30  # variables, from which their sizes can be read as a distribution
_SPREAD = 10.0  # the widest ratio of the quartiles for variables of one kind


def pooled_scale(space: Space, x: Floats) -> Floats:
    """The first scale, except that an entry of a long vector is not small for being near 0.

    Chance alone makes the least of n entries about n times smaller than the typical one.
    """
    scale = first_scale(space, x)
    low, typical, high = np.quantile(scale, [0.25, 0.5, 0.75])
    if space.n < _CROWD or high > _SPREAD * low:
        return scale
    alike = (scale > typical / (100 * space.n)) & (scale < _SPREAD * typical)
    pooled = np.minimum(high, space.upper - space.lower)
    return np.where(alike & np.isnan(space.given_scale), pooled, scale)

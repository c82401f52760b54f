"""The last try for a feasible point: follow the Pareto front to no violation (Kofler, 2007).

These are step 3 of section 3.2.1, the ratio-reject of section 2.3 and the cubic of section 2.4.
"""

import numpy as np

from solnp_core.arrays import Flags, Floats

_FEWEST, _MOST = 4, 12
_DEVIATIONS = 1.5


def ratio_reject(points: Floats) -> Flags:
    """The outliers: points much farther from their neighbour than it is from its own."""
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    np.fill_diagonal(distances, np.inf)
    neighbours = distances.argmin(axis=1)
    onward = distances[neighbours]
    np.fill_diagonal(onward, np.inf)
    ratios = distances.min(axis=1) / np.maximum(onward.min(axis=1), 1e-100)
    outliers: Flags = ratios > ratios.mean() + _DEVIATIONS * ratios.std()
    return outliers


def extrapolate(front: Floats, violations: Floats) -> Floats | None:
    """From a front in the order of rising violation. None if too few of its points are of use."""
    usable = np.flatnonzero(violations > 0)[:_MOST]
    if len(usable) < _FEWEST:
        return None
    usable = usable[~ratio_reject(front[usable])]
    powers = np.vander(violations[usable] / violations[usable[-1]], min(4, len(usable) - 1))
    at_zero: Floats = np.linalg.lstsq(powers, front[usable])[0][-1]
    return at_zero

"""The size of a large change in each variable, so that units do not matter."""

import numpy as np

from solnp_core.arrays import Floats
from solnp_core.space import Space

_LOOSE_RANGE = 1e3  # a wider range about 0 more likely stands for "no bound" than for a size


def first_scale(space: Space, x: Floats) -> Floats:
    """The scale before anything is evaluated: a variable's size, or failing that its range."""
    width = space.upper - space.lower
    unsized = np.where(width <= _LOOSE_RANGE, width / 2, 1.0)
    scale = np.minimum(np.where(x == 0, unsized, np.abs(x)), width)
    scale = np.maximum(scale, np.minimum(10 * space.grid_step(x), width))
    return np.where(np.isnan(space.given_scale), scale, space.given_scale)


def grown_scale(space: Space, scale: Floats, x: Floats) -> Floats:
    """The scale at a later point: a variable that outgrows its start moves in larger steps."""
    return np.maximum(scale, np.minimum(np.abs(x), space.upper - space.lower))

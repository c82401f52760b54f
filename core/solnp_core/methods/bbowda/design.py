"""The starting points (Kofler, 2007, section 3.2.2)."""

import numpy as np

from solnp_core.arrays import Floats

_DRAWS = 10


def starting_design(start: Floats, count: int, random: np.random.Generator) -> Floats:
    """`count` more points in the unit box, each the farthest from the others of ten draws.

    Each variable's range is cut into twice as many cells as there are points, and no two points
    share a cell.
    """
    n, cells = len(start), 2 * (count + 1)
    variables = np.arange(n)
    taken = np.minimum(start * cells, cells - 1).astype(int)
    free = np.array([np.delete(np.arange(cells), cell) for cell in taken])
    points = start[None]
    for left in range(cells - 1, cells - 1 - count, -1):
        picks = random.integers(left, size=(_DRAWS, n))
        draws = (free[variables, picks] + random.random((_DRAWS, n))) / cells
        farthest = np.linalg.norm(draws[:, None] - points, axis=2).min(axis=1).argmax()
        free[variables, picks[farthest]] = free[:, left - 1]
        points = np.vstack([points, draws[farthest]])
    return points[1:]

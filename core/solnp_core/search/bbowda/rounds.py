"""The outline of Kofler (2007), section 3.2.1: a design, rounds that are half local and half
global, and a last try for feasibility along the Pareto front (sections 2.3 and 2.4).
"""

import math

import numpy as np

from solnp_core.arrays import Flags, Floats
from solnp_core.evaluation.run import Asking, Ending, Run
from solnp_core.search.archive import Archive
from solnp_core.search.bbowda.exploration import Exploration
from solnp_core.search.bbowda.local_search import LocalSearch
from solnp_core.search.local_runs import GlobalOptions, Minima
from solnp_core.tuning import Bbowda


def search(run: Run, start: Floats, options: GlobalOptions) -> Asking[Ending]:
    archive = Archive(run)
    minima = Minima(run, options.patience or Bbowda.PATIENCE_PER_VARIABLE * run.n)
    local, exploration = LocalSearch(run, archive, minima), Exploration(run, archive)
    design = _first_batch(run, start, options.sample_size)
    exploration.visit(design)
    archive.add(design, (yield design))
    minima.publish()
    explored, odd = len(design), True
    while not minima.out_of_patience or local.busy:
        last = _extrapolated(run, archive, minima, wanted=0 < run.remaining <= run.parallelism)
        slots = run.parallelism - len(last)
        near = local.propose(min((run.parallelism + odd) // 2, slots), explored)
        exploration.visit(np.vstack([last, near]))
        far = exploration.propose(slots - len(near))
        exploration.visit(far)
        batch = np.vstack([last, near, far])
        minima.publish()
        if not len(batch):  # every point of a coarse grid has been tried
            break
        rows = yield batch
        archive.add(batch, rows)
        local.learn()
        minima.publish()
        explored, odd = explored + len(far), not odd
    if len(last := _extrapolated(run, archive, minima, wanted=True)):
        yield last
        minima.publish()
    return minima.ending()


def _first_batch(run: Run, start: Floats, size: int | None) -> Floats:
    """By default a few more points than a quadratic has terms, in whole rounds."""
    n = run.n
    size = size or min((n + 1) * (n + 2) // 2, 5 * n) + 2 * n
    count = math.ceil(size / run.parallelism) * run.parallelism
    design = starting_design(run.domain.to_unit(start), count - 1, run.random)
    return np.vstack([start, run.domain.from_unit(design)])


def _extrapolated(run: Run, archive: Archive, minima: Minima, *, wanted: bool) -> Floats:
    """One point or none, for a search with equalities that ends short of a confirmed minimum."""
    confirmed = minima.settled and minima.best is not None and minima.best.feasible
    if wanted and not confirmed and (run.outputs.lower == run.outputs.upper).any():
        front = archive.front(np.arange(len(archive)))
        unit = extrapolate(archive.units[front], archive.violations[front])
        if unit is not None:
            return run.domain.from_unit(unit[None])
    return np.empty((0, run.n))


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
        picks = random.integers(left, size=(Bbowda.DRAWS, n))
        draws = (free[variables, picks] + random.random((Bbowda.DRAWS, n))) / cells
        farthest = np.linalg.norm(draws[:, None] - points, axis=2).min(axis=1).argmax()
        free[variables, picks[farthest]] = free[:, left - 1]
        points = np.vstack([points, draws[farthest]])
    return points[1:]


def ratio_reject(points: Floats) -> Flags:
    """The outliers: points much farther from their neighbour than it is from its own."""
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    np.fill_diagonal(distances, np.inf)
    neighbours = distances.argmin(axis=1)
    onward = distances[neighbours]
    np.fill_diagonal(onward, np.inf)
    ratios = distances.min(axis=1) / np.maximum(onward.min(axis=1), 1e-100)
    outliers: Flags = ratios > ratios.mean() + Bbowda.DEVIATIONS * ratios.std()
    return outliers


def extrapolate(front: Floats, violations: Floats) -> Floats | None:
    """From a front in the order of rising violation. None if too few of its points are of use."""
    usable = np.flatnonzero(violations > 0)[: Bbowda.MOST]
    if len(usable) < Bbowda.FEWEST:
        return None
    usable = usable[~ratio_reject(front[usable])]
    powers = np.vander(violations[usable] / violations[usable[-1]], min(4, len(usable) - 1))
    at_zero: Floats = np.linalg.lstsq(powers, front[usable])[0][-1]
    return at_zero

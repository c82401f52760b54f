"""The outline of Kofler (2007), section 3.2.1: half the points local, and half global."""

import math

import numpy as np

from solnp_core.arrays import Floats
from solnp_core.methods.bbowda.design import starting_design
from solnp_core.methods.bbowda.exploration import Exploration
from solnp_core.methods.bbowda.extrapolation import extrapolate
from solnp_core.methods.bbowda.local_search import LocalSearch
from solnp_core.numerics.archive import Archive, from_unit, to_unit
from solnp_core.numerics.minima import GlobalOptions, Minima
from solnp_core.run import Asking, Ending, Run

_PATIENCE_PER_VARIABLE = 75


def search(run: Run, start: Floats, options: GlobalOptions) -> Asking[Ending]:
    archive = Archive(run)
    minima = Minima(run, options.patience or _PATIENCE_PER_VARIABLE * run.n)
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
        yield from local.learn(rows[len(last) :])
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
    design = starting_design(to_unit(run.space, start), count - 1, run.random)
    return np.vstack([start, from_unit(run.space, design)])


def _extrapolated(run: Run, archive: Archive, minima: Minima, *, wanted: bool) -> Floats:
    """One point or none, for a search with equalities that ends short of a confirmed minimum."""
    confirmed = minima.settled and minima.best is not None and minima.best.feasible
    if wanted and not confirmed and (run.outputs.lower == run.outputs.upper).any():
        front = archive.front(np.arange(len(archive)))
        unit = extrapolate(archive.units[front], archive.violations[front])
        if unit is not None:
            return from_unit(run.space, unit[None])
    return np.empty((0, run.n))

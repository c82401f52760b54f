"""The global search: go where the points are least dense (Kofler, 2007, section 3.2.4)."""

import numpy as np
from scipy.special import ndtr

from solnp_core.arrays import Flags, Floats
from solnp_core.ledger import fingerprint
from solnp_core.methods.bbowda.enclosures import TOLERANCE, Enclosures
from solnp_core.methods.bbowda.mixture import bumps, fit_mixture
from solnp_core.numerics.archive import Archive, from_unit, to_unit
from solnp_core.run import Run

_CANDIDATES = 400
_PULLS = 8
_REFIT_GROWTH = 1.1
_UNENCLOSED = 0.2  # the share of points that ignore the enclosures, which may be wrong


class Exploration:
    def __init__(self, run: Run, archive: Archive) -> None:
        self._run, self._archive = run, archive
        self._visited = np.empty((0, run.n))  # failed points too, so as not to go there again
        self._mixture = bumps(self._visited, 1.0)
        self._fitted = 0
        equalities = np.flatnonzero(run.outputs.lower == run.outputs.upper)
        self._enclosures = {int(index): Enclosures(run.n) for index in equalities}

    def visit(self, points: Floats) -> None:
        self._visited = np.vstack([self._visited, to_unit(self._run.space, points)])

    def propose(self, count: int) -> Floats:
        """Up to `count` new points. Each adds to the density that the next one sees."""
        run = self._run
        chosen: list[int] = []
        if not count:
            return np.empty((0, run.n))
        width = 0.3 * len(self._visited) ** (-1 / run.n)
        if len(self._visited) > _REFIT_GROWTH * self._fitted:
            self._refit(width)
        points, enclosed = self._candidates(_CANDIDATES + 4 * count)
        units = to_unit(run.space, points)
        density = self._mixture.log_density(units)
        for unit in self._visited[self._fitted :]:
            density = _with_bump(density, units, unit, width)
        # Part of a Gaussian near a face lies outside, which would draw every point to the faces.
        inside = np.log(ndtr(units / width) - ndtr((units - 1) / width)).sum(axis=1)
        new = np.ones(len(points), dtype=bool)
        while len(chosen) < count and new.any():
            allowed = new & enclosed
            if not allowed.any() or run.random.random() < _UNENCLOSED:
                allowed = new
            index = int(np.where(allowed, density - inside, np.inf).argmin())
            new &= (points != points[index]).any(axis=1)
            if run.ledger.row(fingerprint(points[index])) is None:
                chosen.append(index)
                density = _with_bump(density, units, units[index], width)
        return points[chosen]

    def _refit(self, width: float) -> None:
        run, archive = self._run, self._archive
        self._mixture = fit_mixture(self._visited, width, run.random)
        self._fitted = len(self._visited)
        residuals = run.outputs.constraints(archive.rows) - run.outputs.lower
        for index, enclosures in self._enclosures.items():
            enclosures.update(archive.units, residuals[:, index])

    def _candidates(self, count: int) -> tuple[Floats, Flags]:
        """Random points, most of them drawn into the enclosures, and which are within them."""
        units = self._run.random.random((count, self._run.n))
        drawn_in = slice(int(_UNENCLOSED * count), None)
        enclosed = np.ones(count, dtype=bool)
        for _ in range(_PULLS):
            for enclosures in self._enclosures.values():
                units[drawn_in] = enclosures.pull(units[drawn_in])
        for enclosures in self._enclosures.values():
            enclosed &= enclosures.excess(units) <= TOLERANCE
        return from_unit(self._run.space, units), enclosed


def _with_bump(density: Floats, units: Floats, centre: Floats, width: float) -> Floats:
    raised: Floats = np.logaddexp(density, bumps(centre[None], width).log_terms(units)[0])
    return raised

"""The local search: choose centres by a Pareto filter, and step on their covariance models."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from solnp_core.arrays import EPSILON, Floats, largest
from solnp_core.methods.bbowda.covariance import covariance_model
from solnp_core.numerics.archive import Archive, critical_distance
from solnp_core.numerics.coverage import Coverage, coverage, near_slopes
from solnp_core.numerics.minima import Minima
from solnp_core.numerics.model_step import Plan, plan_step
from solnp_core.result import Status
from solnp_core.run import Asking, Run

_FIRST_RADIUS = 0.3  # of the distance to the 2n + 1 nearest points: more would leave the basin
# Distances in the unit box.
_SUSPECT = 1e-4  # steps that fail at this radius may be failing for noise
_AFTER_NOISE = 0.05
_FINEST = 1e-10


@dataclass(eq=False)
class _Line:
    """A succession of centres, each found by a step from the one before."""

    radius: float
    plan: Plan | None = None
    steps: int = 0
    failed: bool = False
    mendings: int = 0
    """The points spent on geometry since the last step."""


@dataclass(frozen=True, eq=False)
class _Move:
    centre: int
    plan: Plan
    points: Floats
    has_trial: bool


def _final_status(
    plan: Plan, verdict: Status | None, cover: Coverage, *, failing: bool
) -> Status | None:
    """Why a line ends, once no more is to be done for its geometry. None if it goes on."""
    if verdict:
        return Status.STALLED if cover.gaps else verdict
    if not failing or plan.radius >= max(plan.blur / 10, _FINEST):
        return None
    in_noise = plan.noise > plan.negligible and plan.promise < 30 * plan.noise
    return Status.NOISE_LIMITED if in_noise else Status.STALLED


class LocalSearch:
    def __init__(self, run: Run, archive: Archive, minima: Minima) -> None:
        self._run, self._archive, self._minima = run, archive, minima
        self._width = run.space.upper - run.space.lower
        self._lines: dict[int, _Line] = {}
        self._spent: set[int] = set()  # the points that start no line of their own
        self._centred: set[int] = set()
        self._moves: list[_Move] = []
        self._noise_measured = False

    @property
    def busy(self) -> bool:
        """Whether the best point may yet be confirmed or improved by a search under way."""
        if self._minima.settled or len(self._archive) < 2:
            return False
        return bool(self._lines) or self._unsearched_best() is not None

    def propose(self, count: int, explored: int) -> Floats:
        """Up to `count` points. `explored` is the number of points spread over the box so far."""
        self._moves = []
        centres = self._centres(critical_distance(explored, self._run.n))
        while count > 0 and len(self._archive) > 1 and (centre := next(centres, None)) is not None:
            if move := self._move(centre, count):
                self._moves.append(move)
                count -= len(move.points)
        return np.vstack([np.empty((0, self._run.n)), *(move.points for move in self._moves)])

    def _centres(self, distance: float) -> Iterator[int]:
        """Each from the Pareto front of the points that lead a neighbourhood not yet served.

        The thesis prefers the front's newest point, and here that is its longest line.
        """
        archive, random = self._archive, self._run.random
        pool = {*archive.leaders(distance).tolist()} - self._spent | {*self._lines}
        best = self._unsearched_best()
        open_ = np.array(sorted(pool if best is None else pool | {best}), dtype=np.intp)
        while len(open_):
            # A line's merit and the filter weigh violations differently, so the line goes on.
            restoring = np.isin(open_, list(self._lines)) & (archive.violations[open_] > 0)
            front = np.union1d(archive.front(open_), open_[restoring])
            steps = [self._lines[index].steps if index in self._lines else -1 for index in front]
            by_chance = random.random() < 1 / len(front)
            centre = int(random.choice(front) if by_chance else front[np.argmax(steps)])
            open_ = open_[open_ != centre]
            self._centred.add(centre)
            yield centre
            if self._moves and self._moves[-1].centre == centre:
                apart = np.linalg.norm(archive.units[open_] - archive.units[centre], axis=1)
                open_ = open_[apart > distance / 2]

    def _unsearched_best(self) -> int | None:
        best = self._minima.best
        if best is None or self._minima.settled:
            return None
        index = self._archive.find(best.x[self._run.space.free])
        return None if index in self._centred else index

    def _plan(self, centre: int) -> Plan:
        run, archive = self._run, self._archive
        others = np.arange(len(archive)) != centre
        steps = archive.units[others] - archive.units[centre]
        if centre not in self._lines:
            spread = np.sort(np.linalg.norm(steps, axis=1))[: 2 * run.n + 1][-1]
            self._lines[centre] = _Line(radius=max(_FIRST_RADIUS * spread, _SUSPECT))
        line, row = self._lines[centre], archive.rows[centre]
        values = run.outputs.criteria(archive.rows)
        spreads = np.ptp(np.quantile(archive.rows, [0.0, 0.9], axis=0), axis=0)
        noise = largest(run.outputs.noise.deviation(row)[spreads > 0] / spreads[spreads > 0])
        ranks = archive.dominators[others] / len(archive)
        changes = values[others] - values[centre]
        fitted = covariance_model(values[centre], steps, changes, ranks, max(noise, EPSILON))
        x = archive.points[centre]
        line.plan = plan_step(run, x, row, fitted, self._width, line.radius, line.plan)
        return line.plan

    def _move(self, centre: int, slots: int) -> _Move | None:
        """The centre's next points, or None if its line has ended."""
        run, archive = self._run, self._archive
        x, objective = archive.points[centre], archive.objectives[centre]
        while not self._minima.catches(x, objective, feasible=not archive.violations[centre]):
            plan, line = self._plan(centre), self._lines[centre]
            verdict = plan.verdict()
            distance = plan.proof_distance if verdict else plan.radius
            cover = coverage(run, x, distance * self._width, archive.points)
            stepping = not verdict and plan.promise > 0 and archive.find(plan.trial) is None
            # With slots enough, a step brings the points that mend the geometry along.
            to_mend = cover.gaps and (not stepping or (line.failed and slots <= run.n))
            if to_mend and line.mendings <= 3 * run.n:
                probes = cover.probes(run, min(cover.gaps, slots))
                line.mendings += len(probes)
                return _Move(centre, plan, probes, has_trial=False)
            if status := _final_status(plan, verdict, cover, failing=line.failed or not stepping):
                self._record(plan, status, cover)
                break
            if stepping:
                spare = plan.companions(min(slots - 1, run.n), archive.points)
                return _Move(centre, plan, np.vstack([plan.trial, spare]), has_trial=True)
            line.radius, line.failed = plan.radius / 4, True
        self._lines.pop(centre, None)
        self._spent.add(centre)
        return None

    def _record(self, plan: Plan, status: Status, cover: Coverage) -> None:
        run, archive, found = self._run, self._archive, plan.incumbent()
        if run.outputs.residuals:
            slopes = near_slopes(cover, plan.row, archive.points, archive.rows)
            found = replace(found, jacobian=slopes)
        flat = not (run.m or run.outputs.varied.any())
        self._minima.record(found, Status.STALLED if flat else status)

    def learn(self, rows: Floats) -> Asking[None]:
        """Take the rows of the proposed points, which must be in the archive by now."""
        for move in self._moves:
            own, rows = rows[: len(move.points)], rows[len(move.points) :]
            line, plan = self._lines[move.centre], move.plan
            if move.has_trial:
                line.radius, line.failed = plan.next_radius(own[0]), plan.gain(own[0]) <= 0
                line.steps, line.mendings = line.steps + 1, 0
            indices = [self._archive.find(x) for x in move.points]
            self._spent |= {index for index in [move.centre, *indices] if index is not None}
            gains = [plan.gain(row) for row in own]
            if max(gains) > 0 and (successor := indices[np.argmax(gains)]) is not None:
                self._lines.setdefault(successor, self._lines.pop(move.centre))
            if line.failed and line.radius < _SUSPECT and not self._noise_measured:
                self._noise_measured = True
                yield from plan.measure_noise()
                if plan.noise > plan.negligible:
                    line.radius = _AFTER_NOISE

"""Algorithm 1 of Tröltzsch (2016): an SQP step on interpolation models for each evaluation."""

from dataclasses import replace

import numpy as np

from solnp_core.arrays import Floats
from solnp_core.endings import BLOCKED, FEASIBLE, FLAT, KINKED
from solnp_core.methods.ecdfo.point_set import PointSet, capacity
from solnp_core.methods.ecdfo.restoration import restore
from solnp_core.numerics.coverage import Coverage, coverage, near_slopes
from solnp_core.numerics.model_step import Plan, plan_step
from solnp_core.numerics.scaling import grown_scale
from solnp_core.result import Status
from solnp_core.run import Asking, Ending, Run

_FIRST_RADIUS = 0.3  # of the scale, along each variable
_FINEST = 1e-10
_REFINEMENT = 0.2
_IDLE_ITERATIONS = 300  # in a row without an evaluation
NOISE_FOUND = Ending(Status.STALLED, "The outputs are noisy.")


class Descent:
    """The radius halves at each failure, but only down to the resolution (section 4.3).

    Only there, and before convergence is claimed, is an evaluation spent on geometry alone.
    """

    def __init__(self, run: Run, points: PointSet, scale: Floats, spacing: float) -> None:
        self._run, self._points, self._scale = run, points, scale
        self._radius = _FIRST_RADIUS * run.n**0.5
        self._resolution = min(spacing, self._radius)
        self.plan: Plan | None = None
        self._failed = False  # whether the last step failed, though it was within the resolution
        self._misses = [np.inf, np.inf]  # the models' error at the last resolution and at this one
        self._failures_in_noise = 0
        self._mendings = 0  # in a row: the simulator may fail wherever the geometry lacks a point
        self._blocked_steps, self._walled = 0, False
        self._exact = False
        self._measured_at: Floats | None = None

    def finish(self) -> Asking[Ending]:
        idle = 0
        while idle < _IDLE_ITERATIONS:
            plan, spent = self._replan(), len(self._run.ledger)
            if self._solved_a_system(plan):
                return FEASIBLE
            verdict = plan.verdict()
            if verdict or self._failed or not plan.promise > 0 or self._points.holds(plan.trial):
                self._failed = False
                if ending := (yield from self._check_models(plan, verdict)):
                    return ending
            else:
                yield from self._try_step(plan)
            idle = idle + 1 if len(self._run.ledger) == spent else 0
        return Ending(Status.STALLED)

    def _solved_a_system(self, plan: Plan) -> bool:
        outputs = self._run.outputs
        constant = not outputs.varied[: outputs.head].any()
        return constant and bool(outputs.varied.any()) and outputs.feasible(plan.row)

    def _replan(self) -> Plan:
        run, points, last = self._run, self._points, self.plan
        self._scale = grown_scale(run.space, self._scale, points.x)
        blur = last.blur if last else 0.0
        self._resolution = max(self._resolution, self._floor(last) if last else 0.0)
        self._radius = max(self._radius, self._resolution)
        fitted = points.fit(self._scale, self._radius, self._resolution, blur / 2)
        edge = points.edge(self._scale, self._radius) if self._walled else None
        self.plan = plan_step(
            run, points.x, points.row, fitted, self._scale, self._radius, last, edge
        )
        run.incumbent = self.plan.incumbent()
        return self.plan

    @property
    def _slots(self) -> int:
        return min(self._run.parallelism, capacity(self._run.n))

    def _floor(self, plan: Plan) -> float:
        return plan.blur if self._noisy(plan) else _FINEST

    def _noisy(self, plan: Plan) -> bool:
        return self._run.outputs.noise.matters(plan.row, self._run.outputs.sizes)

    def _try_step(self, plan: Plan) -> Asking[None]:
        batch, self._mendings = plan.trial[None], 0
        if spare := self._slots - 1:
            batch = np.vstack([batch, plan.companions(spare, self._points.all, self._resolution)])
        rows = yield batch
        gain = plan.gain(rows[0])
        self._blocked_steps = self._blocked_steps + 1 if np.isnan(rows[0, 0]) else 0
        self._walled |= self._blocked_steps >= 3
        self._radius = plan.next_radius(rows[0])
        self._failed = gain <= 0 and min(plan.radius, plan.length) <= 1.1 * self._resolution
        self._misses[1] = abs(gain - plan.promise) * float(plan.weights[0])
        if plan.wild(rows[0]) and plan.length > 2 * self._resolution:
            self._radius = plan.length / 5
        else:
            self._learn(plan, batch, rows)

    def _learn(self, plan: Plan, batch: Floats, rows: Floats) -> None:
        gains = np.array([plan.gain(row) for row in rows])
        best = gains.argmax()
        for x in batch[np.isnan(rows[:, 0])]:
            self._points.add_failure(x)
        for index in np.argsort(gains, kind="stable"):
            self._points.add(batch[index], rows[index], as_centre=index == best and gains[best] > 0)

    def _check_models(self, plan: Plan, verdict: Status | None) -> Asking[Ending | None]:
        """The models see no way on, or were wrong: mend their geometry, or else look closer."""
        cover = coverage(self._run, plan.x, self._resolution * plan.scale, self._points.all)
        unproven = self._resolution > 1.5 * plan.proof_distance
        if verdict and unproven and (not cover.gaps or plan.length < 0.1 * self._resolution):
            self._resolution = max(self._resolution / 10, plan.proof_distance)
        elif cover.gaps and self._mendings <= 3 * self._run.n + 10:
            batch = cover.probes(self._run, self._slots)
            self._mendings += min(len(batch), cover.gaps)
            self._learn(plan, batch, (yield batch))
            return None
        elif verdict and not cover.gaps:
            return (yield from self._conclude(plan, cover, verdict))
        elif ending := (yield from self._refine(plan, cover)):
            return ending
        self._mendings = 0
        return None

    def _refine(self, plan: Plan, cover: Coverage) -> Asking[Ending | None]:
        """The geometry is sound, so the resolution is to blame, unless it is noise."""
        run, floor = self._run, self._floor(plan)
        coarser, miss = self._misses
        self._misses = [miss, miss]
        # A smooth function's error falls with the square of the distance.
        suspect = self._resolution < 1e-2 and coarser / 3 < miss < np.inf
        finest = self._resolution <= 1.5 * floor
        measured = (suspect or finest) and (yield from self._measure(plan))
        noise = plan.noise * float(plan.weights[0])
        if measured and self._floor(plan) > 2 * floor and (finest or miss < 30 * noise):
            return NOISE_FOUND  # it has bent the Hessians, so they must go
        if self._resolution > 1.5 * self._floor(plan):
            self._radius = self._resolution / 2
            self._resolution *= _REFINEMENT
            return None
        if self._noisy(plan) and self._failures_in_noise < min(run.n + 2, 20):
            self._failures_in_noise += 1
            return None
        in_noise = self._noisy(plan) and plan.promise < 30 * plan.noise and not cover.gaps
        if not run.outputs.feasible(plan.row):
            restored = in_noise and (yield from restore(plan))
            return Ending(Status.NOISE_LIMITED if restored else Status.INFEASIBLE)
        if in_noise:
            return (yield from self._conclude(plan, cover, Status.NOISE_LIMITED))
        return BLOCKED if self._walled else Ending(Status.STALLED)

    def _measure(self, plan: Plan) -> Asking[bool]:
        """Measure the noise, unless that would tell nothing new."""
        if self._exact or plan.x is self._measured_at or self._run.outputs.noise.known_at(plan.row):
            return False
        yield from plan.measure_noise()
        self._exact, self._measured_at = not self._noisy(plan), plan.x
        return True

    def _conclude(self, plan: Plan, cover: Coverage, verdict: Status) -> Asking[Ending | None]:
        run, points = self._run, self._points
        if verdict is Status.STALLED:
            return BLOCKED if plan.step.edge_force.any() else KINKED
        if verdict is Status.NOISE_LIMITED:
            believed = plan.noise
            if (yield from self._measure(plan)) and plan.noise < believed / 3:
                self._failures_in_noise = 0
                return None  # relative noise has fallen with the outputs
        if not run.m and not run.outputs.varied.any():
            return FLAT
        if run.outputs.residuals:
            slopes = near_slopes(cover, plan.row, points.points, points.rows)
            run.incumbent = replace(plan.incumbent(), jacobian=slopes)
        return Ending(verdict)

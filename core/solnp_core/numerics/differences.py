"""Finite differences in three steps: plan probes within the bounds, evaluate them, combine."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from solnp_core.arrays import EPSILON, Flags, Floats, Indices
from solnp_core.ledger import fingerprint
from solnp_core.run import Asking, Run
from solnp_core.space import Space

_RETRIES = (-1.0, 0.3, -0.1, 0.01)  # where to try again after a failure, as shares of the interval


@dataclass(frozen=True, eq=False)
class Sample:
    """A point's outputs and their derivatives, in the user's units."""

    x: Floats
    values: Floats
    slopes: Floats
    """(outputs, n). A column is NaN where its probes failed or were not asked for."""
    offsets: Floats
    """The signed interval of each one-sided slope, and 0 for a central one."""
    spans: Floats
    """A slope's noise is its output's noise over this length."""
    curvatures: Floats
    """(outputs, n): second derivatives along the axes; NaN where only one side was probed."""

    @property
    def failed(self) -> bool:
        return bool(np.isnan(self.values[0]))

    @property
    def missing(self) -> Flags:
        return np.isnan(self.slopes[0, :])


@dataclass(frozen=True, eq=False)
class Stencil:
    """Probes about x. Probe k sets the entry `variables[k]` to `positions[k]`."""

    x: Floats
    variables: Indices
    positions: Floats

    def __len__(self) -> int:
        return len(self.variables)

    def __add__(self, other: Self) -> Self:
        variables = np.concatenate([self.variables, other.variables])
        positions = np.concatenate([self.positions, other.positions])
        return replace(self, variables=variables, positions=positions)

    def head(self, count: int | None) -> Self:
        """Its first probes."""
        return replace(self, variables=self.variables[:count], positions=self.positions[:count])

    def points(self, start: int = 0, stop: int | None = None) -> Floats:
        variables = self.variables[start:stop]
        points = np.tile(self.x, (len(variables), 1))
        points[np.arange(len(variables)), variables] = self.positions[start:stop]
        return points

    def combine(self, values: Floats, rows: Floats) -> Sample:
        """Each variable's slope from its first successful probe, or its parabola through two."""
        n = len(self.x)
        steps = self.positions - self.x[self.variables]
        usable = np.flatnonzero(~np.isnan(rows[:, 0]) & (steps != 0))
        first, last = np.full(n, -1), np.full(n, -1)
        first[self.variables[usable[::-1]]] = usable[::-1]
        last[self.variables[usable]] = usable
        steps = np.append(steps, np.nan)  # index -1: a variable with no usable probe
        quotients = np.vstack([rows - values, np.full_like(values, np.nan)]).T / steps
        a, b = steps[first], steps[last]
        both = np.abs(b - a) > 0
        gap = np.where(both, b - a, np.nan)
        bend = (quotients[:, last] - quotients[:, first]) / gap
        return Sample(
            x=self.x,
            values=values,
            slopes=quotients[:, first] - np.where(both, a * bend, 0.0),
            offsets=np.where(both, 0.0, np.nan_to_num(a)),
            spans=np.nan_to_num(np.where(a * b < 0, np.abs(gap), np.abs(a)) / np.sqrt(2)),
            curvatures=2 * bend,
        )


def plan_stencil(
    space: Space,
    x: Floats,
    intervals: Floats,
    *,
    central: bool | Flags = False,
    variables: Indices | None = None,
) -> Stencil:
    """A probe at each signed interval, turned round at a bound. `central` adds a second."""
    size = np.maximum(np.abs(intervals), np.maximum(space.grid_step(x), 8 * EPSILON * np.abs(x)))
    sign = np.where(intervals < 0, -1.0, 1.0)
    above, below = space.upper - x, x - space.lower
    ahead, behind = np.where(sign > 0, above, below), np.where(sign > 0, below, above)
    turn = (ahead < size) & (behind > ahead)
    sign = np.where(turn, -sign, sign)
    ahead, behind = np.where(turn, behind, ahead), np.where(turn, ahead, behind)
    size = np.minimum(size, ahead)
    chosen = np.arange(len(x)) if variables is None else variables
    stencil = Stencil(x, chosen, space.place(x + sign * size)[chosen])
    twice = chosen[np.broadcast_to(central, len(x))[chosen]]
    if not len(twice):
        return stencil
    same_side = np.where(ahead >= 2 * size, 2 * size, size / 2)
    second = np.where(behind >= size / 2, -np.minimum(size, behind), same_side)
    return stencil + Stencil(x, twice, space.place(x + sign * second)[twice])


def evaluate_stencil(run: Run, stencil: Stencil, *, centre: bool) -> Asking[Floats]:
    """The probes' rows, after the centre's if asked, in pieces so that no batch is n by n."""
    pieces = []
    position = -int(centre)
    while position < len(stencil):
        stop = position + run.largest_batch
        points = stencil.points(max(position, 0), stop)
        pieces.append((yield np.vstack([stencil.x, points]) if position < 0 else points))
        position = stop
    return np.vstack(pieces) if pieces else np.empty((0, run.outputs.count))


def mend(run: Run, stencil: Stencil, values: Floats, rows: Floats) -> Asking[Sample]:
    """Combine a stencil's rows, after trying failed probes again on the other side and closer."""
    steps = np.zeros_like(stencil.x)
    steps[stencil.variables] = stencil.positions - stencil.x[stencil.variables]
    sample = stencil.combine(values, rows)
    for share in _RETRIES:
        lacking = np.flatnonzero(sample.missing & (steps != 0))
        if sample.failed or not len(lacking):
            break
        again = plan_stencil(run.space, stencil.x, share * steps, variables=lacking)
        rows = np.vstack([rows, (yield from evaluate_stencil(run, again, centre=False))])
        stencil += again
        sample = stencil.combine(values, rows)
    return sample


def differences(
    run: Run,
    x: Floats,
    intervals: Floats,
    *,
    central: bool | Flags = False,
    variables: Indices | None = None,
) -> Asking[Sample]:
    """A point and its probes as one batch. The point is free if it was evaluated before."""
    stencil = plan_stencil(
        run.space, run.space.place(x), intervals, central=central, variables=variables
    )
    known = run.ledger.row(fingerprint(stencil.x))
    rows = yield from evaluate_stencil(run, stencil, centre=known is None)
    if known is not None:
        return (yield from mend(run, stencil, known, rows))
    return (yield from mend(run, stencil, rows[0], rows[1:]))

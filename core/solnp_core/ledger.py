"""Every evaluation told so far, and the best of them."""

import hashlib

import numpy as np

from solnp_core.arrays import Floats, excess, largest
from solnp_core.outputs import NOISE_MARGIN, Outputs
from solnp_core.result import EvaluatedPoint
from solnp_core.space import Space

_OVERFLOW = 1e150  # as good as infinite: programs flag failure so, and its square overflows
_CONTENDERS = 200
_LUCKY_SHARE = 0.01


def fingerprint(x: Floats) -> bytes:
    return hashlib.blake2b(x.tobytes(), digest_size=16).digest()


class Ledger:
    """Keeps all the rows but few of the points, which may have thousands of entries each."""

    def __init__(self, space: Space, outputs: Outputs) -> None:
        self._space, self._outputs = space, outputs
        self._rows: list[Floats] = []
        self._index_of: dict[bytes, int] = {}
        self._contenders: dict[int, Floats] = {}
        self.failures = 0
        self.outliers: list[int] = []

    def __len__(self) -> int:
        return len(self._rows)

    def row(self, key: bytes) -> Floats | None:
        """The row of the point with this fingerprint, if it was evaluated."""
        return self._rows[self._index_of[key]] if key in self._index_of else None

    def add(self, keys: list[bytes], points: Floats, rows: Floats) -> None:
        sizes = np.abs(self._outputs.criteria(rows))
        succeeded = sizes.max(axis=1) < _OVERFLOW
        flagged = np.flatnonzero(~succeeded & np.isfinite(rows).all(axis=1))
        self.outliers += (len(self._rows) + flagged).tolist()
        rows = np.where(succeeded[:, None], rows, np.nan)
        self.failures += int((~succeeded).sum())
        for key, x, row, ok in zip(keys, points, rows, succeeded, strict=True):
            self._index_of[key] = len(self._rows)
            if ok:
                self._contenders[len(self._rows)] = x
            self._rows.append(row)
        if succeeded.any():
            self._outputs.observe(rows[succeeded])
            self._drop_beaten()

    def _ranking(self) -> tuple[list[int], Floats]:
        """The contenders and their objectives: feasible ones by objective, then by violation."""
        indices = np.array(list(self._contenders))
        rows = np.array([self._rows[index] for index in indices])
        objectives = self._outputs.objective(rows)
        order = np.lexsort((objectives, self._shortfall(rows)))
        return indices[order].tolist(), objectives[order]

    def _shortfall(self, rows: Floats) -> Floats:
        violations = self._outputs.excess(rows).max(axis=1, initial=0.0)
        return np.where(self._outputs.infeasibility(rows) <= 1, 0.0, violations)

    def _drop_beaten(self) -> None:
        # An infeasible point with a lower objective may yet prove feasible, once noise is known.
        indices, objectives = self._ranking()
        kept = [indices[0], *np.array(indices)[objectives < objectives[0]][:_CONTENDERS].tolist()]
        self._contenders = {index: self._contenders[index].copy() for index in sorted(kept)}

    def describe(self, x: Floats) -> EvaluatedPoint:
        """An evaluated point, as the user sees it."""
        index = self._index_of[fingerprint(self._space.place(x))]
        row = self._rows[index]
        return EvaluatedPoint(
            x=self._space.expand(self._space.place(x)),
            objective=float(self._outputs.objective(row)),
            violation=largest(self._outputs.excess(row)),
            feasible=self._outputs.feasible(row),
            values=row.copy(),
            index=index,
        )

    def best(self, incumbent: Floats | None) -> EvaluatedPoint | None:
        """The best point. Under noise it must beat the method's own by more than luck would."""
        if not self._contenders:
            return None
        leader = self.describe(self._contenders[self._ranking()[0][0]])
        outputs = self._outputs
        if incumbent is None or not outputs.noise.matters(leader.values, outputs.sizes):
            return leader
        held = self.describe(incumbent)
        if not held.feasible:
            return leader
        luck = 2 * NOISE_MARGIN * outputs.objective_deviation(held.values)
        if not self._surely_feasible(leader.values):  # luck in a constraint buys objective too
            luck += _LUCKY_SHARE * abs(held.objective)
        return leader if leader.objective < held.objective - luck else held

    def _surely_feasible(self, row: Floats) -> bool:
        outputs = self._outputs
        lower, upper = outputs.safe_bounds(row)
        allowed = np.maximum(outputs.tolerances(), outputs.allowance(row) / 2)
        return bool((excess(outputs.constraints(row), lower, upper) <= allowed).all())

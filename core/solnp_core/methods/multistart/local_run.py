"""One local search, paused while its points wait for their turn."""

import copy

import numpy as np

from solnp_core.arrays import Floats
from solnp_core.ledger import fingerprint
from solnp_core.methods import sqp
from solnp_core.options import Options
from solnp_core.result import Status
from solnp_core.run import Run

_SCALE = 0.1  # of the box: a random start's size says nothing, and long steps leave its basin
_FREE_BATCHES = 100  # in a row, all of known points


class LocalRun:
    def __init__(self, run: Run, start: Floats, options: Options) -> None:
        self.view = view = run.fork(min(run.parallelism, run.n + 1))
        view.space = space = copy.copy(run.space)
        unset = np.isnan(space.given_scale)
        space.given_scale = np.where(unset, _SCALE * (space.upper - space.lower), space.given_scale)
        self.began = len(run.ledger)
        self.status: Status | None = None
        self._search = sqp.search(view, start, options)
        self._batch = space.place(next(self._search))

    def _row(self, x: Floats) -> Floats | None:
        if not np.isfinite(x).all():
            return np.full(self.view.outputs.count, np.nan)
        return self.view.ledger.row(fingerprint(x))

    def waiting(self) -> list[Floats]:
        """The points of its batch that have not been evaluated."""
        return [x for x in self._batch if self._row(x) is None]

    def advance(self, parallelism: int) -> None:
        """Work until a new point is needed, or set the status."""
        self.view.parallelism = min(parallelism, self.view.n + 1)
        try:
            for _ in range(_FREE_BATCHES):
                if self.waiting():
                    return
                rows = np.array([self._row(x) for x in self._batch])
                rows = rows.reshape(len(rows), self.view.outputs.count)
                self._batch = self.view.space.place(self._search.send(rows))
            self.status = Status.STALLED
        except StopIteration as finish:
            self.status = finish.value.status
        except np.linalg.LinAlgError:  # the other searches go on
            self.status = Status.STALLED

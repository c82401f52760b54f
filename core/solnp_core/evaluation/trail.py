"""Where a search has been, and where the simulator has failed it."""

from collections import deque

import numpy as np

from solnp_core.arrays import Floats
from solnp_core.problem.domain import Domain
from solnp_core.tuning import Round


class Trail:
    def __init__(self, domain: Domain) -> None:
        self._bounds, self._n = np.array([domain.lower, domain.upper]), domain.n
        self.visited: deque[Floats] = deque(maxlen=min(10 * (self._n + 10), Round.MOST_VISITED))
        """The trial points that worked."""
        self.iterates: deque[Floats] = deque(maxlen=self.visited.maxlen)
        self.failures: deque[Floats] = deque(maxlen=min(4 * (self._n + 1), Round.MOST_VISITED))
        """Those that seem to lie in a region where the simulator fails."""
        self.open_bounds = np.zeros_like(self._bounds, dtype=bool)
        """The lower and upper bounds on which it fails, as a logarithm does at 0."""
        self._failed_last = False

    def stand(self, x: Floats) -> None:
        if not self.iterates or self.iterates[-1] is not x:
            self.iterates.append(x)

    def succeed(self, x: Floats) -> None:
        self.visited.append(x)
        self._failed_last = False

    def fail(self, x: Floats, working: Floats | None = None) -> None:
        """Blame a bound that no `working` probe is on, or else a region, unless it is chance.

        A point without probes tells nothing of its neighbours, so it counts after another failure.
        """
        known = [*self.iterates][-1:] + ([] if working is None else [*working])
        cleared = (np.reshape(known, (-1, 1, self._n)) == self._bounds).any(axis=0)
        blamed = (x == self._bounds) & ~cleared
        if self._failed_last if working is None else len(working) <= self._n / 2 or blamed.any():
            if (blamed & ~self.open_bounds).any():
                self.open_bounds |= blamed
            else:
                self.failures.append(x)
        self._failed_last = True

"""The limited-memory BFGS inverse Hessian, over a diagonal that learns each variable's units."""

from collections import deque

import numpy as np

from solnp_core.arrays import Flags, Floats

# Shares of the expected curvature: a pair with less than the first is damped to the second.
_FLAT, _DAMPED = 0.01, 0.2


class Memory:
    def __init__(self, size: int, diagonal: Floats) -> None:
        self.diagonal = diagonal
        """Stands for the Hessian in the directions that no pair covers."""
        self._pairs: deque[tuple[Floats, Floats]] = deque(maxlen=size)

    def __len__(self) -> int:
        return len(self._pairs)

    def restart(self, diagonal: Floats) -> None:
        self.diagonal = diagonal
        self._pairs.clear()

    def learn(self, step: Floats, change: Floats, expected: Floats) -> None:
        """Take a step and the gradient's change over it; `expected` is the change foreseen.

        No Wolfe condition holds the step, so Powell's damping keeps the pair's curvature positive.
        """
        curvature, foreseen = step @ change, step @ expected
        if curvature < _FLAT * foreseen:
            share = (1 - _DAMPED) * foreseen / (foreseen - curvature)
            change = share * change + (1 - share) * expected
            curvature = step @ change
        if not 0 < curvature < np.inf:
            return
        self._pairs.append((step, change))
        # The diagonal of a BFGS update, sized to the pair (Gilbert and Lemaréchal, 1989).
        sized = self.diagonal * (change @ (change / self.diagonal)) / curvature
        pushed = sized * step
        updated = sized + change**2 / curvature - pushed**2 / (step @ pushed)
        sized = np.maximum(updated, 1e-3 * sized)
        if np.isfinite(sized).all() and sized.all():
            self.diagonal = sized

    def direction(self, gradient: Floats, free: Flags) -> Floats:
        """The quasi-Newton step in the free variables, by the two-loop recursion."""
        # A pair whose curvature lay mostly in variables that are now held would mislead.
        pairs = [(step * free, change * free) for step, change in self._pairs]
        usable = [
            (step, change, curvature)
            for (step, change), whole in zip(pairs, self._pairs, strict=True)
            if (curvature := step @ change) > 0.1 * (whole[0] @ whole[1])
        ]
        direction = -gradient * free
        weights = []
        for step, change, curvature in reversed(usable):
            weights.append(step @ direction / curvature)
            direction -= weights[-1] * change
        direction /= self.diagonal
        for step, change, curvature in usable:
            direction += (weights.pop() - change @ direction / curvature) * step
        return direction

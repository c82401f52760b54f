"""The iterations of L-BFGS."""

import numpy as np

from solnp_core.arrays import Floats, largest
from solnp_core.methods.lbfgs.line_search import line_search
from solnp_core.methods.lbfgs.memory import Memory
from solnp_core.numerics.differences import Sample
from solnp_core.numerics.probing import Probing
from solnp_core.numerics.scaling import grown_scale
from solnp_core.run import Asking, Ending, Incumbent

_FIRST_STEP = 0.3  # of the scale
_NEAR_BOUND = 1e-2  # of the scale
_SHORT = 0.5  # of the full step, below which the curvature is estimated anew
_QUIET_ITERATIONS = 3


class QuasiNewton:
    def __init__(self, probing: Probing, here: Sample, memory: int) -> None:
        self._probing, self._run = probing, probing.run
        self.stand(here)
        self._memory = Memory(memory, self._first_diagonal())
        self._reach = 1.0  # of the scale: the most that a first trial changes any variable

    def stand(self, here: Sample) -> None:
        probing = self._probing
        self.here, self._gradient = here, np.nan_to_num(here.slopes[0])
        probing.scale = grown_scale(self._run.space, probing.scale, here.x)
        self._run.incumbent = Incumbent(here.x, probing.watch.row(here.x))

    def restart(self) -> None:
        self._memory.restart(self._first_diagonal())

    def _first_diagonal(self) -> Floats:
        scale = self._probing.scale
        return (largest(self._gradient * scale) or 1.0) / _FIRST_STEP / scale**2

    def promise(self) -> float:
        return -float(self._gradient @ self._direction()) / 2

    def _direction(self) -> Floats:
        """A variable that the gradient presses against a near bound goes straight to it."""
        space, x, gradient = self._run.space, self.here.x, self._gradient
        to_bound = np.where(gradient > 0, space.lower, space.upper) - x
        near = np.minimum(
            np.abs(gradient) / self._memory.diagonal, _NEAR_BOUND * self._probing.scale
        )
        pressed = np.abs(to_bound) <= near
        direction = self._memory.direction(gradient, ~pressed)
        blocked = np.where(direction < 0, x <= space.lower, x >= space.upper) & ~pressed
        if blocked.any():
            direction = self._memory.direction(gradient, ~pressed & ~blocked)
        return np.where(pressed, to_bound, direction)

    def run_down(self) -> Asking[Ending | None]:
        quiet = 0
        while quiet < _QUIET_ITERATIONS:
            gain = yield from self._iterate()
            if gain is None:
                break
            negligible = self._run.negligible(self.here.values[0])
            small = max(negligible / 100, self._probing.watch.unseen(self.here.x))
            quiet = quiet + 1 if gain <= small else 0
        return None

    def _iterate(self) -> Asking[float | None]:
        """Take a step. The larger of the gain and the promised gain, or None if no step gains."""
        probing, before, gradient = self._probing, self.here, self._gradient
        direction = self._direction()
        probing.choose_intervals(before, self._memory.diagonal)
        if not -np.inf < gradient @ direction < 0:
            return None
        extent = largest(direction / probing.scale)
        full = min(1.0, self._reach / extent)
        found = yield from line_search(probing, before, direction, full)
        if found is None:
            return None
        x, length = found
        # Procedure I. Only under noise do the intervals depend much on the curvature.
        stale = length < _SHORT * full and probing.noisy(before)
        if stale:
            yield from probing.watch.check(before.x, probing.scale)
        self.stand((yield from probing.sample(x, central=stale)))
        change = np.where(before.missing | self.here.missing, 0.0, self._gradient - gradient)
        self._memory.learn(x - before.x, change, -length * gradient * (x != before.x))
        self._reach = max(1.0, 3 * length * extent)
        return float(max(before.values[0] - self.here.values[0], -gradient @ direction / 2))

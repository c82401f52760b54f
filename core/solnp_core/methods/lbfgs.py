"""L-BFGS on finite differences, within bounds (Shi et al., 2021, section 2)."""

import numpy as np
from pydantic import Field

from solnp_core.arrays import Floats, largest
from solnp_core.evaluation.differences import Linearization
from solnp_core.evaluation.evaluator import Evaluator
from solnp_core.evaluation.run import Asking
from solnp_core.local.line_search import line_search
from solnp_core.local.method import Frame, LocalMethod, Move
from solnp_core.models.secant import LimitedMemory
from solnp_core.options import Options
from solnp_core.subproblems.step import Curvature, Step
from solnp_core.tuning import Bfgs, Radius


class LbfgsOptions(Options):
    memory: int = Field(default=Bfgs.MEMORY, ge=1, le=200, description="How many steps it recalls.")


class Lbfgs(LocalMethod):
    """The memory is in the user's units. The radius limits the change in each variable."""

    def __init__(self, evaluator: Evaluator, memory: int = Bfgs.MEMORY) -> None:
        super().__init__(evaluator)
        self.radius = self.first_radius = 1.0
        self._size = memory
        self._memory: LimitedMemory | None = None

    def begin(self, start: Floats) -> Asking[Linearization | None]:
        """No model corrects its truncation error, so its intervals need the noise at once."""
        here = yield from super().begin(start)
        if here is None or self.run.noise.known:
            return here
        self.evaluator.stand(here, self.gradients(here))
        yield from self.evaluator.measure_noise()
        noisy = self.run.noise.deviation(here.values).any()
        return (yield from self.evaluator.relearn()) if noisy else here

    def resume(self, before: Linearization, here: Linearization, *, afresh: bool) -> None:
        # Pairs are too dear to lose before central differences have had their turn.
        sharper = here.x is before.x and here.central.any() and not before.central.any()
        self._memory = None if afresh and not sharper else self._memory

    def propose(self, frame: Frame) -> Step:
        """A variable that the gradient presses against a near bound goes straight to it."""
        gradient, limits, scale = frame.gradients[0], frame.limits, frame.scale
        unit = frame.weights[0] / scale**2
        if self._memory is None:
            first = (largest(gradient) or 1.0) / Bfgs.FIRST_STEP
            self._memory = LimitedMemory(self._size, first * unit)
        memory, diagonal = self._memory, self._memory.diagonal / unit
        to_bound = np.where(gradient > 0, limits.lower, limits.upper)
        pressed = np.abs(to_bound) <= np.minimum(np.abs(gradient) / diagonal, Bfgs.NEAR_BOUND)
        direction = memory.direction(gradient * unit * scale, ~pressed)
        blocked = (np.where(direction < 0, limits.lower, limits.upper) == 0) & ~pressed
        if blocked.any():
            direction = memory.direction(gradient * unit * scale, ~pressed & ~blocked)
        direction = np.where(pressed, to_bound, direction / scale)
        reduction = -float(gradient @ direction) / 2
        self._share = min(1.0, self.radius / max(largest(direction), 1e-300))
        # The memory may overrate the curvature by far, though that matters little under noise.
        caution = 1.0 if frame.noise[0] > frame.negligible / 10 else Bfgs.CAUTION
        return Step(
            direction=self._share * direction,
            multipliers=frame.multipliers,
            bound_multipliers=-gradient * pressed,
            projected_gradient=gradient * ~pressed,
            diagonal=diagonal,
            reduction=caution * reduction,
            limited=self._share < 1,
            curvature=Curvature.GUESSED,
        )

    def take(self, frame: Frame, step: Step) -> Asking[Move]:
        before, gradient = frame.here, frame.gradients[0]
        predicted = -float(gradient @ step.direction) * (1 - self._share / 2)
        move = yield from line_search(
            self.evaluator,
            frame,
            step.direction,
            lambda row: float(frame.values[0] - frame.scaled(row)[0]),
            predicted,
            0.0,
        )
        here, share = move.here, move.length / step.length
        if here is before:
            self.radius = Radius.COLLAPSE * share * largest(step.direction)
            return move
        assert self._memory is not None
        old, new = self.gradients(before)[0], self.gradients(here)[0]
        change = np.where(before.missing | here.missing, 0.0, new - old)
        expected = -share * self._share * old * (here.x != before.x)
        self._memory.learn(here.x - before.x, change, expected)
        self.radius = max(self.first_radius, Radius.LEAP * share * largest(step.direction))
        return move

"""The iterations of L-BFGS, and what it does when they stop gaining."""

import numpy as np
from pydantic import Field

from solnp_core.arrays import Floats, largest
from solnp_core.methods.lbfgs.line_search import line_search
from solnp_core.methods.lbfgs.memory import Memory
from solnp_core.numerics.differences import Sample
from solnp_core.numerics.knobs import K
from solnp_core.numerics.pooled_scale import pooled_scale
from solnp_core.numerics.probing import Probing
from solnp_core.numerics.scaling import grown_scale
from solnp_core.numerics.verdict import NO_START, axis_gains, look_around, unseen_gain, verdict
from solnp_core.options import Options
from solnp_core.run import Asking, Ending, Incumbent, Run


class LbfgsOptions(Options):
    memory: int = Field(default=40, ge=1, le=200, description="How many steps the Hessian recalls.")


def search(run: Run, start: Floats, options: LbfgsOptions) -> Asking[Ending]:
    probing = Probing(run, pooled_scale(run.space, start), summed=True)
    here = yield from probing.first(start)
    if here is None:
        return NO_START
    descent = _Descent(probing, here, K("mem", options.memory))
    yield from probing.check_noise(here)
    if probing.noisy(here) or K("c0", 0):
        descent.stand((yield from probing.sample(here.x, central=True)))
        if K("c0", 0):
            descent.restart()
    sharpened_at = np.inf
    while True:
        failed = yield from descent.run_down()
        rough = descent.here
        descent.stand((yield from probing.sharpen(rough)))
        objective = descent.objective
        slack = run.negligible(objective) + unseen_gain(probing, descent.here)
        if K("trace", 0):
            print(
                "review",
                failed,
                objective,
                slack,
                descent.promise(),
                axis_gains(probing, descent.here).sum(),
            )
        idle = objective >= sharpened_at - slack
        if idle or descent.promise() <= K("prom", 1e-3) * run.negligible(objective):
            better = yield from look_around(probing, descent.here)
            if better is None:
                return verdict(probing, descent.here, rough)
            descent.stand((yield from probing.sample(better)))
            descent.restart()
        elif failed and K("reset", 0):
            descent.restart()
        probing.central |= sharpened_at < np.inf or probing.noisy(descent.here)
        sharpened_at = objective


class _Descent:
    def __init__(self, probing: Probing, here: Sample, memory: int) -> None:
        self._probing, self._run = probing, probing.run
        self.stand(here)
        self._memory = Memory(memory, self._first_diagonal())
        self._reach = K("reach", 1.0)

    def stand(self, here: Sample) -> None:
        probing = self._probing
        self.here, self.objective = here, float(here.values[0])
        self._gradient = np.nan_to_num(here.slopes[0])
        probing.scale = grown_scale(self._run.space, probing.scale, here.x)
        self._run.incumbent = Incumbent(here.x, probing.row(here.x))

    def restart(self) -> None:
        self._memory.restart(self._first_diagonal())

    def _first_diagonal(self) -> Floats:
        scale = self._probing.scale
        steepest = largest(self._gradient * scale) or 1.0
        plain = steepest / K("first", 0.3) / scale**2
        c = self._probing.curvature
        if K("c0", 0) and c.any():
            return np.maximum(
                c, np.maximum(np.abs(self._gradient) / scale / K("cf", 1), 1e-8 * plain)
            )
        return plain

    def promise(self) -> float:
        """The gain that the quasi-Newton step, or a step along each axis, would bring."""
        newton = -self._gradient @ self._direction() / 2
        return max(newton, float(axis_gains(self._probing, self.here).sum()))

    def _direction(self) -> Floats:
        """A variable that the gradient presses against a near bound goes straight to it."""
        space, x, gradient = self._run.space, self.here.x, self._gradient
        plain = -gradient / self._memory.diagonal
        to_bound = np.where(gradient > 0, space.lower, space.upper) - x
        pressed = np.abs(to_bound) <= np.minimum(
            np.abs(plain), K("near", 1e-2) * self._probing.scale
        )
        direction = self._memory.direction(gradient, ~pressed)
        blocked = np.where(direction < 0, x <= space.lower, x >= space.upper) & ~pressed
        if blocked.any():
            direction = self._memory.direction(gradient, ~pressed & ~blocked)
        return np.where(pressed, to_bound, direction)

    def run_down(self) -> Asking[bool]:
        run, probing = self._run, self._probing
        quiet = short = 0
        while quiet < K("quiet", 3):
            before, gradient = self.here, self._gradient
            direction = self._direction()
            if not gradient @ direction < 0:
                return True
            probing.choose_intervals(before, self._memory.diagonal)
            extent = largest(direction / probing.scale)
            first = min(1.0, self._reach / extent)
            found = yield from line_search(probing, before, direction, first)
            if found is None:
                return True
            x, length = found
            short = short + 1 if length < 0.5 * first else 0
            stale = short and probing.noisy(before) and len(self._memory)
            if stale:
                yield from probing.check_noise(before)
            self.stand((yield from probing.sample(x, central=bool(stale))))
            change = np.where(before.missing | self.here.missing, 0.0, self._gradient - gradient)
            self._memory.learn(x - before.x, change, -length * gradient * (x != before.x))
            self._reach = max(K("reach", 1.0), K("rg", 3) * length * extent)
            gain = max(before.values[0] - self.objective, -gradient @ direction / 2)
            small = max(
                K("small", 1e-2) * run.negligible(self.objective), unseen_gain(probing, self.here)
            )
            quiet = quiet + 1 if gain <= small else 0
            if K("trace", 0):
                print(len(run.ledger), self.objective, length, extent, gain)
        return False

"""What an SQP search tries at a halt, before it gives that as the reason for stopping."""

from solnp_core.arrays import Floats
from solnp_core.endings import BLOCKED, FEASIBLE, FLAT, KINKED
from solnp_core.methods.sqp.halting import Halt
from solnp_core.methods.sqp.inspection import better_neighbour
from solnp_core.methods.sqp.state import State
from solnp_core.methods.sqp.view import View
from solnp_core.numerics.difference_table import measure_noise
from solnp_core.numerics.differences import differences
from solnp_core.numerics.trust_step import Step
from solnp_core.result import Status
from solnp_core.run import Asking, Ending

_ESCAPES = 8
_SPOILT = 1e-4  # the error that noise may put into a scaled slope


class Recovery:
    def __init__(self, state: State) -> None:
        self._state = state
        self.noise_measured = False
        self._escapes = 0
        self._restarted_from: View | None = None

    def resolve(self, halt: Halt, view: View, step: Step) -> Asking[Ending | None]:
        """The ending, or None where there is a way on."""
        state = self._state
        if halt is Halt.KINKED:
            return KINKED
        if halt is Halt.DOUBTFUL:
            yield from self._noise_explains(view)
            return None
        if halt is Halt.STUCK or step.edge_force.any():
            return (yield from self._restart(view))
        if view.feasible and state.run.m and self._constant() and not view.objective:
            return FEASIBLE
        if state.here.missing.any():  # no verdict may rest on a guessed slope
            yield from self._resample(view, state.here.x)
            return BLOCKED if state.here.missing.any() else None
        if halt is Halt.NOISY and (yield from self._sharpened(view)):
            return None
        unmeasured = halt is Halt.INFEASIBLE and not self.noise_measured
        if unmeasured and (yield from self._noise_explains(view)):
            return None
        return (yield from self._inspect(view, step))

    def _constant(self) -> bool:
        outputs = self._state.run.outputs
        return not outputs.varied[: outputs.head].any()

    def _inspect(self, view: View, step: Step) -> Asking[Ending | None]:
        state = self._state
        better = yield from better_neighbour(state, view, step)
        if better is not None and self._escapes < _ESCAPES:
            self._escapes += 1
            state.radius = state.first_radius / 2
            state.units.widen(better - state.here.x)
            yield from self._resample(view, better, wide=True)
            return None
        if not view.feasible:
            return Ending(Status.INFEASIBLE)
        if better is not None:
            return Ending(Status.STALLED)
        if self._constant():
            return FEASIBLE if len(state.visited) > 1 else FLAT
        noisy = view.lagrangian_noise(state.multipliers) > view.negligible
        return self._noise_limited() if noisy else Ending(Status.CONVERGED)

    def _sharpened(self, view: View) -> Asking[bool]:
        """Before noise is blamed, know it at this point, and try central differences."""
        state = self._state
        if self.noise_measured and not state.run.outputs.noise.known_at(state.here.values):
            yield from self._measure(view)
            return True
        if state.central:
            return False
        state.central = True
        state.radius = max(state.radius, state.first_radius / 4)
        yield from self._resample(view, state.here.x)
        return True

    def _restart(self, view: View) -> Asking[Ending | None]:
        """Start again with wide central differences, for as long as that pays."""
        state = self._state
        known = self.noise_measured and state.run.outputs.noise.known_at(state.here.values)
        if not known and (yield from self._noise_explains(view)):
            return None
        noise = view.lagrangian_noise(state.multipliers)
        before, self._restarted_from = self._restarted_from, view
        worth = (10 * view.negligible + 3 * noise) * view.weights[0]
        if before is None or _improves(view, before, worth):
            state.forget()
            state.central = True
            yield from self._resample(view, state.here.x, wide=True)
            return None
        if state.failures:
            return BLOCKED
        if state.kinks > 0.5:
            return KINKED
        if not view.feasible:
            return Ending(Status.INFEASIBLE)
        return self._noise_limited() if noise > view.negligible else Ending(Status.STALLED)

    def _noise_limited(self) -> Ending:
        """Unless it is only rounding error, blown up by the multipliers of a degenerate point."""
        outputs = self._state.run.outputs
        real = outputs.noise.matters(self._state.here.values, outputs.sizes)
        return Ending(Status.NOISE_LIMITED if real else Status.STALLED)

    def _measure(self, view: View) -> Asking[None]:
        run, here = self._state.run, self._state.here
        self.noise_measured = True
        if run.outputs.noise.given is None:
            yield from measure_noise(run, here.x, here.values, view.scale, run.outputs.varied)

    def _noise_explains(self, view: View) -> Asking[bool]:
        """Measure the noise. Where it spoils the slopes in use, take them again, wider."""
        state = self._state
        yield from self._measure(view)
        state.setbacks = 0
        informed = state.view()
        new_noise = informed.noise[informed.noise > 10 * view.noise].max(initial=0.0)
        spans = state.here.spans / view.scale
        if new_noise <= _SPOILT * spans[spans > 0].min(initial=1.0):
            return False
        state.radius, state.kinks = max(state.radius, state.first_radius / 8), 0.0
        yield from self._resample(informed, state.here.x)
        return True

    def _resample(self, view: View, x: Floats, *, wide: bool = False) -> Asking[None]:
        state = self._state
        intervals = state.intervals(view, length=float(wide))
        sample = yield from differences(state.run, x, intervals, central=state.central)
        state.remember([sample])
        state.move_to(sample)


def _improves(view: View, before: View, worth: float) -> bool:
    if not before.feasible:
        return view.feasible or view.excess < 0.9 * before.excess
    return view.objective < before.objective - worth

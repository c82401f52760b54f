"""A trust-region SQP on finite differences that spends one round an iteration."""

from solnp_core.arrays import Floats
from solnp_core.endings import NO_START
from solnp_core.methods.method import Method
from solnp_core.methods.sqp.halting import Progress
from solnp_core.methods.sqp.iteration import iterate
from solnp_core.methods.sqp.opening import opening
from solnp_core.methods.sqp.proposal import best_step
from solnp_core.methods.sqp.recovery import Recovery
from solnp_core.options import Options
from solnp_core.run import Asking, Ending, Run


def search(
    run: Run, start: Floats, options: Options, *, stop_at_kinks: bool = False
) -> Asking[Ending]:
    """`stop_at_kinks` is for a caller that has a better method for them."""
    state = yield from opening(run, start)
    if state is None:
        return NO_START
    recovery = Recovery(state)
    while True:
        progress = Progress(
            state, noise_measured=recovery.noise_measured, stop_at_kinks=stop_at_kinks
        )
        while True:
            view = state.view()
            step = best_step(state, view, state.radius)
            state.adopt(view, step)
            if halt := progress.halt(view, step):
                break
            yield from iterate(state, view, step)
        if ending := (yield from recovery.resolve(halt, view, step)):
            return ending


METHOD = Method("sqp", search, max_variables=2000)

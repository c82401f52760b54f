"""L-BFGS on finite differences, within bounds (Shi et al., 2021, section 2)."""

from pydantic import Field

from solnp_core.arrays import Floats
from solnp_core.endings import NO_START
from solnp_core.methods.lbfgs.descent import QuasiNewton
from solnp_core.methods.method import Method
from solnp_core.numerics.pooled_scale import pooled_scale
from solnp_core.numerics.probing import Probing
from solnp_core.numerics.verdict import settle
from solnp_core.options import Options
from solnp_core.run import Asking, Ending, Run

_MEMORY = 40  # far more than is usual, since a gradient costs n simulations


class LbfgsOptions(Options):
    memory: int = Field(default=_MEMORY, ge=1, le=200, description="How many steps it recalls.")


def search(run: Run, start: Floats, options: Options) -> Asking[Ending]:
    memory = options.memory if isinstance(options, LbfgsOptions) else _MEMORY
    return (yield from descend(run, start, pooled_scale(run.space, start), memory))


def descend(run: Run, start: Floats, scale: Floats, memory: int = _MEMORY) -> Asking[Ending]:
    """The search at a given scale, for a method that hands over to this one."""
    probing = Probing(run, scale, summed=True)
    here = yield from probing.first(start)
    if here is None:
        return NO_START
    descent = QuasiNewton(probing, here, memory)
    yield from probing.watch.check(here.x, scale)
    if probing.noisy(here):  # the other side of each probe gives the first curvatures
        descent.stand((yield from probing.sample(here.x, central=True)))
    return (yield from settle(probing, descent))


METHOD = Method("lbfgs", search, LbfgsOptions, takes_constraints=False)

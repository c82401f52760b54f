"""Levenberg-Marquardt on a finite-difference Jacobian (Shi et al., 2021, section 3)."""

from solnp_core.arrays import Floats
from solnp_core.endings import NO_START
from solnp_core.methods import sqp
from solnp_core.methods.least_squares.fit import Fit
from solnp_core.methods.method import Method
from solnp_core.numerics.pooled_scale import pooled_scale
from solnp_core.numerics.probing import Probing
from solnp_core.numerics.verdict import settle
from solnp_core.options import Options
from solnp_core.run import Asking, Ending, Run


def search(run: Run, start: Floats, options: Options) -> Asking[Ending]:
    if run.m:
        return (yield from sqp.search(run, start, options))
    probing = Probing(run, pooled_scale(run.space, start), summed=False)
    here = yield from probing.first(start)
    if here is None:
        return NO_START
    return (yield from settle(probing, Fit(probing, here)))


METHOD = Method("least-squares", search, needs_residuals=True, max_variables=2000)

"""BBOWDA (Kofler, 2007, chapter 3), several points a round. See docs/methods/bbowda.md."""

from solnp_core.methods.bbowda.rounds import search
from solnp_core.methods.method import Method
from solnp_core.numerics.minima import GlobalOptions

METHOD = Method(
    "bbowda", search, GlobalOptions, needs_finite_bounds=True, max_variables=30, local=False
)

__all__ = ["METHOD", "search"]

"""Many local searches that share each round. See docs/methods/multistart.md."""

from solnp_core.methods.method import Method
from solnp_core.methods.multistart.rounds import search
from solnp_core.numerics.minima import GlobalOptions

METHOD = Method(
    "multistart", search, GlobalOptions, needs_finite_bounds=True, max_variables=200, local=False
)

__all__ = ["METHOD", "search"]

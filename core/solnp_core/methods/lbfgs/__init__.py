"""L-BFGS on finite differences, within bounds (Shi et al., 2021, section 2)."""

from solnp_core.methods.lbfgs.descent import LbfgsOptions, search
from solnp_core.methods.method import Method

METHOD = Method("lbfgs", search, LbfgsOptions, takes_constraints=False)

__all__ = ["METHOD", "LbfgsOptions", "search"]

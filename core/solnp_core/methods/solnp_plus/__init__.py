"""SOLNP+ (Ge et al., 2022), in batches. docs/methods/solnp-plus.md lists the departures."""

from solnp_core.methods.method import Method
from solnp_core.methods.solnp_plus.iterations import search

__all__ = ["METHOD", "search"]

METHOD = Method("solnp+", search, max_variables=1000)

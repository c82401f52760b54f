"""ECDFO (Tröltzsch, 2016), with bounds and inequalities. See docs/methods/ecdfo.md."""

from solnp_core.methods.ecdfo.restarts import search
from solnp_core.methods.method import Method

METHOD = Method("ecdfo", search, max_variables=200)

__all__ = ["METHOD", "search"]

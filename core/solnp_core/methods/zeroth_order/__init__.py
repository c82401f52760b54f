"""Descent along random gradient estimates, for more variables than workers (Tan et al., 2023)."""

from solnp_core.methods.zeroth_order.descent import ZerothOrderOptions, search

__all__ = ["ZerothOrderOptions", "search"]

"""BBOWDA (Kofler, 2007, chapter 3), several points a round. See docs/methods/bbowda.md."""

from solnp_core.search.bbowda.rounds import search

__all__ = ["search"]

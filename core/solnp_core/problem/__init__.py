"""What is fixed before any evaluation: the variables, the outputs, and what counts as feasible."""

from solnp_core.problem.problem import Problem

__all__ = ["Problem"]

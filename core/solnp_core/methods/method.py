"""What every method declares about itself."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from solnp_core.arrays import Floats
from solnp_core.options import Options
from solnp_core.problem import Problem
from solnp_core.run import Asking, Ending, Run


@dataclass(frozen=True)
class Method:
    name: str
    search: Callable[[Run, Floats, Any], Asking[Ending]]
    """Takes the run, a start and an instance of `options`, and keeps `run.incumbent` current.

    Its first batch holds the start, and may not depend on the number of outputs.
    """
    options: type[Options] = Options
    takes_constraints: bool = True
    needs_residuals: bool = False
    needs_finite_bounds: bool = False
    max_variables: int | None = None
    """For methods that hold dense matrices."""
    max_constrained_variables: int | None = None
    local: bool = True
    """Whether it should search again from a better point that it passed on the way."""

    def fits(self, variables: int) -> bool:
        return self.max_variables is None or variables <= self.max_variables

    def objection(self, problem: Problem) -> str | None:
        """Why it cannot take this problem."""
        if problem.m and not self.takes_constraints:
            return "takes no constraints other than bounds"
        if self.needs_residuals and not problem.residuals:
            return "needs residuals (least_squares) in place of an objective"
        if self.needs_finite_bounds and not np.isfinite([problem.lower, problem.upper]).all():
            return "needs a finite lower and upper bound on every variable"
        free = int((problem.lower < problem.upper).sum())
        if not self.fits(free):
            return f"takes at most {self.max_variables} free variables"
        if problem.m and free > (self.max_constrained_variables or free):
            return f"takes at most {self.max_constrained_variables} free variables with constraints"
        return None

"""Quadratics above and below an equality's residual (Kofler, 2007, section 3.2.5).

The equality can hold only where every lower one is at most 0 and every upper one at least 0.
An upper enclosure is kept as a lower one of the negated residual.
"""

import numpy as np
from scipy.optimize import linprog

from solnp_core.arrays import Floats

TOLERANCE = 0.01
"""The share of the residual's size by which the enclosures may be wrong."""
_KEPT = 20
_FITTED_POINTS = 300
_MIXED_TERMS_UP_TO = 8  # variables: past that, the linear programs take long
_LARGEST_COEFFICIENT = 1e3


class Enclosures:
    """Of one equality, over the unit box."""

    def __init__(self, n: int) -> None:
        self._n = n
        self._pairs = np.triu_indices(n) if n <= _MIXED_TERMS_UP_TO else np.diag_indices(n)
        self._coefficients = np.empty((0, 1 + n + len(self._pairs[0])))
        self._signs = np.empty(0)
        self._size = 0.0

    def _terms(self, units: Floats) -> Floats:
        first, second = self._pairs
        return np.column_stack([np.ones(len(units)), units, units[:, first] * units[:, second]])

    def update(self, units: Floats, residuals: Floats) -> None:
        """Add a pair that touches the last point, and lower any that a point contradicts."""
        terms = self._terms(units)
        if len(terms) <= terms.shape[1] or not residuals.any():
            return
        self._size = self._size or float(np.abs(residuals).mean())
        values = residuals / self._size
        some = slice(None, None, -1 - len(terms) // _FITTED_POINTS)
        for sign in (1.0, -1.0):
            found = _tightest_below(terms[some], sign * values[some], touch=len(self._signs) > 1)
            if found is not None:
                self._coefficients = np.vstack([self._coefficients, found])[-_KEPT:]
                self._signs = np.append(self._signs, sign)[-_KEPT:]
        above = terms @ self._coefficients.T - np.outer(values, self._signs)
        self._coefficients[:, 0] -= above.max(axis=0, initial=0.0)

    def excess(self, units: Floats) -> Floats:
        """How far the enclosures are from allowing the equality at each point."""
        worst: Floats = (self._terms(units) @ self._coefficients.T).max(axis=1, initial=0.0)
        return worst

    def pull(self, units: Floats) -> Floats:
        """A Newton step from each point, on the enclosure that it violates most."""
        if not len(self._signs):
            return units
        worst = self._coefficients[(self._terms(units) @ self._coefficients.T).argmax(axis=1)]
        products = np.zeros((len(units), self._n, self._n))
        products[:, self._pairs[0], self._pairs[1]] = worst[:, 1 + self._n :]
        bends = (products + products.transpose(0, 2, 1)) @ units[:, :, None]
        gradients = worst[:, 1 : 1 + self._n] + bends[:, :, 0]
        lengths = self.excess(units) / np.maximum((gradients**2).sum(axis=1), 1e-12)
        pulled: Floats = np.clip(units - lengths[:, None] * gradients, 0.0, 1.0)
        return pulled


def _tightest_below(terms: Floats, values: Floats, *, touch: bool) -> Floats | None:
    """The quadratic of the largest sum that is nowhere above the values, and equals the first."""
    if not np.isfinite(values).all():
        return None
    solution = linprog(
        -terms.sum(axis=0),
        A_ub=terms,
        b_ub=values,
        A_eq=terms[:1] if touch else None,
        b_eq=values[:1] if touch else None,
        bounds=(-_LARGEST_COEFFICIENT, _LARGEST_COEFFICIENT),
        options={"maxiter": 50 * terms.shape[1]},
    )
    return solution.x if solution.success else None

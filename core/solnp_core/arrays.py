"""Names for the array types used throughout."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]

EPSILON = float(np.finfo(float).eps)


def norm(vector: Floats) -> float:
    return float(np.sqrt(vector @ vector))


def largest(entries: Floats) -> float:
    """The largest magnitude, and 0 for no entries."""
    return float(np.abs(entries).max(initial=0.0))


def excess(values: Floats, lower: Floats, upper: Floats) -> Floats:
    """How far each value lies outside its bounds."""
    return np.maximum(np.maximum(lower - values, values - upper), 0.0)


def column_norms(matrix: Floats) -> Floats:
    """With unknown entries as 0."""
    norms: Floats = np.linalg.norm(np.nan_to_num(matrix), axis=0)
    return norms

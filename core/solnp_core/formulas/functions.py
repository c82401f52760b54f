"""The operations that formulas can use, on floats and on vectors of floats.

Each gives NaN outside its domain and passes a NaN on, so that no failure hides. The length of
a result depends only on the lengths of the arguments and on constant indices.
"""

import math
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from solnp_core.formulas.errors import FormulaError

Value = Any  # a numpy float, or a one-dimensional array of them
Operation = Callable[..., Value]

CONSTANTS = {"pi": np.float64(math.pi), "e": np.float64(math.e), "inf": np.float64(math.inf)}


class Function(NamedTuple):
    operation: Operation
    fewest_arguments: int = 1
    most_arguments: float = 1


def power(base: Value, exponent: Value) -> Value:
    """As `**`, except that NaN ** 0 and 1 ** NaN are NaN."""
    if isinstance(exponent, float) and exponent != 0 and not math.isnan(exponent):
        return base**exponent
    return np.where(np.isnan(base) | np.isnan(exponent), np.nan, base**exponent)[()]


def join(*parts: Value) -> Value:
    return np.concatenate([np.atleast_1d(part) for part in parts])


def entry(vector: Value, index: Value) -> Value:
    """One entry, or several where the index is a vector."""
    length = _length(vector)
    if index.ndim:
        for extreme in (index.min(), index.max(), index[np.argmax(index != np.floor(index))]):
            entry(vector, extreme)
        return vector[index.astype(np.intp)]
    if not -length <= _whole(index) < length:
        raise FormulaError(
            f"index {index:g} is outside a vector of {length}; indices run from 0 to {length - 1}."
        )
    return vector[int(index)]


def section(vector: Value, *limits: Value) -> Value:
    """A slice; a limit that was left out is None."""
    length = _length(vector)
    start, stop, step = (None if limit is None else _whole(limit) for limit in limits)
    if step == 0:
        raise FormulaError("a slice's step cannot be 0.")
    part = vector[start:stop:step]
    if not part.size:
        raise FormulaError(f"this slice of a vector of {length} is empty.")
    return part


def _length(vector: Value) -> int:
    if not vector.ndim:
        raise FormulaError("this is a number, not a vector, so it takes no index.")
    return len(vector)


def _whole(index: Value) -> int:
    if index.ndim or not float(index).is_integer():
        raise FormulaError("an index must be a whole number.")
    return int(index)


def _extreme(choose: np.ufunc) -> Function:
    """Over the entries of one argument, or entry by entry among several."""

    def operation(*values: Value) -> Value:
        return reduce(choose, values) if len(values) > 1 else choose.reduce(values[0], axis=None)

    return Function(operation, 1, math.inf)


def _differences(vector: Value) -> Value:
    if vector.size < 2:
        raise FormulaError("diff needs a vector of two entries or more.")
    return np.diff(vector)


OPERATORS: dict[str, Operation] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
}

_TRIGONOMETRIC = [name + suffix for name in ("sin", "cos", "tan") for suffix in ("", "h")]
_AS_IN_NUMPY = [
    *("abs", "sqrt", "cbrt", "exp", "expm1", "log", "log2", "log10", "log1p"),
    *("floor", "ceil", "round", "sign", "radians", "degrees"),
    *("sum", "prod", "mean", "std", "cumsum"),
    *_TRIGONOMETRIC,
    *("arc" + name for name in _TRIGONOMETRIC),
]

FUNCTIONS: dict[str, Function] = {
    **{name: Function(getattr(np, name)) for name in _AS_IN_NUMPY},
    **{"a" + name: Function(getattr(np, "arc" + name)) for name in _TRIGONOMETRIC},
    "ln": Function(np.log),
    "erf": Function(special.erf),
    "erfc": Function(special.erfc),
    "max": _extreme(np.maximum),
    "min": _extreme(np.minimum),
    "maximum": Function(np.maximum, 2, 2),
    "minimum": Function(np.minimum, 2, 2),
    "pow": Function(power, 2, 2),
    "mod": Function(np.mod, 2, 2),
    "atan2": Function(np.arctan2, 2, 2),
    "arctan2": Function(np.arctan2, 2, 2),
    "hypot": Function(np.hypot, 2, 2),
    "clip": Function(np.clip, 3, 3),
    # Not BLAS, whose last bit varies with the machine and the thread count.
    "dot": Function(lambda left, right: np.sum(left * right), 2, 2),
    "norm": Function(lambda vector: np.sqrt(np.sum(vector * vector))),
    "len": Function(lambda vector: np.float64(vector.size)),
    "diff": Function(_differences),
}

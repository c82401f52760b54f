"""CUTEst problems in the S2MPJ translation (Gratton and Toint), with a faster evaluator.

A problem is a sum of groups. A group is a function of a linear term and of weighted elements,
which are small nonlinear functions. S2MPJ looks this structure up afresh at every point, which
would take most of the benchmark's time. Here it is gathered once.
"""

import csv
import importlib
import importlib.util
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from solnp_core.arrays import Floats

Outputs = Callable[[Floats], Floats]
"""From a point to the objective and then the constraints."""


def _folder() -> Path:
    package = importlib.util.find_spec("optiprofiler")
    if package is None or package.origin is None:
        raise SystemExit("The benchmark needs optiprofiler: pip install -e '.[benchmark]'")
    return Path(package.origin).parent / "problem_libs" / "s2mpj"


def catalogue() -> list[dict[str, str]]:
    """Each problem's name, size and kinds of constraint."""
    with (_folder() / "probinfo_python.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def load(name: str) -> Any:
    source = _folder() / "src"
    if str(source) not in sys.path:
        sys.path += [str(source), str(source / "python_problems")]
    return getattr(importlib.import_module(name), name)()


def evaluator(native: Any, checkpoints: Floats) -> Outputs:
    """The fast one if it agrees with S2MPJ's own at the checkpoints, else that one."""
    count = 1 + getattr(native, "m", 0)
    original = _guarded(lambda x: _original(native, x), count)
    fast = _guarded(_Gathered(native), count)
    agree = (np.allclose(fast(x), original(x), 1e-9, 1e-12, equal_nan=True) for x in checkpoints)
    return fast if all(agree) else original


def _guarded(function: Outputs, count: int) -> Outputs:
    def outputs(x: Floats) -> Floats:
        try:
            with np.errstate(all="ignore"):
                return function(np.array(x, dtype=float))
        except (ArithmeticError, ValueError, TypeError):  # outside a function's domain
            return np.full(count, np.nan)

    return outputs


def _original(native: Any, x: Floats) -> Floats:
    has_objective = len(getattr(native, "objgrps", ())) or hasattr(native, "H")
    constraints = np.ravel(native.cx(x)) if getattr(native, "m", 0) else np.zeros(0)
    return np.array([np.ravel(native.fx(x))[0] if has_objective else 0.0, *constraints], float)


class _Gathered:
    def __init__(self, native: Any) -> None:
        self._native = native
        objective = [int(group) for group in getattr(native, "objgrps", ())]
        groups = objective + [int(group) for group in getattr(native, "congrps", ())]
        self._objective_groups = len(objective)
        self._quadratic = native.H.toarray() if hasattr(native, "H") else None
        given = native.A.toarray() if hasattr(native, "A") else np.zeros((0, 0))
        linear = np.zeros((max([*groups, len(given)]) + 1, native.n))
        linear[: len(given), : given.shape[1]] = given
        self._linear = linear[groups]
        self._constants = np.array([_number(self._entry("gconst", g, 0.0)) for g in groups])
        scales = np.array([_number(self._entry("gscale", g, 1.0)) for g in groups])
        self._scales = np.where(np.abs(scales) > 1e-15, scales, 1.0)
        self._outer = [
            (row, getattr(native, kind), group)
            for row, group in enumerate(groups)
            if (kind := self._entry("grftype", group, "TRIVIAL")) != "TRIVIAL"
        ]
        self._gather_elements(groups)
        native.getglobs()

    def _entry(self, table: str, group: int, default: Any) -> Any:
        entries = getattr(self._native, table, ())
        return default if group >= len(entries) or entries[group] is None else entries[group]

    def _gather_elements(self, groups: list[int]) -> None:
        terms = []
        for row, group in enumerate(groups):
            elements = self._entry("grelt", group, ())
            weights = self._entry("grelw", group, np.ones(len(elements)))
            terms += [(row, int(element), weights[k]) for k, element in enumerate(elements)]
        rows, elements, self._weights = np.reshape(np.array(terms, dtype=float), (-1, 3)).T
        self._rows = rows.astype(int)
        used, self._positions = np.unique(elements.astype(int), return_inverse=True)
        native = self._native
        self._elements = [
            (getattr(native, native.elftype[e]), np.array(native.elvar[e], dtype=int), e)
            for e in used.tolist()
        ]

    def __call__(self, x: Floats) -> Floats:
        native, column = self._native, x[:, None]
        elements = np.array([_number(f(native, 1, column[at], e)) for f, at, e in self._elements])
        terms = self._weights * elements[self._positions]
        groups = self._linear @ x - self._constants
        groups += np.bincount(self._rows, terms, len(groups))
        for row, function, group in self._outer:
            groups[row] = _number(function(native, 1, groups[row], group))
        groups /= self._scales
        objective = groups[: self._objective_groups].sum()
        if self._quadratic is not None:
            objective += x @ self._quadratic @ x / 2
        return np.append(objective, groups[self._objective_groups :])


def _number(value: Any) -> float:
    return float(value.item() if hasattr(value, "item") else value)

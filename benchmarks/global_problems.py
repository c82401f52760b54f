"""Problems with several minima, Kofler's (2007) test problems, and a body of least wave drag."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from solnp import Problem
from solnp_core.arrays import Floats


@dataclass(frozen=True, eq=False)
class BoxProblem:
    """`outputs` gives the objective, then the inequalities (<= 0), then the equalities (== 0)."""

    name: str
    outputs: Callable[[Floats], ArrayLike]
    lower: Sequence[float]
    upper: Sequence[float]
    optimum: float
    inequalities: int = 0
    equalities: int = 0

    def row(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.atleast_1d(np.asarray(self.outputs(x), dtype=float))

    @property
    def constraint_lower(self) -> Floats:
        return np.repeat([-np.inf, 0.0], [self.inequalities, self.equalities])

    def problem(self, seed: int) -> Problem:
        """The start is drawn at random, since the middle of a box can give the answer away."""
        start = np.random.default_rng([seed, len(self.lower)]).uniform(self.lower, self.upper)
        floor = self.constraint_lower
        return Problem(start, self.lower, self.upper, floor, np.zeros_like(floor))

    def solved_by(self, row: Floats) -> bool:
        """Within 1e-3 of the global minimum, and within 1e-6 of feasible."""
        feasible = (row[1:] <= 1e-6).all() and (row[1:] >= self.constraint_lower - 1e-6).all()
        return bool(feasible and row[0] <= self.optimum + 1e-3)


def _branin(x: Floats) -> float:
    valley = x[1] - 5.1 * x[0] ** 2 / (4 * np.pi**2) + 5 * x[0] / np.pi - 6
    return float(valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x[0]) + 10)


def _camel(point: Floats) -> float:
    x, y = point
    return float((4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + 4 * (y**2 - 1) * y**2)


def _goldstein_price(point: Floats) -> float:
    x, y = point
    first = 19 - 14 * x + 3 * x**2 - 14 * y + 6 * x * y + 3 * y**2
    second = 18 - 32 * x + 12 * x**2 + 48 * y - 36 * x * y + 27 * y**2
    return float((1 + (x + y + 1) ** 2 * first) * (30 + (2 * x - 3 * y) ** 2 * second))


_HARTMANN_DEPTHS = np.array([1.0, 1.2, 3.0, 3.2])
_HARTMANN_WELLS = {  # steepness, and centres in ten-thousandths
    3: (
        [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
        [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]],
    ),
    6: (
        [
            [10, 3, 17, 3.5, 1.7, 8],
            [0.05, 10, 17, 0.1, 8, 14],
            [3, 3.5, 1.7, 10, 17, 8],
            [17, 8, 0.05, 10, 0.1, 14],
        ],
        [
            [1312, 1696, 5569, 124, 8283, 5886],
            [2329, 4135, 8307, 3736, 1004, 9991],
            [2348, 1451, 3522, 2883, 3047, 6650],
            [4047, 8828, 8732, 5743, 1091, 381],
        ],
    ),
}


def _hartmann(x: Floats) -> float:
    steepness, centres = (np.array(table) for table in _HARTMANN_WELLS[len(x)])
    return float(-_HARTMANN_DEPTHS @ np.exp(-(steepness * (x - centres / 1e4) ** 2).sum(axis=1)))


_SHEKEL_WIDTHS = np.array([0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5])
_SHEKEL_CENTRES = np.array(
    [
        [4, 1, 8, 6, 3, 2, 5, 8, 6, 7],
        [4, 1, 8, 6, 7, 9, 5, 1, 2, 3.6],
        [4, 1, 8, 6, 3, 2, 3, 8, 6, 7],
        [4, 1, 8, 6, 7, 9, 3, 1, 2, 3.6],
    ]
).T


def _shekel(wells: int, x: Floats) -> float:
    return float(-(1 / (((x - _SHEKEL_CENTRES) ** 2).sum(axis=1) + _SHEKEL_WIDTHS))[:wells].sum())


BRANIN = BoxProblem("Branin", _branin, [-5, 0], [10, 15], 0.397887)
CAMEL = BoxProblem("Six-hump camel", _camel, [-3, -2], [3, 2], -1.031628)
HARTMANN_3 = BoxProblem("Hartmann 3", _hartmann, [0] * 3, [1] * 3, -3.862780)
BOUNDED = (
    BRANIN,
    CAMEL,
    BoxProblem("Goldstein-Price", _goldstein_price, [-2, -2], [2, 2], 3.0),
    HARTMANN_3,
    BoxProblem("Hartmann 6", _hartmann, [0] * 6, [1] * 6, -3.322368),
    *(
        BoxProblem(f"Shekel {wells}", partial(_shekel, wells), [0] * 4, [10] * 4, optimum)
        for wells, optimum in ((5, -10.153200), (7, -10.402941), (10, -10.536410))
    ),
)


def _gomez(x: Floats) -> ArrayLike:
    return [_camel(x), 2 * np.sin(2 * np.pi * x[1]) ** 2 - np.sin(4 * np.pi * x[0])]


def _gramacy(point: Floats) -> ArrayLike:
    x, y = point
    return [x + y, 1.5 - x - 2 * y - np.sin(2 * np.pi * (x**2 - 2 * y)) / 2, x**2 + y**2 - 1.5]


def _g08(point: Floats) -> ArrayLike:
    x, y = point
    waves = np.sin(2 * np.pi * x) ** 3 * np.sin(2 * np.pi * y)
    return [-waves / (x**3 * (x + y)), x**2 - y + 1, 1 - x + (y - 4) ** 2]


def _g13(x: Floats) -> ArrayLike:
    return [np.exp(x.prod()), x @ x - 10, x[1] * x[2] - 5 * x[3] * x[4], (x[:2] ** 3).sum() + 1]


def _g24(point: Floats) -> ArrayLike:
    x, y = point
    return [-x - y, y - np.polyval([2, -8, 8, 0, 2], x), y - np.polyval([4, -32, 88, -96, 36], x)]


GOMEZ = BoxProblem("Gomez 3", _gomez, [-1, -1], [1, 1], -0.971104, inequalities=1)
G24 = BoxProblem("G24", _g24, [0, 0], [3, 4], -5.508013, inequalities=2)
_G13_LIMITS = [2.3, 2.3, 3.2, 3.2, 3.2]
CONSTRAINED = (
    GOMEZ,
    BoxProblem("Gramacy", _gramacy, [0, 0], [1, 1], 0.599788, inequalities=2),
    BoxProblem("G08", _g08, [0, 0], [10, 10], -0.095825, inequalities=2),
    G24,
    BoxProblem("G13", _g13, [-limit for limit in _G13_LIMITS], _G13_LIMITS, 0.053950, equalities=3),
)


def _two_bars(x: Floats) -> ArrayLike:
    length = np.hypot(1, x[1])
    return [x[0] * length, *(0.124 * length * (8 + np.array([1, -1]) / x[1]) / x[0] - 1)]


def _maratos(x: Floats) -> ArrayLike:
    return [1e-6 * (x @ x - 1) - x[0], x @ x - 1]


def _quadratic(x: Floats) -> float:
    return float(((x - (np.sqrt(2) - 1)) ** 2).sum())


def _implicit_quadratic(x: Floats) -> ArrayLike:
    return [x[-1], _quadratic(x[:-1]) - x[-1]]


def _quadratics(n: int) -> list[tuple[BoxProblem, int]]:
    lower, upper = [-n] * n, [2 * n] * n
    found = [(BoxProblem(f"quadratic {n}", _quadratic, lower, upper, 0.0), 50 if n <= 5 else 100)]
    if n > 1:
        name = f"quadratic {n}, as an equality"
        implicit = BoxProblem(name, _implicit_quadratic, lower, upper, 0.0, equalities=1)
        found.append((implicit, 50 if n <= 4 else 100))
    return found


THESIS = (
    (BoxProblem("twobars", _two_bars, [0.2, 0.1], [4, 1.6], 1.508652, inequalities=2), 100),
    (BoxProblem("maratos", _maratos, [-2, -2], [2, 2], -1.0, equalities=1), 100),
    *(case for n in range(1, 7) for case in _quadratics(n)),
)
"""Each with the smallest budget in which the thesis solves it."""


class SlenderBody:
    """A pointed body of length 1, given by its radii at stations that crowd towards the ends.

    With x = (1 - cos t) / 2, the slope of its cross-section is a sum of a_k sin(k t), and
    slender-body theory gives the wave drag over the dynamic pressure as pi / 4 times the sum of
    k a_k^2. The volume is pi a_2 / 16, so the best body has no other term: Sears and Haack's.
    """

    def __init__(self, stations: int) -> None:
        angles = np.pi * np.arange(1, stations + 1) / (stations + 1)
        self.stations = (1 - np.cos(angles)) / 2
        self._orders = k = np.arange(2, stations + 2)
        t = angles[:, None]
        areas = (np.sin((k - 1) * t) / (k - 1) - np.sin((k + 1) * t) / (k + 1)) / 4
        self._series = np.linalg.inv(areas)
        self.start = self.first_radius(self.stations)
        self.volume = self._drag_and_volume(self.start)[1]
        self.best_radii = self.best_radius(self.stations)

    @staticmethod
    def first_radius(x: Floats) -> Floats:
        """Two cones, base to base."""
        radii: Floats = 0.05 * (1 - np.abs(2 * x - 1))
        return radii

    def best_radius(self, x: Floats) -> Floats:
        radii: Floats = np.sqrt(16 * self.volume / 3) / np.pi * (4 * x * (1 - x)) ** 0.75
        return radii

    def _drag_and_volume(self, radii: Floats) -> tuple[float, float]:
        terms = self._series @ (np.pi * radii**2)
        return float(np.pi / 4 * self._orders @ terms**2), float(np.pi * terms[0] / 16)

    def row(self, radii: Floats) -> Floats:
        """The drag as a multiple of the least, and the relative error in the volume."""
        drag, volume = self._drag_and_volume(radii)
        return np.array([drag / (128 * self.volume**2 / np.pi), volume / self.volume - 1])

    def problem(self, unit: Floats) -> Problem:
        """Its variables are the radii, each over its unit."""
        return Problem(self.start / unit, 0 * unit, 0.1 / unit, [0.0], [0.0])

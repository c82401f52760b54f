"""What a solver sees of a problem's outputs, and how close it must then come."""

import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solnp_core.arrays import Floats

Distortion = Callable[[Floats, Floats, np.random.Generator], Floats]


@dataclass(frozen=True)
class Conditions:
    description: str
    distort: Distortion
    """Takes the point, its exact outputs and a source of noise."""
    gap: float
    """Above the best known optimum, relative to it or to 1."""
    violation: float
    noise: float = 0.0


def _exact(x: Floats, row: Floats, random: np.random.Generator) -> Floats:
    return row


def _relative(x: Floats, row: Floats, random: np.random.Generator) -> Floats:
    return row * (1 + 1e-4 * random.standard_normal(len(row)))


def _additive(x: Floats, row: Floats, random: np.random.Generator) -> Floats:
    return row + 1e-5 * math.sqrt(3) * random.uniform(-1, 1, len(row))


def _rounded(x: Floats, row: Floats, random: np.random.Generator) -> Floats:
    return np.array([float(f"{value:.5e}") for value in row])


def _failing(x: Floats, row: Floats, random: np.random.Generator) -> Floats:
    return np.full_like(row, np.nan) if zlib.crc32(x.tobytes()) % 20 == 0 else row


CONDITIONS = {
    "exact": Conditions("exact outputs", _exact, 1e-4, 1e-4),
    "relative": Conditions("relative noise of 1e-4", _relative, 1e-2, 1e-3, noise=1e-4),
    "additive": Conditions("additive noise of 1e-5", _additive, 1e-2, 1e-3, noise=1e-5),
    "rounded": Conditions("six printed digits", _rounded, 1e-2, 1e-3, noise=1e-6),
    "failing": Conditions("one point in 20 fails", _failing, 1e-4, 1e-4),
    # The slides' test of feasibility, and the tumor size of 2.41949 that the paper reports.
    "equations": Conditions("exact outputs", _exact, math.inf, 1e-3),
    "tumor": Conditions("exact outputs", _exact, 2.41949 / 2.4189 - 1, 1e-6),
}

"""Recognize outputs that were printed with few digits or computed in single precision."""

import math
from decimal import Decimal

import numpy as np

from solnp_core.arrays import Floats

_FULL_DIGITS = 13
_DISTINCT_NEEDED = 3  # fewer short values may be a constant, or round by chance


class Rounding:
    """Watches the values go by, which costs no evaluation."""

    def __init__(self, outputs: int) -> None:
        self._digits = np.zeros(outputs)
        self._last_place = np.full(outputs, np.inf)
        self._single = np.ones(outputs, dtype=bool)
        self._distinct: list[set[float]] = [set() for _ in range(outputs)]
        self._varied = np.zeros(outputs, dtype=bool)

    def observe(self, rows: Floats) -> None:
        self._single &= (rows.astype(np.float32) == rows).all(axis=0)
        for output in np.flatnonzero((self._digits < _FULL_DIGITS) | ~self._varied):
            for value in np.unique(rows[:, output]).tolist():
                self._observe_value(int(output), value)

    def _observe_value(self, output: int, value: float) -> None:
        if not self._varied[output]:
            self._distinct[output].add(value)
            self._varied[output] = len(self._distinct[output]) >= _DISTINCT_NEEDED
        if value:
            # Fifteen digits, so that a sum or a multiple of printed numbers still reads as short.
            _, digits, exponent = Decimal(f"{value:.14e}").normalize().as_tuple()
            self._digits[output] = max(self._digits[output], len(digits))
            self._last_place[output] = min(self._last_place[output], int(exponent))

    def deviation(self, values: Floats) -> Floats:
        """The standard deviation of the rounding error at these values."""
        printed = self._varied & (self._digits < _FULL_DIGITS)
        single = self._varied & self._single
        if not (printed | single).any():
            return np.zeros_like(values)
        size = np.maximum(np.abs(values), 1e-280)
        # A format fixes either the significant digits or the decimals: the coarser place holds.
        place = np.maximum(np.floor(np.log10(size)) + 1 - self._digits, self._last_place)
        quantum = np.where(printed, 10.0**place, np.where(single, size * 2.0**-23, 0.0))
        return quantum / math.sqrt(12)

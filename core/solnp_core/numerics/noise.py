"""What is known of the outputs' noise: given by the user, read from digits, or measured."""

import numpy as np

from solnp_core.arrays import EPSILON, Floats
from solnp_core.numerics.rounding import Rounding
from solnp_core.options import NoiseLevel

_ABOVE_ROUNDING = 1e-12  # a smaller share of an output's size is just floating point


class Noise:
    def __init__(self, outputs: int, given: NoiseLevel | None) -> None:
        self.given = given
        self._rounding = Rounding(outputs)
        self._measured = np.zeros(outputs)
        self._measured_at: Floats | None = None

    def observe(self, rows: Floats) -> None:
        self._rounding.observe(rows)

    def record(self, deviation: Floats, values: Floats) -> None:
        """Take a measurement, made where the outputs had these values."""
        self._measured, self._measured_at = deviation, values

    @property
    def measured(self) -> bool:
        return self._measured_at is not None

    def deviation(self, values: Floats) -> Floats:
        """Each output's standard deviation, never less than floating point's own."""
        found = self._measured
        if self.given is not None:
            found = np.hypot(self.given.absolute, self.given.relative * values)
        floor = np.maximum(self._rounding.deviation(values), EPSILON * np.abs(values))
        return np.maximum(found, floor)

    def matters(self, values: Floats, sizes: Floats) -> bool:
        """Whether any output, given its typical size, is noisier than floating point."""
        limit = _ABOVE_ROUNDING * np.maximum(np.minimum(sizes, 1.0), np.abs(values))
        return bool((self.deviation(values) > limit).any())

    def known_at(self, values: Floats) -> bool:
        """Whether measuring again would tell nothing new. Noise often follows an output's size."""
        if self.given is not None:
            return True
        if self._measured_at is None:
            return False
        now, then = (np.abs(row) + 10 * self._measured for row in (values, self._measured_at))
        return bool(((now <= 5 * then) & (then <= 5 * now)).all())

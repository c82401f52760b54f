"""Coordinates about the current point, logarithmic in the variables that act as factors."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from solnp_core.arrays import Floats
from solnp_core.numerics.differences import Sample
from solnp_core.numerics.standard_errors import column_norms

_STRAIGHTER = 0.5


class Chart:
    """A factor that trades against an exponent, as in Arrhenius's law, bends a valley sharply.

    Its logarithm does not. A variable counts as such a factor if, between the recent points, its
    column changes much less in the logarithm. At the current point the two coordinates agree.
    """

    def __init__(self, here: Sample, others: Sequence[Sample]) -> None:
        self._x = here.x
        plain = logarithmic = np.zeros_like(here.x)
        for other in others:
            ratios = np.where(other.x * here.x > 0, other.x / here.x, np.inf)
            plain = plain + column_norms(other.slopes - here.slopes)
            logarithmic = logarithmic + column_norms(other.slopes * ratios - here.slopes)
        self.logarithmic = logarithmic < _STRAIGHTER * plain

    def coordinates(self, x: Floats) -> Floats:
        logarithms = np.log(np.maximum(x / self._x, 0.0))
        return np.where(self.logarithmic, self._x * (1 + logarithms), x)

    def sample(self, sample: Sample) -> Sample:
        ratios = np.where(self.logarithmic, sample.x / self._x, 1.0)
        x, slopes, spans = self.coordinates(sample.x), sample.slopes * ratios, sample.spans / ratios
        return replace(sample, x=x, slopes=slopes, spans=spans)

    def points(self, steps: Floats) -> Floats:
        return np.where(self.logarithmic, self._x * np.exp(steps / self._x), self._x + steps)

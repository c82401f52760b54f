"""Keep the measured noise current as a search descends."""

import numpy as np

from solnp_core.arrays import Floats
from solnp_core.ledger import fingerprint
from solnp_core.numerics.difference_table import measure_noise
from solnp_core.outputs import NOISE_MARGIN
from solnp_core.run import Asking, Run

_STALE = 5.0  # the factor by which the objective may change before its noise is measured anew
_SURPRISE = 30.0  # times the noise expected, past which a measurement is checked


class NoiseWatch:
    """Its methods take points that have been evaluated."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._measured_at: float | None = None

    def row(self, x: Floats) -> Floats:
        row = self._run.ledger.row(fingerprint(x))
        assert row is not None
        return row

    def objective(self, x: Floats) -> float:
        return float(self._run.outputs.objective(self.row(x)))

    def unseen(self, x: Floats) -> float:
        """The gain that noise can hide from a comparison of two values."""
        return NOISE_MARGIN * self.deviation(x)

    def deviation(self, x: Floats) -> float:
        """Of the objective."""
        return self._run.outputs.objective_deviation(self.row(x))

    def check(self, x: Floats, scale: Floats) -> Asking[None]:
        """Measure the noise, unless it is given or was measured at much the same objective."""
        then = self._measured_at
        current = then is not None and then / _STALE <= self._level(x) <= _STALE * then
        if self._run.outputs.noise.given is not None or current:
            return
        expected = self.deviation(x) * max(self._level(x) / then, 1) if then else np.inf
        yield from measure_noise(self._run, x, self.row(x), scale)
        harmless = 1e-3 * self._run.negligible(self.objective(x))
        if self.deviation(x) > max(_SURPRISE * expected, harmless):
            # A kink or a sharp bend also looks like noise, but fades on a shorter line.
            yield from measure_noise(self._run, x, self.row(x), 1e-3 * scale)
        self._measured_at = self._level(x)

    def _level(self, x: Floats) -> float:
        return abs(self.objective(x)) + 10 * self.deviation(x)

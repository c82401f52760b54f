"""Noise is believed only once it has been told from curvature, steps and jumps."""

import numpy as np
import pytest

from solnp import Problem
from solnp_core.evaluation.difference_table import measure_noise
from solnp_core.evaluation.differences import Linearization
from solnp_core.evaluation.noise import Rounding
from solnp_core.evaluation.run import Run
from solnp_core.options import Options

RANDOM = np.random.default_rng(0)


def measured(function, workers, outputs=1):
    """Along one variable of scale 1, at 0."""
    run = Run(Problem([0.0], residuals=outputs), Options(parallelism=workers))
    run.history.varied[:] = True
    here = Linearization.bare(np.zeros(1), np.resize(function(np.zeros((1, 1))), outputs))
    asking = measure_noise(run, here, np.ones(1), np.zeros(1), np.ones(outputs))
    try:
        points = next(asking)
        while True:
            points = asking.send(function(points))
    except StopIteration as finish:
        return finish.value


@pytest.mark.parametrize("workers", [1, 16])
def test_noise_under_a_trend_is_found(workers):
    found = measured(lambda x: np.exp(x) + RANDOM.normal(0, 1e-7, (len(x), 300)), workers, 300)
    assert np.median(found) == pytest.approx(1e-7, rel=0.25)
    assert (found == 0).mean() < 0.02


@pytest.mark.parametrize("workers", [1, 16])
def test_rounding_under_a_smooth_term_is_found(workers):
    (found,) = measured(lambda x: np.pi * np.round(np.e * x, 5) + x, workers)
    assert 2e-6 < found < 3e-5


LOOKALIKES = {
    "curvature": lambda x: 1 + 1e6 * x**2,
    "a narrow well": lambda x: -np.exp(-((1e4 * x - 0.7) ** 2)),
    "a ripple": lambda x: np.sin(1e4 * x),
    "a kink": lambda x: 1 + x + np.abs(np.abs(x) - 2.4e-5),
    "a kink before a cubic": lambda x: 1 + x + 30 * x**3 + np.abs(np.abs(x) - 2.4e-5),
    "a jump": lambda x: 1 + x + (np.abs(x) > 2.4e-5),
    "a jump at the point": lambda x: 1 + x + (x != 0),
    "a staircase": lambda x: np.round(x + 0.3, 1),
    "a pole": lambda x: np.log(np.abs(x) + 1e-12),
}


@pytest.mark.parametrize("workers", [1, 16])
@pytest.mark.parametrize("kind", LOOKALIKES)
def test_what_only_looks_like_noise_is_not_believed(kind, workers):
    assert measured(LOOKALIKES[kind], workers) == 0


@pytest.mark.parametrize(
    ("degrade", "quantum"),
    [
        (lambda v: float(f"{v:.5g}"), 1e-2),
        (lambda v: float(f"{v:.4f}") + 0.1, 1e-4),
        (lambda v: float(np.float32(v)), 2.0**-16),
        (lambda v: v, 0.0),
        (lambda v: 1000.0 * round(v), 0.0),
        (lambda v: 128.0, 0.0),
    ],
)
def test_rounding_is_read_from_the_digits(degrade, quantum):
    rounding = Rounding(1)
    rounding.observe(np.array([[degrade(v)] for v in np.random.default_rng(0).uniform(1, 900, 9)]))
    assert rounding.deviation(np.array([128.0]))[0] == pytest.approx(quantum / 12**0.5)

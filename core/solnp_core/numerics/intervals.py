"""How wide a difference interval should be (Shi et al., 2021, section 2.2)."""

import numpy as np

from solnp_core.arrays import Floats

WIDE = 3e-3
"""The share of a variable's scale at which to start: most noise does not matter there."""
NARROWEST, WIDEST = 1e-8, 0.1


def uneven(n: int) -> Floats:
    """Factors near 1 that differ by variable.

    They keep a symmetric start from staying symmetric, and round inputs from giving outputs that
    look rounded.
    """
    golden = (np.sqrt(5) - 1) / 2
    factors: Floats = 0.8 + 0.4 * (np.arange(1, n + 1) * golden % 1)
    return factors


def noise_interval(noise: float, curvature: Floats, *, central: bool = False) -> Floats:
    """The interval that balances noise against truncation, for scaled variables.

    These are their (2.13) and (2.14). Over one scale, curvature stands in for the third derivative.
    """
    ratio = noise / np.maximum(np.abs(curvature), 1e-300)
    interval = np.cbrt(3 * ratio) if central else 8**0.25 * np.sqrt(ratio)
    return np.clip(interval, NARROWEST, WIDEST)

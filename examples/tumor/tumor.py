"""Tumor growth under a drug schedule: the model of Ribba et al. (2012), as in Ge et al. (2022).

Proliferating cells grow, and turn quiescent. The drug kills the first kind and damages the second.
Damaged cells either die or proliferate again.
"""

import math
from collections.abc import Sequence

from scipy.integrate import odeint

CLEARANCE = 0.045  # of the drug
POTENCY = 4.52
QUIESCENCE = 0.09
GROWTH = 0.11
REPAIR = 0.04
DEATH = 1e-5
CAPACITY = 100.0
INITIAL_CELLS = (0.09, 1.0, 0.0)  # proliferating, quiescent, damaged


def tumor(
    times: Sequence[float], doses: Sequence[float], t_end: float, accuracy: float = 1e-10
) -> dict[str, float]:
    """The final size of the tumor, and the peak and the integral of the drug's concentration."""
    cells = INITIAL_CELLS
    now = drug = peak = exposure = 0.0
    for time, dose in [*sorted(zip(times, doses, strict=True)), (t_end, 0.0)]:
        # A dose is a jump in the concentration, so the integration starts afresh at each one.
        span = float(time) - now
        if span > 1e-12:
            cells = odeint(_rates, cells, [0, span], (drug,), rtol=accuracy, atol=accuracy / 100)[1]
        cleared = -drug * math.expm1(-CLEARANCE * span)
        exposure += cleared / CLEARANCE
        now, drug = float(time), drug - cleared + float(dose)
        peak = max(peak, drug)
    return {"size": float(sum(cells)), "peak": peak, "exposure": exposure}


def _rates(cells: Sequence[float], elapsed: float, drug: float) -> list[float]:
    proliferating, quiescent, damaged = map(float, cells)
    harm = CLEARANCE * POTENCY * drug * math.exp(-CLEARANCE * elapsed)
    growth = GROWTH * (1 - (proliferating + quiescent + damaged) / CAPACITY)
    return [
        (growth - QUIESCENCE - harm) * proliferating + REPAIR * damaged,
        QUIESCENCE * proliferating - harm * quiescent,
        harm * quiescent - (REPAIR + DEATH) * damaged,
    ]

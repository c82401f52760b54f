"""A batch reactor in which a feed A decays to B, and B pairs up to C: A -> B, 2 B -> C."""

from collections.abc import Sequence

from scipy.integrate import odeint


def reactor(k1: float, k2: float, feed: float, time: Sequence[float]) -> dict[str, list[float]]:
    """The concentration of B in mol/L at each time, in minutes, from `feed` mol/L of pure A."""

    def rates(concentrations: Sequence[float], _: float) -> list[float]:
        a, b = concentrations
        return [-k1 * a, k1 * a - 2 * k2 * b**2]

    history = odeint(rates, [feed, 0.0], [0.0, *time], rtol=1e-10, atol=1e-12)
    return {"model": history[1:, 1].tolist()}

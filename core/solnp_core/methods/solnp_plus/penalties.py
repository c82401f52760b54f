"""How much feasibility counts: the penalty rho (section 4.4) and the slides' price mu."""

from solnp_core.methods.solnp_plus.point import Point
from solnp_core.methods.solnp_plus.state import HIGHEST_PRICE, LEAST_PENALTY, LEAST_PRICE, State

_HIGHEST_PENALTY = 1e6


def update_penalties(state: State, anchor: Point, *, hard: bool) -> None:
    """After an outer iteration from the anchor, which used the l1 formulation if `hard`."""
    before, after = state.violation(anchor.values), state.violation(state.here.values)
    if state.feasible:
        state.penalty /= 5
    elif after > before and not state.run.outputs.feasible(anchor.row):
        state.penalty *= 3
    elif after < 0.2 * before:
        state.penalty /= 2
    state.penalty = min(max(state.penalty, LEAST_PENALTY), _HIGHEST_PENALTY)
    if not hard:
        state.price = max(state.price / 2, LEAST_PRICE)
    elif after > 0.9 * before:
        state.price = min(3 * state.price, HIGHEST_PRICE)


def insist_on_feasibility(state: State, *, hard: bool) -> bool:
    """At a standstill, give the objective less say. False if nothing is left to try."""
    if state.feasible:
        return False
    if hard and state.price < HIGHEST_PRICE:
        state.price = min(100 * state.price, HIGHEST_PRICE)
        return True
    was_restoring, state.restoring = state.restoring, True
    return not was_restoring

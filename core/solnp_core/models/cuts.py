"""Kinks, as in the largest of several stresses: nearby gradients describe the other pieces."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from solnp_core.arrays import Flags, Floats, Indices, norm
from solnp_core.evaluation.differences import Linearization
from solnp_core.tuning import Kink


@dataclass(frozen=True, eq=False)
class Cuts:
    """Further linearizations, about the current point, of the criteria that have kinks."""

    criteria: Indices
    signs: Floats
    """1 where the criterion lies above the cut, and -1 where below."""
    values: Floats
    gradients: Floats

    def envelope(self, values: Floats, step: Floats) -> Floats:
        """The criteria after a step, given their values on the current pieces."""
        on_cuts, values = self.values + self.gradients @ step, values.copy()
        np.maximum.at(values, self.criteria[self.signs > 0], on_cuts[self.signs > 0])
        np.minimum.at(values, self.criteria[self.signs < 0], on_cuts[self.signs < 0])
        return values


# These functions take linearizations of the scaled criteria, relative to `here`.


def jumps(here: Linearization, other: Linearization, noise: Floats) -> Flags:
    """The criteria whose gradients differ by more than smoothness explains."""
    change = np.linalg.norm(other.jacobian - here.jacobian, axis=1)
    error = noise * norm(1 / np.minimum(here.spans, other.spans))
    jumped: Flags = change > np.maximum(max(Kink.SHARP * norm(other.x), Kink.JUMP), 10 * error)
    return jumped


def kink_votes(here: Linearization, other: Linearization, noise: Floats) -> Indices:
    """Evidence for and against a kink in each criterion, between two points.

    Each tangent of a parabola misses the other point equally. Across a kink they do not.
    """
    step, spans = other.x, np.array([here.spans, other.spans])
    if not (spans.all() and Kink.CLEAR * spans.max() < np.abs(step).max() < Kink.NEAR):
        return np.zeros(len(noise), dtype=np.intp)
    misses = np.abs(other.values - np.array([here.jacobian, other.jacobian]) @ step)
    least, most = misses.min(axis=0), misses.max(axis=0)
    error = noise * (1 + norm(step / here.spans))
    visible = most > Kink.VISIBLE * np.abs(step).max() + 10 * error
    # A narrow curved valley can look like a kink once, so even misses count against one.
    votes = np.where(visible & (most > Kink.LOPSIDED * least), 2, -1 * (most < Kink.EVEN * least))
    return np.asarray(votes * jumps(here, other, noise))


def cuts_from(
    here: Linearization, others: Iterable[tuple[Linearization, Flags]], values: Floats
) -> Cuts:
    """From the flagged criteria of other points, given the criteria's values here.

    As in a bundle method, each is moved so that it does not cut off the current point.
    """
    found = []
    for other, flagged in others:
        signs = np.sign((other.jacobian - here.jacobian) @ other.x)
        misses = np.abs(other.values - other.jacobian @ other.x)
        levels = values - signs * np.maximum(misses, Kink.DOUBT * norm(other.x) ** 2)
        # A concave kink in the objective is no obstacle.
        usable = flagged & np.append(signs[0] > 0, np.abs(signs[1:]) > 0)
        found += [[k, signs[k], levels[k], *other.jacobian[k]] for k in np.flatnonzero(usable)]
    table = np.reshape(found, (len(found), 3 + len(here.x)))
    return Cuts(table[:, 0].astype(np.intp), table[:, 1], table[:, 2], table[:, 3:])

"""What an SQP search remembers from one iteration to the next."""

import numpy as np

from solnp_core.arrays import Floats
from solnp_core.methods.sqp.units import Units
from solnp_core.methods.sqp.view import View, build_view, holding
from solnp_core.numerics.differences import Sample
from solnp_core.numerics.intervals import NARROWEST, WIDE, WIDEST, noise_interval, uneven
from solnp_core.numerics.standard_errors import column_errors
from solnp_core.numerics.trust_step import Step, least_penalty
from solnp_core.run import Incumbent, Run

_HISTORY_ENTRIES = 2e7
_MOST_SAMPLES = 46
_INTERVAL_SHARE = 0.003  # of the step's length
_LEAST_CURVATURE = 0.3  # assumed for intervals, since a model may not have seen it yet


class State:
    def __init__(self, run: Run, first: Sample, scale: Floats) -> None:
        self.run, self.here, self.units = run, first, Units(run, scale)
        self.others: list[Sample] = []
        self.visited = [first.x]
        self.radius = self.first_radius = 0.6 * run.n**0.5
        self.multipliers = np.zeros(run.m)
        self.penalty = 1.0
        self.central = False
        self.failures: list[Floats] = []
        """Points that seem to lie in a region where the simulator fails."""
        self.failed_last = False
        self.setbacks = 0
        """Short steps in a row that the models misjudged."""
        self.kinks = 0.0
        """How many steps have crossed one, counting recent steps most."""
        self.move_to(first)

    def move_to(self, sample: Sample) -> None:
        if sample is not self.here:
            self.others = [other for other in [*self.others, self.here] if other is not sample]
        self.here = sample
        self.run.outputs.observe_slopes(sample.x, sample.slopes, self.units.scale)
        self._publish()

    def remember(self, samples: list[Sample]) -> None:
        run = self.run
        self.visited = [*self.visited[-10 * (run.n + 10) :], *(sample.x for sample in samples)]
        gradients = max(min(run.n + 6, _MOST_SAMPLES), min(3 * run.parallelism / (run.n + 1), 24))
        room = min(gradients * (run.n + 1), max(_HISTORY_ENTRIES / run.outputs.count, run.n))
        self.others = holding([*self.others, *samples][::-1], room)[::-1]

    def forget(self) -> None:
        """Start afresh from here: what was learnt may be what misleads."""
        self.others, self.failures, self.setbacks = [], [], 0
        self.radius = self.first_radius / 4

    def view(self) -> View:
        units, before = self.units, self.units.weights
        units.follow(self.here)
        if before.all():
            change = units.weights / before
            self.multipliers = self.multipliers * change[1:] / change[0]
        return build_view(
            self.run, self.here, self.others, units.scale, units.weights, self.multipliers
        )

    def adopt(self, view: View, step: Step) -> None:
        """Take a step's multipliers, and a penalty that makes the step a descent in merit."""
        self.multipliers = step.multipliers
        self.penalty = max(least_penalty(view.models, view.limits, step), 0.3 * self.penalty)
        self.units.balance(self._curvature(view))
        self._publish()

    def intervals(self, view: View, length: float) -> Floats:
        """Narrower as the steps shorten, as in implicit filtering, until noise forbids it."""
        curvature = np.maximum(np.abs(self._curvature(view)), _LEAST_CURVATURE)
        noise = view.lagrangian_noise(self.multipliers)
        shares = noise_interval(noise, curvature, central=self.central)
        # A constraint needs a usable gradient even before it has a multiplier.
        usable = min(30 * view.noise[1:].max(initial=0.0), WIDEST)
        following = np.clip(_INTERVAL_SHARE * length, 2 * NARROWEST, WIDE)
        return np.maximum(shares, max(usable, following)) * view.scale * uneven(self.run.n)

    def _curvature(self, view: View) -> Floats:
        return view.models.curvature(np.append(1.0, self.multipliers)).diagonal()

    def _publish(self) -> None:
        run, here, weights = self.run, self.here, self.units.weights
        multipliers = -self.multipliers * weights[0] / weights[1:] if weights.all() else None
        jacobian = error = None
        if run.outputs.residuals and not here.missing.any():
            jacobian, error = here.slopes, column_errors(run, here, self.units.scale)
        elif run.incumbent is not None:
            jacobian, error = run.incumbent.jacobian, run.incumbent.jacobian_error
        run.incumbent = Incumbent(here.x, here.values, multipliers, jacobian, error)

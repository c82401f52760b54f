"""Fill one round with trial points and their probes."""

from dataclasses import dataclass

import numpy as np

from solnp_core.arrays import Floats, norm
from solnp_core.methods.sqp.proposal import alternatives
from solnp_core.methods.sqp.state import State
from solnp_core.methods.sqp.view import View
from solnp_core.numerics.differences import Sample, Stencil, evaluate_stencil, mend, plan_stencil
from solnp_core.numerics.trust_step import Step
from solnp_core.run import Asking, Run

_MOST_TRIALS = 32  # with probes, and as many without


@dataclass(frozen=True, eq=False)
class Trial:
    stencil: Stencil
    rows: Floats
    """The centre's, then those of the probes that fitted in the round."""
    sample: Sample

    @property
    def failed_alone(self) -> bool:
        """Whether it failed among probes that mostly worked, as a scattered failure does."""
        failed = np.isnan(self.rows[:, 0])
        return bool(failed[0] and failed[1:].sum() < (len(failed) - 1) / 2)


def try_steps(state: State, view: View, step: Step) -> Asking[list[Trial]]:
    """The step first, then as many alternatives as fit in its round."""
    run = state.run
    whole, left = divmod(run.parallelism, 1 + run.n * (1 + state.central))
    probed = min(max(whole, 1), _MOST_TRIALS)
    bare = min(left, _MOST_TRIALS) if whole else 0
    steps = [step.direction, *alternatives(state, view, step, probed + bare - 1)]
    intervals = state.intervals(view, norm(step.direction))
    stencils = [
        plan_stencil(run.space, view.point(each), intervals, central=state.central)
        for each in steps
    ]
    stencils[probed:] = [stencil.head(0) for stencil in stencils[probed:]]
    return (yield from evaluate_together(run, stencils))


def evaluate_together(run: Run, stencils: list[Stencil]) -> Asking[list[Trial]]:
    """One round only: with few workers, a rejected point's other probes would be wasted."""
    heads = [stencil.head(run.parallelism - 1) for stencil in stencils]
    rows = yield np.vstack([np.vstack([head.x, head.points()]) for head in heads])
    blocks = np.split(rows, np.cumsum([1 + len(head) for head in heads])[:-1])
    return [
        Trial(stencil, block, head.combine(block[0], block[1:]))
        for stencil, head, block in zip(stencils, heads, blocks, strict=True)
    ]


def completed(state: State, view: View, trial: Trial) -> Asking[Sample]:
    """An accepted point with all its probes. The models stand in once for a slope it lacks."""
    run, stencil, values, rows = state.run, trial.stencil, trial.rows[0], trial.rows[1:]
    if len(rows) < len(stencil):
        rows = yield from evaluate_stencil(run, stencil, centre=False)
    sample = stencil.combine(values, rows)
    if not (sample.missing & state.here.missing).any():
        return sample
    if not len(stencil):
        stencil = plan_stencil(run.space, stencil.x, state.intervals(view, state.radius))
        rows = yield from evaluate_stencil(run, stencil, centre=False)
    return (yield from mend(run, stencil, values, rows))

"""The stopping test at a kink, where the probes land on several pieces and describe none."""

from dataclasses import replace

import numpy as np

from solnp_core.arrays import largest
from solnp_core.evaluation.differences import Linearization, differences, plan_stencil, uneven
from solnp_core.evaluation.run import Asking
from solnp_core.local.method import Frame
from solnp_core.local.termination import is_stationary
from solnp_core.models.cuts import cuts_from, jumps
from solnp_core.subproblems.linearized import linearized_step
from solnp_core.subproblems.step import Step
from solnp_core.tuning import Kink, SolnpPlus, Stop


def on_a_kink(frame: Frame, step: Step) -> Asking[bool]:
    """Central differences average the two sides of a kink, and so can fake a stationary point.

    On a tenth of a line, a second difference is a hundredth if smooth and a tenth at a kink.
    """
    run, limits = frame.run, frame.limits
    line = Kink.LINE * run.random.uniform(-1, 1, run.n)
    line *= np.minimum(-limits.lower, limits.upper) > np.abs(line)
    rows = yield np.array([frame.point(share * line) for share in (1, -1, 0.1, -0.1)])
    rises = (frame.scaled(rows) - frame.values) @ np.append(1.0, step.multipliers)
    wide, narrow = rises.reshape(2, 2).sum(axis=1)
    least = max(frame.negligible / 10, 30 * frame.lagrangian_noise(step.multipliers))
    return bool(max(0.04 * wide, least) < narrow < 0.3 * wide)


def balance_gradients(frame: Frame, step: Step) -> Asking[tuple[Step | None, list[Linearization]]]:
    """The step that shows the point to be stationary, if there is one, and the pieces met.

    Gradients taken around the point, clear of the kink, must balance (Burke, Lewis and Overton,
    2005). Each new one is taken where the others still see a way down.
    """
    run, n = frame.run, frame.run.n
    noise = largest(frame.noise[np.append(True, step.multipliers != 0)])
    interval = max(Kink.INTERVAL, Kink.ABOVE_NOISE * noise)
    radius = Kink.SAMPLING * interval
    if radius > Kink.FARTHEST or n > Kink.MOST_VARIABLES:
        return None, []
    direction, least, idle = np.zeros(n), np.inf, 0
    pieces: list[Linearization] = []
    for _ in range(2 * n + 4):
        x = frame.point(radius * (direction + run.random.uniform(-0.3, 0.3, n)))
        stencil = plan_stencil(run.domain, x, interval * frame.scale * uneven(n), central=True)
        near = yield from differences(run, stencil)
        if near.missing.any():
            break
        turn = run.outputs.chain(near.values, near.curvatures) * near.intervals * frame.scale
        if largest(np.nan_to_num(turn) / frame.weights[:, None]) > Kink.JUMP / 5:
            continue  # its probes straddle the kink, and blend the pieces
        pieces.append(near)
        first, *rest = map(frame.relative, pieces)
        first = replace(first, x=np.zeros(n))
        others = [(piece, jumps(first, piece, frame.noise)) for piece in rest]
        cuts = cuts_from(first, others, frame.values)
        step, _, elastic = linearized_step(
            frame.values,
            first.jacobian,
            np.eye(n),
            cuts,
            frame.limits,
            radius,
            SolnpPlus.L1_PENALTY,
        )
        if elastic:
            break
        if is_stationary(frame, step, Stop.LENIENCY):
            return step, pieces
        idle = 0 if step.reduction < Stop.CLOSER * least else idle + 1
        smooth = len(rest) == 2 and not len(cuts.criteria)
        if idle == Kink.PATIENCE or smooth or not step.length:
            break
        least, direction = min(least, step.reduction), step.direction / largest(step.direction)
    return None, pieces

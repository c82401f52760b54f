"""The Levenberg-Marquardt step within a radius and a box."""

import numpy as np

from solnp_core.arrays import Flags, Floats, norm
from solnp_core.models.residuals import ResidualModel
from solnp_core.tuning import Fit, Subproblem

Box = tuple[Floats, Floats]


def affordable(model: ResidualModel) -> int:
    """How many factorizations of its Jacobian take a negligible time."""
    rows, columns = model.jacobian.shape
    return int(Fit.WORK / (rows * columns**2))


def model_step(model: ResidualModel, box: Box, radius: float) -> Floats:
    """Gauss-Newton iterations on the quadratic model, which bend the step along a valley."""
    origin = np.zeros(len(box[0]))
    if not model.curved:
        return linear_step(model.jacobian, model.values, box, radius, origin)
    stiffening = model.stiffening()

    def improved(step: Floats) -> Floats:
        jacobian = np.vstack([model.jacobian_at(step), stiffening])
        values = np.append(model.values_at(step), np.zeros(len(stiffening))) - jacobian @ step
        return linear_step(jacobian, values, box, radius, step)

    # The straight step may climb the valley's wall, as long as the next one comes back down.
    straight = improved(origin)
    step = max(_backtrack(model, origin, straight), improved(straight), key=model.reduction)
    for _ in range(min(Fit.ITERATIONS, affordable(model)) - 2):
        last, step = step, _backtrack(model, step, improved(step))
        if norm(step - last) <= 1e-3 * norm(step):
            break
    return step


def _backtrack(model: ResidualModel, start: Floats, target: Floats) -> Floats:
    shares = (*Subproblem.BACKTRACKS, 0.0)
    return max((start + share * (target - start) for share in shares), key=model.reduction)


def linear_step(jacobian: Floats, values: Floats, box: Box, radius: float, start: Floats) -> Floats:
    """Minimize |values + jacobian @ step| by active sets, from a start within box and radius."""
    lower, upper = box
    step, free = start, (start > lower) & (start < upper)
    for attempt in range(Fit.RELEASES):
        gradient = (values + jacobian @ step) @ jacobian
        released = ~free & np.where(step <= lower, gradient < 0, gradient > 0)
        if attempt and not released.any():
            break
        step, free = _descend_faces(jacobian, values, box, radius, step, free | released)
    return step


def _descend_faces(
    jacobian: Floats, values: Floats, box: Box, radius: float, step: Floats, free: Flags
) -> tuple[Floats, Flags]:
    """Solve for the free variables, and hold those that reach a bound, until none does."""
    while free.any():
        target = np.where(free, 0.0, step)
        room = np.sqrt(max(radius**2 - target @ target, 0.0))
        target[free] = _damped(jacobian[:, free], values + jacobian @ target, room)
        outside = (target < box[0]) | (target > box[1])
        if not outside.any():
            return target, free
        projected = np.clip(target, *box)
        shares = np.full(len(step), np.inf)
        shares[outside] = (projected - step)[outside] / (target - step)[outside]
        first = shares <= shares.min()
        cut = np.where(first, projected, step + shares.min() * (target - step))
        if norm(values + jacobian @ projected) < norm(values + jacobian @ cut):
            step, free = projected, free & ~outside
        else:
            step, free = cut, free & ~first
    return step, free


def _damped(jacobian: Floats, values: Floats, radius: float) -> Floats:
    left, strengths, right = np.linalg.svd(jacobian, full_matrices=False)
    seen = strengths > 1e-14 * strengths[0]
    slopes = (values @ left * strengths)[seen]
    step: Floats = minimize_in_ball(strengths[seen] ** 2, slopes, radius) @ right[seen]
    return step


def minimize_in_ball(levels: Floats, slopes: Floats, radius: float) -> Floats:
    """Minimize slopes @ z + levels @ z**2 / 2 for |z| <= radius. Levels may be negative."""
    if not (len(levels) and radius > 0):
        return np.zeros_like(slopes)
    lowest = int(levels.argmin())
    shifted = levels - min(levels[lowest], 0.0)
    # No entry alone may pass the radius. From that damping, Newton's method rises to the root.
    damping = max(float((np.abs(slopes) / radius - shifted).max()), 0.0)
    for _ in range(40):
        stiffness = np.where(slopes == 0, 1.0, shifted + damping)
        step = -slopes / stiffness
        length = norm(step)
        if length <= 1.001 * radius:
            break
        damping += (length / radius - 1) / ((step / length) ** 2 / stiffness).sum()
    if levels[lowest] < 0 and not slopes[lowest] and length < radius:  # the hard case
        step[lowest] = np.sqrt(radius**2 - length**2)
    return step

"""How well the data of a least-squares fit determine its variables."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from solnp_core.arrays import EPSILON, Flags, Floats, norm
from solnp_core.numerics.differences import Sample
from solnp_core.run import Run

_MARGIN = 5.0  # times the differences' error, up to which a singular value may really be 0
_BEST_ACCURACY = 2e-8  # of a column, where less is claimed than rounding may allow
_INDEPENDENT = 1e-6


@dataclass(frozen=True, eq=False)
class Precision:
    errors: Floats
    """Infinite for an undetermined variable, and for all where no freedom is left."""
    undetermined: Flags
    freedom: int
    """The residuals, less the combinations of variables that they determine."""


def column_norms(matrix: Floats) -> Floats:
    norms: Floats = np.linalg.norm(np.nan_to_num(matrix), axis=0)
    return norms


def column_errors(run: Run, sample: Sample, scale: Floats) -> Floats:
    """The norm of the error in each column of the residuals' Jacobian, by noise and truncation."""
    head = run.outputs.head
    columns = column_norms(sample.slopes[:head])
    noise = norm(run.outputs.noise.deviation(sample.values)[:head])
    noise = max(noise, EPSILON * norm(columns * sample.x))
    # A column is taken to change by its own size over one scale, unless it was seen to do more.
    bends = np.maximum(column_norms(sample.curvatures[:head]), columns / scale)
    reach = np.where(sample.offsets == 0, sample.spans**2 / scale / 6, np.abs(sample.offsets))
    errors: Floats = noise / np.where(sample.spans > 0, sample.spans, scale) + bends * reach / 2
    return errors


def resolved(jacobian: Floats, errors: Floats) -> tuple[Floats, int]:
    """The Jacobian without the directions that its columns' errors could explain, and its rank."""
    units = np.where(errors > 0, errors, 1.0)
    left, strengths, right = np.linalg.svd(np.nan_to_num(jacobian) / units, full_matrices=False)
    clear = strengths > _MARGIN
    return left[:, clear] * strengths[clear] @ right[clear] * units, int(clear.sum())


def precision(
    residuals: Floats, jacobian: Floats, errors: Floats, equalities: Floats | None = None
) -> Precision:
    """The roots of the diagonal of s² (JᵀJ)⁻¹, where s² is the sum of squares over the freedom.

    `errors` are those of the Jacobian's columns. A direction in which the residuals change by
    little more than that is undetermined, and so is every variable with a real share in it.
    `equalities` are the gradients of constraints that leave fewer directions to determine.
    """
    units = np.maximum(errors, _BEST_ACCURACY * column_norms(jacobian))
    units = np.where(units > 0, units, 1.0)
    directions = _free_directions(
        np.empty((0, len(units))) if equalities is None else equalities, units
    )
    reduced = np.nan_to_num(jacobian) / units @ directions
    _, strengths, axes = np.linalg.svd(reduced, full_matrices=len(reduced) < len(units))
    rank = int((strengths > _MARGIN).sum())
    axes = axes @ directions.T
    spread = column_norms(axes[:rank] / strengths[:rank, None])
    # The differences' error alone gives a variable a share about as large as its spread.
    undetermined = column_norms(axes[rank:]) > np.maximum(_MARGIN * spread, _INDEPENDENT)
    freedom = len(residuals) - rank
    if freedom <= 0:
        return Precision(np.full(len(units), np.inf), undetermined, 0)
    deviations = norm(residuals) / np.sqrt(freedom) * spread / units
    return Precision(np.where(undetermined, np.inf, deviations), undetermined, freedom)


def _free_directions(equalities: Floats, units: Floats) -> Floats:
    normals = np.nan_to_num(equalities) / units
    lengths = column_norms(normals.T)
    if not lengths.any():
        return np.eye(len(units))
    basis: Floats = null_space(normals[lengths > 0] / lengths[lengths > 0, None], _INDEPENDENT)
    return basis

"""Units in which the variables and the outputs stay near 1, wherever the search has got to."""

import numpy as np

from solnp_core.arrays import Flags, Floats
from solnp_core.numerics.differences import Sample
from solnp_core.numerics.scaling import grown_scale
from solnp_core.run import Run

_DORMANT = 1e-3  # a variable's greatest share of any gradient, below which its scale is in doubt
_STIFF = 3.0  # times the usual curvature, above which a variable's steps are shortened
_TINY = 1e-200


class Units:
    def __init__(self, run: Run, scale: Floats) -> None:
        self._run, self.sizes = run, scale
        self.scale = scale
        """Of the variables: their sizes, less where they are stiff."""
        self.weights = np.zeros(1 + run.m)
        """Of the objective and the constraints: the lengths of their recent gradients."""
        self._squeeze = np.ones(run.n)
        self._influence = np.zeros(run.n)
        self._ours = np.isnan(run.space.given_scale)
        self._width = run.space.upper - run.space.lower

    def follow(self, here: Sample) -> None:
        run = self._run
        slopes = np.abs(np.nan_to_num(run.outputs.chain(here.values, here.slopes)))
        self.sizes = grown_scale(run.space, self.sizes, here.x)
        steepness = np.maximum(np.linalg.norm(slopes * self.sizes, axis=1), _TINY)
        self._influence = np.maximum(self._influence, (slopes / steepness[:, None]).max(axis=0))
        # A start such as 1e-9 often stands for 0, and then says nothing of the variable's size.
        wanted = np.minimum(10 * _DORMANT / self._influence, 100 * self.sizes)
        raised = np.minimum(wanted, np.minimum(self._width, 1.0))
        self.sizes = np.where(self.dormant, np.maximum(self.sizes, raised), self.sizes)
        self.scale = self.sizes * self._squeeze
        least = self.weights / 2
        if not self.weights.all():
            least = np.append(0.0, 0.01 * run.outputs.excess(here.values))
        weights = np.maximum(np.linalg.norm(slopes * self.scale, axis=1), least)
        values = np.abs(run.outputs.chain(here.values, here.values))
        self.weights = np.where(weights > _TINY, weights, np.where(values > _TINY, values, 1.0))

    @property
    def dormant(self) -> Flags:
        """The variables that have had some effect, but next to none over their scale."""
        share = self._influence * self.sizes
        return self._ours & (share > 0) & (share < _DORMANT) & (self.sizes < self._width)

    def balance(self, curvature: Floats) -> None:
        """Shorten the variables along which the Lagrangian bends most, a little at a time."""
        unsqueezed = np.abs(curvature) / self._squeeze**2
        usual = _STIFF * max(float(np.quantile(unsqueezed, 0.3)), 1.0)
        wanted = np.sqrt(usual / np.maximum(unsqueezed, usual))
        self._squeeze = np.clip(wanted, self._squeeze / 2, self._squeeze * 2)

    def widen(self, step: Floats) -> None:
        """Take a long step that paid as the size of the variables that it moved."""
        self.sizes = np.maximum(self.sizes, np.abs(step))

"""Zeroth-order DRSOM (Zhang et al., 2022): steps in the plane of the gradient and the momentum."""

from functools import partial

from solnp_core.methods.method import Method
from solnp_core.methods.zeroth_order import ZerothOrderOptions, search

METHOD = Method(
    "zo-drsom", partial(search, momentum=True), ZerothOrderOptions, takes_constraints=False
)

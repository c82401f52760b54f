"""Zeroth-order stochastic gradient descent (Ghadimi and Lan, 2013), with interpolated steps."""

from functools import partial

from solnp_core.methods.method import Method
from solnp_core.methods.zeroth_order import ZerothOrderOptions, search

METHOD = Method(
    "zo-sgd", partial(search, momentum=False), ZerothOrderOptions, takes_constraints=False
)

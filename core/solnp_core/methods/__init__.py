"""The methods, by name."""

from collections.abc import Mapping

from solnp_core.methods import (
    auto,
    bbowda,
    ecdfo,
    lbfgs,
    least_squares,
    multistart,
    solnp_plus,
    sqp,
    zo_drsom,
    zo_sgd,
)
from solnp_core.methods.method import Method
from solnp_core.options import Options
from solnp_core.problem import Problem

# In the order in which an error message recommends them.
_MODULES = (
    auto,
    sqp,
    solnp_plus,
    least_squares,
    lbfgs,
    zo_drsom,
    zo_sgd,
    ecdfo,
    multistart,
    bbowda,
)
METHODS: dict[str, Method] = {module.METHOD.name: module.METHOD for module in _MODULES}
METHOD_NAMES = tuple(METHODS)


class UnsuitableMethod(ValueError):
    """The method does not exist, or cannot take the problem."""


def find_method(name: str) -> Method:
    if name not in METHODS:
        raise UnsuitableMethod(f"there is no method {name!r}: use one of {', '.join(METHODS)}")
    return METHODS[name]


def parse_options(method: str, options: Mapping[str, object]) -> Options:
    return find_method(method).options.model_validate(dict(options))


def check_suitable(method: str, problem: Problem) -> None:
    if objection := find_method(method).objection(problem):
        able = [name for name, other in METHODS.items() if not other.objection(problem)]
        advice = f"use {' or '.join(able[:3])}" if able else "fix some variables by equal bounds"
        raise UnsuitableMethod(f"method {method} {objection}: {advice}")

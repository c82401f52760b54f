"""The methods, by name."""

import importlib
import pkgutil
from collections.abc import Mapping

from solnp_core.methods.method import Method
from solnp_core.options import Options
from solnp_core.problem import Problem

_MODULES = [
    importlib.import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__)
]
METHODS: dict[str, Method] = {
    module.METHOD.name: module.METHOD for module in _MODULES if hasattr(module, "METHOD")
}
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

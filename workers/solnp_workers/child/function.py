"""Python simulators."""

import inspect
import linecache
import pkgutil
import sys
import types
from typing import Any

import numpy as np

from solnp_workers import source
from solnp_workers.child.protocol import Request, Specification
from solnp_workers.outcome import RunError

ENTRY_POINT_GROUP = "solnp.simulators"


class Function:
    """Calls a function with the inputs that its signature names."""

    def __init__(self, specification: Specification) -> None:
        self._function = _find(specification)
        if not callable(self._function):
            raise RunError(f"The simulator is {self._function!r}, which cannot be called.")
        try:
            parameters = inspect.signature(self._function).parameters.values()
        except ValueError:
            raise RunError(
                "The function has no signature that names its inputs. Wrap it in a Python function."
            ) from None
        self._takes_all = any(p.kind is p.VAR_KEYWORD for p in parameters)
        self._named = [p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]

    def run(self, request: Request) -> Any:
        inputs = request.inputs
        missing = [p.name for p in self._named if p.default is p.empty and p.name not in inputs]
        if missing:
            raise RunError(
                f"The simulator takes {', '.join(missing)}, which no variable or parameter "
                f"provides. The inputs are: {', '.join(inputs) or 'none'}."
            )
        names = inputs if self._takes_all else [p.name for p in self._named if p.name in inputs]
        keywords = {name: _argument(inputs[name]) for name in names}
        positional = [
            keywords.pop(p.name, p.default) for p in self._named if p.kind is p.POSITIONAL_ONLY
        ]
        result = self._function(*positional, **keywords)
        if inspect.iscoroutine(result):
            import asyncio  # slow to load, and seldom needed

            return asyncio.run(result)
        return result


def _argument(value: Any) -> Any:
    """Vectors become arrays of floats that the function is free to change."""
    if isinstance(value, np.ndarray):
        return value.copy()
    if isinstance(value, list | tuple) and not any(isinstance(entry, str) for entry in value):
        return np.array(value, dtype=float)
    return value


def _find(specification: Specification) -> Any:
    if specification["source"] is not None:
        return _from_source(specification["source"], specification["function"])
    if specification["import"] is not None:
        return pkgutil.resolve_name(specification["import"])
    return _from_entry_point(specification["entry_point"])


def _from_source(text: str, name: str | None) -> Any:
    name = name or source.main_function(text)
    # Tracebacks find their lines in the cache, and pickle finds the module by its name.
    linecache.cache[source.FILE_NAME] = (len(text), None, text.splitlines(True), source.FILE_NAME)
    module = sys.modules["solnp_simulator"] = types.ModuleType("solnp_simulator")
    module.__file__ = source.FILE_NAME
    exec(compile(text, source.FILE_NAME, "exec", dont_inherit=True), vars(module))
    if not hasattr(module, name):
        found = [key for key, value in vars(module).items() if inspect.isfunction(value)]
        raise RunError(
            f"The source defines no function {name!r}. It has: {', '.join(found) or 'none'}."
        )
    return getattr(module, name)


def _from_entry_point(name: str) -> Any:
    from importlib import metadata  # slow to load, and seldom needed

    offered = metadata.entry_points(group=ENTRY_POINT_GROUP)
    if name not in offered.names:
        raise RunError(
            f"No installed package offers {name!r} in the entry-point group {ENTRY_POINT_GROUP}. "
            f"On offer: {', '.join(sorted(offered.names)) or 'nothing'}."
        )
    return offered[name].load()

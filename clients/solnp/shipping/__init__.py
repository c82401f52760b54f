"""Turns a function of a script or a notebook into a registration that any worker can load."""

from collections.abc import Callable
from typing import Any

from solnp.shipping.origins import import_path
from solnp.shipping.pickled import pickled_source
from solnp.shipping.readable import NotPlain, readable_source


def function_registration(function: Callable[..., Any]) -> dict[str, Any]:
    """Describe `function` by import path where it is installed, and else by source.

    Readable source comes first, as it loads under any Python and gives tracebacks with their
    lines. A pickle takes over for what source cannot express.
    """
    if path := import_path(function):
        return {"kind": "python", "import": ":".join(path)}
    try:
        source, name = readable_source(function), function.__name__
    except NotPlain:
        source, name = pickled_source(function, "simulator"), "simulator"
    return {"kind": "python", "source": source, "function": name}

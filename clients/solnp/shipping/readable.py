"""Writes a function, its helpers, imports and constants out as one readable module."""

import ast
import inspect
import math
import sys
import textwrap
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from solnp.shipping.origins import (
    import_path,
    inner_imports,
    is_installed,
    is_own_module,
    outside_values,
)

# Beyond this many entries a pickle is smaller, and nobody reads the numbers anyway.
_LARGEST_ARRAY = 2000


class NotPlain(Exception):
    """The function depends on something that source text cannot carry faithfully."""


def readable_source(function: object) -> str:
    """A module that defines the function under its own name. Raises `NotPlain` where none can."""
    if not isinstance(function, FunctionType):
        raise NotPlain
    module = _Module(function.__globals__)
    module.bind(function.__name__, function)
    return module.text()


class _Module:
    def __init__(self, namespace: dict[str, Any]) -> None:
        self._namespace = namespace
        self._bound: dict[str, object] = {}
        self._imports: list[str] = []
        self._constants: list[str] = []
        self._functions: list[str] = []

    def text(self) -> str:
        # Annotations may name things that are not shipped, so they stay unevaluated.
        head = ["from __future__ import annotations", *sorted(set(self._imports))]
        blocks = ["\n".join(head), "\n".join(self._constants), *self._functions]
        return "\n\n\n".join(block for block in blocks if block) + "\n"

    def bind(self, name: str, value: object) -> None:
        if name in self._bound:
            if self._bound[name] is not value:
                raise NotPlain
            return
        self._bound[name] = value
        if isinstance(value, ModuleType):
            self._import(name, value)
        elif path := import_path(value):
            self._imports.append(f"from {path[0]} import {_aliased(path[1], name)}")
        elif isinstance(value, FunctionType):
            self._define(name, value)
        else:
            self._constants.append(f"{name} = {self._literal(value)}")

    def _import(self, name: str, module: ModuleType) -> None:
        if not is_installed(module.__name__):
            raise NotPlain
        self._imports.append(f"import {_aliased(module.__name__, name)}")

    def _define(self, name: str, function: FunctionType) -> None:
        if function.__globals__ is not self._namespace or name != function.__name__:
            raise NotPlain
        if function.__dict__ or any(map(is_own_module, inner_imports(function))):
            raise NotPlain
        source = _definition(function)
        for used, value in outside_values(function).items():
            self.bind(used, value)
        self._import_submodules(function, ast.parse(source))
        self._functions.append(source)

    def _import_submodules(self, function: FunctionType, tree: ast.AST) -> None:
        """`import xml` alone does not give `xml.dom`, which the user's script has loaded."""
        values = outside_values(function)
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute):
                root, _, rest = ast.unparse(node).partition(".")
                package = values.get(root)
                if isinstance(package, ModuleType) and f"{package.__name__}.{rest}" in sys.modules:
                    self._imports.append(f"__import__('{package.__name__}.{rest}')")

    def _literal(self, value: Any) -> str:
        kind = type(value)
        if kind is float and not math.isfinite(value):
            return f"float('{value}')"
        if value is None or kind in (bool, int, float, str, bytes):
            return repr(value)
        if kind is dict:
            pairs = (f"{self._literal(k)}: {self._literal(v)}" for k, v in value.items())
            return "{" + ", ".join(pairs) + "}"
        if kind in (list, tuple):
            entries = ", ".join(map(self._literal, value))
            return f"[{entries}]" if kind is list else f"({entries}{',' * (len(value) == 1)})"
        if kind is np.ndarray or isinstance(value, np.generic):
            return self._array(value)
        raise NotPlain

    def _array(self, value: Any) -> str:
        if value.dtype.kind not in "biuf" or value.itemsize > 8:
            raise NotPlain
        if not 0 < value.size <= _LARGEST_ARRAY:
            raise NotPlain
        self.bind("numpy", np)
        array = f"numpy.array({self._literal(value.tolist())}, dtype='{value.dtype.name}')"
        return array + "[()]" * isinstance(value, np.generic)


def _aliased(original: str, name: str) -> str:
    return name if original == name else f"{original} as {name}"


def _definition(function: FunctionType) -> str:
    """The function's text, where running that text again gives the same function."""
    try:
        indented = inspect.getsource(function)
        source = textwrap.dedent(indented).rstrip()
        code = compile(source, "<simulator>", "exec")
    except (OSError, SyntaxError) as error:
        raise NotPlain from error
    node = ast.parse(source).body[0]
    if not isinstance(node, ast.FunctionDef) or node.name != function.__name__:
        raise NotPlain
    defaults = [*node.args.defaults, *filter(None, node.args.kw_defaults)]
    # A default that is a name took its value long ago, and may have another by now.
    named = any(isinstance(part, ast.Name) for default in defaults for part in ast.walk(default))
    if node.decorator_list or named:
        raise NotPlain
    # The file may have been edited since it ran, and dedenting alters multi-line strings.
    rebuilt = next(c for c in code.co_consts if inspect.iscode(c) and c.co_name == node.name)
    if _constants(rebuilt, ast.get_docstring(node, clean=False)) != _constants(
        function.__code__, function.__doc__
    ):
        raise NotPlain
    return source


def _constants(code: Any, docstring: str | None) -> set[str]:
    found: set[str] = set()
    for constant in code.co_consts:
        if inspect.iscode(constant):
            found |= _constants(constant, None)
        elif constant != docstring:
            found.add(repr(constant))
    return found

"""Where code comes from: an installed package, which workers have too, or the user's own files."""

import dis
import functools
import importlib.util
import site
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any


def is_installed(module_name: str) -> bool:
    """Whether a plain `python`, started anywhere in this environment, could import the module."""
    top = module_name.partition(".")[0]
    if top in sys.stdlib_module_names:
        return True
    if top == "__main__":
        return False
    homes = _homes(top)
    by_hand = {Path(entry).resolve() for entry in sys.path} - _installation_folders()
    return bool(homes) and not by_hand.issuperset(homes)


def is_own_module(module_name: str) -> bool:
    """Whether the module is a file of the user's, found only through this process's path."""
    return bool(_homes(module_name.partition(".")[0])) and not is_installed(module_name)


def import_path(value: object) -> tuple[str, str] | None:
    """The installed module and the name under which it offers `value`, if there is one."""
    module, name = getattr(value, "__module__", None), getattr(value, "__name__", None)
    if not isinstance(module, str) or not isinstance(name, str):
        return None
    offered = getattr(sys.modules.get(module), name, None) is value
    return (module, name) if offered and is_installed(module) else None


def outside_values(function: FunctionType) -> dict[str, Any]:
    """The globals and enclosing variables that the function reads, by name."""
    names = _operands(function.__code__, {"LOAD_GLOBAL", "LOAD_NAME"})
    values = {name: function.__globals__[name] for name in names if name in function.__globals__}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            values[name] = cell.cell_contents
        except ValueError:  # not assigned yet
            continue
    return values


def inner_imports(function: FunctionType) -> list[str]:
    """The modules that the function imports as it runs."""
    return [name for name in _operands(function.__code__, {"IMPORT_NAME"}) if name]


def _operands(code: CodeType, operations: set[str]) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname in operations)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _operands(constant, operations)


def _homes(top: str) -> list[Path]:
    """The folders in which the top-level module or package lies."""
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return []
    if spec is None:
        return []
    places = spec.submodule_search_locations or ([spec.origin] if spec.origin else [])
    return [Path(place).parent.resolve() for place in places]


@functools.cache
def _installation_folders() -> frozenset[Path]:
    """The site folders, and those that editable installs add to them."""
    sites = {*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("purelib")}
    added = {
        Path(folder, line.strip())
        for folder in sites
        for listing in Path(folder).glob("*.pth")
        for line in listing.read_text(errors="replace").splitlines()
        if not line.startswith(("#", "import"))
    }
    return frozenset(folder.resolve() for folder in {*map(Path, sites), *added})

"""Ships a callable as a pickle: lambdas, closures, objects, and helpers in the user's modules."""

import base64
import contextlib
import functools
import io
import sys
import zlib
from collections.abc import Iterator
from types import FunctionType

import cloudpickle

from solnp.errors import CannotShip
from solnp.shipping.origins import inner_imports, is_installed, is_own_module, outside_values

_LOADER = '''\
"""A pickled simulator. Its byte code runs only under the Python that made it."""
import base64, pickle, sys, zlib

if sys.version_info[:2] != {version}:
    raise RuntimeError(
        "This simulator was pickled under Python %d.%d, and this worker runs %d.%d. "
        "Register it as a file instead." % (*{version}, *sys.version_info[:2])
    )
{name} = pickle.loads(zlib.decompress(base64.b64decode("""
{payload}""")))
'''


def pickled_source(function: object, name: str) -> str:
    """A module that defines the callable as `name`."""
    label = getattr(function, "__name__", type(function).__name__)
    with _own_modules_by_value():
        try:
            pickled = _dumps(function)
        except CannotShip:
            raise
        except Exception as error:
            path = " -> ".join([label, *_culprit(function, set())])
            raise CannotShip(
                f"Cannot send {label} to the workers, because of {path}: {error}. Create that "
                "object inside the function, or register a file that creates it when loaded."
            ) from error
    payload = base64.encodebytes(zlib.compress(pickled)).decode()
    return _LOADER.format(version=sys.version_info[:2], name=name, payload=payload)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: object) -> object:
        if isinstance(value, FunctionType) and not is_installed(value.__module__ or "__main__"):
            for module in filter(is_own_module, inner_imports(value)):
                raise CannotShip(
                    f"{value.__name__} imports your module {module} as it runs, and the workers "
                    "do not have it. Move the import to the top of the file, so that the "
                    "module is sent along, or install the module."
                )
        return super().reducer_override(value)


def _dumps(value: object) -> bytes:
    buffer = io.BytesIO()
    _Pickler(buffer).dump(value)
    return buffer.getvalue()


@contextlib.contextmanager
def _own_modules_by_value() -> Iterator[None]:
    """Have the user's modules travel in the pickle, instead of being imported by name."""
    own = set(filter(is_own_module, {name.partition(".")[0] for name in list(sys.modules)}))
    own -= {"__main__", *cloudpickle.list_registry_pickle_by_value()}
    modules = [m for name in own if getattr(m := sys.modules.get(name), "__name__", "") == name]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _culprit(value: object, seen: set[int]) -> list[str]:
    """The names that lead from `value` to the part of it that cannot be pickled."""
    seen.add(id(value))
    for name, part in _parts(value).items():
        if id(part) not in seen:
            try:
                _dumps(part)
            except Exception:
                return [name, *_culprit(part, seen)]
    return []


def _parts(value: object) -> dict[str, object]:
    if isinstance(value, FunctionType):
        return outside_values(value)
    if isinstance(value, functools.partial):
        return {"func": value.func, **value.keywords}
    if hasattr(value, "__self__"):
        return {"self": value.__self__}
    return dict(getattr(value, "__dict__", {}))

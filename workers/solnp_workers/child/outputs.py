"""From whatever a simulator returned to named numbers and vectors."""

import dataclasses
import math
import reprlib
from typing import Any

import numpy as np

from solnp_workers.outcome import Outputs, RunError


def collect(result: Any, needed: frozenset[str] | None) -> Outputs:
    """The numeric outputs. Others, such as a status text, are left out unless they are needed."""
    named = _named(result)
    outputs: Outputs = {}
    for name, value in named.items():
        numbers = _numbers(value)
        if numbers is not None and name.isprintable():
            outputs[name] = numbers
        elif name in (needed or ()):
            raise _not_numeric(name, value)
    if not named:
        raise RunError("The simulator returned no outputs.")
    if not outputs:
        raise _not_numeric(*next(iter(named.items())))
    return outputs


def check_finite(outputs: Outputs, needed: frozenset[str] | None) -> None:
    for name, value in outputs.items():
        if needed is not None and name not in needed:
            continue
        for index, entry in enumerate(value if isinstance(value, list) else [value]):
            if not math.isfinite(entry):
                place = f"{name}[{index}]" if isinstance(value, list) else name
                raise RunError(f"The output {place} is {'NaN' if math.isnan(entry) else entry}.")


def _named(result: Any) -> dict[str, Any]:
    if result is None:
        raise RunError("The simulator returned None. Return a number, or a mapping from names.")
    if dataclasses.is_dataclass(result):
        return {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    if hasattr(result, "_asdict"):
        result = result._asdict()
    if hasattr(result, "items") and all(isinstance(name, str) for name, _ in result.items()):
        return {str(name): value for name, value in result.items()}
    return {"value": result}


def _numbers(value: Any) -> float | list[float] | None:
    if isinstance(value, float):
        return float(value)
    try:
        array = np.ma.asarray(value) if hasattr(value, "mask") else np.asarray(value)
        if array.ndim > 1 or array.dtype.kind not in "biufO":
            return None
        floats = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        return None
    if hasattr(floats, "filled"):
        floats = floats.filled(math.nan)
    numbers: float | list[float] = np.asarray(floats).tolist()
    return numbers


def _not_numeric(name: str, value: Any) -> RunError:
    return RunError(
        f"The output {name!r} is {reprlib.repr(value)}. It must be a real number or a flat vector."
    )

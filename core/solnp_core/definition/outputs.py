"""A simulator's outputs as values for formulas, and the ways in which they can fail to fit."""

from collections.abc import Collection, Iterable, Mapping

import numpy as np

from solnp_core.formulas import Value, did_you_mean, listing, quote


class OutputError(ValueError):
    """The outputs do not fit the job. The message is written for the user."""


class MissingOutput(OutputError):
    """A formula names something that the simulator did not return."""


class NameClash(OutputError):
    """An output has the name of a variable or a parameter."""


class ChangedLength(OutputError):
    """An output's length differs from the one that it first had."""


class UnusableOutput(OutputError):
    """An output is not a number or a vector, or its length does not suit a formula."""


def check_outputs(
    returned: Collection[str], needed: Iterable[str], inputs: Collection[str]
) -> None:
    clashing = [name for name in returned if name in inputs]
    if clashing:
        raise NameClash(
            f"{listing(clashing)} names both an output of the simulator and a variable or a "
            "parameter. They share one set of names, so rename one."
        )
    missing = [name for name in needed if name not in returned]
    if missing:
        raise MissingOutput(
            f"The formulas use {listing(missing)}, which is not among the variables, the "
            f"parameters or the simulator's outputs. The outputs are: "
            f"{listing(returned, 50) or 'none'}." + did_you_mean(missing[0], [*returned, *inputs])
        )


def output_value(outputs: Mapping[str, object], name: str) -> Value:
    """An infinity becomes NaN, as it does in storage, so that a replay gives the same row."""
    try:
        value = np.asarray(outputs[name], dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        value = np.empty(0)
    if value.ndim > 1 or not value.size:
        raise UnusableOutput(
            f"The output {quote(name)} must be a number, or a vector of one or more numbers."
        )
    return np.where(np.isinf(value), np.nan, value)[()]


def describe_shape(shape: tuple[int, ...]) -> str:
    return f"a vector of {shape[0]}" if shape else "a number"

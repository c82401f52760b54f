"""One named variable of a job: a number or a vector, with its start and bounds."""

import math
from collections.abc import Mapping
from typing import Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from solnp_core.definition.fields import (
    StrictModel,
    as_finite,
    as_float,
    describe,
    each_entry,
    invalid,
)
from solnp_core.definition.limits import MAX_VARIABLES

_Entries = float | list[float | None] | None


class Variable(StrictModel):
    """A vector if `size` is given or any field is a list; a single number then covers it all."""

    start: _Entries = Field(None, description="Default: the middle of finite bounds.")
    lower: _Entries = Field(None, description="Null for no bound.")
    upper: _Entries = Field(None, description="Null for no bound; equal bounds fix the variable.")
    scale: _Entries = Field(None, description="The size of a typical change. Default: found.")
    size: int | None = Field(None, ge=1, le=MAX_VARIABLES, description="A vector's length.")

    @property
    def length(self) -> int | None:
        """None for a number."""
        lengths = (len(value) for value in vars(self).values() if isinstance(value, list))
        return self.size or next(lengths, None)

    def entries(self, field: str) -> list[float | None]:
        """One value of `start`, `lower`, `upper` or `scale` for each entry."""
        value = getattr(self, field)
        return value if isinstance(value, list) else [value] * (self.length or 1)

    @model_validator(mode="before")
    @classmethod
    def _mapping_only(cls, data: Any) -> Any:
        if isinstance(data, Mapping | Variable):
            return data
        example = "{start: 1, lower: 0, upper: 2}"
        raise invalid(((), f"A variable is a mapping such as {example}, not {describe(data)}."))

    @field_validator("start", "lower", "upper", "scale", mode="before")
    @classmethod
    def _numbers(cls, value: object, info: ValidationInfo) -> _Entries:
        field = str(info.field_name)
        return each_entry(value, lambda entry: _number(field, entry), MAX_VARIABLES)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        length = self.length
        for field, value in vars(self).items():
            if isinstance(value, list) and len(value) != length:
                message = (
                    f"This has {len(value)} entries, but the variable has {length}. "
                    "Give one for each, or a single number for all."
                )
                raise invalid(((field,), message))
        given = (self.start, self.lower, self.upper)
        listed = any(isinstance(value, list) for value in given)
        columns = map(self.entries, ("start", "lower", "upper"))
        entries: Any = zip(*columns, strict=True) if listed else [given]
        for index, (start, lower, upper) in enumerate(entries):
            where = f" in entry {index}" if listed else ""
            if lower is None or upper is None:
                if start is None:
                    message = f"Give a start{where}, or finite lower and upper bounds."
                    raise invalid((("start",), message))
            elif lower > upper:
                message = f"The lower bound {lower} is above the upper bound {upper}{where}."
                raise invalid((("lower",), message))
        return self


def _number(field: str, value: object) -> float | None:
    if value is None:
        return None
    # JSON has no infinity, so an absent bound is kept as null.
    if as_float(value) == {"lower": -math.inf, "upper": math.inf}.get(field):
        return None
    number = as_finite(value)
    if field == "scale" and number <= 0:
        raise ValueError("A scale must be above 0.")
    return number

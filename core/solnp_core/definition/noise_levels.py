"""The noise of a result as a few named lines, however many residuals and constraints it has."""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

from pydantic import BaseModel, Field

_ROUNDING = 1e-12  # a smaller share of a value is just floating point
_LISTED_APART = 4  # a vector with more noisy entries takes one line
_INDEX = re.compile(r" ?\[\d+\]$")


class NoiseLevel(BaseModel):
    """The noise in one value, or in the noisy entries of one vector."""

    name: str
    entries: int = Field(description="How many noisy values the line stands for.")
    least: float = Field(description="Their smallest standard deviation.")
    largest: float


class Reading(NamedTuple):
    name: str
    size: float | None
    deviation: float | None


def summarize(readings: Iterable[Reading]) -> Iterator[NoiseLevel]:
    """The entries of a vector are named like `sag[2]`, and follow each other."""
    noisy = (
        (name, deviation)
        for name, size, deviation in readings
        if deviation and deviation > _ROUNDING * abs(size or 0.0)
    )
    for vector, group in groupby(noisy, key=lambda entry: _INDEX.sub("", entry[0])):
        names, levels = zip(*group, strict=True)
        if len(names) > _LISTED_APART:
            yield NoiseLevel(
                name=vector, entries=len(names), least=min(levels), largest=max(levels)
            )
        else:
            for name, level in zip(names, levels, strict=True):
                yield NoiseLevel(name=name, entries=1, least=level, largest=level)

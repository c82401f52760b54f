"""The suites of test problems, each with its best known optimum.

| Suite | Problems |
|---|---|
| hs | Ge et al.'s (2022) from Hock and Schittkowski, less HS110, which S2MPJ lacks, and HS88 to HS92, which it evaluates too slowly |
| equality | Tröltzsch's (2016) that are not in hs |
| inequality | Shi et al.'s (2021) that are not in hs |
| bounded | with no constraints but bounds |
| least-squares | data fits and equation systems, as residuals |
| equations | every nonlinear system of at most 10 unknowns with no more equations than unknowns |
"""  # noqa: E501

import csv
import math
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from benchmarks.cutest import s2mpj
from examples.tumor.tumor import tumor
from solnp import Problem
from solnp_core.arrays import Floats, excess, largest

GENERAL = ("hs", "equality", "inequality", "bounded")
TUMOR_OPTIMUM = 2.4189
MOST_UNKNOWNS = 10


@dataclass(frozen=True)
class Name:
    suite: str
    problem: str
    optimum: float


@dataclass(frozen=True, eq=False)
class Case:
    problem: Problem
    outputs: s2mpj.Outputs

    def score(self, x: Floats, row: Floats) -> tuple[float, float]:
        """The objective, and the largest violation of a bound or a constraint."""
        if not np.isfinite(row).all():
            return math.inf, math.inf
        problem, head = self.problem, self.problem.residuals or 1
        with np.errstate(over="ignore"):
            objective = row[:head] @ row[:head] if problem.residuals else row[0]
        constraints = excess(row[head:], problem.constraint_lower, problem.constraint_upper)
        bounds = excess(x, problem.lower, problem.upper)
        return float(objective), max(largest(constraints), largest(bounds))


def names(*suites: str) -> list[Name]:
    with Path(__file__).with_name("optima.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    return [
        Name(r["suite"], r["problem"], float(r["optimum"])) for r in rows if r["suite"] in suites
    ]


def equation_systems() -> list[Name]:
    return [
        Name("equations", row["problem_name"], 0.0)
        for row in s2mpj.catalogue()
        if row["isfeasibility"] == "1"
        and not int(row["m_ub"])
        and int(row["m_nonlinear_eq"])
        and int(row["m_eq"]) <= int(row["dim"]) <= MOST_UNKNOWNS
    ]


def tumor_starts(count: int) -> list[Name]:
    """The paper's start, then seeded ones within half of it."""
    return [Name("tumor", str(seed), TUMOR_OPTIMUM) for seed in range(count)]


@cache
def load(name: Name) -> Case:
    if name.suite == "tumor":
        return _tumor(int(name.problem))
    native = s2mpj.load(name.problem)
    lower, upper = _vector(native.xlower), _vector(native.xupper)
    x0 = np.clip(_vector(native.x0), lower, upper)
    shifts = np.random.default_rng(0).uniform(-0.1, 0.1, (2, len(x0)))
    outputs = s2mpj.evaluator(native, np.clip(x0 + shifts * (np.abs(x0) + 0.1), lower, upper))
    if name.suite == "least-squares":
        return Case(Problem(x0, lower, upper, residuals=native.m), lambda x: outputs(x)[1:])
    if not getattr(native, "m", 0):
        return Case(Problem(x0, lower, upper), outputs)
    return Case(Problem(x0, lower, upper, _vector(native.clower), _vector(native.cupper)), outputs)


def _vector(values: ArrayLike) -> Floats:
    flat = np.asarray(values, dtype=float).ravel()
    return np.where(np.abs(flat) >= 1e20, np.copysign(np.inf, flat), flat)


def _tumor(seed: int) -> Case:
    upper = np.repeat([200.0, 1.0], 4)
    shift = np.random.default_rng(seed).uniform(-0.5, 0.5, 8) if seed else 0.0
    problem = Problem(upper / 2 * (1 + shift), np.zeros(8), upper, [-np.inf, 0], [1.1, 65])

    def outputs(x: Floats) -> Floats:
        answer = tumor(x[:4].tolist(), x[4:].tolist(), 200)
        return np.array([answer["size"], answer["peak"], answer["exposure"]])

    return Case(problem, outputs)

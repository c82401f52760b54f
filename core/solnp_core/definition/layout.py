"""The solver's rows for a job whose outputs' lengths are known, and their way back to names."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solnp_core.arrays import Floats, excess, largest
from solnp_core.definition.criteria import Criteria, Scope, Shape
from solnp_core.definition.outputs import (
    ChangedLength,
    check_outputs,
    describe_shape,
    output_value,
)
from solnp_core.definition.report import (
    ConstraintReport,
    ConstraintValue,
    Minimum,
    NoiseReport,
    Report,
    finite,
)
from solnp_core.definition.space import Space
from solnp_core.formulas import quote
from solnp_core.result import Result


class Layout:
    """A row holds the objective to minimize, or the residuals, and then the constraints."""

    def __init__(
        self,
        space: Space,
        criteria: Criteria,
        shape: Shape,
        constants: Scope,
        output_shapes: Mapping[str, tuple[int, ...]],
    ) -> None:
        self._space = space
        self._criteria = criteria
        self._constants = {name: constants[name] for name in criteria.names if name in constants}
        self._variable_names = [name for name in criteria.names if name in space.places]
        self._output_shapes = output_shapes
        self._fitting = criteria.sense == "least_squares"
        self._head = sum(shape.term_lengths) or 1

        self.constraint_names = [name for block in shape.blocks for name in block.names]
        self._lower, self._upper = shape.bounds()
        self.problem = space.problem(self._lower, self._upper, self._head if self._fitting else 0)
        self.width = self._head + len(self.constraint_names)

        sources = [term.formula.evaluate for term in criteria.terms]
        sources += [block.evaluate for block in shape.blocks]
        lengths = [*shape.term_lengths, *(len(block.names) for block in shape.blocks)]
        ends = (np.cumsum(lengths) + (self.width - sum(lengths))).tolist()
        self._parts = [
            (slice(end - length, end), source)
            for source, length, end in zip(sources, lengths, ends, strict=True)
        ]

    def row(self, x: ArrayLike, outputs: Mapping[str, object]) -> Floats:
        """Not finite where a formula leaves its domain. Raises an OutputError on a misfit."""
        scope = self._space.scope(np.asarray(x, dtype=np.float64), self._variable_names)
        scope |= self._constants
        for name, shape in self._output_shapes.items():
            if name not in outputs:
                check_outputs(outputs, [name], ())
            scope[name] = output_value(outputs, name)
            if scope[name].shape != shape:
                raise ChangedLength(
                    f"The output {quote(name)} was {describe_shape(shape)} at first and is now "
                    f"{describe_shape(scope[name].shape)}. It must keep its length at every point."
                )
        row = np.zeros(self.width)
        for place, source in self._parts:
            row[place] = source(scope)
        row[0] *= self._criteria.sign
        return row

    def failed_row(self) -> Floats:
        return np.full(self.width, np.nan)

    def explain_failure(self, row: Floats) -> str | None:
        """Which formula is not finite in this row; None if all are."""
        if np.isfinite(row).all():
            return None
        index = int(np.argmin(np.isfinite(row)))
        if index >= self._head:
            subject = f"The constraint {quote(self.constraint_names[index - self._head])}"
        else:
            subject = f"Residual {index}" if self._fitting else "The objective"
        return (
            f"{subject} is not a finite number here. Look for a root or a logarithm of a negative "
            "number, a division by zero, an overflow, or an output that is NaN."
        )

    def objective(self, row: Floats) -> float | None:
        """In the user's sense; None for a failed evaluation."""
        if not np.isfinite(row).all():
            return None
        with np.errstate(over="ignore"):
            head = np.sum(row[: self._head] ** 2) if self._fitting else row[0]
        return finite(self._criteria.sign * head)

    def violation(self, row: Floats) -> float | None:
        """The largest excess over a constraint's bound; None for a failed evaluation."""
        if not np.isfinite(row).all():
            return None
        values = row[self._head :]
        with np.errstate(over="ignore"):
            return finite(largest(excess(values, self._lower, self._upper)))

    def constraints(self, row: Floats) -> list[ConstraintValue]:
        """Each constraint's name, value and bounds at one evaluation."""
        return [ConstraintValue(**fields) for fields in self._named(row[self._head :])]

    def report(self, result: Result) -> Report:
        sign = self._criteria.sign
        constraints = zip(
            self._named(result.constraints), result.active, result.multipliers, strict=True
        )
        errors = result.standard_errors
        return Report(
            status=str(result.status),
            success=result.success,
            message=result.message,
            variables=self._space.named(result.x.tolist()),
            objective=finite(sign * result.objective),
            violation=finite(result.violation),
            feasible=result.feasible,
            constraints=[
                ConstraintReport(
                    **fields, active=bool(active), multiplier=finite(sign * multiplier)
                )
                for fields, active, multiplier in constraints
            ],
            residuals=_listed(result.residuals) if self._fitting else None,
            standard_errors=None if errors is None else self._space.named(_listed(errors)),
            undetermined=[self._space.labels[index] for index in result.undetermined],
            noise=None if result.noise is None else self._noise(_listed(result.noise)),
            minima=[
                Minimum(
                    variables=self._space.named(minimum.x.tolist()),
                    objective=finite(sign * minimum.objective),
                    violation=finite(minimum.violation),
                    feasible=minimum.feasible,
                )
                for minimum in result.minima
            ],
            warnings=list(result.warnings),
        )

    def _named(self, values: Floats) -> list[dict[str, Any]]:
        columns = zip(self.constraint_names, values, self._lower, self._upper, strict=True)
        return [
            {"name": name, "value": finite(value), "lower": finite(lower), "upper": finite(upper)}
            for name, value, lower, upper in columns
        ]

    def _noise(self, levels: list[float | None]) -> NoiseReport:
        head, constraints = levels[: self._head], levels[self._head :]
        if self._fitting:
            return NoiseReport(residuals=head, constraints=constraints)
        return NoiseReport(objective=head[0], constraints=constraints)


def _listed(values: Floats | None) -> list[float | None]:
    return [] if values is None else [finite(value) for value in values]

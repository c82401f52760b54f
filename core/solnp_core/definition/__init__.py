"""A job as users define it, by names and formulas, and its translation for the solver."""

from solnp_core.definition.fields import StrictModel, field_path
from solnp_core.definition.formulation import Formulation
from solnp_core.definition.job import JobDefinition
from solnp_core.definition.layout import Layout
from solnp_core.definition.outputs import (
    ChangedLength,
    MissingOutput,
    NameClash,
    OutputError,
    UnusableOutput,
)
from solnp_core.definition.report import ConstraintReport, ConstraintValue, Report
from solnp_core.definition.variable import Variable

__all__ = [
    "ChangedLength",
    "ConstraintReport",
    "ConstraintValue",
    "Formulation",
    "JobDefinition",
    "Layout",
    "MissingOutput",
    "NameClash",
    "OutputError",
    "Report",
    "StrictModel",
    "UnusableOutput",
    "Variable",
    "field_path",
]

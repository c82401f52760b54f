"""Formulas over named numbers and vectors: parsed, checked and computed in floats."""

from solnp_core.formulas.errors import FormulaError, did_you_mean, listing, quote
from solnp_core.formulas.formula import MAX_OPERATIONS, Effort, Formula, mismatch
from solnp_core.formulas.functions import CONSTANTS, FUNCTIONS, Value
from solnp_core.formulas.parser import MAX_DEPTH, Comparison, parse_comparison, parse_formula
from solnp_core.formulas.tokens import MAX_FORMULA_LENGTH, is_name, plain_signs

__all__ = [
    "CONSTANTS",
    "FUNCTIONS",
    "MAX_DEPTH",
    "MAX_FORMULA_LENGTH",
    "MAX_OPERATIONS",
    "Comparison",
    "Effort",
    "Formula",
    "FormulaError",
    "Value",
    "did_you_mean",
    "is_name",
    "listing",
    "mismatch",
    "parse_comparison",
    "parse_formula",
    "plain_signs",
    "quote",
]

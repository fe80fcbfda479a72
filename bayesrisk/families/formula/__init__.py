"""A model from a user's formula for the distribution of one answer."""

from bayesrisk.families.formula.api import FormulaModel, from_formula

__all__ = ["FormulaModel", "from_formula"]

"""Probability weighting implicit in option prices (Boswijk, Dalderop, Laeven and Marijnen)."""

from bayesrisk.families.options.api import OptionImplied
from bayesrisk.families.options.market.simulation import simulate_options
from bayesrisk.families.options.outputs.risk_neutral import RiskNeutral

__all__ = ["OptionImplied", "RiskNeutral", "simulate_options"]

"""Market risk aversion from a normal-mixture GARCH (Wu and Lee, Economic Modelling, 2007)."""

from bayesrisk.families.garch.api import MixtureGarch

__all__ = ["MixtureGarch"]

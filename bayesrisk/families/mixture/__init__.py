"""Gaussian and nonparametric mixtures for earnings panels."""

from bayesrisk.families.mixture.api import PanelMixture

__all__ = ["PanelMixture"]

"""Latent-class prospect theory with individual error variances (Bruhin, Fehr-Duda and Epper, 2010)."""

from bayesrisk.families.prospect.api import ProspectTheory

__all__ = ["ProspectTheory"]

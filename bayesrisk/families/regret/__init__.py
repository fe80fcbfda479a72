"""Random-regret choice models (Chorus, 2010; Gutiérrez-Vargas, Meulders and Vandebroek's ``randregret``)."""

from bayesrisk.families.regret.api import RegretLogit

__all__ = ["RegretLogit"]

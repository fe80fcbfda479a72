"""A user's own PyMC model. It has no reader, no search by maximum likelihood and no people: only a target."""

from bayesrisk.families.pymc_model.api import PymcModel, from_pymc
from bayesrisk.families.pymc_model.reading import code_like

__all__ = ["PymcModel", "code_like", "from_pymc"]

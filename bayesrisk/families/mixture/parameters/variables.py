"""The parameters of the earnings process as PyMC variables."""

from typing import Any

import numpy as np
import pymc as pm

from bayesrisk.families.mixture.parameters import pooled_prior, profiles_prior
from bayesrisk.families.mixture.parameters.process import LOG_PROFILES, POOLED, PROFILES
from bayesrisk.families.mixture.parameters.transform import NearlyVariance
from bayesrisk.inference.distributions import Variables
from bayesrisk.parameters.declared import Parameters

_JOINT = {PROFILES: profiles_prior, LOG_PROFILES: profiles_prior, POOLED: pooled_prior}


def variable(variables: Variables, parameters: Parameters, name: str) -> Any:
    """Under its default prior, a standard deviation has the coordinate that suits the sampler best."""
    prior, declared = variables.priors.get(name), parameters[name]
    if prior is None or prior.dist != declared.prior.dist or name in parameters.restricted:
        return variables.parameter(name)
    shape, dims = variables.layout.shape(name), declared.dims or None
    if joint := _JOINT.get(prior.dist):
        constants = variables.data(f"{name}_prior", joint.constants(name, prior, shape))
        return joint.variable(name, prior, constants, shape, dims)
    if prior.dist == "HalfNormal" and prior.default:
        scale = variables.data(f"{name}.sigma", np.array(prior.arguments["sigma"]))
        transform = NearlyVariance(lambda arguments: arguments[-1], 0)
        return pm.HalfNormal(name, scale, shape=shape, dims=dims, default_transform=transform)
    return variables.parameter(name)

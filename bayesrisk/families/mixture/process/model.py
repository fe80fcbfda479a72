"""The earnings process as a PyMC model."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesrisk.arrays import Array
from bayesrisk.families.mixture.loops import process_kernel as sweep
from bayesrisk.families.mixture.observed import Observed
from bayesrisk.families.mixture.parameters import pooled_prior, profiles_prior
from bayesrisk.families.mixture.parameters.process import LOG_PROFILES, POOLED, PROFILES
from bayesrisk.families.mixture.parameters.transform import NearlyVariance
from bayesrisk.families.mixture.process import graph
from bayesrisk.families.mixture.setup.process import Process
from bayesrisk.inference.density.ops import kernel_terms
from bayesrisk.inference.distributions import Variables, new_model

_JOINT = {PROFILES: profiles_prior, LOG_PROFILES: profiles_prior, POOLED: pooled_prior}


def build(variables: Variables, setup: Process) -> Any:
    """The person effect and the persistent shock are integrated out. Draws are sorted by the types' average mu."""
    observed = _Earnings(variables, setup, setup.packing.template.shape[1])
    with new_model(variables.layout, observed.values.indexes) as model:
        point = {name: _parameter(variables, setup, name) for name in setup.parameters.each}
        step = variables.data("step", np.array(setup.grid.step))
        observed.declare(variables.theta(setup.packing, setup.for_kernel(point, step)), point)
    return model


def _parameter(variables: Variables, setup: Process, name: str) -> Any:
    """Under its default prior, a standard deviation has the coordinate that suits the sampler best."""
    prior, declared = variables.priors.get(name), setup.parameters[name]
    if prior is None or prior.dist != declared.prior.dist or name in setup.parameters.fixed:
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


class _Earnings(Observed[Process]):
    def terms(self, theta: Any, y: Any) -> Any:
        setup, arrays = self.setup, (*self.setup.arrays()[1:], self.setup.traits)
        if setup.model_keys.engine == "graph":
            theta = pt.specify_shape(theta, (setup.components.count, self.width + setup.traits.shape[1]))
            return graph.log_likelihoods(theta, y, *arrays)
        names = ("limits", "x", "gaps", "basis", "traits")
        return kernel_terms(sweep, theta, y, *map(self.variables.data, names, arrays))

    def draw(self, theta: Array, weights: Array, rng: np.random.Generator) -> Array:
        return self.setup.draw_at(theta, weights, self.setup.units, self.setup.regressors.x, rng)

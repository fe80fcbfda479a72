"""The PyMC model of the population's parameters alone, which only the sampler sees."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesrisk.families.prospect.marginal import given, kernel
from bayesrisk.families.prospect.marginal.integral import Quadrature
from bayesrisk.inference.density.ops import kernel_terms
from bayesrisk.inference.distributions import Variables, new_model, unbatched


def build(variables: Variables, quadrature: Quadrature) -> Any:
    """Build the marginal model.

    The patterns hold the answers. The observed variable is a placeholder that gives the likelihood a term a person.
    """
    tastes = quadrature.setup.tastes

    def logp(_observed: Any, theta: Any, _: Any) -> Any:
        theta = unbatched(theta, 1)
        patterns = [variables.data(name, array) for name, array in quadrature.patterns._asdict().items()]
        if tastes.needs_graph:
            return kernel_terms(given, quadrature.graph(theta).ravel(), *patterns)
        design = (variables.data(name, array) for name, array in quadrature.tasks.design._asdict().items())
        return kernel_terms(kernel, theta, variables.data("task_of", quadrature.task_of), *patterns, *design)

    with new_model(variables.layout, {}) as model:
        point = variables.point()
        theta = quadrature.at_knots(variables.theta(tastes.packing, point), point, pt)
        observed = np.zeros((len(quadrature.setup.people), 1))
        pm.CustomDist("answers", theta, np.zeros(1), logp=logp, signature="(cell),(task)->(task)", observed=observed)
    return model

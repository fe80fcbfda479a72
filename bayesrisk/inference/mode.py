"""The posterior density as something to maximise: for MAP, and for the point that NUTS starts from."""

from collections.abc import Mapping

import numpy as np

from bayesrisk.arrays import Array, Point, pick
from bayesrisk.inference.likelihood import Objective
from bayesrisk.inference.priors import Prior
from bayesrisk.inference.problem import Problem

_FARTHEST = 60.0  # in logs or log odds, so that a mode on a boundary is still a finite position


class PosteriorSurface(Objective):
    """Its coordinates are the sampler's, so any prior's range is respected."""

    def __init__(
        self, problem: Problem, priors: Mapping[str, Prior], *, jacobian: bool, weighted: bool = False
    ) -> None:
        from bayesrisk.inference.compat import graph_settings
        from bayesrisk.inference.density import Density
        from bayesrisk.inference.density.transforms import Transforms
        from bayesrisk.inference.distributions import Variables

        layout = problem.parameters | problem.latent
        self._variables = Variables(priors, problem.parameters, problem.fixed, reusable=True)
        with graph_settings():
            model = problem.build(self._variables)
            shapes = {name: layout.shape(name) for name in layout.dims}
            transforms = Transforms(model, shapes, problem.scales, problem.axes, problem.fixed)
            self.density = Density(model, transforms, jacobian=jacobian, weighted=weighted)
        self._transforms, self._likelihood, self._complete = transforms, problem.likelihood(), problem.complete
        self.upper = np.where(transforms.constrained, _FARTHEST, np.inf)
        self.lower = -self.upper

    def rebind(self, problem: Problem, priors: Mapping[str, Prior]) -> None:
        """Serve other data or arguments of the priors, for a model of the same shape, without compiling again."""
        import pymc as pm

        from bayesrisk.inference.compat import graph_settings, throwaway_models
        from bayesrisk.inference.distributions import Variables

        variables = Variables(priors, problem.parameters, problem.fixed, reusable=True)
        with graph_settings(), throwaway_models():
            model = problem.build(variables)
            for observed in model.observed_RVs:  # its density makes inputs of its own
                pm.logp(observed, model.rvs_to_values[observed], warn_rvs=False)
        values = {new.name: new.get_value(borrow=True) for new in variables.inputs}
        for old in self._variables.inputs:
            old.set_value(values[old.name], borrow=True)
        self.density.refresh()
        self._likelihood, self._complete = problem.likelihood(), problem.complete

    def near(self, x: Array) -> Array:
        """The position of the likelihood's coordinates x."""
        return self.coordinates(self._complete(self._likelihood.parameters(self._likelihood.inside(x))))

    def evaluate(self, x: Array) -> tuple[float, Array]:
        return self.density.callback(x)

    def parameters(self, x: Array) -> Point:
        return pick(self._transforms.parameters(x[None]), 0)

    def coordinates(self, point: Point) -> Array:
        return self._transforms.position(point)

    def terms(self, x: Array) -> Array:
        return self._likelihood.model_terms(self.parameters(x))

    def collapsed(self, x: Array) -> bool:
        return self._likelihood.collapsed(self._likelihood.coordinates(self.parameters(x)))

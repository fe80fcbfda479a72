"""Draws from a model's priors, and their log densities at given draws. Both come from the PyMC model."""

from collections.abc import Mapping

import numpy as np

from bayesrisk.arrays import Draws
from bayesrisk.inference.compat import graph_settings
from bayesrisk.inference.fixed import FREE
from bayesrisk.inference.priors import Prior
from bayesrisk.inference.problem import Problem


def draw(problem: Problem, priors: Mapping[str, Prior], size: int, rng: np.random.Generator) -> Draws:
    """Of the parameters and any latent variables. Classes are in no order."""
    import pymc as pm
    from pytensor.compile.mode import Mode

    model, layout = problem.to_pymc(priors), problem.parameters | problem.latent
    with graph_settings(), np.errstate(all="ignore"):
        values = pm.draw([model[name] for name in layout.dims], size, rng, mode=Mode("py", "fast_compile"))
    return {
        name: np.reshape(value, (size, *layout.shape(name))) for name, value in zip(layout.dims, values, strict=True)
    }


def log_densities(problem: Problem, priors: Mapping[str, Prior], draws: Draws) -> Draws:
    """Each named prior's, with one number for each draw."""
    import pymc as pm
    import pytensor.tensor as pt
    from pytensor.graph.replace import clone_replace, vectorize_graph

    from bayesrisk.inference.density.graphs import evaluate, unchecked

    named = {variable.name.removesuffix(FREE): variable for variable in problem.to_pymc(priors).free_RVs}
    variables = {name: named[name] for name in priors}
    with graph_settings():
        values = {variable: variable.type() for variable in variables.values()}
        logs = [pm.logp(variable, value, warn_rvs=False).sum() for variable, value in values.items()]
        logs = unchecked(clone_replace(logs, values))
        batches = {value: pt.tensor(shape=(None, *value.type.shape)) for value in values.values()}
        function = evaluate(list(batches.values()), vectorize_graph(logs, batches))
    return dict(zip(priors, function(*(free_cells(problem, draws, name) for name in priors)), strict=True))


def free_cells(problem: Problem, draws: Draws, name: str) -> np.ndarray:
    """Draws of what a prior is for: the parameter, without any cells that are fixed."""
    cells = problem.fixed.get(name)
    return draws[name] if cells is None else draws[name][:, cells.free] / cells.room

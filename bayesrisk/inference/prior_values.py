"""Draws from a model's priors, and their log densities at given draws. Both come from the PyMC model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesrisk.arrays import Array, Draws, count
from bayesrisk.errors import InputError, listing
from bayesrisk.inference.compat import graph_settings
from bayesrisk.inference.target import Target
from bayesrisk.parameters.priors import Prior

# The power of such a density would move it. That of the normal density behind it only widens or narrows it.
_LOG_JACOBIANS: dict[str, Any] = {"lognormal": np.log, "logit_normal": lambda x: np.log(x) + np.log1p(-x)}


def draw(target: Target, priors: Mapping[str, Prior], size: int, rng: np.random.Generator) -> Draws:
    """Of the parameters and any latent variables. Classes are in no order."""
    model = target.to_pymc(priors)
    if model.potentials:
        raise InputError(
            f"The Potential {listing(term.name for term in model.potentials)} is part of the prior, and PyMC cannot "
            "draw from it. Check the model without it."
        )
    return draw_variables(model, {name: target.layout.shape(name) for name in target.layout.dims}, size, rng)


def draw_variables(model: Any, shapes: Mapping[str, tuple[int, ...]], size: int, rng: np.random.Generator) -> Draws:
    import pymc as pm
    from pytensor.compile.mode import Mode

    with graph_settings(), np.errstate(all="ignore"):
        try:
            values = pm.draw([model[name] for name in shapes], size, rng, mode=Mode("py", "fast_compile"))
        except NotImplementedError:
            raise InputError("PyMC cannot draw from one of the priors, such as a flat one. Use proper ones.") from None
    return {name: np.reshape(value, (size, *shapes[name])) for name, value in zip(shapes, values, strict=True)}


def log_densities(target: Target, priors: Mapping[str, Prior], draws: Draws, *, for_powers: bool = False) -> Draws:
    """The log density of each parameter's prior, and each Potential, with one number for each draw.

    With ``for_powers``, a lognormal or logit-normal prior counts as the normal density behind it.
    """
    import pymc as pm
    import pytensor.tensor as pt
    from pytensor.graph.replace import clone_replace, vectorize_graph

    from bayesrisk.inference.density.graphs import evaluate, unchecked

    model, parameters = target.to_pymc(priors), target.parameters
    variables = {name: model[parameters.variable(name)] for name in parameters.layout.dims}
    draws = parameters.intercepts.to_variables(draws)
    cells = {name: _free_cells(target, draws, name) for name in variables}
    with graph_settings():
        values = {variable: variable.type() for variable in variables.values()}
        logs = {name: pm.logp(each, values[each], warn_rvs=False).sum() for name, each in variables.items()}
        logs |= {term.name: term.sum() for term in model.potentials}
        graphs = unchecked(clone_replace(list(logs.values()), values))
        batches = {value: pt.tensor(shape=(None, *value.type.shape)) for value in values.values()}
        function = evaluate(list(batches.values()), vectorize_graph(graphs, batches))
    found = {
        name: np.broadcast_to(log, count(draws)) for name, log in zip(logs, function(*cells.values()), strict=True)
    }
    for name, variable in variables.items() if for_powers else ():
        if log_jacobian := _LOG_JACOBIANS.get(law(priors.get(name), variable)):
            found[name] = found[name] + log_jacobian(cells[name].reshape(count(draws), -1)).sum(axis=1)
    return found


def law(prior: Prior | None, variable: Any) -> str:
    """A named prior is known by its name, since it may have been cut to its parameter's range."""
    name = getattr(variable.owner.op, "name", "") if prior is None else prior.dist
    return str(name).lower().replace("logitnormal", "logit_normal")


def _free_cells(target: Target, draws: Draws, name: str) -> Array:
    """Draws of what a prior is for: the parameter, without any cells that are fixed."""
    cells = target.parameters.fixed.get(name)
    return draws[name] if cells is None else draws[name][:, cells.free] / cells.room

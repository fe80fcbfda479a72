"""Draws from a model's priors, and their log densities at given draws. Both come from the PyMC model."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bayesrisk.arrays import Array, Draws, Point, count
from bayesrisk.errors import InputError, listing
from bayesrisk.inference.compat import graph_settings
from bayesrisk.inference.target import Target
from bayesrisk.parameters.priors import Prior


def _of_correlation_factor(factors: Array) -> Array:
    """The log Jacobian that turns the density of a Cholesky factor into that of its correlation matrix.

    It is 0 under PyMC 5, whose variable holds the correlations themselves.
    """
    if factors.ndim < 3:
        return np.zeros(factors.shape)
    return np.asarray(-np.arange(factors.shape[-1])[::-1] * np.log(np.diagonal(factors, axis1=-2, axis2=-1)))


def _of_covariance_factor(packed: Array) -> Array:
    """The log Jacobian that turns a packed Cholesky factor's density into that of its sds and correlation matrix."""
    size = math.isqrt(2 * packed.shape[1])
    factors = np.zeros((len(packed), size, size))
    factors[:, *np.tril_indices(size)] = packed
    sds = np.linalg.norm(factors, axis=2)
    diagonal = np.diagonal(factors, axis1=1, axis2=2) / sds
    return np.asarray(
        _of_correlation_factor(factors / sds[..., None]) + np.arange(size) * np.log(sds) - np.log(diagonal)
    )


# These densities include a Jacobian, so power-scaling would shift them. Without it, they only widen or narrow.
_LOG_JACOBIANS: dict[str, Callable[[Array], Array]] = {
    "lognormal": np.log,
    "logit_normal": lambda x: np.log(x) + np.log1p(-x),
    "lkjcorr": _of_correlation_factor,
    "_lkjcholeskycovrv": _of_covariance_factor,
}


def draw(target: Target, priors: Mapping[str, Prior], size: int, rng: np.random.Generator) -> Draws:
    """Draw the parameters and any latent variables from the priors. Classes are in no order."""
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
        except (ArithmeticError, ValueError) as error:
            reason = str(error).partition("\n")[0]
            raise InputError(f"Draws from the priors overflow or fail ({reason}). Use less vague ones.") from None
    return {name: np.reshape(value, (size, *shapes[name])) for name, value in zip(shapes, values, strict=True)}


def log_densities(target: Target, priors: Mapping[str, Prior], draws: Draws, *, for_powers: bool = False) -> Draws:
    """The log density of each parameter's prior, and each Potential, with one number for each draw.

    With ``for_powers``, a lognormal or logit-normal prior counts as the normal density behind it, and the prior of a
    Cholesky factor as that of its correlations and standard deviations.
    """
    from bayesrisk.inference.density.graphs import evaluate_batches, unchecked

    model, parameters = target.to_pymc(priors), target.parameters
    variables = {name: model[parameters.variable(name)] for name in parameters.layout.dims}
    draws = parameters.intercepts.to_variables(draws)
    cells = {name: _free_cells(target, draws, name) for name in variables}
    with graph_settings():
        values = {variable: variable.type() for variable in variables.values()}
        graphs = term_graphs(model, values, [*variables.values(), *model.potentials])
        function = evaluate_batches(list(values.values()), unchecked([graph.sum() for graph in graphs]))
        logs = function(*cells.values())
    names = [*variables, *(term.name for term in model.potentials)]
    found = {name: np.broadcast_to(log, count(draws)) for name, log in zip(names, logs, strict=True)}
    for name, variable in variables.items() if for_powers else ():
        if log_jacobian := _LOG_JACOBIANS.get(law(priors.get(name), variable)):
            found[name] = found[name] + log_jacobian(cells[name]).reshape(count(draws), -1).sum(axis=1)
    return found


def term_graphs(model: Any, values: Mapping[Any, Any], terms: list[Any]) -> list[Any]:
    """The log densities of some variables and Potentials, at the data and at ``values`` of the free variables.

    The values are in the variables' own units. PyMC's ``logp`` of one variable will not do, since it may copy that
    variable's parents, which then stay random.
    """
    from pymc.logprob.basic import transformed_conditional_logp
    from pytensor.graph.replace import clone_replace

    from bayesrisk.inference.density.graphs import observed_values

    given, variables = {**values, **observed_values(model)}, [term for term in terms if term not in model.potentials]
    logs = transformed_conditional_logp(
        variables, rvs_to_values=given, rvs_to_transforms=dict.fromkeys(given), jacobian=False
    )
    found = dict(zip(variables, logs, strict=True))
    return [found[term] if term in found else clone_replace(term, given, rebuild_strict=False) for term in terms]


def conditional(
    model: Any, variable: Any, point: Point, size: int, rng: np.random.Generator
) -> tuple[Array, Callable[[Array], Array]]:
    """One variable's prior given the others at a point, on its transformed scale: rows of draws, and a log density."""
    import pymc as pm
    import pytensor.tensor as pt
    from pymc.logprob.transforms import CircularTransform
    from pytensor.graph.replace import clone_replace

    from bayesrisk.inference.density.graphs import evaluate_batches, observed_values, rejecting

    transform, shape = model.rvs_to_transforms[variable], point[variable.name].shape
    others = {each: pt.constant(point[each.name], dtype=each.dtype) for each in model.free_RVs if each is not variable}
    with graph_settings():
        alone = clone_replace(variable, others | observed_values(model), rebuild_strict=False)
        draws = draw_variables({"alone": alone}, {"alone": shape}, size, rng)["alone"]
        if transform is not None:
            natural = pt.tensor(shape=shape)
            (draws,) = evaluate_batches([natural], [transform.forward(natural, *alone.owner.inputs)])(draws)
        value = pt.tensor(shape=draws.shape[1:])
        if transform is None or isinstance(transform, CircularTransform):
            log = pm.logp(alone, value, warn_rvs=False).sum()
            log = log if transform is None else pt.switch(pt.all(abs(value) <= np.pi), log, -np.inf)
        else:
            log = pm.logp(alone, transform.backward(value, *alone.owner.inputs), warn_rvs=False).sum()
            log += transform.log_jac_det(value, *alone.owner.inputs).sum()
        function = evaluate_batches([value], rejecting([log]))

    def log_density(rows: Array) -> Array:
        with graph_settings():
            (logs,) = function(rows.reshape(-1, *draws.shape[1:]))
        return np.where(np.isfinite(logs), logs, -np.inf)

    return draws.reshape(size, -1), log_density


def law(prior: Prior | None, variable: Any) -> str:
    """The name of a prior's distribution, in lower case.

    A named prior is known by that name and not by its variable, since it may have been cut to its parameter's range.
    """
    op = variable.owner.op
    name = (getattr(op, "name", None) or type(op).__name__) if prior is None else prior.dist
    return str(name).lower().replace("logitnormal", "logit_normal")


def _free_cells(target: Target, draws: Draws, name: str) -> Array:
    """Draws of what a prior is for: the parameter, without any cells that are fixed or are copies."""
    cells = target.parameters.restricted.get(name)
    return draws[name] if cells is None else cells.take(draws[name])

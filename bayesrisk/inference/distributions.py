"""From a named prior to a random variable in a PyMC model."""

import inspect
import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.transforms import _default_transform

from bayesrisk.errors import InputError, suggest
from bayesrisk.inference.priors import Prior
from bayesrisk.inference.transforms import evaluate
from bayesrisk.results.layout import Layout

# The flat ones are improper, and the others take arrays of points rather than numbers.
_UNIVARIATE = sorted(set(pm.distributions.continuous.__all__) - {"Flat", "HalfFlat", "Interpolated", "PolyaGamma"})


def simplex(name: str, prior: Prior, layout: Layout) -> Any:
    """Weights that sum to 1."""
    if prior.dist != "Dirichlet":
        raise InputError(f"The prior for {name!r} is {prior.dist}, but weights sum to 1. Use Dirichlet, with 'a'.")
    shape = layout.shape(name)
    concentration = _checked_arguments(name, prior, shape)["a"]
    if (concentration <= 0).any():
        raise InputError(f"The prior for {name!r} is {prior}, but 'a' must be positive.")
    a = pytensor.shared(np.broadcast_to(concentration, shape).copy(), name=f"{name}_a", shape=shape)
    return pm.Dirichlet(name, a, shape=shape, dims=layout.dims[name])


def scalar(
    name: str, prior: Prior, layout: Layout, *, lower: float = -math.inf, upper: float = math.inf, ceiling: Any = None
) -> Any:
    """A parameter with the same bounds for each element. A prior that reaches beyond them is truncated.

    ``ceiling`` is a further upper bound that depends on other parameters.
    """
    if prior.dist not in _UNIVARIATE:
        raise InputError(f"The prior for {name!r} cannot be {prior.dist!r}. {suggest(prior.dist, _UNIVARIATE)}")
    distribution, shape = getattr(pm, prior.dist), layout.shape(name)
    values = _checked_arguments(name, prior, shape)
    low, high = _support(name, prior, values, shape)
    if (low >= upper).any() or (high <= lower).any():
        raise InputError(f"The prior {prior} gives no weight to ({lower}, {upper}), where {name!r} lies. Change it.")

    # Arguments are inputs of the graph, not constants, so that one compilation serves all data and all values.
    arguments = {key: _input(f"{name}_{key}", value) for key, value in values.items()}
    placement = {"shape": shape, "dims": layout.dims[name] or None}
    if ceiling is None and (low >= lower).all() and (high <= upper).all():
        return distribution(name, **arguments, **placement)
    bottom, top = _input(f"{name}_bottom", low.clip(min=lower)), _input(f"{name}_top", high.clip(max=upper))
    if ceiling is not None:
        top = pt.minimum(top, ceiling)
    if prior.dist == "Uniform":
        return pm.Uniform(name, bottom, top, **placement)
    bounds = (bottom, None if ceiling is None and np.isinf(high).all() and math.isinf(upper) else top)
    try:
        pm.logcdf(distribution.dist(**values), 0.5)
    except NotImplementedError:
        raise InputError(f"PyMC cannot cut {prior.dist} to the range of {name!r}. Choose another prior.") from None
    return pm.Truncated(name, distribution.dist(**arguments), *bounds, **placement)


def _input(name: str, value: Any) -> Any:
    value = np.asarray(value, dtype=float)
    return pytensor.shared(value.copy(), name=name, shape=value.shape)


def _checked_arguments(name: str, prior: Prior, shape: tuple[int, ...]) -> dict[str, Any]:
    signature = inspect.signature(getattr(pm, prior.dist).dist).parameters.values()
    known = {item.name: item for item in signature if item.kind is item.POSITIONAL_OR_KEYWORD}
    for key, value in prior.arguments.items():
        if key not in known:
            raise InputError(f"In the prior for {name!r}, {prior.dist} has no argument {key!r}. {suggest(key, known)}")
        if np.shape(value) not in ((), shape[-1:]):
            count = f"one number or {shape[-1]}" if shape else "one number"
            raise InputError(f"In the prior for {name!r}, {key} has {len(value)} values. Give {count}.")
    for key, item in known.items():
        if item.default is item.empty and key not in prior.arguments:
            raise InputError(f"In the prior for {name!r}, {prior.dist} needs the argument {key!r}. Add it.")
    return {key: np.array(value, dtype=float) for key, value in prior.arguments.items()}


def _support(name: str, prior: Prior, values: dict[str, Any], shape: tuple[int, ...]) -> tuple[Any, Any]:
    """The ends of a distribution's range, read off its default transform. Invalid arguments are refused."""
    try:
        variable = getattr(pm, prior.dist).dist(**values, shape=shape)
        transform = _default_transform(variable.owner.op, variable)
        points = [pt.as_tensor(np.full(shape, position)) for position in (-np.inf, 0.0, np.inf)]
        if transform is not None:
            points = [transform.backward(point, *variable.owner.inputs) for point in points]
        low, high, density = evaluate([], [points[0], points[2], pm.logp(variable, points[1])])()
        if np.isnan(density).any() or not (low < high).all():
            raise ValueError("its arguments are out of range")
    except (ValueError, TypeError, AssertionError) as error:
        reason = str(error).splitlines()[0]
        raise InputError(f"The prior {prior} for {name!r} is not valid: PyMC asks for {reason}. Correct it.") from None
    return low, high

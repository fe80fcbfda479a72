"""From a named prior to a random variable in a PyMC model."""

import inspect
import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.transforms import Transform, _default_transform

from bayesrisk.errors import InputError, suggest
from bayesrisk.inference.priors import Prior
from bayesrisk.inference.transforms import evaluate
from bayesrisk.results.layout import Layout

# The flat ones are improper, and the others take arrays of points rather than numbers.
_UNIVARIATE = sorted(set(pm.distributions.continuous.__all__) - {"Flat", "HalfFlat", "Interpolated", "PolyaGamma"})


class _Between(Transform):
    """PyMC's interval transform for a Uniform, without the branches for infinite ends that slow it down."""

    name = "interval"
    ndim_supp = 0

    def forward(self, value: Any, *inputs: Any) -> Any:
        lower, upper = inputs[-2:]
        return pt.log(value - lower) - pt.log(upper - value)

    def backward(self, value: Any, *inputs: Any) -> Any:
        lower, upper = inputs[-2:]
        return lower + (upper - lower) * pt.sigmoid(value)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        lower, upper = inputs[-2:]
        return pt.log(upper - lower) - 2 * pt.softplus(-value) - value


def simplex(name: str, prior: Prior, layout: Layout) -> Any:
    """Weights that sum to 1."""
    if prior.dist != "Dirichlet":
        raise InputError(f"The prior for {name!r} is {prior.dist}, but weights sum to 1. Use Dirichlet, with 'a'.")
    shape = layout.shape(name)
    concentration = _checked_arguments(name, prior, shape)["a"]
    if (concentration <= 0).any():
        raise InputError(f"The prior for {name!r} is {prior}, but 'a' must be positive.")
    return pm.Dirichlet(name, _input(f"{name}_a", concentration, shape), shape=shape, dims=layout.dims[name])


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

    arguments = {key: _input(f"{name}_{key}", value, shape) for key, value in values.items()}
    placement = {"shape": shape, "dims": layout.dims[name] or None}
    if ceiling is None and (low >= lower).all() and (high <= upper).all():
        return distribution(name, **arguments, **placement)

    bottom, top = _input(f"{name}_bottom", low.clip(min=lower), shape), None
    if np.isfinite(high.clip(max=upper)).all():
        top = _input(f"{name}_top", high.clip(max=upper), shape)
        top = top if ceiling is None else pt.minimum(top, ceiling)
    if prior.dist == "Uniform":
        return pm.Uniform(name, bottom, top, default_transform=_Between(), **placement)
    try:
        pm.logcdf(distribution.dist(**values), 0.5)
    except NotImplementedError:
        raise InputError(f"PyMC cannot cut {prior.dist} to the range of {name!r}. Choose another prior.") from None
    return pm.Truncated(name, distribution.dist(**arguments), bottom, top, **placement)


def _input(name: str, value: Any, shape: tuple[int, ...]) -> Any:
    """An input of the graph, not a constant, so that one compilation serves all data and all values."""
    return pytensor.shared(np.full(shape, value, dtype=float), name=name, shape=shape)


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

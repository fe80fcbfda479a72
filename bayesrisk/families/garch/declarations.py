"""The parameters of each variant, with their ranges and default priors."""

import math
from dataclasses import replace

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.errors import InputError
from bayesrisk.families.garch.keys import ModelKeys
from bayesrisk.parameters.declared import Parameters
from bayesrisk.parameters.parameter import FRACTION, POSITIVE, SHARES, Axis, Parameter, Range
from bayesrisk.parameters.priors import Prior
from bayesrisk.people.classes import Classes

NAMES = ("weight", "mu", "omega", "alpha", "beta", "leverage", "transition", "ar", "premium", "nu")
NEXT = "next_component"
"""The second dimension of the transition matrix."""
OMEGA_FLOOR = 1e-8  # as a share of the sample variance
_UNIFORM = Prior("Uniform", {"lower": 0.0, "upper": 1.0})
# The next two priors are truncated at bounds that depend on other parameters, so they need CDFs in closed form.
_SMALL_LEVERAGE = Prior("Logistic", {"mu": 0.05, "s": 0.08})
_LASTING = Prior("Kumaraswamy", {"a": 3.0, "b": 1.0})  # which is Beta(3, 1)


def of_components(components: Classes, keys: ModelKeys, y: Array) -> dict[str, Parameter]:
    """Richardson and Green's priors for weight and mu. Each row of a transition matrix has that of the weights."""
    low, high, sd, dims = float(y.min()), float(y.max()), float(y.std()), components.dims
    each = components.declared(1.0, logit_intervals=False)
    if keys.switching:
        each = {"transition": Parameter((*dims, NEXT), each["transition"].prior, SHARES, logit_intervals=True)}
    if keys.mean != "zero":
        prior = Prior("Normal", {"mu": (low + high) / 2, "sigma": high - low})
        each["mu"] = Parameter(dims, prior, size=sd, axis=Axis(sd, 2 * low - high, 2 * high - low))
    return each


def of_variance(dims: tuple[str, ...], keys: ModelKeys, y: Array) -> dict[str, Parameter]:
    """The parameters of a built-in recursion. GARCH's alpha and beta are together uniform on alpha + beta < 1.

    The default model's priors favour a small leverage and a high beta. Under flat priors, a rare component would have
    a leverage of about 0.6 and hardly any persistence, which no market has, and that would bias risk aversion.
    """
    variance = keys.settled_variance
    is_default = variance == "gjr" and keys.settled_in_mean == "average"
    if variance == "egarch":
        return _egarch(dims)
    sd = float(y.std())
    axis = Axis(sd**2, OMEGA_FLOOR * sd**2, float(np.ptp(y)) ** 2)
    each = {"omega": Parameter(dims, Prior("HalfNormal", {"sigma": float(y.var())}), POSITIVE, axis=axis)}
    if variance != "constant":
        each["alpha"] = Parameter(dims, Prior("Beta", {"alpha": 1.0, "beta": 2.0}), FRACTION)
    if variance == "gjr":
        prior = _SMALL_LEVERAGE if is_default else Prior("Uniform", {"lower": -1.0, "upper": 2.0})
        each["leverage"] = Parameter(dims, prior, Range(-1, 2, True, True), axis=Axis(1.0, 0.0, 1.0))
    if variance != "constant":
        each["beta"] = Parameter(dims, _LASTING if is_default else _UNIFORM, FRACTION)
    return each


def _egarch(dims: tuple[str, ...]) -> dict[str, Parameter]:
    """A mixture's priors are narrower. Rare components follow them, and large responses make a recursion chaotic."""
    wide, axis = Prior("Normal", {"mu": 0.0, "sigma": 0.5}), Axis(1.0, -5.0, 5.0)
    narrow = Prior("Gamma", {"alpha": 4.0, "beta": 20.0}), Prior("Normal", {"mu": 0.0, "sigma": 0.1})
    alpha, leverage = (Parameter(dims, prior, size=0.2, axis=axis) for prior in (narrow if dims else (wide, wide)))
    omega = Parameter(dims, Prior("Normal", {"mu": 0.0, "sigma": 1.0 if dims else 1.5}), axis=Axis(1.0, -20.0, 20.0))
    beta = Parameter(dims, _UNIFORM, Range(0, 1, includes_lower=True), axis=Axis(1.0, 0.0, 1 - 1e-7))
    return {"omega": omega, "alpha": alpha, "leverage": leverage, "beta": beta}


def shared(keys: ModelKeys, y: Array) -> dict[str, Parameter]:
    """Those that all components have in common. Nu's prior is Juarez and Steel's (2010)."""
    each, per_sd = {}, 1 / float(y.std())
    if keys.ar:
        sigma = [0.5 / lag for lag in range(1, keys.ar + 1)] if keys.ar > 1 else 0.5
        each["ar"] = Parameter(("lag",), Prior("Normal", {"mu": 0.0, "sigma": sigma}), size=0.2, axis=Axis(1.0, -5, 5))
    if keys.settled_in_mean:
        prior, axis = Prior("Normal", {"mu": 0.0, "sigma": 0.5 * per_sd}), Axis(per_sd, -20 * per_sd, 20 * per_sd)
        each["premium"] = Parameter((), prior, size=0.2 * per_sd, axis=axis)
    if keys.innovations == "student":
        axis = Axis(6.0, 2.01, 500.0, logged=True, offset=-2.0)
        each["nu"] = Parameter((), Prior("Gamma", {"alpha": 2.0, "beta": 0.1}), Range(2, math.inf), axis=axis)
    return each


def persistence(parameters: Parameters) -> str:
    """What can be at most 1, under GARCH and GJR."""
    return "alpha + leverage / 2 + beta" if "leverage" in parameters else "alpha + beta"


def leaving_room(parameters: Parameters) -> Parameters:
    """Where beta or leverage is fixed, narrow alpha to what they leave, so that the free ones always have a range."""
    alpha, beta, leverage = np.broadcast_arrays(*(parameters.values.get(n, 0.0) for n in ("alpha", "beta", "leverage")))
    least = np.maximum(0, -np.nan_to_num(leverage))
    most = 1 - np.nan_to_num(beta) - np.nan_to_num(leverage) / 2
    if "leverage" in parameters and parameters["leverage"].dims == parameters["alpha"].dims:
        most = np.where(np.isnan(leverage), 2 * most, most)  # a free leverage can fall to -alpha
    lowest = np.where(np.isnan(alpha), least, alpha)
    if (lowest > most + 1e-12).any() or ((lowest >= most) & np.isnan(alpha + beta + leverage)).any():
        raise InputError(f"'fixed' leaves no room for {persistence(parameters)} to be at most 1. Lower one of them.")
    if (alpha < least - 1e-12).any():
        raise InputError("'fixed' makes alpha + leverage negative, which could make a variance so. Raise one of them.")
    if (most >= 1).all() and not least.any():
        return parameters
    most = most.clip(max=1)
    axis = Axis(1.0, least, most) if parameters["alpha"].dims else Axis(1.0, float(least.max()), float(most.min()))
    return parameters.changed(parameters.each | {"alpha": replace(parameters["alpha"], axis=axis)})

"""The parameters with their default priors. Those do not depend on the currency's unit, or on that of a covariate."""

import math
from dataclasses import replace

from bayesrisk.families.prospect.catalogue import NAMES, Catalogue
from bayesrisk.parameters.declared import Parameters
from bayesrisk.parameters.parameter import NOT_NEGATIVE, POSITIVE, REAL, Axis, Parameter
from bayesrisk.parameters.priors import Prior
from bayesrisk.people.membership import effect

LEAST_NOISE = 1e-4
_WIDTHS = {"curvature": 0.7, "gamma": 1.0, "delta": 1.0, "loss_aversion": 1.0, "noise": 1.5}
# The mu and sigma of the lognormal prior of noise, for price lists in a hierarchy. There, noise competes with the
# spreads to explain the switches. The usual prior all but rules out a noise below 0.01, and so would shrink the spreads
# where people do not err. This prior reaches much lower, and its 95% interval has about the same upper end.
_LIST_NOISE = (-3.5, 2.5)
_EXPONENTIAL_WIDTH = 2.5  # over the stake
_EFFECT, _SIGMA = 0.5, 0.5
_SEARCHED = {"curvature": (1e-3, 30.0), "gamma": (1e-3, 30.0), "noise": (LEAST_NOISE, 1e3)}
_WIDE = (1e-3, 1e3)
_DEGREES = Axis(1.0, 0.05, 1e4, logged=True)  # at the upper end, everyone has the same xi


def declared(catalogue: Catalogue) -> Parameters:
    """All that the PyMC model has."""
    each = catalogue.latent_classes.declared(2.0) | {
        "xi_scale": Parameter((), Prior("LogNormal", {"mu": round(math.log(0.15), 1), "sigma": 1.0}), POSITIVE),
        "xi_df": Parameter((), Prior("LogNormal", {"mu": 2.0, "sigma": 1.0}), POSITIVE, axis=_DEGREES),
    }
    for name in catalogue.tastes:
        each |= _of_taste(catalogue, name)
    each = {name: replace(each[name], dims=dims) for name, dims in catalogue.layout.dims.items()}
    return Parameters(each, catalogue.layout.coords, catalogue.values, NAMES)


def _of_taste(catalogue: Catalogue, name: str) -> dict[str, Parameter]:
    """A taste's parameters, with priors centred on an expected-value maximiser.

    With ``centre_covariates = false``, a prior widens by its effects' prior sd times the covariates' means.
    """
    added, positive, usual = catalogue.is_added(name), catalogue.is_positive(name), catalogue.unit(name)
    unit, per_sd = usual if catalogue.link(name) == "identity" else 1.0, 1 / catalogue.covariate_spread
    unit = 1.0 if positive else unit
    effects = (2 if added else 1) * _EFFECT * unit * per_sd
    spread = Prior("HalfNormal", {"sigma": 2 * unit if added else _SIGMA})
    followers = {
        f"{name}_effect": effect((), effects, 0.2 * unit * per_sd, unit * per_sd),
        f"{name}_sigma": Parameter((), spread, NOT_NEGATIVE, usual=0.3 * (unit if added else 1)),
    }
    if name in catalogue.own:
        return {name: catalogue.own[name], **followers}
    is_at_zero = catalogue.keys.centre_covariates is False and catalogue.has_effects(name)
    way = effects * catalogue.reference.means * is_at_zero
    width = math.hypot(unit * (_EXPONENTIAL_WIDTH if added else _WIDTHS[name]), *way)
    least, most = _SEARCHED.get(name, _WIDE)
    if positive:
        prior = Prior("LogNormal", {"mu": round(math.log(usual), 1), "sigma": width})
        if name == "noise" and catalogue.has_lists and catalogue.forms:
            prior = Prior("LogNormal", {"mu": _LIST_NOISE[0], "sigma": math.hypot(_LIST_NOISE[1], *way)})
        return {
            name: Parameter((), prior, POSITIVE, usual=usual, axis=Axis(1.0, least, most, logged=True)),
            **followers,
        }
    centre, axis = 0.0 if added else unit, Axis(unit, -most * unit, most * unit)
    return {name: Parameter((), Prior("Normal", {"mu": centre, "sigma": width}), REAL, unit, centre, axis), **followers}

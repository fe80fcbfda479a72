"""The default priors. They do not depend on the currency's unit, or on that of a covariate."""

import math

import numpy as np

from bayesrisk.arrays import Array
from bayesrisk.families.prospect.catalogue import TASTES
from bayesrisk.families.prospect.tastes import Tastes
from bayesrisk.inference.priors import Prior

_WIDTHS = {"curvature": 0.7, "gamma": 1.0, "delta": 1.0, "loss_aversion": 1.0, "noise": 1.5}
_EXPONENTIAL_WIDTH = 2.5  # over the stake
_EFFECT, _SIGMA = 0.5, 0.5


def default_priors(tastes: Tastes, traits: Array) -> dict[str, Prior]:
    """Tastes are centred on expected value. With covariates they hold at 0, so their priors widen by the way there."""
    priors = {
        "share": Prior("Dirichlet", {"a": 2.0}),
        "share_effect": Prior("Normal", {"mu": 0.0, "sigma": (1.5 / traits.std(axis=0)).tolist()}),
        "xi_scale": Prior("LogNormal", {"mu": round(math.log(0.15), 1), "sigma": 1.0}),
        "xi_df": Prior("LogNormal", {"mu": 2.0, "sigma": 1.0}),
    }
    for name in TASTES:
        added, positive = tastes.is_added(name), tastes.is_positive(name)
        unit = 1.0 if positive else tastes.unit(name)
        effects = (2 if added else 1) * _EFFECT * unit / tastes.covariate_spread
        way = effects * tastes.person_covariates.mean(axis=0) * (f"{name}_effect" in tastes.layout.dims)
        width = math.hypot(unit * (_EXPONENTIAL_WIDTH if added else _WIDTHS[name]), *way)
        if positive:
            priors[name] = Prior("LogNormal", {"mu": round(math.log(tastes.unit(name)), 1), "sigma": width})
        else:
            priors[name] = Prior("Normal", {"mu": 0.0 if added else unit, "sigma": width})
        priors[f"{name}_effect"] = Prior("Normal", {"mu": 0.0, "sigma": effects.tolist()})
        priors[f"{name}_sigma"] = Prior("HalfNormal", {"sigma": 2 * unit if added else _SIGMA})
    return priors


def scales(tastes: Tastes, traits: Array) -> dict[str, float | Array]:
    """The typical size of each parameter that may have either sign."""
    found: dict[str, float | Array] = {"share_effect": 1 / traits.std(axis=0)}
    for name in TASTES:
        unit = 1.0 if tastes.is_positive(name) else tastes.unit(name)
        found |= {name: unit, f"{name}_effect": 0.2 * unit / np.asarray(tastes.covariate_spread)}
    return found

"""Rank-dependent utility for a history of options: the distributions, the returns and the parameters."""

from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import expit

from bayesrisk.arrays import Array, Point
from bayesrisk.families.options import kernel, physical, spline, trimming, utility
from bayesrisk.families.options.grid import Distributions
from bayesrisk.families.options.kernel.pits import adjust
from bayesrisk.families.options.keys import DataKeys, ModelKeys
from bayesrisk.families.options.own import OwnWeighting
from bayesrisk.families.options.quotes.overlap import Periods
from bayesrisk.families.options.split import Split, split
from bayesrisk.families.options.weighting import PARAMETERS, Weighting
from bayesrisk.inference.functions import custom_function
from bayesrisk.inference.setup import Setup
from bayesrisk.keys import Code
from bayesrisk.parameters.declared import Parameters
from bayesrisk.parameters.parameter import POSITIVE, Axis, Parameter, Range
from bayesrisk.parameters.priors import Prior
from bayesrisk.theory.weighting import LEAST_MONOTONE_TVERSKY_KAHNEMAN

_NAMES = [name for names in PARAMETERS.values() for name in names]
_TAKEN = ("gamma", "weight_of_worst", "weight_of_best", "return", "expiry", "power", "knot")


class Options(Setup):
    """With nonparametric weighting this has the profile likelihood, of gamma alone, and ``WithSpline`` the spline."""

    data_keys: DataKeys
    model_keys: ModelKeys
    has_spline = False

    def __init__(self, data: xr.Dataset, data_keys: DataKeys, model_keys: ModelKeys) -> None:
        super().__init__(data, data_keys, model_keys)
        model_keys.check_together()
        self.distributions = Distributions.of(data)
        self.known: dict[tuple[Any, ...], Any] = {}  # what other models of the same data can use too
        self.expiries = pd.DatetimeIndex(data["expiry"].to_numpy(), name="expiry")
        self.returns: Array = (data["level"] / data["forward"]).to_numpy()
        self.counts = np.ones(len(self.returns))
        """How often each expiry counts, which the bootstrap changes."""
        form = model_keys.weighting
        self.function = custom_function(form, "weighting", ("p",)) if isinstance(form, Code) else None
        self.weighting = OwnWeighting(self.function) if self.function else Weighting(str(form), model_keys.knots)
        self.profiled = form == "nonparametric" and not self.has_spline
        self.to_aversions = utility.to_aversions(model_keys.terms)
        self.to_gamma = np.linalg.inv(self.to_aversions)
        self.typical_sd = float(np.median(data["scale"]))

        coords = {"power": pd.RangeIndex(1, model_keys.terms + 1), "knot": pd.RangeIndex(1, model_keys.knots + 1)}
        weighting = self.function.declared((), _TAKEN) if self.function else self._built_in()
        self.of_weighting = Parameters(weighting, coords)
        self.parameters = Parameters(
            {"gamma": self._gamma()} | ({} if self.profiled else weighting), coords, None, _NAMES
        )

    def _gamma(self) -> Parameter:
        """Its prior reaches the bounds at one sd, and a higher power's does as much at a log return of a half."""
        keys, powers = self.model_keys, np.arange(self.model_keys.terms)
        (low, high), shape = keys.limits, (keys.terms,) * (keys.utility == "polynomial")
        arguments = {"mu": (low + high) / 2 * (powers == 0), "sigma": (high - low) / 2 * 2.0**powers}
        prior = Prior("Normal", {key: values.reshape(shape).tolist() for key, values in arguments.items()})
        return Parameter(("power",) * len(shape), prior, size=(2 / (2 * self.typical_sd) ** powers).reshape(shape))

    def _built_in(self) -> dict[str, Parameter]:
        def normal(sd: float, *dims: str) -> Parameter:
            return Parameter(dims, Prior("Normal", {"mu": 0.0, "sigma": sd}), size=0.1)

        near_one, rising = Prior("LogNormal", {"mu": 0.0, "sigma": 0.5}), Range(LEAST_MONOTONE_TVERSKY_KAHNEMAN)
        every = {
            "delta": Parameter((), Prior("Uniform", {"lower": 0.3, "upper": 1.7}), rising, axis=Axis(1.0, 0.3, 3.0)),
            "alpha": Parameter((), near_one, POSITIVE, axis=Axis(1.0, 0.1, 5.0)),
            "beta": Parameter((), near_one, POSITIVE, axis=Axis(1.0, 0.1, 10.0)),
            "shift": normal(spline.SHIFT_SD),
            "steepness": normal(spline.STEEPNESS_SD),
            "bend": normal(spline.bend_sd(self.model_keys.knots), "knot"),
        }
        return {name: every[name] for name in self.weighting.names}

    def settled(self) -> dict[str, Any]:
        """The values in force of ``exercise`` and ``overlap``, which ``data.read`` stores in the data's attributes."""
        return {key: self.data.attrs.get(key, former) for key, former in self.data_keys.former_defaults.items()}

    def with_keys(self, model_keys: ModelKeys) -> Self:
        return self._sharing(type(self)(self.data, self.data_keys, model_keys))

    def bayesian(self) -> "Options":
        return self._sharing(WithSpline(self.data, self.data_keys, self.model_keys)) if self.profiled else self

    def _sharing(self, other: Any) -> Any:
        other.distributions, other.known = self.distributions, self.known
        return other

    @cached_property
    def periods(self) -> Periods:
        return Periods.of(pd.DataFrame({name: self.data[name].to_numpy() for name in ("date", "expiry")}))

    @cached_property
    def split(self) -> Split:
        if (key := (self.model_keys.terms,)) not in self.known:
            self.known[key] = split(self.distributions, np.log(self.returns), *key)
        return self.known[key]

    @cached_property
    def censored(self) -> trimming.Censored:
        rule = self.model_keys.trimming, self.model_keys.limits
        if (key := (self.model_keys.terms, *rule)) not in self.known:
            self.known[key] = trimming.censor(self.distributions, np.log(self.returns), self.split, *rule)
        return self.known[key]

    def log_odds(self, gamma: Array) -> Array:
        """Those of the utility-adjusted PITs."""
        return adjust(np.array(gamma, dtype=float).ravel(), *self.split[:3])[0]

    def empirical_weighting(self, gamma: Array, p: Array, rows: Array | slice = slice(None)) -> Array:
        """The inverse of the PITs' empirical CDF (3.5), joined by straight lines."""
        pits = np.sort(expit(self.log_odds(gamma)[rows]))
        return np.interp(p, np.linspace(0, 1, len(pits) + 2), np.concatenate([[0], pits, [1]]))

    def with_weighting(self, point: Point) -> Point:
        """A value of gamma alone comes with the spline that fits its PITs."""
        if set(self.weighting.names) <= set(point):
            return point
        return point | self.weighting.fitted(self.log_odds(point["gamma"]))

    def draw(self, point: Point, rng: np.random.Generator) -> Array:
        """Simulate a gross return for each chain. Returns that share a few days are correlated accordingly."""
        uniforms = self.periods.correlated(rng.uniform(size=len(self.returns)))
        return physical.returns_at(self.distributions, self.weighting, point, uniforms)

    def sweep(self, theta: Array) -> tuple[Array, Array]:
        """The terms of the model's likelihood, and the gradient of their counted sum."""
        if not self.function:
            return kernel.sweep(self.counts, theta, *self.split, *self.weighting.data)
        order = self.model_keys.terms
        y, *adjusted = adjust(theta[:order], *self.split[:3])
        return kernel.combine(self.counts, *adjusted, self.split.log_q, self.weighting.weigh(theta[order:], y))

    def terms(self, point: Point) -> Array:
        return self.sweep(np.concatenate([point["gamma"].ravel(), *self.weighting.pack(point)]))[0]


class WithSpline(Options):
    has_spline = True

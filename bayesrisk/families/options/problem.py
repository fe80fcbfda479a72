"""Rank-dependent utility bound to a history of options: what the shared code needs from this family."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import expit

from bayesrisk.arrays import Array, Draws, Point, count, times_drawn
from bayesrisk.errors import InputError
from bayesrisk.families.options import bai, cautions, data, describe, estimate, kernel, physical, spline, trimming
from bayesrisk.families.options.grid import Distributions
from bayesrisk.families.options.guess import guess
from bayesrisk.families.options.kernel.pits import adjust
from bayesrisk.families.options.keys import DataKeys, ModelKeys
from bayesrisk.families.options.observations import Returns
from bayesrisk.families.options.results import OptionsEstimate, OptionsPosterior
from bayesrisk.families.options.split import Split, split
from bayesrisk.families.options.weighting import PARAMETERS, Weighting
from bayesrisk.inference.em import search
from bayesrisk.inference.likelihood import Likelihood
from bayesrisk.inference.population import Population
from bayesrisk.inference.priors import Prior
from bayesrisk.inference.problem import Problem
from bayesrisk.results.layout import Layout
from bayesrisk.tables import Table
from bayesrisk.tables.dates import write_dates

if TYPE_CHECKING:
    from bayesrisk.inference.distributions import Variables

TAIL = 0.05
_TAIL_WEIGHTS = Layout({"weight_of_worst": (), "weight_of_best": ()}, {})


class OptionsProblem(Problem):
    """With nonparametric weighting this is the profile likelihood, of gamma alone, and ``bayesian`` has the spline."""

    family = "options"
    data_keys_type, model_keys_type = DataKeys, ModelKeys
    estimate_type, posterior_type = OptionsEstimate, OptionsPosterior
    mode_starts = 3  # the criterion that is searched is not the model's likelihood
    low_rank = True
    followed = ("gamma",)

    data_keys: DataKeys
    model_keys: ModelKeys

    def __init__(self, data: xr.Dataset, data_keys: DataKeys, model_keys: ModelKeys) -> None:
        super().__init__(data, data_keys, model_keys)
        model_keys.check_together()
        self.distributions = Distributions.of(data)
        self._known: dict[tuple[Any, ...], Any] = {}  # what other models of the same data can use too
        self.expiries = pd.DatetimeIndex(data["expiry"].to_numpy(), name="expiry")
        self.returns: Array = (data["level"] / data["forward"]).to_numpy()
        self.n_observations, self.counts = len(self.returns), np.ones(len(self.returns))
        self.weighting = Weighting(model_keys.weighting, model_keys.knots)
        self.aversion_matrices = estimate.aversion_matrices(model_keys.terms)

        coords = {"power": pd.RangeIndex(1, model_keys.terms + 1), "knot": pd.RangeIndex(1, model_keys.knots + 1)}
        utility = Layout({"gamma": ("power",) * (model_keys.utility == "polynomial")}, coords)
        weighting = Layout({name: ("knot",) * (name == "bend") for name in PARAMETERS[model_keys.weighting]}, coords)
        self.parameters, self.optional = (utility, weighting) if self.profiled else (utility | weighting, self.optional)
        self.derived = _TAIL_WEIGHTS if len(self.parameters.dims) > 1 else self.derived
        self.n_parameters, self.title = len(self.parameters.labels), describe.title(self)
        self.typical_sd = float(np.median(data["scale"]))
        sizes = 2 / (2 * self.typical_sd) ** np.arange(model_keys.terms)
        self.scales = {"gamma": sizes.reshape(utility.shape("gamma")), "shift": 0.1, "steepness": 0.1, "bend": 0.1}

    @property
    def profiled(self) -> bool:
        return self.model_keys.weighting == "nonparametric"

    @cached_property
    def bayesian(self) -> Self:
        return self.varied(self.model_keys, _SplineProblem) if self.profiled else self  # type: ignore[return-value]

    def varied(self, model_keys: ModelKeys, kind: type["OptionsProblem"] | None = None) -> "OptionsProblem":
        """Another model of the same data."""
        other = (kind or OptionsProblem)(self.data, self.data_keys, model_keys)
        other.distributions, other._known = self.distributions, self._known
        return other

    guess = staticmethod(guess)  # type: ignore[assignment]

    @classmethod
    def read(cls, table: Table, keys: DataKeys, model_keys: ModelKeys) -> tuple[xr.Dataset, list[str]]:
        model_keys.check_together()
        return data.read(table, keys)

    def check(self) -> list[str]:
        return cautions.check(self)

    def describe_data(self) -> dict[str, str]:
        return describe.data(self)

    def describe_model(self) -> list[str]:
        return describe.model(self)

    def default_priors(self) -> dict[str, Prior]:
        """Gamma's reaches the bounds at one sd, and a higher power's does as much at a log return of a half."""
        (low, high), powers = self.model_keys.limits, np.arange(self.model_keys.terms)
        gamma = {"mu": (low + high) / 2 * (powers == 0), "sigma": (high - low) / 2 * 2.0**powers}
        shape = self.parameters.shape("gamma")
        return {
            "gamma": Prior("Normal", {key: values.reshape(shape).tolist() for key, values in gamma.items()}),
            "delta": Prior("Uniform", {"lower": 0.3, "upper": 1.7}),
            "alpha": Prior("LogNormal", {"mu": 0.0, "sigma": 0.5}),
            "beta": Prior("LogNormal", {"mu": 0.0, "sigma": 0.5}),
            "shift": Prior("Normal", {"mu": 0.0, "sigma": spline.SHIFT_SD}),
            "steepness": Prior("Normal", {"mu": 0.0, "sigma": spline.STEEPNESS_SD}),
            "bend": Prior("Normal", {"mu": 0.0, "sigma": spline.bend_sd(self.model_keys.knots)}),
        }

    def build(self, variables: "Variables") -> Any:
        from bayesrisk.families.options.model import build

        return build(variables, self)

    @cached_property
    def split(self) -> Split:
        if (key := (self.model_keys.terms,)) not in self._known:
            self._known[key] = split(self.distributions, np.log(self.returns), *key)
        return self._known[key]

    @cached_property
    def censored(self) -> trimming.Censored:
        rule = self.model_keys.trimming, self.model_keys.limits
        if (key := (self.model_keys.terms, *rule)) not in self._known:
            self._known[key] = trimming.censor(self.distributions, np.log(self.returns), self.split, *rule)
        return self._known[key]

    def likelihood(self) -> Likelihood:
        if self.model_keys.weighting in ("linear", "nonparametric"):
            return estimate.Criterion(self, self.censored, self.model_keys.bandwidth * self.profiled)
        return estimate.ParametricLikelihood(self)

    def log_odds(self, gamma: Array) -> Array:
        """Those of the utility-adjusted PITs."""
        return adjust(np.array(gamma, dtype=float).ravel(), *self.split[:3])[0]

    def empirical_weighting(self, gamma: Array, p: Array, rows: Array | slice = slice(None)) -> Array:
        """The inverse of the PITs' empirical CDF (3.5), joined by straight lines."""
        pits = np.sort(expit(self.log_odds(gamma)[rows]))
        return np.interp(p, np.linspace(0, 1, len(pits) + 2), np.concatenate([[0], pits, [1]]))

    def with_weighting(self, point: Point) -> Point:
        """A value of gamma alone comes with the spline that fits its PITs."""
        if set(PARAMETERS[self.model_keys.weighting]) <= set(point):
            return point
        return point | self.weighting.fitted(self.log_odds(point["gamma"]))

    def terms(self, point: Point) -> Array:
        theta = np.concatenate([point["gamma"].ravel(), *self.weighting.pack(point)])
        return kernel.terms(theta, *self.split, *self.weighting.data)

    def check_point(self, point: Point) -> None:
        cautions.check_point(self, point)

    def log_likelihood(self, point: Point) -> float:
        """The criterion that ML maximises, unless the point has a spline."""
        if "bend" in point:
            return float(self.terms(point).sum())
        likelihood = self.likelihood()
        return likelihood.evaluate(likelihood.coordinates(point))[0]

    def boundaries(self, point: Point) -> dict[str, list[str]]:
        return cautions.boundaries(self, point)

    def examine_result(self, draws: Draws) -> list[str]:
        return cautions.raised(self, draws) if self.profiled and count(draws) == 1 else []

    def kind_of_errors(self, asked: str | None) -> str:
        if asked == "clustered":
            raise InputError('This family has no clusters. Set \'errors\' to "robust" or "bootstrap".')
        return asked or ("bootstrap" if self.profiled else "hessian")

    def derive(self, draws: Draws) -> Draws:
        if not self.derived.dims:
            return {}
        low, high = self.weighting(draws, np.array([TAIL, 1 - TAIL])).T
        return {"weight_of_worst": low, "weight_of_best": 1 - high}

    def tests(self) -> pd.DataFrame:
        return self._bai.copy()

    @cached_property
    def _bai(self) -> pd.DataFrame:
        """They are of expected utility, at its own estimate, whatever this model's weighting function is."""
        likelihood = estimate.Criterion(self, self.censored, 0)
        gamma = likelihood.parameters(search(likelihood, None, "em", np.random.SeedSequence(0))[0].x)["gamma"]
        return bai.tests(self.distributions, gamma.ravel(), expit(self.log_odds(gamma)))

    def criteria(self, log_likelihood: float | None, point: Point) -> dict[str, float | None]:
        """A kernel estimate has no count of parameters, and a censored likelihood does not compare with others."""
        comparable = self.model_keys.weighting != "nonparametric" and not self.model_keys.trimming
        return super().criteria(log_likelihood if comparable else None, point)

    @property
    def observations(self) -> Returns:
        return Returns(self)

    def observed(self) -> xr.Dataset:
        return xr.Dataset({"return": ("expiry", self.returns)}, {"expiry": self.expiries.to_numpy()})

    def simulate(self, point: Point, rng: np.random.Generator, size: int | None) -> pd.DataFrame:
        """A settlement table for the same quotes."""
        if size not in (None, self.n_observations):
            raise InputError(
                f"This model simulates a level for each of its {self.n_observations} expiries. Leave 'size' out, or "
                "use bayesrisk.simulate_options for a new market."
            )
        keys = self.data_keys.settlement
        assert keys is not None
        returns = physical.draw(self.distributions, self.weighting, self.with_weighting(point), rng)
        dates, levels = write_dates(self.expiries, keys.date_format), returns * self.data["forward"].to_numpy()
        return keys.selectable({keys.expiry or "expiry": dates, keys.level or "level": levels})

    def read_simulated(self, frame: pd.DataFrame, model_keys: ModelKeys) -> "OptionsProblem":
        assert self.data_keys.settlement is not None
        levels = frame[self.data_keys.settlement.level or "level"].to_numpy()
        return OptionsProblem(self.data.assign(level=("chain", levels)), self.data_keys, model_keys)

    @classmethod
    def population(cls, parameters: Mapping[str, Any]) -> Population:
        from bayesrisk.families.options.population import Market

        return Market(parameters)

    def window(self, rows: slice) -> xr.Dataset:
        return self.data.isel(chain=rows).drop_dims("quote", errors="ignore")

    def resample(self, point: Point, rng: np.random.Generator) -> Self:
        """Section 3.9: draw pairs of a return and its distribution."""
        replica = object.__new__(type(self))
        replica.__dict__ |= self.__dict__ | {"split": self.split, "censored": self.censored}
        replica.counts = times_drawn(self.n_observations, rng).astype(float)
        return replica


class _SplineProblem(OptionsProblem):
    @property
    def profiled(self) -> bool:
        return False

    def likelihood(self) -> Likelihood:
        return estimate.ProfileStart(self, self.censored, self.model_keys.bandwidth)

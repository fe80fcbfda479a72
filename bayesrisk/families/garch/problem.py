"""NM(K)-GARCH(1,1) bound to a series of returns: what the shared code needs from this family."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayesrisk.arrays import Array, Draws, Point, count
from bayesrisk.errors import InputError
from bayesrisk.families.garch import aversion, calendar, data, describe, inverse, kernel
from bayesrisk.families.garch.estimate import OMEGA_FLOOR, VANISHED, GarchLikelihood
from bayesrisk.families.garch.guess import guess
from bayesrisk.families.garch.keys import DataKeys, ModelKeys
from bayesrisk.families.garch.observations import Returns
from bayesrisk.families.garch.results import GarchEstimate, GarchPosterior
from bayesrisk.families.garch.simulate import simulate_returns
from bayesrisk.inference.priors import Prior
from bayesrisk.inference.problem import Problem
from bayesrisk.results.intervals import normal_interval
from bayesrisk.results.layout import Layout
from bayesrisk.tables import Table, read_table

if TYPE_CHECKING:
    from bayesrisk.inference.distributions import Variables

_RETURNS_PER_PARAMETER = 5
_ON_BOUNDARY = 1e-6


class GarchProblem(Problem):
    family = "garch"
    data_keys_type, model_keys_type = DataKeys, ModelKeys
    estimate_type, posterior_type = GarchEstimate, GarchPosterior
    target_accept = 0.95
    followed = ("rra",)

    data_keys: DataKeys
    model_keys: ModelKeys

    def __init__(self, data: xr.Dataset, data_keys: DataKeys, model_keys: ModelKeys) -> None:
        super().__init__(data, data_keys, model_keys)
        self.components = size = model_keys.components
        self.dates: pd.Index = data.indexes["date"]
        self.y = np.array(data["returns"], dtype=float)
        self.first = np.array([] if model_keys.first_variance is None else [model_keys.first_variance], dtype=float)

        varying = model_keys.variance == "garch"
        names = kernel.NAMES[(0 if size > 1 else 1) : (5 if varying else 3)]
        self.n_observations, self.n_parameters = len(self.y), (5 if varying else 3) * size - 1
        if self.n_observations < _RETURNS_PER_PARAMETER * self.n_parameters:
            raise InputError(
                f"The series is too short: it has {self.n_observations} returns, and {self.n_parameters} parameters "
                f"need at least {_RETURNS_PER_PARAMETER * self.n_parameters}. Use a longer period or fewer components."
            )
        if len(self.first) and not varying:
            raise InputError("'first_variance' has no meaning when the variance is constant. Remove it.")

        self.class_dims = dims = ("component",) if size > 1 else ()
        self.parameters = Layout(dict.fromkeys(names, dims), {"component": pd.Index(np.arange(1, size + 1))})
        self.derived = Layout({"rra": ("step",)}, {"step": pd.Index(["next"])})
        self.paths = Layout({"rra_path": ("date",)}, {"date": self.dates})
        self.scales = {"mu": float(self.y.std())}
        kind = "GARCH(1,1)" if varying else "with constant variance"
        self.title = f"Normal {kind}" if size == 1 else f"{size}-component normal mixture {kind}"

    guess = staticmethod(guess)  # type: ignore[assignment]

    @classmethod
    def read(cls, table: Table, keys: DataKeys, model_keys: ModelKeys) -> tuple[xr.Dataset, list[str]]:
        return data.read(table, keys)

    def describe_data(self) -> dict[str, str]:
        keys = self.data_keys
        riskfree = f", riskfree = {keys.riskfree}" if keys.riskfree else ""
        return {
            "Source": f"{self.data.attrs['source']} ({keys.kind} = {keys.column}{riskfree})",
            "Sample": f"{self.n_observations} log excess returns, {calendar.describe(self.dates)}",
            "Units": keys.units,
            "Read as": inverse.in_words(self.y, self.data["riskfree"].to_numpy(), self.dates, keys),
        }

    def describe_model(self) -> list[str]:
        lines = [
            "y[t] = log((1 + market[t]) / (1 + riskfree[t]))" + (" * 100" if self.data_keys.units == "percent" else ""),
            "y[t] ~ Normal(mu[k], variance h[k, t]) with probability weight[k]",
        ]
        if self.model_keys.variance == "constant":
            lines.append("h[k, t] = omega[k]")
        else:
            lines.append("h[k, t] = omega[k] + alpha[k] * (y[t-1] - E y)^2 + beta[k] * h[k, t-1]")
            start = f"h[k, 1] = {self.first[0]:g}" if len(self.first) else "started from the mean squared residual"
            lines.append(f"{start}; beta's prior is cut off at 1 - alpha")
        return [*lines, "rra[t] solves E[(x - 1) * x^-rra[t]] = 0 given the past, for the gross excess return x"]

    def default_priors(self) -> dict[str, Prior]:
        """Richardson and Green's for weight and mu. The last two make (alpha, beta) uniform on alpha + beta < 1."""
        low, high = float(self.y.min()), float(self.y.max())
        return {
            "weight": Prior("Dirichlet", {"a": 1.0}),
            "mu": Prior("Normal", {"mu": (low + high) / 2, "sigma": high - low}),
            "omega": Prior("HalfNormal", {"sigma": float(self.y.var())}),
            "alpha": Prior("Beta", {"alpha": 1.0, "beta": 2.0}),
            "beta": Prior("Uniform", {"lower": 0.0, "upper": 1.0}),
        }

    def build(self, variables: "Variables") -> Any:
        from bayesrisk.families.garch.model import build

        return build(variables, pd.Series(self.y, self.dates), self.first, self.model_keys.engine)

    def likelihood(self) -> GarchLikelihood:
        return GarchLikelihood(self.y, self.first, self.components, list(self.parameters.dims))

    def theta(self, parameters: Draws) -> Array:
        return kernel.pack(parameters, self.components)

    def check_point(self, point: Point) -> None:
        weight, _, omega, alpha, beta = self.theta(point)
        rules = {
            "each weight must be positive, and they must sum to 1": (weight > 0).all() and abs(weight.sum() - 1) < 1e-6,
            "omega must be positive": (omega > 0).all(),
            "alpha and beta cannot be negative": (alpha >= 0).all() and (beta >= 0).all(),
            "alpha + beta cannot exceed 1": (alpha + beta <= 1 + 1e-9).all(),
        }
        for rule, holds in rules.items():
            if not holds:
                given = ", ".join(f"{name} = {value.tolist()}" for name, value in point.items() if name in rule)
                raise InputError(f"The parameters are out of range ({given}): {rule}.")

    def log_likelihood(self, point: Point) -> float:
        return float(kernel.total(self.theta(point), self.y, self.first)[0])

    def boundaries(self, point: Point) -> dict[str, list[str]]:
        _, _, omega, alpha, beta = self.theta(point)
        distances: dict[tuple[str, ...], Array] = {("omega",): omega / self.y.var() - OMEGA_FLOOR}
        if "alpha" in point:
            distances |= {("alpha",): alpha, ("beta",): beta, ("alpha", "beta"): 1 - alpha - beta}
        found = {}
        for names, distance in distances.items():
            for k in np.flatnonzero(distance < _ON_BOUNDARY):
                labels = [self.parameters.labels_of(name)[k] for name in names]
                found[f"{' + '.join(labels)} = {len(labels) - 1}"] = labels
        return found

    @property
    def clusters(self) -> Array | None:
        return self.data["cluster"].to_numpy() if "cluster" in self.data else None

    def class_key(self, draws: Draws) -> Array:
        return draws["mu"]

    def memberships_by_draw(self, draws: Draws, units: Array) -> Iterator[Array]:
        y = self.y[units]
        for theta in self.theta(draws):
            yield kernel.mixture(theta, y, kernel.variances(theta, self.y, self.first).take(units, 1))[1]

    def singular(self, draws: Draws) -> Array:
        least = [kernel.variances(theta, self.y, self.first).min() for theta in self.theta(draws)]
        return np.array(least) < VANISHED * self.y.var()

    def derive(self, draws: Draws) -> Draws:
        return {"rra": self._risk_aversion(draws, len(self.y), 1, float)}

    def derive_paths(self, draws: Draws, dtype: type = float) -> Draws:
        return {"rra_path": self._risk_aversion(draws, 0, len(self.y), dtype)}

    def _risk_aversion(self, draws: Draws, begin: int, size: int, dtype: type) -> Array:
        dates = slice(begin, begin + size)
        rows = (aversion.dynamic(theta, self.y, self.first, self.data_keys.unit, dates) for theta in self.theta(draws))
        return np.fromiter(rows, (dtype, (size,)), count(draws))

    def data_estimates(self, level: float) -> pd.DataFrame:
        estimators = {"rra_lognormal": aversion.lognormal, "rra_unbiased": aversion.unbiased, "rra_gmm": aversion.gmm}
        estimate, sd = np.transpose([estimator(self.y / self.data_keys.unit) for estimator in estimators.values()])
        return normal_interval(estimate, sd, level).set_axis(list(estimators))

    def tests(self) -> pd.DataFrame:
        return describe.tests(self.y)

    @property
    def observations(self) -> Returns:
        return Returns(self)

    def observed(self) -> xr.Dataset:
        return xr.Dataset({"returns": self.data["returns"]})

    def simulate(self, point: Point, rng: np.random.Generator, size: int | None) -> pd.DataFrame:
        returns = simulate_returns(self.theta(point), self.y, self.first, size or len(self.y), rng)
        return inverse.to_frame(returns, self.data, self.data_keys)

    def read_simulated(self, frame: pd.DataFrame, model_keys: ModelKeys) -> "GarchProblem":
        keys = self.data_keys.model_copy(update={"start": None, "end": None, "check_scale": False})
        return GarchProblem(data.read(read_table(frame, keys), keys)[0], keys, model_keys)

    def window(self, rows: slice) -> xr.Dataset:
        return self.data.isel(date=rows)

    def resample(self, point: Point, rng: np.random.Generator) -> Self:
        """The paper's parametric bootstrap."""
        return self.observations.replaced(self.observations.draw(point, rng))  # type: ignore[return-value]

"""What a fitted GARCH model can tell, whether it is a point estimate or a posterior."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array
from bayesrisk.families.garch import calendar, describe, kernel
from bayesrisk.families.garch.forecast import ForecastKeys, forecast
from bayesrisk.families.garch.kernel import MU, WEIGHT
from bayesrisk.results.estimate import Estimate
from bayesrisk.results.posterior import Posterior
from bayesrisk.results.result import Plot, Result

if TYPE_CHECKING:
    from bayesrisk.families.garch.problem import GarchProblem


class GarchResult(Result):
    """Paths have the columns estimate, sd, lower and upper, and a row for each date."""

    _problem: "GarchProblem"

    def risk_aversion(self, level: float = 0.95) -> pd.DataFrame:
        """Relative risk aversion at each date, given the returns before it: the root of equation (15)."""
        problem = self._problem
        return self._describe(problem.paths, problem.derive_paths, level).set_axis(problem.dates)

    def volatility(self, level: float = 0.95) -> pd.DataFrame:
        """The standard deviation of each return, given those before it, in the data's units."""
        problem = self._problem

        def path(theta: Array) -> Array:
            spread = (theta[MU] - kernel.mean_return(theta))[:, None] ** 2
            return np.sqrt(theta[WEIGHT] @ (kernel.variances(theta, problem.y, problem.first)[:, :-1] + spread))

        table = self._propagate(lambda draws: np.array([path(theta) for theta in problem.theta(draws)]), level)
        return table.set_axis(problem.dates)

    def component_probabilities(self) -> pd.DataFrame:
        """The probability that each component produced each return, with a column for each component."""
        problem = self._problem

        def shares(theta: Array) -> Array:
            return kernel.mixture(theta, problem.y, kernel.variances(theta, problem.y, problem.first))[1]

        return self._memberships(problem.theta(self._draws), shares, problem.dates, "component")

    def forecast(
        self, horizon: int = 1, *, tail: float = 0.05, cumulative: bool = False, paths: int = 20_000, seed: int = 0
    ) -> pd.DataFrame:
        """The mean, volatility, value at risk and expected shortfall of the log excess returns after the sample.

        A posterior's forecast includes the uncertainty of the parameters. Losses are positive, in the data's units.

        Args:
            horizon: How many periods ahead. The first is exact, and later ones are simulated.
            tail: The probability of a loss beyond the value at risk.
            cumulative: Describe the sum of the returns up to each step, rather than that step's alone.
            paths: The least number of simulated paths.
            seed: For those paths.
        """
        values = {"horizon": horizon, "tail": tail, "cumulative": cumulative, "paths": paths, "seed": seed}
        keys, problem = ForecastKeys.check(values), self._problem
        thetas = problem.theta(self._draws)
        variances = np.array([kernel.variances(theta, problem.y, problem.first)[:, -1].copy() for theta in thetas])
        return forecast(thetas, variances, keys)

    def _published(self, rows: slice) -> dict[str, Array]:
        paths = self._problem.paths.from_dataset(self._tree["posterior"].to_dataset())["rra_path"]
        return {"rra[mean over time]": paths[rows].mean(axis=1, dtype=float)}

    def _headline(self, level: float) -> str:
        rra, last = self.summary(level).loc["rra[next]"], calendar.label(self._problem.dates, -1)
        return (
            f"The market's relative risk aversion in the period after {last} is {rra['estimate']:.2f}"
            f"{self._bracket(rra, '.2f', level)}."
        )

    def _tables(self, level: float) -> dict[str, pd.DataFrame]:
        tables = {
            "risk_aversion": self.risk_aversion(level),
            "volatility": self.volatility(level),
            "moments": describe.moments(self._problem.y).to_frame(),
            "forecast": self.forecast(horizon=12),
        }
        return tables | ({"component_probabilities": self.component_probabilities()} if self._is_mixture else {})

    def _shown(self, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        units = self._problem.data_keys.units
        return {
            f"Forecasts of each of the next returns ({units}), with losses at the 5% tail.": tables["forecast"],
            f"The log excess returns in the sample ({units}).": tables["moments"],
        }

    def _chosen_plots(self) -> list[Plot]:
        from bayesrisk.families.garch import plots

        return [plots.risk_aversion, plots.volatility, *([plots.components] * self._is_mixture), plots.residuals]

    @property
    def _is_mixture(self) -> bool:
        return self._problem.components > 1


class GarchEstimate(GarchResult, Estimate):
    pass


class GarchPosterior(GarchResult, Posterior):
    pass

"""What a fitted mixture can tell, whether it is a point estimate or a posterior."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesrisk.arrays import Array, Draws, as_draws, count, thinned
from bayesrisk.errors import ConvergenceWarning, InputError, warn
from bayesrisk.families.mixture import findings, kernel, persistence, quantiles, variance
from bayesrisk.inference.relabel import match
from bayesrisk.inference.settings import Simulation
from bayesrisk.results.estimate import Estimate
from bayesrisk.results.posterior import Posterior
from bayesrisk.results.result import Plot, Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayesrisk.families.mixture.problem import MixtureProblem

_WORK = 2 * 10**7  # units times draws


class MixtureResult(Result):
    _problem: "MixtureProblem"

    def variance_split(self, level: float = 0.95) -> pd.DataFrame:
        """The variance between types and within them, and the first's share, with intervals.

        They are given for each period, and then on "average". With rho they concern y[t] - rho y[t-1], and the rows
        "long run" are those of y itself.
        """
        problem = self._problem
        self._need_types()
        periods = list(problem.periods) if len(problem.periods) > 1 else []
        summaries = {"average": variance.overall} | ({"long run": variance.long_run} if problem.model_keys.lag else {})

        def parts(draws: Draws) -> Array:
            thetas = problem.packing.pack(draws)
            each = variance.by_period(thetas)[:, : len(periods)].reshape(len(thetas), -1)
            return np.hstack([each, *(summary(thetas) for summary in summaries.values())])

        index = pd.MultiIndex.from_product([[*periods, *summaries], variance.PARTS], names=["period", "part"])
        return self._of_parts(self._propagate(parts, level, most=count(self._draws)).set_axis(index))

    def memberships(self, *, windows: bool = False) -> pd.DataFrame:
        """The probability that each person has each type. With windows it is their mean, unless ``windows`` is set."""
        problem = self._problem
        self._need_types()
        thetas = self._thetas(max(50, _WORK // len(problem.units)))
        table = self._memberships(thetas, lambda t: kernel.expect(t, problem.units.y)[1], problem.index, "component")
        return table if windows or not problem.data_keys.window else table.groupby(level=0, sort=False).mean()

    def quantiles(self, level: float = 0.95, *, seed: int = 0) -> pd.DataFrame:
        """Each period's ``observed`` quantiles, with their mean and interval in ``simulated`` samples."""
        return quantiles.compare(self._problem, self._thetas(200), level, Simulation.check({"seed": seed}).seed)

    def rho_profile(self, grid: Sequence[float] | Array | None = None, *, seed: int = 0) -> pd.DataFrame:
        """The highest log-likelihood at each rho, by default from 0 to 1, and at the ML value, which has ``is_ml``."""
        if self._problem.model_keys.rho != "estimate":
            raise InputError("This model does not estimate rho. For its profile, set 'rho' to \"estimate\".")
        table, notes = persistence.profile(self._problem, self._peak, grid, Simulation.check({"seed": seed}).seed)
        warn(notes, ConvergenceWarning)
        return table

    def recovery(self, truth: Mapping[str, Any], level: float = 0.95) -> pd.DataFrame:
        """For simulated data: the estimates beside the ``truth``, with components matched by membership."""
        problem = self._problem
        matched = match(problem, as_draws(self.model._point(truth)), self.parameters)
        table = self.summary(level).loc[problem.parameters.labels, ["estimate", "sd", "lower", "upper"]]
        return table.assign(truth=problem.parameters.flatten(matched)[0])

    def plot_recovery(self, truth: Mapping[str, Any], *, level: float = 0.95) -> "Figure":
        """That table as a plot."""
        from bayesrisk.families.mixture import plots

        return plots.recovery(self, self.recovery(truth, level))

    def _of_parts(self, table: pd.DataFrame) -> pd.DataFrame:
        """Keep the intervals of the variance's parts within their ranges. Those from draws are in them already."""
        return table

    def _need_types(self) -> None:
        if not self._problem.class_dims:
            raise InputError("This model has one component, so everyone is alike. Set 'components' to 2 or more.")

    def _thetas(self, most: int) -> Array:
        return self._problem.packing.pack(thinned(self._draws, most))

    @cached_property
    def _findings(self) -> findings.Findings:
        return findings.Findings(self)

    def _headline(self, level: float) -> str:
        return findings.headline(self, level)

    def _tables(self, level: float) -> dict[str, pd.DataFrame]:
        return self._findings.tables(level)

    def _shown(self, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        return self._findings.shown(tables)

    def _chosen_plots(self) -> list[Plot]:
        from bayesrisk.families.mixture import plots

        problem = self._problem
        panel, types = len(problem.periods) > 1, bool(problem.class_dims)
        wanted = {
            plots.densities: True,
            plots.types: panel,
            plots.variance_split: panel and types,
            plots.rho_profile: problem.model_keys.rho == "estimate",
            plots.quantiles: True,
            plots.memberships: types,
            plots.em: types,
            plots.nonparametric: types and len(problem.periods) > 2,
        }
        return [plot for plot, applies in wanted.items() if applies]


class MixtureEstimate(MixtureResult, Estimate):
    def summary(self, level: float = 0.95) -> pd.DataFrame:
        table, parts = super().summary(level), self._problem.derived.labels
        table.loc[parts] = self._of_parts(table.loc[parts])
        return table

    def _of_parts(self, table: pd.DataFrame) -> pd.DataFrame:
        return table if "bootstrap" in self._tree else variance.root_intervals(table)


class MixturePosterior(MixtureResult, Posterior):
    pass

"""What a fit to option prices can tell."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import expit

from bayesrisk.arrays import Array, Draws, count, numbers, pick
from bayesrisk.errors import InputError
from bayesrisk.families.options import findings, physical, utility
from bayesrisk.families.options.neutral import RiskNeutral
from bayesrisk.results.estimate import Estimate
from bayesrisk.results.intervals import normal_interval, sample_interval
from bayesrisk.results.posterior import Posterior
from bayesrisk.results.result import Plot, Result

if TYPE_CHECKING:
    from bayesrisk.families.options.problem import OptionsProblem

_PROBABILITIES = np.arange(101) / 100
_RESAMPLES = 1000
_SLOW_DRAWS = 400


class OptionsResult(Result):
    _problem: "OptionsProblem"

    def weighting_function(
        self, probabilities: Sequence[float] | Array | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Z at cumulative probabilities, those of a return so low or lower, with pointwise intervals."""
        p = _PROBABILITIES if probabilities is None else numbers("probabilities", probabilities, 0, 1)
        if self._problem.profiled:
            table = self._from_pits(p, level)
        else:
            table = self._propagate(lambda draws: self._problem.weighting(draws, p), level).clip(0, 1)
        return table.set_axis(pd.Index(p, name="probability"))

    def marginal_utility(self, returns: Sequence[float] | Array | None = None, level: float = 0.95) -> pd.DataFrame:
        """u' at gross returns, relative to its value at 1. Its interval is made for the logarithm."""
        r = np.arange(70, 131) / 100 if returns is None else numbers("returns", returns, 0.001, 1000)
        powers = utility.powers(np.log(r), self._problem.model_keys.terms)
        logs = self._propagate(lambda draws: -draws["gamma"].reshape(count(draws), -1) @ powers, level)
        return _exponentiated(logs).set_axis(pd.Index(r, name="return"))

    def pits(self) -> pd.DataFrame:
        """Each expiry's return, and its place in the ``risk_neutral``, ``utility_adjusted`` and ``physical`` CDFs."""
        problem, point = self._problem, self._problem.with_weighting(self.parameters)
        y = problem.log_odds(point["gamma"])
        columns = {
            "return": problem.returns,
            "risk_neutral": expit(problem.log_odds(np.zeros_like(point["gamma"]))),
            "utility_adjusted": expit(y),
            "physical": problem.weighting.inverse(point, y)[0],
        }
        return pd.DataFrame(columns, problem.expiries)

    def physical_moments(self) -> pd.DataFrame:
        """For each expiry, at the estimate: the mean, sd, skewness and 5% quantile of R - 1, as of its quote date."""
        problem = self._problem
        table = physical.moments(problem.distributions, problem.weighting, problem.with_weighting(self.parameters))
        return table.set_axis(problem.expiries)

    def physical_distribution(self, expiry: Any) -> pd.DataFrame:
        """At the estimate, by gross return: the ``density`` and ``cdf``, beside the risk-neutral ones."""
        problem, neutral = self._problem, self._neutral.distribution(expiry)
        one = problem.distributions.take([self._neutral._position(expiry)])
        cdf, kernel = physical.at_centres(one, problem.weighting, problem.with_weighting(self.parameters))
        own = neutral.assign(density=neutral["density"] / kernel[0], cdf=cdf[0])
        return own.join(neutral[["density", "cdf"]].add_prefix("risk_neutral_"))

    def pricing_kernel(self, expiry: Any, level: float = 0.95) -> pd.DataFrame:
        """q / f by gross return, between the physical 0.1% and 99.9% quantiles. A profile fit has no interval."""
        problem, cdf = self._problem, self.physical_distribution(expiry)["cdf"]
        one, shown = problem.distributions.take([self._neutral._position(expiry)]), cdf.between(0.001, 0.999).to_numpy()

        def logs(draws: Draws) -> Array:
            points = (problem.with_weighting(pick(draws, n)) for n in range(count(draws)))
            return np.log([physical.at_centres(one, problem.weighting, point)[1][0, shown] for point in points])

        if problem.profiled:
            table = normal_interval(logs(self._draws)[0], np.full(shown.sum(), np.nan), level)
        else:
            table = self._propagate(logs, level, _SLOW_DRAWS)
        return _exponentiated(table).set_axis(cdf.index[shown])

    @property
    def _neutral(self) -> RiskNeutral:
        return RiskNeutral._of(self._problem.data, [])

    @cached_property
    def _shapes(self) -> pd.Series:
        p = np.linspace(0.05, 0.95, 37)
        above = self._problem.weighting(self._draws, p) > p
        crossings = (above[:, 1:] != above[:, :-1]).sum(axis=1)
        kinds = {
            "inverse_s": (crossings == 1) & above[:, 0],
            "s": (crossings == 1) & ~above[:, 0],
            "pessimistic": (crossings == 0) & above[:, 0],
            "optimistic": (crossings == 0) & ~above[:, 0],
            "other": crossings > 1,
        }
        return pd.Series({name: kind.mean() for name, kind in kinds.items()}, name="probability").rename_axis("shape")

    def _from_pits(self, p: Array, level: float) -> pd.DataFrame:
        """The paper's estimate.

        The score for gamma is orthogonal to every function of the PITs. So the band pairs draws of gamma with
        independent resamples of the expiries.
        """
        problem, rng = self._problem, np.random.default_rng(0)
        size = problem.n_observations
        assert isinstance(self, Estimate)
        gammas = self._replications(_RESAMPLES, rng)["gamma"]
        resampled = [problem.empirical_weighting(gamma, p, rng.integers(size, size=size)) for gamma in gammas]
        estimate = problem.empirical_weighting(self.parameters["gamma"], p)
        return sample_interval(np.array(resampled), level).assign(estimate=estimate)

    def _published(self, rows: slice) -> dict[str, Array]:
        p = np.array([0.25, 0.5, 0.75] if findings.is_weighted(self) else [])
        return dict(zip((f"Z[{x}]" for x in p), self._problem.weighting(pick(self._draws, rows), p).T, strict=True))

    def _headline(self, level: float) -> str:
        return findings.headline(self, level)

    def _tables(self, level: float) -> dict[str, pd.DataFrame]:
        return findings.tables(self, level)

    def _shown(self, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        return findings.shown(tables)

    def _chosen_plots(self) -> list[Plot]:
        from bayesrisk.families.options import plots

        chosen = [plots.marginal_utility, plots.pricing_kernel, plots.pits, plots.physical, plots.risk_neutral]
        return [*[plots.weighting] * findings.is_weighted(self), *chosen]


class OptionsEstimate(OptionsResult, Estimate):
    def bootstrap_intervals(self, level: float = 0.95) -> pd.DataFrame:
        """Both of the paper's kinds: the replications' quantiles, and the normal interval with their sd."""
        if "bootstrap" not in self._tree:
            raise InputError("This fit has no bootstrap. Estimate by ML with 'errors' set to \"bootstrap\".")
        table = self.summary(level)
        normal = normal_interval(table["estimate"].to_numpy(), table["sd"].to_numpy(), level).set_axis(table.index)
        kinds = table[["lower", "upper"]].add_prefix("quantile_"), normal[["lower", "upper"]].add_prefix("normal_")
        return pd.concat([table[["estimate", "sd"]], *kinds], axis="columns")

    def _tables(self, level: float) -> dict[str, pd.DataFrame]:
        more = {"bootstrap_intervals": self.bootstrap_intervals(level)} if "bootstrap" in self._tree else {}
        return super()._tables(level) | more


class OptionsPosterior(OptionsResult, Posterior):
    def shapes(self) -> pd.Series:
        """The posterior probability of each shape of Z, judged against the diagonal from 5% to 95%.

        An ``inverse_s`` crosses it once, from above, and an ``s`` from below. A ``pessimistic`` one stays above it,
        and so overweights low returns throughout. An ``optimistic`` one stays below.
        """
        if not findings.is_weighted(self):
            raise InputError("This model's weighting function is linear. Set 'weighting' to \"nonparametric\".")
        return self._shapes.copy()

    def to_dict(self, level: float = 0.95) -> dict[str, Any]:
        shapes = {"shapes": self.shapes().to_dict()} if findings.is_weighted(self) else {}
        return super().to_dict(level) | shapes


def _exponentiated(logs: pd.DataFrame) -> pd.DataFrame:
    return np.exp(logs).assign(sd=np.exp(logs["estimate"]) * logs["sd"])

"""The family's public results."""

from dataclasses import replace

import pandas as pd

from bayesrisk.api.result import Estimate, Posterior, Result
from bayesrisk.families.garch import findings
from bayesrisk.families.garch.forecast import ForecastKeys
from bayesrisk.families.garch.setup import Garch
from bayesrisk.fits.fit import Findings, Fit, Focus, Misfit, Plot


class GarchResult(Result):
    """Paths have the columns estimate, sd, lower and upper, and a row for each date."""

    def risk_aversion(self, level: float = 0.95) -> pd.DataFrame:
        """Relative risk aversion at each date, given the returns before it: the root of equation (15)."""
        return findings.risk_aversion(self._fit, level)

    def volatility(self, level: float = 0.95) -> pd.DataFrame:
        """The standard deviation of each return, given those before it, in the data's units."""
        return findings.volatility(self._fit, level)

    def component_probabilities(self) -> pd.DataFrame:
        """The probability that each component produced each return, with a column for each component."""
        return findings.component_probabilities(self._fit)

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
        return findings.forecasts(self._fit, ForecastKeys.check(values))


class GarchEstimate(GarchResult, Estimate):
    pass


class GarchPosterior(GarchResult, Posterior):
    pass


def _plots(fit: Fit[Garch]) -> list[Plot]:
    from bayesrisk.families.garch import plots

    return [
        plots.risk_aversion,
        plots.volatility,
        *([plots.components] if fit.parts.labelling else []),
        plots.residuals,
    ]


def _averaged_plots(fit: Fit[Garch]) -> list[Plot]:
    return [plot for plot in _plots(fit) if plot.__name__ != "components"]


_FOCUS = Focus(
    "risk aversion",
    ("rra[",),
    [
        Misfit(
            ("leverage",), True, "Let falls raise the variance more than rises do, by your own 'variance' function."
        ),
        Misfit(("volatility",), True, "Try another 'variance', or more 'components'."),
        Misfit(("skewness", "kurtosis", "worst"), True, "Try more 'components'."),
        Misfit(("autocorrelation",), True, "The model's mean is constant, so try returns over longer periods."),
        Misfit(("mean", "sd"), True, "Look for outliers and breaks in the series."),
    ],
)
_USUAL = Findings(findings.headline, findings.tables, findings.shown, _plots, findings.published, focus=_FOCUS)
FINDINGS = replace(_USUAL, averaged=replace(_USUAL, plots=_averaged_plots))

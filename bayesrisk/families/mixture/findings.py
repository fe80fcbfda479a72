"""What the report and the run folder say about a fitted mixture."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesrisk.errors import EstimationError, InputError
from bayesrisk.families.mixture import describe, nonparametric, persistence
from bayesrisk.families.mixture.keys import NonparametricKeys
from bayesrisk.families.mixture.trace import trace

if TYPE_CHECKING:
    from bayesrisk.families.mixture.results import MixtureResult

_EM_STEPS, _EM_TOLERANCE = 200, 1e-4


def headline(result: "MixtureResult", level: float) -> str:
    problem, summary = result._problem, result.summary(level)

    def figure(row: pd.Series, form: str) -> str:
        return f"{row['estimate']:{form}}{result._bracket(row, form, level)}"

    sentences = [f"Persistence is {figure(summary.loc['rho'], '.2f')}."] if "rho" in summary.index else []
    if not problem.class_dims:
        return " ".join([*sentences, "With one component, all of the variance is within that one type."])
    share, outcome = figure(summary.loc["permanent_share"], ".0%"), describe.outcome(problem)
    if len(problem.periods) == 1 and not problem.model_keys.lag:
        return f"Differences between the components account for {share} of the variance of {outcome}."
    sentences.append(f"Permanent types account for {share} of the variance of {describe.modelled(problem)}.")
    if problem.model_keys.lag and np.isfinite((row := result.variance_split(level).iloc[-1])["estimate"]):
        sentences.append(f"For {outcome} itself, in the long run, that comes to {figure(row, '.0%')}.")
    return " ".join(sentences)


class Findings:
    """It keeps what takes further fits, which both a table and a plot need."""

    def __init__(self, result: "MixtureResult") -> None:
        self._result, self._problem = result, result._problem

    @cached_property
    def em(self) -> tuple[pd.DataFrame, list[str]]:
        return trace(self._problem, None, _EM_STEPS, _EM_TOLERANCE)

    @cached_property
    def profile(self) -> tuple[pd.DataFrame, list[str]]:
        return persistence.profile(self._problem, self._result._peak, None, 0)

    @cached_property
    def nonparametric(self) -> nonparametric.Nonparametric | str:
        """The estimate with the default settings, or why there is none."""
        problem = self._problem
        rho = problem.packing.rho(problem.theta(self._result.parameters))
        try:
            return nonparametric.estimate(problem, rho, NonparametricKeys.check({}))
        except (InputError, EstimationError) as error:
            return str(error)

    def tables(self, level: float) -> dict[str, pd.DataFrame]:
        result, tables = self._result, {"quantiles": self._result.quantiles(level)}
        if self._problem.class_dims:
            tables |= {"variance_split": result.variance_split(level), "memberships": result.memberships()}
            tables["em"] = self.em[0]
        if self._problem.model_keys.rho == "estimate":
            tables["rho_profile"] = self.profile[0]
        if not isinstance(found := self.nonparametric, str):
            tables["nonparametric_weights"], tables["nonparametric_cdfs"] = found.weights.to_frame(), found.cdfs
        return tables

    def shown(self, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        shown = {}
        if "variance_split" in tables:
            split = tables["variance_split"]
            shares = split.xs("permanent_share", level="part")
            variances = split["estimate"].to_numpy().reshape(-1, 3)
            columns = {"permanent": variances[:, 0], "transitory": variances[:, 1], "share": shares["estimate"]}
            caption = f"The variance of {describe.modelled(self._problem)}, and its permanent share with an interval."
            shown[caption] = pd.DataFrame(columns).join(shares[["lower", "upper"]])
        if not isinstance(found := self.nonparametric, str):
            caption = " ".join(["The weights by the nonparametric estimator, and by this fit.", *found.warnings])
            shown[caption] = pd.DataFrame(
                {"nonparametric": found.weights, "gaussian": self._result.parameters["weight"]}
            )
        return shown

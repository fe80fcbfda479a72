"""What a fitted choice model can tell, whether it is a point estimate or a posterior."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from bayesrisk.arrays import Array, pick, thinned
from bayesrisk.errors import DataWarning, InputError, warn
from bayesrisk.families.regret import findings
from bayesrisk.families.regret.choices import Choices
from bayesrisk.families.regret.market import Market
from bayesrisk.families.regret.population import unit_likelihoods
from bayesrisk.families.regret.predict import predict, read_sets
from bayesrisk.results.estimate import Estimate
from bayesrisk.results.posterior import Posterior
from bayesrisk.results.result import Plot, Result
from bayesrisk.tables import Source, TableKeys

if TYPE_CHECKING:
    from bayesrisk.families.regret.problem import RegretProblem

_REPORTED_CASES, _SCALED_CASES = 5000, 1000
_MEMBERSHIP_DRAWS = 1000


class RegretResult(Result):
    """Methods that take ``data`` use the fitted cases by default.

    Other data is a DataFrame or a file in the same columns, and needs no choices. ``reading`` stands for the keys that
    say how to read it: ``where``, ``sheet``, ``encoding``, ``decimal`` and ``missing``.
    """

    _problem: "RegretProblem"

    def predict(
        self,
        data: Source | None = None,
        *,
        individual: bool = False,
        history: Source | None = None,
        level: float = 0.95,
        **reading: Any,
    ) -> pd.DataFrame:
        """The probability and the systematic regret of each alternative in each case, with intervals.

        Rows are in the data's order. Under the utility rule, regret is minus the utility.

        Args:
            data: The choice sets.
            individual: Condition on each person's choices in the fitted data, rather than predict for the population.
            history: Condition on the choices in this table instead, such as those of people who were not in the fit.
            level: The probability of the intervals.
        """
        problem, personal = self._problem, individual or history is not None
        if personal and (problem.choices.people is None or not (problem.class_dims or problem.latent.dims)):
            raise InputError(
                "Earlier choices tell about a person only in a model with the key 'person', and with latent classes "
                "or random coefficients. Fit such a model, or predict for the population."
            )
        # The keys for reading serve whichever tables are given. Without any, the choice sets' reader refuses them.
        for_history, for_data = (reading, reading if data is not None else {}) if history is not None else ({}, reading)
        earlier = self._choices(history, for_history, answered=True, personal=True) if personal else None
        table, notes = predict(self, self._choices(data, for_data, personal=personal), earlier, level)
        warn(notes, DataWarning)
        return table

    def shares(self, data: Source | None = None, *, level: float = 0.95, **reading: Any) -> pd.DataFrame:
        """The predicted share of each alternative over all cases. For the fitted ones, also the ``observed`` share."""
        market = Market(self, self._choices(data, reading))
        return market.compared_shares(level) if data is None else market.shares(level)

    def elasticities(self, data: Source | None = None, *, level: float = 0.95, **reading: Any) -> pd.DataFrame:
        """The percentage change in the share of ``alternative`` as ``attribute`` of ``changed`` rises by 1%."""
        return Market(self, self._choices(data, reading)).elasticities(level)

    def substitution(
        self,
        data: Source | None = None,
        *,
        numeraire: str | None = None,
        hold: Literal["share", "regret"] = "share",
        level: float = 0.95,
        **reading: Any,
    ) -> pd.DataFrame:
        """Marginal rates of substitution: how many units of the numeraire weigh as much as one of each other attribute.

        With a cost as the numeraire, the rate for time is the value of time. Under regret it depends on the choice set.
        A posterior's estimates are medians, since a ratio may have no mean.

        Args:
            data: The choice sets.
            numeraire: An attribute; by default the model's key of that name.
            hold: What the exchange leaves unchanged: the alternative's share, or its own regret.
            level: The probability of the intervals.
        """
        tastes, numeraire = self._problem.tastes, numeraire or self._problem.model_keys.numeraire
        if numeraire is None or len(tastes.attributes) < 2:
            raise InputError("Rates of substitution need two attributes. Name the one to count in as 'numeraire'.")
        if hold not in ("share", "regret"):
            raise InputError(f"'hold' is {hold!r}, but it should be 'share' or 'regret'.")
        position = tastes.find("numeraire", [numeraire])[0]
        return Market(self, self._choices(data, reading)).substitution(position, hold, level)

    def memberships(self) -> pd.DataFrame:
        """The probability that each person belongs to each latent class, given their choices."""
        problem = self._problem
        if not problem.class_dims:
            raise InputError("This model has one class, so everyone belongs to it. Set 'classes' to 2 or more.")

        def shares(theta: Array) -> Array:
            return unit_likelihoods(theta, problem.tastes, problem.choices, problem.sets)[1]

        thetas = problem.tastes.pack(thinned(self._draws, _MEMBERSHIP_DRAWS))
        return self._memberships(thetas, shares, problem.people, "latent_class")

    def person_coefficients(self, level: float = 0.95) -> pd.DataFrame:
        """Each person's random coefficients, with intervals."""
        problem = self._problem
        if not problem.paths.dims:
            raise InputError("This model has no random coefficients. Name them with the key 'random'.")
        attributes = problem.tastes.attributes[problem.tastes.random].rename("attribute")
        table = self._describe(problem.paths, problem.derive_paths, level)
        return table.set_axis(pd.MultiIndex.from_product([problem.people, attributes]))

    def _choices(
        self, source: Source | None, reading: dict[str, Any], *, answered: bool = False, personal: bool = False
    ) -> Choices:
        problem, keys = self._problem, TableKeys.for_new_data(reading, source)
        if source is None:
            return problem.choices
        choices, notes = read_sets(
            source, problem.data_keys, keys, problem.tastes, answered=answered, personal=personal
        )
        warn(notes, DataWarning)
        return choices

    @cached_property
    def _reported(self) -> Market:
        """The fitted cases, or a sample of them if they are many."""
        return Market(self, self._problem.choices.thinned(_REPORTED_CASES))

    _ratios = ("rate[",)

    def _published(self, rows: slice) -> dict[str, Array]:
        tastes = self._problem.tastes
        if tastes.numeraire is None or len(tastes.attributes) < 2:
            return {}
        market = Market(self, self._problem.choices.thinned(_SCALED_CASES), pooled=True)
        return market.rates(pick(self._draws, rows), tastes.numeraire)

    def _headline(self, level: float) -> str:
        return findings.headline(self, level)

    def _tables(self, level: float) -> dict[str, pd.DataFrame]:
        return findings.tables(self, level)

    def _shown(self, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        return findings.shown(self, tables)

    def _chosen_plots(self) -> list[Plot]:
        from bayesrisk.families.regret import plots

        problem = self._problem
        people = [plots.memberships] * bool(problem.class_dims) + [plots.person_coefficients] * bool(problem.paths.dims)
        return [plots.regret, plots.shares, *people]


class RegretEstimate(RegretResult, Estimate):
    pass


class RegretPosterior(RegretResult, Posterior):
    pass
